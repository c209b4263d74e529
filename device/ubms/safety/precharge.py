"""Charges the load's capacitors through a resistor before the main switch closes.

The load's voltage rises, and the current dies away, exponentially. So once nine tenths of the way are gone,
waiting as long again leaves a hundredth.
"""

from micropython import const
from ulab import numpy as np

from ubms import hal
from ubms.errors import ConfigError
from ubms.frontends.base import CURRENT
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler

_LEFT = const(0.1)  # of the way
_OVERLAP_MS = const(200)  # for which the resistor stays on, while a contactor closes


class Precharge:
    began_ms: "int | None" = None  # when the resistor was turned on, or None while it is off
    charged_ms: "int | None" = None  # how long it then took the load to be nearly charged
    peak_a = 0.0

    def __init__(self, outputs: dict, sampler: "Sampler", least_a: float) -> None:
        """`outputs` are the config's. A current below `least_a` counts as having died away."""
        self.off = int(outputs["active_low"])
        try:
            self.set_level = hal.output(outputs["precharge"], self.off)
        except ValueError as error:
            raise ConfigError(
                "outputs.precharge: this board has no free pin %s (%s)" % (outputs["precharge"], error)
            )
        self.ohm = outputs["precharge_ohm"]
        self.sampler = sampler
        self.least_a = least_a

    @property
    def is_on(self) -> bool:
        return self.began_ms is not None

    @property
    def is_charging(self) -> bool:
        """Protection times this, and trips if it lasts."""
        return self.began_ms is not None and self.charged_ms is None

    def stop(self) -> None:
        self.set_level(self.off)
        self.began_ms = self.charged_ms = None

    def holds_open(self, now_ms: int, is_closed: bool) -> bool:
        """Call this in each tick in which the main switch is wanted. Return whether that must still wait."""
        if self.began_ms is None:
            # Current into the pack shows that a charger holds the load's side up already.
            if is_closed or self.sampler.current_a() < -self.least_a:
                return False
            self.peak_a, self.charged_ms, self.began_ms = 0.0, None, now_ms
        passed_ms = (now_ms - self.began_ms) & TICKS
        if not is_closed:
            self.set_level(1 - self.off)
            self._watch(passed_ms)
        if self.charged_ms is None or passed_ms < 2 * self.charged_ms:
            return not is_closed
        if is_closed and passed_ms > 2 * self.charged_ms + _OVERLAP_MS:
            self.stop()
        return False

    def _watch(self, passed_ms: int) -> None:
        sampler = self.sampler
        if not sampler.latest.fresh & CURRENT:
            return
        current_a, load_v, pack_v = sampler.current_a(), sampler.front.load_v(), np.sum(sampler.front.cell_v)
        self.peak_a = max(self.peak_a, current_a)
        if load_v is not None:
            is_charged = load_v > (1 - _LEFT) * pack_v
        else:
            first_a = pack_v / self.ohm if self.ohm else self.peak_a
            is_charged = current_a < max(_LEFT * first_a, self.least_a)
        if not is_charged:
            self.charged_ms = None
        elif (
            self.charged_ms is None and passed_ms > sampler.lag_ms()
        ):  # an earlier reading may be from before
            self.charged_ms = passed_ms
