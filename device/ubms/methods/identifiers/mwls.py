"""Moving-window least squares (Morello et al.): the differenced regression, solved afresh over a window.

Three of its four regressors come from the current, and so are the same for all cells. One small
pseudo-inverse takes them out of every cell's problem, which leaves one unknown a cell.
"""

from collections import namedtuple

from ulab import numpy as np

from ubms.methods.identifiers import differenced
from ubms.methods.identifiers.identifier import Identifier, rows
from ubms.numeric import stack, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array, Slices

Solution = namedtuple("Solution", ("theta",))

MIN_NEWS = 1e-4  # the share of a regressor's square that the others must leave unexplained
TINY = 1e-20


class Mwls(Identifier):
    regression = differenced

    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        equations = options["window_samples"]
        super().__init__(
            cell, cells, options, options["window_s"] / equations, equations + differenced.DEPTH - 1
        )

    def begin(self, theta: "Array") -> Solution:
        return Solution(theta)

    def learn(self, fit: Solution, samples: "Samples", weight: "Array") -> "Slices":
        currents = np.array(samples.currents)
        steps = currents[:-1] - currents[1:]
        shared = rows(len(steps) - 1, steps[:-1], steps[1:], currents[1:-1])
        solver = _pseudo_inverse(shared)
        if solver is None:
            return fit
        yield
        drops = stack(samples.signals)
        drop_steps = drops[:-1] - drops[1:]
        newer, older = drop_steps[:-1], drop_steps[1:]
        for_newer = np.dot(solver, newer)
        for_older = np.dot(solver, older)
        newer = newer - np.dot(shared.T, for_newer)
        older = older - np.dot(shared.T, for_older)
        newer *= older
        older *= older
        kept = np.sum(newer, axis=0) / (np.sum(older, axis=0) + TINY)
        rest = for_newer - for_older * kept
        return Solution(where(weight, rows(self.cells, kept, rest[0], rest[1], rest[2]), fit.theta))


def _pseudo_inverse(regressors: "Array") -> "Array | None":
    """Return inv(X X') X for the rows X, or None if they are too alike to be told apart.

    This is Gauss-Jordan elimination with a relative pivot limit; that of ulab's `inv` is absolute.
    """
    size, count = regressors.shape
    gram = np.dot(regressors, regressors.T)
    system = [np.concatenate((gram[row], regressors[row])) for row in range(size)]
    for column in range(size):
        pivot = system[column][column]
        if pivot < MIN_NEWS * gram[column][column] + TINY:
            return None
        unit = system[column] / pivot
        system = [unit if row == column else system[row] - unit * system[row][column] for row in range(size)]
    return rows(count, *[row[size:] for row in system])
