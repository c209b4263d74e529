"""While a sensor gives no current, the voltage alone gives the SOC, and the estimator only keeps time."""

from ubms.estimators.sensors.warnings import FLAT_VOLTAGE, NONE_SEEN, UNMEASURED_CURRENT, remember
from ubms.estimators.voltage import VoltageGauge
from ubms.estimators.voltage.engine import Case, Screen, with_current
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.frame import Frame


class Followed:
    """Stands for the engine's State, which is `own`, but with the SOC and the current of `follower`."""

    def __init__(self, own: "Any", follower: "Any", frame: "Frame", bits: int) -> None:
        self.own, self.follower, self.frame = own, follower, with_current(frame, follower.current_a)
        self.soc, self.soc_sigma, self.warnings = follower.soc, follower.soc_sigma, bits
        self.sensors = Screen(Case(remember(NONE_SEEN, bits, 0.0)))

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.own, name)


def follow(
    cell: "Cell", own: "Any", before: "Any", frame: "Frame", guess: "float | None", known: dict
) -> Followed:
    """Return the state after `frame`. With no follower from `before`, one starts from what is `known`."""
    gauge = VoltageGauge(cell)
    follower = finish(gauge.step(before or gauge.first(frame, guess, known), frame))
    return Followed(
        own, follower, frame, own.warnings | UNMEASURED_CURRENT | FLAT_VOLTAGE * gauge.is_lost(follower)
    )
