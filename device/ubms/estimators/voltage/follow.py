"""While a sensor gives no current, the voltage alone gives the SOC, and the estimator only keeps time."""

from ubms.estimators.sensors.warnings import FLAT_VOLTAGE, NONE_SEEN, UNMEASURED_CURRENT, remember
from ubms.estimators.voltage import VoltageGauge
from ubms.estimators.voltage.engine import Case, Screen, with_current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.numeric import Slices


class Followed:
    """Stands for the engine's State, which is `own`, but with the SOC and the current of `follower`."""

    def __init__(self, own: "Any", follower: "Any", frame: "Frame", bits: int) -> None:
        self.own, self.follower, self.frame = own, follower, with_current(frame, follower.current_a)
        self.soc, self.soc_sigma, self.warnings = follower.soc, follower.soc_sigma, bits
        self.sensors = Screen(Case(remember(NONE_SEEN, bits, 0.0)))

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.own, name)

    def handed_back(self, engine: "Any") -> dict:
        """Return what the engine starts again from once the sensor is back."""
        return dict(
            engine.save(self), unsaved_soc=max(self.soc_sigma), present_branch_a=self.follower.branch_a
        )


def follow(
    cell: "Cell", own: "Any", before: "Any", frame: "Frame", guess: "float | None", known: "Any"
) -> "Slices":
    """Return the Followed after `frame`. With no follower `before`, one starts from any `known` state."""
    gauge = VoltageGauge(cell)
    if not before:
        before = gauge.first(frame, guess, {"soc": known.soc, "soc_sigma": known.soc_sigma} if known else {})
    follower = yield from gauge.step(before, frame)
    return Followed(
        own, follower, frame, own.warnings | UNMEASURED_CURRENT | FLAT_VOLTAGE * gauge.is_lost(follower)
    )
