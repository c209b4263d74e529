"""Sets the output pins and the chips' FETs from the faults."""

from micropython import const

from ubms import hal
from ubms.errors import ConfigError
from ubms.frontends.base import STOPS_CHARGE, STOPS_DISCHARGE
from ubms.safety import faults
from ubms.safety.faults import CURRENTS, STOP_CHARGE, STOP_DISCHARGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.frontends.base import FrontEnd
    from ubms.frontends.sampler import Sampler
    from ubms.safety.bypass import Bypass
    from ubms.safety.faults import Rule
    from ubms.safety.precharge import Precharge

_BOTH = const(3)  # a set of directions is an int of STOPS_CHARGE and STOPS_DISCHARGE


class Switches:
    bypass: "Bypass | None" = None
    precharge: "Precharge | None" = None

    def __init__(
        self,
        front: "FrontEnd",
        set_pins: "Callable[[bool, bool], None] | None",
        rules: "dict[int, Rule]",
        fitted: int,
        shared: bool,
        diodes: int,
        least_a: float,
    ) -> None:
        """`fitted` are the directions that have a switch, and `diodes` those whose switch may be a FET.

        `shared` is one contactor for both, and `least_a` the smallest current that is no sensor's error.
        """
        self.front = front
        self.set_pins = set_pins
        self.rules = rules
        self.fitted = fitted
        self.shared = shared
        self.diodes = diodes
        self.least_a = least_a
        if shared or diodes:
            from ubms.safety.bypass import Bypass

            self.bypass = Bypass(front, rules, fitted if shared else diodes, shared, least_a)
        self.opened: int | None = None  # the directions whose switch is open; None while that is unsure
        self.allowed = (False, False)

    def open(self) -> None:
        self.allowed = (False, False)
        self._drive(_BOTH)
        if self.precharge:
            self.precharge.stop()

    def follow(self, now_ms: int, active: int, sampler: "Sampler") -> None:
        stops = self.front.chip_stops
        if active & STOP_CHARGE:
            stops |= STOPS_CHARGE
        if active & STOP_DISCHARGE:
            stops |= STOPS_DISCHARGE
        # A short is left to its over-current, which knows the direction. Any other fault stops both.
        if active & ~(STOP_CHARGE | STOP_DISCHARGE | (faults.SHORT_CIRCUIT if active & CURRENTS else 0)):
            stops = _BOTH
        opened = _BOTH if stops and self.shared else stops
        if self.bypass and self.bypass.closes(now_ms, stops, active, sampler):
            opened = 0
        if self.precharge:
            is_closed = self.opened is not None and not self.opened & STOPS_DISCHARGE
            if opened & STOPS_DISCHARGE:
                self.precharge.stop()
            elif self.precharge.holds_open(now_ms, is_closed):
                opened |= _BOTH if self.shared else STOPS_DISCHARGE
        if opened != self.opened:
            self._drive(opened)
        stops |= opened
        self.allowed = (not stops & STOPS_CHARGE, not stops & STOPS_DISCHARGE)

    def _drive(self, opened: int) -> None:
        self.opened = None  # so that the next tick switches again if this one is interrupted
        charge, discharge = not opened & STOPS_CHARGE, not opened & STOPS_DISCHARGE
        if self.set_pins:
            self.set_pins(charge, discharge)
        self.front.switch(charge, discharge)
        self.opened = opened


def pin_switch(outputs: dict) -> "Callable[[bool, bool], None]":
    """Drive the config's output pins to off, and return a function that switches them."""
    off = int(outputs["active_low"])
    shared = outputs["charge"] == outputs["discharge"]
    setters = {}
    for name in ("charge",) if shared else ("charge", "discharge"):
        if outputs[name] is not None:
            try:
                setters[name] = hal.output(outputs[name], off)
            except ValueError as error:
                raise ConfigError(
                    "outputs.%s: this board has no free pin %s (%s)" % (name, outputs[name], error)
                )

    def switch(charge: bool, discharge: bool) -> None:
        for name, set_level in setters.items():
            on = charge and discharge if shared else charge if name == "charge" else discharge
            set_level(off ^ on)

    return switch
