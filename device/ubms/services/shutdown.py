"""Shuts the board down when the pack is idle or empty, so that the board's own draw cannot ruin it."""

from ubms.services import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.files.schema import Section
    from ubms.services import Context


def check(top: "Section") -> "dict | None":
    shutdown = top.section("shutdown", ("idle_s", "low_s", "wake_pin", "wake_high", "sleep_a"), None)
    if shutdown is None:
        return None
    low_s = shutdown.number("low_s", 10, 1e6, None)
    return {
        "idle_s": shutdown.number("idle_s", 10, 1e8, None),
        "low_s": low_s if "low_s" in shutdown.values else 600,  # null is never
        "wake_pin": shutdown.pin("wake_pin"),
        "wake_high": shutdown.boolean("wake_high", False),
        "sleep_a": shutdown.number("sleep_a", 0, 1, 0),
    }


def pins(settings: dict) -> dict:
    return {"shutdown.wake_pin": settings["wake_pin"]}


def create(settings: dict, context: "Context") -> "Shutdown":
    return Shutdown(settings, context)


class Shutdown(Service):
    shut_down: "Callable[[], None]"  # which the start supplies

    def __init__(self, settings: dict, context: "Context") -> None:
        self.settings, self.snapshots = settings, context.snapshots
        self.least_a, self.min_v = context.config["least_a"], context.config["limits"]["cell_min_v"]
        self.used_ms = self.sound_ms = None  # the uptimes when the pack was last in use, and last not empty

    def run(self) -> None:
        """It goes by the sampler, as protection does, so it works when the estimators fail."""
        pack, sampler = self.snapshots.latest().pack, self.snapshots.protection.sampler
        now_ms, current_a = pack["uptime_ms"], sampler.current_a()
        is_low = "under_voltage" in pack["faults"] or sampler.latest.low_v < self.min_v
        # A load that is still being supplied is never cut off here: that is for protection to decide.
        is_used = abs(current_a) > self.least_a
        if self.used_ms is None or is_used or pack["balancing"]:
            self.used_ms = now_ms
        if self.sound_ms is None or is_used or not is_low:
            self.sound_ms = now_ms
        for key, since_ms, reason in (("low_s", self.sound_ms, "empty"), ("idle_s", self.used_ms, "idle")):
            if self.settings[key] and now_ms - since_ms >= 1000 * self.settings[key]:
                print("ubms: shutting down, because the pack is " + reason)
                return self.shut_down()
