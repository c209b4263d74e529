"""What lies ahead if the recent load goes on: charge, energy and times."""

from math import log

from micropython import const
from ulab import numpy as np

from ubms.estimators.outlook.deliverable import deliverable_ah, steady_drive
from ubms.estimators.outlook.recent import drive_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.outlook.present import Present
    from ubms.estimators.readout import Usable
    from ubms.numeric import Array, Slices

_IDLE_C = const(0.002)  # below this, the pack is heading nowhere
_TAPER_C = const(0.05)  # where a constant-voltage charge ends
# Gauss's rule for a mean from 0 to 1.
_POINTS, _WEIGHTS = (0.0694, 0.33, 0.67, 0.9306), (0.1739, 0.3261, 0.3261, 0.1739)


def outlook(present: "Present", usable: "Usable") -> "Slices":
    """Return the status's fields. The times assume the current of the last half minute."""
    current_a = present.state.recent.mean_a - np.mean(present.offset_a)
    charge_ah, energy_wh = yield from deliverable(present)
    left_wh = yield from _energy_wh(present, usable.left_ah, steady_drive(present, max(current_a, 0.0)))
    yield
    idle_a = _IDLE_C * present.cell.capacity_ah
    return {
        "remaining_wh": max(left_wh, energy_wh),
        "deliverable_ah": charge_ah,
        "deliverable_wh": energy_wh,
        "time_to_empty_s": 3600 * charge_ah / current_a if current_a > idle_a else None,
        "time_to_full_s": _to_full_s(present, usable, -current_a) if current_a < -idle_a else None,
    }


def deliverable(present: "Present") -> "Slices":
    """Return the charge and the energy that the recent load can still draw."""
    load, cell = present.state.load, present.cell
    charge_ah = yield from deliverable_ah(present)
    # Heat goes with the square of the current, so a load that varies loses more than its mean would.
    mean_a = max(load.mean_a, 0.0)
    felt_a = min(load.square / mean_a, max(load.peak[0], load.old_peak[0], mean_a)) if mean_a else 0.0
    drive = drive_of(felt_a, np.full(len(cell.tau_s), mean_a), cell.capacity_ah)
    return charge_ah, (yield from _energy_wh(present, charge_ah, drive))


def _energy_wh(present: "Present", charge_ah: float, drive: "Array") -> "Slices":
    soc, falls = present.state.soc, charge_ah / present.capacity_ah
    if len(soc) == 1:  # all the points at once
        yield
        path = np.array(_POINTS) * -falls[0] + soc[0]
        mean_v = np.dot(np.array(_WEIGHTS), present.rest_v(path, 0) - present.drop_v(path, drive, 0))
    else:
        mean_v = 0.0
        for point, weight in zip(_POINTS, _WEIGHTS):
            yield
            there = soc - falls * point
            mean_v += weight * np.sum(present.rest_v(there) - present.drop_v(there, drive))
    return charge_ah * max(mean_v, 0.0)


def _to_full_s(present: "Present", usable: "Usable", charge_a: float) -> float:
    """Once the fullest cell is at its charge voltage, the current dies away exponentially."""
    cell, fullest = present.cell, usable.fullest
    rise_v = present.drop_v(present.state.soc, steady_drive(present, charge_a))[fullest]
    held_from = cell.soc_at(np.array([cell.v_max - rise_v]))[0]
    tail_ah = min((1 - held_from) * present.capacity_ah[fullest], usable.room_ah)
    slower = max(log(charge_a / (_TAPER_C * cell.capacity_ah)), 1)
    return 3600 * (usable.room_ah + tail_ah * (slower - 1)) / charge_a
