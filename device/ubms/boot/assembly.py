"""Builds the application: first what protects, and then, while that runs, what estimates and reports."""

from ubms import services
from ubms.boot import guard, wear
from ubms.files.store import Files
from ubms.loop.application import Application
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.base import FrontEnd
    from ubms.hal.interfaces import Clock
    from ubms.numeric import Slices

_JOURNAL_SHARE = 0.3  # the trip journal's writes for each of the saved state's


def build(
    settings: dict, clock: "Clock", front: "FrontEnd | None" = None, store: "Files | None" = None
) -> Application:
    """Both stages at once. A given `front` or `store` stands in for the configured one."""
    app = protect(settings, clock, front, store)
    finish(estimate(app, settings, store))
    return app


def protect(
    settings: dict, clock: "Clock", front: "FrontEnd | None" = None, store: "Files | None" = None
) -> Application:
    """Return an application that only protects. `settings` come from config.check_guard."""
    parts = guard.build(settings, clock, front, store)
    parts.sampler.own_draw_a = settings["own_draw_a"]
    return Application(clock, parts.front, parts.sampler, parts.protection, parts.balancer, settings["notes"])


def estimate(app: Application, settings: dict, store: "Files | None" = None) -> "Slices":
    """Add the estimators and the services to `app`. `settings` must be complete by now."""
    from ubms import methods

    yield
    from ubms.estimation import Estimation

    yield
    engine = methods.build(
        settings["cell"],
        settings["cells"],
        settings["estimator"],
        settings["limits"],
        settings["soh_model"],
        app.front.dead_band_a,
    )
    kind = Estimation
    if app.front.has_separate_meter and not getattr(engine, "voltage_only", False):
        from ubms.following import FollowingEstimation

        kind = FollowingEstimation
    estimation = app.snapshots.estimation = kind(engine, app.sampler, settings["initial_soc"])
    yield
    settings["bearable_saves_per_day"] = wear.saves_per_day(settings["folder"])
    if not settings["sim"]:
        app.protection.writes_per_day = _JOURNAL_SHARE * settings["bearable_saves_per_day"]
    context = services.Context(
        app.snapshots, settings, Files(settings["folder"]) if store is None else store, {}
    )
    running = {}
    for name in [name for name in services.NAMES if name in settings["services"]]:
        service = services.module(name).create(settings["services"][name], context)
        if service:
            running[name] = service
        yield
    app.complete(estimation, running)
