"""Follows the load that the pack has lately had, and reports what lies ahead if it goes on.

For the deliverable charge only time spent discharging counts, so through a rest or a charge the load is
that of the last discharge.
"""

from collections import namedtuple
from math import log

from micropython import const
from ulab import numpy as np

from ubms.estimators.observer import Observer
from ubms.estimators.outlook import duty
from ubms.estimators.outlook.deliverable import deliverable, energy_wh
from ubms.estimators.outlook.present import Present
from ubms.estimators.readout import Usable, usable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import State
    from ubms.numeric import Slices

_PEAKS_S = const(1200)  # peaks are kept in two spans of this length, as drive cycles repeat in 10 to 25 min
_MEAN_S = const(600)  # about the slowest branch's time
_PAUSE_S = const(120)  # a stop or a braking this long is still part of the load
_LOAD_C = const(0.005)  # less may be the sensor's noise
_FULL = const(0.95)  # of SOC: from here on, a depth of discharge means something
_RECHARGED = const(0.02)  # of SOC, after which the lowest voltage belongs to another discharge
_CUT_V = const(0.02)  # from cell_min_v: loads that switch themselves off differ by that much
_IDLE_C = const(0.002)  # below this, the pack is heading nowhere
_TAPER_C = const(0.05)  # where a constant-voltage charge ends

# The mean current and its mean square, over so many seconds. They start again after a pause.
Mean = namedtuple("Mean", "current_a square seconds paused_s")
# The highest of each part of the drive in this span and in the last. age is the share of this one so far.
Peaks = namedtuple("Peaks", "new old age")
# When a cell's voltage was at its lowest.
Moment = namedtuple("Moment", "low_v cell_v drive soc")
# The last time that a cell reached its cut-off after the pack had been full.
End = namedtuple("End", "cell depth_ah current_a temperature_c")

Load = namedtuple("Load", "mean duty peaks lowest was_full end")


class LoadObserver(Observer):
    name = "load"

    def start(self, now: "State", saved: dict) -> Load:
        values, none = saved.get("load", (0.0, 0.0)), now.recent.drive * 0.0
        mean = Mean(values[0], values[1], 0.0, _PAUSE_S)
        peaks = Peaks(none, saved["peak"] if len(saved.get("peak", ())) == len(none) else none, 0.0)
        lowest = Moment(np.inf, now.recent.cell_v, now.recent.drive, now.soc)
        end = End(*values[2:]) if len(values) > 2 else None
        return Load(mean, duty.UNKNOWN, peaks, lowest, bool(end or saved.get("was_full")), end)

    def step(self, own: Load, now: "State") -> Load:
        engine, frame, recent = self.engine, now.screened, now.recent
        loaded = frame.current_a > _LOAD_C * engine.cell.capacity_ah
        mean = _mean_after(own.mean, frame.current_a, frame.dt_s, loaded)
        cycling = duty.follow(own.duty, recent.mean_a, frame.dt_s, engine.cell.capacity_ah)
        if not loaded:
            return Load(mean, cycling, own.peaks, own.lowest, own.was_full, own.end)
        peaks = Peaks(
            np.maximum(own.peaks.new, recent.drive), own.peaks.old, own.peaks.age + frame.dt_s / _PEAKS_S
        )
        if peaks.age > 1:
            peaks = Peaks(recent.drive, own.peaks.new, 0.0)
        soc, low_v, lowest, end = now.soc[0], np.min(recent.cell_v), own.lowest, own.end
        was_full = own.was_full or soc > _FULL
        if low_v < lowest.low_v or soc > lowest.soc[0] + _RECHARGED:
            if was_full and low_v < engine.limits["cell_min_v"] + _CUT_V <= lowest.low_v:
                k = int(np.argmin(recent.cell_v))
                depth_ah = (1 - now.soc[k]) * engine.estimator.health(now.gauge).capacity_ah[k]
                end = End(k, depth_ah, recent.drive[0], frame.temperature_c)
            lowest = Moment(low_v, recent.cell_v, recent.drive, now.soc)
        return Load(mean, cycling, peaks, lowest, was_full, end)

    def report(self, now: "State", outputs: tuple) -> "Slices":
        present = Present(self.engine, now)
        pack, mean_a, offset_a = (
            usable(now, present.capacity_ah),
            now.recent.mean_a,
            np.mean(present.offset_a),
        )
        idle_a, now_a = _IDLE_C * present.cell.capacity_ah, mean_a - offset_a
        charging = now_a < -idle_a
        load_a = 0.0 if charging else duty.expected_a(now.load.duty, mean_a) - offset_a
        charge_ah, charge_wh = yield from deliverable(present)
        left_wh = yield from energy_wh(present, pack.left_ah, present.steady_drive(max(now_a, 0.0)))
        return {
            "remaining_wh": max(left_wh, charge_wh),
            "deliverable_ah": charge_ah,
            "deliverable_wh": charge_wh,
            "time_to_empty_s": 3600 * charge_ah / load_a if load_a > idle_a else None,
            "time_to_full_s": _to_full_s(present, pack, -now_a) if charging else None,
        }

    def save(self, own: Load) -> dict:
        return {
            "load": np.array([own.mean.current_a, own.mean.square] + list(own.end or ())),
            "peak": np.maximum(own.peaks.new, own.peaks.old),
            "was_full": float(own.was_full),
        }


def _mean_after(mean: Mean, current_a: float, dt_s: float, loaded: bool) -> Mean:
    paused_s = 0.0 if loaded else mean.paused_s + dt_s
    if paused_s >= _PAUSE_S:
        return Mean(mean.current_a, mean.square, 0.0, paused_s)
    seconds = mean.seconds + dt_s
    share = dt_s / seconds if dt_s else 0.0
    return Mean(
        mean.current_a + (current_a - mean.current_a) * share,
        mean.square + (current_a * current_a - mean.square) * share,
        min(seconds, _MEAN_S),
        paused_s,
    )


def _to_full_s(present: Present, pack: Usable, charge_a: float) -> float:
    """Once the fullest cell is at its charge voltage, the current dies away exponentially."""
    cell, fullest = present.cell, pack.fullest
    rise_v = present.drop_v(present.state.soc, present.steady_drive(charge_a))[fullest]
    held_from = cell.soc_at(np.array([cell.v_max - rise_v]))[0]
    tail_ah = min((1 - held_from) * present.capacity_ah[fullest], pack.room_ah)
    slower = max(log(charge_a / (_TAPER_C * cell.capacity_ah)), 1)
    return 3600 * (pack.room_ah + tail_ah * (slower - 1)) / charge_a
