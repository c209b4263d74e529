"""The cell model as the estimator has corrected it by now, which the forecasts start from."""

from ulab import numpy as np

from ubms.cell import R0, SLOW_S
from ubms.estimators import insight
from ubms.frame import Rc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import Engine, State
    from ubms.numeric import Array

_LEAST_SWING_V = 0.2  # no part of a cell holds all its charge within less than LFP's plateau


class Present:
    def __init__(self, engine: "Engine", state: "State") -> None:
        self.engine, self.state = engine, state
        self.cell = cell = engine.cell
        estimator = engine.estimator
        self.capacity_ah, self.resistance, self.offset_a = estimator.health(state.gauge)
        self.insight = insight.of(estimator, state.gauge)
        self.core_c = state.frame.temperature_c + self.insight.warmer_k
        self.table = cell.table(self.core_c)
        slow_from = 2 + sum(tau_s < SLOW_S for tau_s in cell.tau_s)
        self.ohms = self.table[R0:]
        self.is_slow = np.array([float(row >= slow_from) for row in range(len(self.ohms))])

    def rest_v(self, soc: "Array", index: "int | None" = None) -> "Array":
        """The voltage without polarisation. `soc` has a value for each cell, or any number for one."""
        return self.insight.rest_v(soc, self.table, index)

    def drop_v(self, soc: "Array", drive: "Array", index: "int | None" = None) -> "Array":
        """The polarisation under a drive, as `recent` describes one. `soc` is as for `rest_v`."""
        fast, slow = self.resistance, self.insight.slow_resistance
        if index is not None:
            fast, slow = fast[index], slow[index]
        drop_v = self.cell.at(soc, np.dot(drive, self.ohms)) * fast
        drop_v += self.cell.at(soc, np.dot(drive * self.is_slow, self.ohms)) * (slow - fast)
        return drop_v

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
