"""The cell model as the estimator has corrected it by now, which the forecasts start from."""

from micropython import const
from ulab import numpy as np

from ubms.cell import SLOW_S
from ubms.frame import Rc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import Engine, State
    from ubms.numeric import Array

_LEAST_SWING_V = const(0.2)  # no part of a cell holds all its charge within less than LFP's plateau


class Present:
    """The estimator scales each cell's resistances by one factor, and its slow branches' by another."""

    def __init__(self, engine: "Engine", state: "State") -> None:
        self.cell, self.limits, self.state = engine.cell, engine.limits, state
        self.capacity_ah, self.resistance, self.offset_a = engine.estimator.health(state.gauge)
        self.insight = engine.estimator.insight(state.gauge)
        self.core_c = state.frame.temperature_c + self.insight.warmer_k
        self.table = self.cell.table(self.core_c)
        self._is_slow = self.cell.drive(0.0, (self.cell.tau_s >= SLOW_S) * 1.0)

    def steady_drive(self, current_a: float) -> "Array":
        return self.cell.drive(current_a, np.full(len(self.cell.tau_s), current_a))

    def voltage(self, soc: "Array", drive: "Array") -> "Array":
        """Return each cell's voltage under a drive, as Cell.drive gives one."""
        return self.rest_v(soc) - self.drop_v(soc, drive)

    def rest_v(self, soc: "Array", index: "int | None" = None) -> "Array":
        """`soc` has a value for each cell, or else any number of them for the cell at `index`."""
        return self.insight.rest_v(soc, self.table, index)

    def drop_v(self, soc: "Array", drive: "Array", index: "int | None" = None) -> "Array":
        """`soc` is as for `rest_v`."""
        fast, slow = self.resistance, self.insight.slow_resistance
        if index is not None:
            fast, slow = fast[index], slow[index]
        slow_drive, drop_v = drive * self._is_slow, self.cell.drop_v
        return drop_v(soc, self.table, drive - slow_drive) * fast + drop_v(soc, self.table, slow_drive) * slow

    def circuit(self) -> Rc:
        """Return the identifier's parameters, or else the cell file's at the learned resistance."""
        rc = getattr(self.state.gauge, "rc", None)
        if not rc:
            r0_ohm, r1_ohm, c1_f = self.cell.rc(self.state.soc, self.core_c)
            rc = Rc(r0_ohm * self.resistance, r1_ohm * self.resistance, c1_f / self.resistance)
        return physical(rc, self.cell.capacity_ah)


def physical(rc: Rc, capacity_ah: float) -> Rc:
    """C1 is a time over R1, so it would grow without end where a fit finds next to no R1."""
    return Rc(rc.r0_ohm, rc.r1_ohm, np.minimum(rc.c1_f, 3600 * capacity_ah / _LEAST_SWING_V))
