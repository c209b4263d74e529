"""Watches the current through an open switch, to tell a welded one from a charger that is stopping."""

from micropython import const

from ubms.frontends.base import STOPS_CHARGE, STOPS_DISCHARGE
from ubms.safety.faults import STOP_CHARGE, STOP_DISCHARGE, SWITCH_STUCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler
    from ubms.safety.switches import Switches

_FALLING = const(0.98)  # of the current's longer mean
_ENABLE_LINE_MS = const(5000)  # that a charger may take to heed its enable line


class Leak:
    def __init__(self, switches: "Switches", sampler: "Sampler") -> None:
        self.switches = switches
        self.sampler = sampler
        self.rule = switches.rules[SWITCH_STUCK]
        self.way = 0  # the direction of the last leak
        self.flow_a = self.short_mean_a = self.long_mean_a = 0.0

    def seen(self, active: int) -> int:
        """Return SWITCH_STUCK if the current is one that an open switch should stop, or else 0."""
        switches, current_a = self.switches, self.sampler.current_a()
        way = STOPS_DISCHARGE if current_a > 0 else STOPS_CHARGE
        leaks = way & switches.fitted & (switches.opened or 0) and abs(current_a) > self.rule.limit
        if leaks and switches.shared:
            # The way back from a fault may be wired to the pack's side of a shared contactor.
            leaks = (
                active & STOP_CHARGE
                if way == STOPS_CHARGE
                else active & STOP_DISCHARGE or not active & STOP_CHARGE
            )
        if not leaks:
            self.flow_a = 0.0
            return 0
        self.way, self.flow_a = way, min(abs(current_a), self.sampler.plausible_a)
        return SWITCH_STUCK

    def delay_ms(self) -> int:
        """Return how long a sound switch may seem to leak."""
        switches = self.switches
        is_enable_line = self.way == STOPS_CHARGE and not (switches.diodes or switches.shared)
        return self.sampler.lag_ms() + self.rule.delay_ms + _ENABLE_LINE_MS * is_enable_line

    def is_falling(self, elapsed_ms: int, is_new: bool) -> bool:
        """Follow the leak for a tick, and return whether it is dying away.

        It is if a mean over a tenth of the delay, which smooths any ripple, is below one over a third.
        """
        share = 1.0 if is_new else elapsed_ms / self.delay_ms()
        self.short_mean_a += min(10 * share, 1) * (self.flow_a - self.short_mean_a)
        self.long_mean_a += min(3 * share, 1) * (self.flow_a - self.long_mean_a)
        return min(self.flow_a, self.short_mean_a) < _FALLING * self.long_mean_a
