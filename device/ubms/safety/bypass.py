"""Closes a switch that a fault holds open, for as long as the current flows the way that is allowed.

An open FET passes that current through its body diode, which gets hot. An open contactor that serves
both directions passes nothing, so after a voltage fault it is closed now and then, to see.
"""

from collections import namedtuple

from micropython import const

from ubms.frontends.base import CURRENT, STOPS_CHARGE, STOPS_DISCHARGE
from ubms.numeric import TICKS
from ubms.safety.faults import OVER_VOLTAGE, UNDER_VOLTAGE, VOLTAGES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.base import FrontEnd
    from ubms.frontends.sampler import Sampler
    from ubms.safety.faults import Rule

_DIODE_A = const(0.5)  # less makes under half a watt in a diode
_LINGER_MS = const(200)  # without current, to ride through ripple
# A reversal this soon after closing suggests that the switch is no FET, but a charger's own relay.
_SOON_MS = const(1000)
_HOLD_OFF_MS = const(10_000)
_PROBE_EVERY_MS = const(300_000)
_PROBE_MS = const(10_000)  # for a charger to start, if the cells are inside their limits
_BRIEF_PROBE_MS = const(1000)  # if one is not
_BMS_PROBE_MS = const(2000)  # at the least, on top of its lag, since a finished BMS is read once a second
_OLDEST_READING_MS = const(6000)
# A frozen current sensor would hold the switch closed for ever, so the cell must not get worse by this.
_WORSE_V = const(0.1)

#   cause     the stopped direction and the voltage faults, which begin all anew when they change
#   worst_v   the voltage past which the switch stays open
#   closed_ms when it closed, or None while it is open
#   since_ms, wait_ms   how long it stays as it is, at the least
State = namedtuple("State", ("cause", "worst_v", "closed_ms", "since_ms", "wait_ms"))
_IDLE = State(None, 0.0, None, 0, 0)


class Bypass:
    def __init__(
        self, front: "FrontEnd", rules: "dict[int, Rule]", ways: int, shared: bool, least_a: float
    ) -> None:
        """`ways` are the directions whose switch it may close."""
        self.front = front
        self.rules = rules
        self.ways = ways
        self.shared = shared
        self.least_a = least_a
        # Only a reading taken since the switch opened shows a diode. An older one may be of the very
        # current that it has stopped, through a sensor that is wired backwards.
        current_ms, _, _ = self.front.stale_ms
        self.rest_ms = _PROBE_EVERY_MS if self.shared else min(current_ms, _OLDEST_READING_MS) + 100
        self.state = _IDLE
        self.hurried = False

    def hurry(self) -> None:
        """Have a shared contactor look for a way back without waiting."""
        self.hurried = self.shared

    def closes(self, now_ms: int, stops: int, active: int, sampler: "Sampler") -> bool:
        """Return whether to close the switch. `stops` are the directions that are not allowed."""
        one_way = stops in (STOPS_CHARGE, STOPS_DISCHARGE) and stops & self.ways
        if not one_way or self.front.chip_stops or (self.shared and active & ~VOLTAGES):
            self.state, self.hurried = _IDLE, False
            return False
        low_v, high_v = sampler.latest.low_v, sampler.latest.high_v
        # Signed so that more is worse for the voltage, and allowed for the current.
        sign, bit, cell_v = (
            (1, OVER_VOLTAGE, high_v) if stops == STOPS_CHARGE else (-1, UNDER_VOLTAGE, -low_v)
        )
        flow_a, rule = sign * sampler.current_a(), self.rules[bit]
        beyond = cell_v > sign * rule.limit

        cause, worst_v, closed_ms, since_ms, wait_ms = self.state
        if cause != (stops, active & VOLTAGES) or self.hurried:
            cause, closed_ms, since_ms = (stops, active & VOLTAGES), None, now_ms
            worst_v = (cell_v if beyond else sign * rule.limit) + _WORSE_V
            wait_ms = 0 if self.hurried else self.rest_ms
        waited = (now_ms - since_ms) & TICKS >= wait_ms
        if closed_ms is None:
            if waited:
                wait_ms = 0  # for good, when the clock wraps
                if not cell_v > worst_v and (self.shared or flow_a > max(_DIODE_A, 2 * self.least_a)):
                    probe_ms = min(rule.delay_ms, _BRIEF_PROBE_MS) if beyond else _PROBE_MS
                    if self.front.slow & CURRENT:
                        probe_ms = max(probe_ms, _BMS_PROBE_MS + sampler.lag_ms())
                    closed_ms, since_ms, wait_ms = now_ms, now_ms, probe_ms if self.shared else _LINGER_MS
        elif flow_a > self.least_a and not cell_v > worst_v:
            since_ms, wait_ms = now_ms, _LINGER_MS
        elif waited or flow_a < -self.least_a or cell_v > worst_v:
            at_once = not waited and (now_ms - closed_ms) & TICKS < _SOON_MS
            closed_ms, since_ms, wait_ms = None, now_ms, max(self.rest_ms, _HOLD_OFF_MS * at_once)
        self.state = State(cause, worst_v, closed_ms, since_ms, wait_ms)
        self.hurried = False
        return closed_ms is not None
