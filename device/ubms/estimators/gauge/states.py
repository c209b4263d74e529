"""What the gauge estimates of each cell, and how little it knows of that at first."""

from collections import namedtuple

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell

# The rows of the filter's state. Saved states hold them in this order.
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

OFFSET_SIGMA = const(0.014)  # C-rate: a cheap sensor that was never calibrated
DRAIN_SIGMA = const(0.15)  # a used cell, or an optimistic label
_BAND_SHARE = const(0.5)  # of a dead band, as the sigma of a standby load within it
_BAND_OFFSET = const(0.15)  # and of the offset, which the band was chosen to hide with room to spare
_MIDDLE_SHARE = const(8)  # of the slow branches' error: a fit can hardly tell neighbouring branches apart
_ERROR_A_KELVIN = const(0.0071)  # of resistance, beyond the temperatures that the file was fitted at

# x and covariance as the last check left them; carry is what rounding took from x[SOC].
# side is the modelled hysteresis. trust and curves are those modules' own.
Belief = namedtuple("Belief", "x carry covariance side load trust curves")

# Of the pack: the mean absolute C-rate of the last minute and of the last few, the heat as cell.warm
# gives it, the current in each RC branch, and the span of the last window. past is that module's own, and
# revised_c what it last added to the slowest branch.
Load = namedtuple("Load", "activity_c lasting_c heat branch_a span_s past revised_c")


def beyond_k(cell: "Cell", temperature_c: float) -> float:
    """Return how far this temperature lies outside those of the cell file."""
    return max(cell.temperatures_c[0] - temperature_c, temperature_c - cell.temperatures_c[-1], 0.0)


def unlearned(cell: "Cell", dead_band_c: float, temperature_c: float) -> list:
    """Return the sigma of each state before anything is learned of it, or 0 for those that only pass."""
    more = (_ERROR_A_KELVIN * beyond_k(cell, temperature_c)) ** 2
    fast, slow = (cell.resistance_error**2 + more) ** 0.5, (cell.slow_error**2 + more) ** 0.5
    sigmas = [0.0, DRAIN_SIGMA, OFFSET_SIGMA, fast, slow, _MIDDLE_SHARE * slow, 0.0, 0.0, 0.0]
    if dead_band_c:
        sigmas[OFFSET] = min(OFFSET_SIGMA, _BAND_OFFSET * dead_band_c)
        sigmas.append(_BAND_SHARE * dead_band_c)
    return sigmas
