"""A chip's own protection: its trips count as ours, and it tries again only when we let it."""

from micropython import const

from ubms.frontends.base import STOPS_DISCHARGE
from ubms.numeric import TICKS
from ubms.safety import faults
from ubms.safety.faults import CHARGE_OVER_CURRENT, DISCHARGE_OVER_CURRENT, SHORT_CIRCUIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.base import FrontEnd
    from ubms.frontends.sampler import Readings
    from ubms.safety.faults import Rule
    from ubms.safety.state import State

_HOLD_MS = const(30_000)  # doubled at each repeat
_DOUBLINGS = const(5)
_CALM_MS = const(600_000)  # after which a trip is no repeat
_OVERLOADS = DISCHARGE_OVER_CURRENT | SHORT_CIRCUIT
_STANDS_FOR = {
    "chip_overcurrent": DISCHARGE_OVER_CURRENT,
    "chip_charge_overcurrent": CHARGE_OVER_CURRENT,
    "chip_short_circuit": _OVERLOADS,
    "chip_precharge": DISCHARGE_OVER_CURRENT,
}


class ChipTrips:
    def __init__(self, front: "FrontEnd", rules: "dict[int, Rule]") -> None:
        self.front = front
        self.over_v, self.under_v = rules[faults.OVER_VOLTAGE].limit, rules[faults.UNDER_VOLTAGE].limit
        self.hold = (0, -1)  # when it began or last went on, and how often it has been doubled
        self.held_ms = 0  # when the chip last held
        self.raised = 0  # the faults that are active only because the chip tripped

    def follow(
        self, now_ms: int, before: "State", changed: int, new: "list[str]", readings: "Readings"
    ) -> int:
        """Return `changed` with the faults that the chip's `new` trips stand for."""
        names, active = self.front.chip_faults, before.active
        self.raised &= active
        if not names:
            return changed
        if self.front.chip_stops & STOPS_DISCHARGE:  # a late reading of the same overload is no second one
            changed &= active | ~_OVERLOADS
        since_ms, doublings = self.hold
        if new:
            if not before.chip_faults:
                calm = (now_ms - self.held_ms) & TICKS > _CALM_MS
                self.hold = (now_ms, 0 if calm else min(doublings + 1, _DOUBLINGS))
            for name in new:
                bits = self.stands_for(name)
                self.raised |= bits & ~active
                changed = changed & ~bits | bits & ~active
        elif (now_ms - since_ms) & TICKS >= _HOLD_MS << doublings:
            self.front.clear_chip_faults([name for name in names if not self._lasts(name, active, readings)])
        self.held_ms = now_ms
        return changed

    def stands_for(self, name: str) -> int:
        """Return the faults whose retries and latches this trip of the chip's shares."""
        return _STANDS_FOR.get(name, 0)

    def _lasts(self, name: str, active: int, readings: "Readings") -> bool:
        if name == "chip_overvoltage":
            return readings.high_v > self.over_v
        if name == "chip_undervoltage":
            return readings.low_v < self.under_v
        return bool(active & self.stands_for(name))

    def names(self, active: int) -> "list[str]":
        """While the chip holds a trip that was its own, that goes by the chip's name alone."""
        names = list(self.front.chip_faults)
        return faults.names(active & ~self.raised if names else active) + names
