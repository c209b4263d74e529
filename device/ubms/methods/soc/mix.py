"""The Mix Algorithm: coulomb counting, corrected in proportion to the model's voltage error.

With the identifier "mwls" it is the Adaptive Mix Algorithm of Morello et al.
"""

from collections import namedtuple

from ulab import numpy as np

from ubms.methods.soc.circuit import LOAD_ERROR, Circuit
from ubms.methods.soc.coulomb import MAX_SIGMA, move

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame, Rc
    from ubms.numeric import Array, Slices

Mixed = namedtuple("Mixed", ("soc", "soc_sigma", "carry", "voltages", "slow"))


class Mix(Circuit):
    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        super().__init__(cell, cells, options)
        self.error_v = options["model_error_v"]
        self.gain = options["mix_gain"]

    def begin(self, frame: "Frame", soc: "Array", soc_sigma: "Array") -> Mixed:
        return Mixed(soc, soc_sigma, np.zeros(self.cells), self.at_rest(frame), None)

    def settle(self, last: Mixed, mean: "Frame", change: "Array", drift: float, rc: "Rc | None") -> "Slices":
        yield
        model = self.predict(last, mean, change, rc)
        pull, slope = self.gain * mean.dt_s, model.slow.slope
        gain = pull / (slope * pull + 1.0)  # the implicit step: a long frame cannot overshoot
        if mean.valid is not None:
            gain *= mean.valid
        soc, carry = move(last, model.surprise_v * gain + change)
        # The correction takes away a share of the old error, and brings in the model's own.
        sigma = last.soc_sigma + drift
        sigma += (model.sustained_v * LOAD_ERROR + self.error_v - sigma * slope) * gain
        return Mixed(soc, np.minimum(sigma, MAX_SIGMA), carry, model.voltages, model.slow)
