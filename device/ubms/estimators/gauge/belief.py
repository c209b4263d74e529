"""What the gauge believes of each cell: the state x, its covariance P, and what it remembers beside them."""

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

# The states. Saved states hold them in this order.
SOC = const(0)
DRAIN = const(1)  # the cell file's capacity over the cell's
OFFSET = const(2)  # what the current sensor reads at zero, as a C-rate
FAST = const(3)  # the cell's resistance over the file's, but for the slow branches
SLOW = const(4)  # the same of the slow branches
MIDDLE = const(5)  # what the fast branches have on top of FAST
SIDE = const(6)  # the error of the modelled hysteresis, which runs from -1 to 1
BIAS = const(7)  # the error of the OCV curve here, in its own standard deviations
LAG = const(8)  # volts that nothing else explains, and that fade within minutes
STANDBY = const(9)  # only with a dead band: the C-rate that flows while the sensor reads zero

UNKNOWN_SOC = const(0.3)  # the sigma of knowing nothing


class Belief:
    """A check works on a `copy`, and replaces arrays rather than change them.

    Each entry of x and P is an array across the cells. Whole matrices would take fewer operations, but a
    board's heap soon has no hole that is large enough for those of a large pack.
    """

    x: list
    P: list  # of rows; P[j][k] and P[k][j] are the same array
    carry: "Array"  # what rounding took from x[SOC]
    sigma: "Array"  # of SOC, as it is reported
    side: "Array"  # the modelled hysteresis
    curves: "Array"  # see curves.py
    turn: int  # the cell that taught those last
    held_s: "Array"  # how long each cell has looked full, or minus how long it has been near empty
    drawn: "Array"  # the charge counted since each cell was full, over the file's capacity
    drawn_sigma: "Array"
    least_drain: "Array"  # below this, DRAIN is doubted

    misfit: "Array"  # the residuals' recent variance, beyond what the states' errors explain
    excess: "Array"  # the same over what the model claims
    distrust: "Array"  # from 0 to 1: the model is wrong
    against: "Array"  # volt-seconds for which the voltage has been where no load could take it
    unexplained: "Array"  # from 0 to 1: the voltage has moved while little charge was counted

    # The rest are of the whole pack.
    activity_c: float  # the mean absolute C-rate of the last minute
    lasting_c: float  # and of the last few
    steady_c: float  # a C-rate that has been read, within a little, for steady_s
    steady_s: float
    heat: float  # as cell.warm gives it
    branch_a: "Array"  # the current in each RC branch
    span_s: float  # of the last window
    age_s: float  # since the start
    mean_c: float  # the mean C-rate since then
    earlier: float  # the share of that load which is taken to have been on before the start

    def copy(self) -> "Belief":
        new = Belief()
        for name, value in self.__dict__.items():
            setattr(new, name, value)
        new.x, new.P = list(self.x), [list(row) for row in self.P]
        return new

    def variance(self, k: int) -> "Array":
        return abs(self.P[k][k])  # rounding can take a tiny one below zero

    def add(self, j: int, k: int, more: "Array") -> None:
        """Add to the covariance of two states, or to the variance of one."""
        self.P[j][k] = self.P[k][j] = self.P[j][k] + more

    def widen(self, more: "Array") -> None:
        """Add to the variance of SOC, up to that of knowing nothing."""
        self.add(SOC, SOC, np.maximum(np.minimum(UNKNOWN_SOC**2 - self.P[SOC][SOC], more), 0.0))


def times(H: dict, vector: "list | dict") -> "Array":
    """Return H times a vector. A row such as H is a dict of its entries that are not zero, by state."""
    total: Array = 0.0
    for k, entry in H.items():
        total += vector[k] * entry
    return total
