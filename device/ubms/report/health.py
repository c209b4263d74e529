"""The fields of the status that do not depend on the estimators. Telemetry sends them too."""

from ubms.loop.application import TOO_SLOW_MS
from ubms.safety import faults
from ubms.safety.report import bad_cells, fault_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.loop.application import Application
    from ubms.loop.estimation import Lifetime

_MICRO_AN_HOUR = 3.6e9  # microampere-seconds in an Ah, and microjoules in a Wh


def health(app: "Application") -> dict:
    charge, discharge = app.protection.outputs
    fields = {
        "ticks": app.ticks,
        "uptime_ms": app.uptime_ms,
        "loop": {
            "worst_tick_us": app.worst_us,
            "overruns": app.overruns,
            "late_ticks": app.late,
            "missed_ticks": app.missed,
            "too_slow": app.debt_until_ms - app.uptime_ms > TOO_SLOW_MS,
        },
        "faults": fault_names(app.protection),
        "bad_cells": bad_cells(app.sampler),
        "outputs": {"charge": charge, "discharge": discharge},
        "balancing": [index + 1 for index in app.balancer.bleeding] if app.balancer else [],
        "errors": _errors(app),
        "simulated": hasattr(app.front, "truth"),
    }
    fields.update(app.front.report())
    return fields


def lifetime(app: "Application", counters: "Lifetime") -> dict:
    return {
        "running_h": counters.running_ms / 3.6e6,
        "discharged_ah": counters.discharged_uas / _MICRO_AN_HOUR,
        "charged_ah": counters.charged_uas / _MICRO_AN_HOUR,
        "discharged_wh": counters.discharged_uj / _MICRO_AN_HOUR,
        "charged_wh": counters.charged_uj / _MICRO_AN_HOUR,
        "trips": app.protection.trips,
        "boots": app.saver.boots if app.saver else 1,
        "saves": app.saver.last.sequence + 1 if app.saver else 0,
    }


def _errors(app: "Application") -> dict:
    stale = bool(app.protection.active() & faults.STALE)
    parts: list = [("front_end", app.front, stale), ("loop", app, stale)]
    parts += [(task.name, task, task.failures > 0) for task in [app.estimating] + app.chores if task]
    return {
        name: {"count": part.errors, "last": part.last_error, "ongoing": ongoing}
        for name, part, ongoing in parts
        if part.errors
    }
