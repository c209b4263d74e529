"""The Nernst, hysteresis and RC model by RLS with forgetting (Hu et al. 2011). It reads no OCV table."""

from ubms.methods.identifiers import nernst_linear, nernst_model, ud
from ubms.methods.identifiers.recursion import Recursive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell


class Nernst(Recursive):
    factors = ud  # 1 and the two logarithms are too nearly collinear for the conventional form
    update = staticmethod(ud.gentleman)

    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        self.regression = nernst_model if options["as_published"] else nernst_linear
        super().__init__(cell, cells, options)
