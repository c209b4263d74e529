"""The load that the pack has lately had to supply: its mean, its peaks, and the lowest that it took a cell.

Only time spent discharging counts. So through a rest or a charge, the load is that of the last discharge.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.outlook.recent import Recent
    from ubms.numeric import Array

PEAKS_S = const(1200)  # peaks are kept in two spans of this length, as drive cycles repeat in 10 to 25 min
_MEAN_S = const(600)  # about the slowest branch's time
PAUSE_S = const(120)  # a stop or a braking this long is still part of the load
_LOAD_C = const(0.005)  # less may be the sensor's noise
_FULL = const(0.95)  # of SOC: from here on, a depth of discharge means something
_RECHARGED = const(0.02)  # of SOC, after which the lowest voltage belongs to another discharge

# mean_a is the current over mean_s, and square its mean square. They start again after a pause of paused_s.
# peak is the highest of each part of the drive in the last age_s, and old_peak in the PEAKS_S before.
# lowest is the moment of the lowest cell voltage. end is None until the pack has been full, then empty
# until a cell has reached its cut-off, and then that cell's index and depth in Ah, the current and the
# temperature.
Load = namedtuple("Load", "mean_a square mean_s paused_s peak old_peak age_s lowest end")
Moment = namedtuple("Moment", "low_v cell_v drive soc")


def kept(load: Load) -> dict:
    """Return what engine_start takes back after a reset."""
    values = np.array((load.mean_a, load.square) + (load.end or ()))
    return {"load": values, "peak": np.maximum(load.peak, load.old_peak)}


def ended(load: Load, capacity_ah: "Array", temperature_c: float) -> Load:
    """Note that the lowest cell has just reached its cut-off."""
    _, cell_v, drive, soc = load.lowest
    index = int(np.argmin(cell_v))
    return Load(*(load[:-1] + ((index, (1 - soc[index]) * capacity_ah[index], drive[0], temperature_c),)))


def follow(
    load: Load, recent: "Recent", dt_s: float, current_a: float, soc: "Array", capacity_ah: float
) -> Load:
    mean_a, square, mean_s, paused_s, peak, old_peak, age_s, lowest, end = load
    if current_a > _LOAD_C * capacity_ah:
        if paused_s >= PAUSE_S:
            mean_s = 0.0
        paused_s, age_s = 0.0, age_s + dt_s
        if age_s > PEAKS_S:
            peak, old_peak, age_s = recent.drive, peak, 0.0
        peak, low_v = np.maximum(peak, recent.drive), np.min(recent.cell_v)
        if end is None and soc[0] > _FULL:
            end = ()
        if low_v < lowest.low_v or soc[0] > lowest.soc[0] + _RECHARGED:
            lowest = Moment(low_v, recent.cell_v, recent.drive, soc)
    else:
        paused_s += dt_s
    if paused_s < PAUSE_S and dt_s:
        mean_s += dt_s
        mean_a += (current_a - mean_a) * dt_s / mean_s
        square += (current_a * current_a - square) * dt_s / mean_s
    return Load(mean_a, square, min(mean_s, _MEAN_S), paused_s, peak, old_peak, age_s, lowest, end)
