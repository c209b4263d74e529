"""The service that keeps SOC, all that was learned and the lifetime counters through a reset."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.services import Context, Service


def check(top: "Section") -> dict:
    storage = top.section("storage", ("saves_per_day",), {})
    return {"saves_per_day": storage.integer("saves_per_day", 0, 10000, None)}


def pins(settings: dict) -> dict:
    return {}


def create(settings: dict, context: "Context") -> "Service | None":
    per_day = settings["saves_per_day"]
    if per_day is None:  # saving a simulated pack would only wear the flash
        per_day = 0 if context.config["sim"] else context.config["bearable_saves_per_day"]
    if not per_day:
        return None
    from ubms.services.storage.restore import resume

    return resume(context, per_day)
