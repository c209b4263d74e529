"""The charge and energy that the recent load can still draw before a cell reaches its cut-off voltage.

The model gives each cell's voltage under the load's peaks at every SOC on the way down. Where the lowest
voltage so far was measured, that curve is bent to meet it. So it reaches the cut-off when the cell does,
even if the model is wrong.
"""

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.outlook.present import Present
    from ubms.numeric import Array, Slices

_POINTS = const(25)
_BEND_SOC = const(0.3)  # how far along SOC a measured error of the model still holds
_SPREAD = const(0.12)  # of the drop under load, by which a forecast is out
_SPREAD_SOC = const(0.05)  # so far ahead, that error has reached its size
_MOST_GROWTH = const(1.5)  # about a full cell's voltage over its cut-off
_LIGHTER = const(0.85)  # of the current at the last cut-off: a smaller peak is another load
_WARMER_K = const(3)
_RECOVERED = const(0.05)  # of the capacity, that a long rest may give back; past that, the last end was wrong
_MOST_CELLS = const(3)  # that are followed in turn, each because it fell lower than the last

_SHARES = np.linspace(1, 0, _POINTS) ** 2  # of the SOC: closest near empty, where the curve bends
# Gauss's rule for a mean from 0 to 1, as (point, weight).
_GAUSS = ((0.0694, 0.1739), (0.33, 0.3261), (0.67, 0.3261), (0.9306, 0.1739))


def deliverable(present: "Present") -> "Slices":
    """Return the charge and the energy."""
    charge_ah = yield from _charge_ah(present)
    # Heat goes with the square of the current, so a load that varies loses more than its mean would.
    mean, peaks = present.state.load.mean, present.state.load.peaks
    mean_a = max(mean.current_a, 0.0)
    felt_a = min(mean.square / mean_a, max(peaks.new[0], peaks.old[0], mean_a)) if mean_a else 0.0
    drive = present.cell.drive(felt_a, np.full(len(present.cell.tau_s), mean_a))
    return charge_ah, (yield from energy_wh(present, charge_ah, drive))


def energy_wh(present: "Present", charge_ah: float, drive: "Array") -> "Slices":
    """Return the energy that comes out with this charge, under this drive."""
    soc, falls, mean_v = present.state.soc, charge_ah / present.capacity_ah, 0.0
    for point, weight in _GAUSS:
        yield
        mean_v += weight * np.sum(present.voltage(soc - falls * point, drive))
    return charge_ah * max(mean_v, 0.0)


def _charge_ah(present: "Present") -> "Slices":
    """Follow the emptiest cell down, and then any other that would be lower at that point."""
    state, seen, drive = present.state, present.state.load.lowest, _peak_drive(present)
    error_v = seen.cell_v - present.voltage(seen.soc, seen.drive)
    held_ah = np.clip(state.soc, 0.0, 1.0) * present.capacity_ah
    index = int(np.argmin(held_ah))
    least_ah = held_ah[index]
    tried: list = []
    while index not in tried and len(tried) < _MOST_CELLS:
        yield
        tried.append(index)
        share = _share(present, index, drive, seen.soc[index], error_v[index])
        least_ah = min(least_ah, share * held_ah[index])
        soc = state.soc - least_ah / present.capacity_ah
        index = int(np.argmin(present.voltage(soc, drive) + error_v * _bend(soc - seen.soc)))
    return min(least_ah, _as_last_time_ah(present, drive[0]))


def _peak_drive(present: "Present") -> "Array":
    """Return the drive at the load's peaks, once it has lasted long enough to fill the slow branches."""
    load = present.state.load
    steady = present.steady_drive(max(load.mean.current_a, 0.0))
    fading = min(2 - 2 * load.peaks.age, 1.0)
    above = np.maximum(np.maximum(load.peaks.new - steady, (load.peaks.old - steady) * fading), 0.0)
    # A load that takes a power draws more as the voltage falls. Not knowing if this one does, go half way.
    growth = min(max(load.lowest.low_v / present.limits["cell_min_v"], 1), _MOST_GROWTH)
    return steady + above * growth**0.5


def _as_last_time_ah(present: "Present", peak_a: float) -> float:
    """A load that is no lighter, in a pack that is no warmer, gets no deeper than the last one did."""
    state, end = present.state, present.state.load.end
    if end:
        capacity_ah = present.capacity_ah[int(end.cell)]
        left_ah = end.depth_ah - (1 - state.soc[int(end.cell)]) * capacity_ah
        alike = (
            peak_a > _LIGHTER * end.current_a and state.frame.temperature_c < end.temperature_c + _WARMER_K
        )
        if alike and left_ah > -_RECOVERED * capacity_ah:
            return max(left_ah, 0.0)
    return np.inf


def _bend(apart: "Array") -> "Array":
    return np.exp(abs(apart) * (-1 / _BEND_SOC))


def _share(present: "Present", index: int, drive: "Array", seen_soc: float, error_v: float) -> float:
    """Return the share of a cell's charge that comes out above the cut-off."""
    now = min(max(present.state.soc[index], 0.0), 1.0)
    soc = _SHARES * now
    drop_v = present.drop_v(soc, drive, index)
    cell_v = present.rest_v(soc, index) - drop_v + _bend(soc - seen_soc) * error_v
    spare_v = cell_v - present.limits["cell_min_v"]
    # Under a heavy load in the cold the curve is so flat that one crossing would jump about. Three do less.
    spread_v = drop_v * np.minimum((now - soc) * (_SPREAD / _SPREAD_SOC), _SPREAD)
    return 1 - sum(_crossing(curve) for curve in (spare_v - spread_v, spare_v, spare_v + spread_v)) / 3


def _crossing(spare_v: "Array") -> float:
    """Return the share of the SOC that is left where this first falls to zero."""
    before_v = 0.0
    for point, volts in enumerate(spare_v.tolist()):
        if volts <= 0:
            place = point - volts / (volts - before_v) if point else 0
            return (1 - place / (_POINTS - 1)) ** 2
        before_v = volts
    return 0.0
