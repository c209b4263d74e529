"""The charge that the recent load can still draw before a cell reaches its cut-off voltage.

The model gives each cell's voltage under the load's peaks at every SOC on the way down. Where the lowest
voltage so far was measured, that curve is bent to meet it. So it reaches the cut-off when the cell does,
even if the model is wrong.
"""

from micropython import const
from ulab import numpy as np

from ubms.estimators.outlook.load import PEAKS_S
from ubms.estimators.outlook.recent import drive_of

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


def steady_drive(present: "Present", current_a: float) -> "Array":
    return drive_of(current_a, np.full(len(present.cell.tau_s), current_a), present.cell.capacity_ah)


def peak_drive(present: "Present") -> "Array":
    """The drive at the load's peaks, once the load has lasted long enough to fill the slow branches."""
    load = present.state.load
    steady = steady_drive(present, max(load.mean_a, 0.0))
    fading = min(2 - 2 * load.age_s / PEAKS_S, 1.0)
    above = np.maximum(np.maximum(load.peak - steady, (load.old_peak - steady) * fading), 0.0)
    # A load that takes a power draws more as the voltage falls. Not knowing if this one does, go half way.
    growth = min(max(load.lowest.low_v / present.engine.limits["cell_min_v"], 1), _MOST_GROWTH)
    return above * growth**0.5 + steady


def deliverable_ah(present: "Present") -> "Slices":
    state, drive = present.state, peak_drive(present)
    _, seen_v, seen_drive, seen_soc = state.load.lowest
    yield
    error_v = seen_v - present.rest_v(seen_soc) + present.drop_v(seen_soc, seen_drive)
    held_ah = np.clip(state.soc, 0.0, 1.0) * present.capacity_ah
    index = int(np.argmin(held_ah))
    least_ah = held_ah[index]
    tried: list = []
    while index not in tried and len(tried) < _MOST_CELLS:
        yield
        tried.append(index)
        share = _share(present, index, drive, seen_soc[index], error_v[index])
        least_ah = min(least_ah, share * held_ah[index])
        if len(held_ah) > 1:
            yield
            soc = state.soc - least_ah / present.capacity_ah
            end_v = present.rest_v(soc) - present.drop_v(soc, drive)
            index = int(np.argmin(end_v + error_v * _bend(soc - seen_soc)))
    return min(least_ah, _as_last_time_ah(present, drive[0]))


def _as_last_time_ah(present: "Present", peak_a: float) -> float:
    """A load that is no lighter, in a pack that is no warmer, gets no deeper than the last one did."""
    state = present.state
    if state.load.end:
        index, depth_ah, current_a, temperature_c = state.load.end
        capacity_ah = present.capacity_ah[int(index)]
        left_ah = depth_ah - (1 - state.soc[int(index)]) * capacity_ah
        alike = peak_a > _LIGHTER * current_a and state.frame.temperature_c < temperature_c + _WARMER_K
        if alike and left_ah > -_RECOVERED * capacity_ah:
            return max(left_ah, 0.0)
    return float("inf")


def _bend(apart: "Array") -> "Array":
    return np.exp(abs(apart) * (-1 / _BEND_SOC))


def _share(present: "Present", index: int, drive: "Array", seen_soc: float, error_v: float) -> float:
    """Return the share of a cell's charge that comes out above the cut-off."""
    now = min(max(present.state.soc[index], 0.0), 1.0)
    soc = _SHARES * now
    drop_v = present.drop_v(soc, drive, index)
    spare_v = present.rest_v(soc, index) - drop_v + _bend(soc - seen_soc) * error_v
    spare_v -= present.engine.limits["cell_min_v"]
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
