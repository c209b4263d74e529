"""Builds the engine. The papers' methods, and the table of their options, are imported only if chosen."""

from ubms.estimators.engine import Engine
from ubms.estimators.gauge import Gauge
from ubms.estimators.outlook.load import LoadObserver
from ubms.estimators.outlook.power import RecentObserver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.soh.charge_curve import Model


def create(name: str, cell: "Cell", cells: int, settings: dict) -> "Any":
    """Return the SOC method or identifier `name`. `settings` are its checked options."""
    if name == "gauge":
        return Gauge(cell, settings.get("dead_band_a", 0.0), settings.get("averaged", False))
    from ubms.methods.options import SOC_METHODS

    # "ekf_published" is the class EkfPublished in soc/ekf_published.py.
    title = "".join([word[0].upper() + word[1:] for word in name.split("_")])
    module = "ubms.methods.%s.%s" % ("soc" if name in SOC_METHODS else "identifiers", name)
    return getattr(__import__(module, None, None, (title,)), title)(cell, cells, settings)


def build(
    cell: "Cell",
    cells: int,
    estimator: "dict | None" = None,
    limits: "dict | None" = None,
    soh_model: "Model | None" = None,
    dead_band_a: float = 0.0,
    averaged: bool = False,
) -> Engine:
    """Return the engine, with all the code that it will ever need imported.

    `estimator` is as `check` or `without_current` returns it. Only the voltage limits power by default.
    A current sensor with a dead band reads zero for any current smaller than `dead_band_a`.
    `averaged` says that even a long frame is the mean of several readings, and not one slow sample.
    """
    settings = estimator or {"soc": "gauge", "identifier": None, "options": {}}
    most_a = 100 * cell.capacity_ah
    bounds = {"cell_min_v": cell.v_min, "cell_max_v": cell.v_max, "discharge_a": most_a, "charge_a": most_a}
    bounds.update(soc_min=0.0, soc_max=1.0)
    bounds.update(limits or {})
    measured = settings["soc"] != "voltage"
    engine: Any
    if measured:
        engine = Engine(cell, cells, _method(cell, cells, settings, dead_band_a, averaged), bounds)
    else:
        from ubms.estimators.voltage.engine import VoltageEngine

        engine = VoltageEngine(cell, cells, bounds)

    # The observers run in this order.
    if soh_model:
        from ubms.estimators.soh.observer import CurveObserver

        engine.observers.append(CurveObserver(engine, soh_model))
    engine.observers.append(RecentObserver(engine))
    engine.observers.append(LoadObserver(engine))
    if cells > 1 and measured:
        import ubms.estimators.sensors.apart  # noqa: F401
        from ubms.estimators.findings import FindingsObserver

        engine.observers.append(FindingsObserver(engine))
    return engine


def _method(cell: "Cell", cells: int, settings: dict, dead_band_a: float, averaged: bool) -> "Any":
    given = dict(settings["options"], dead_band_a=dead_band_a, averaged=averaged)
    method = create(settings["soc"], cell, cells, given)
    if settings["identifier"] or not isinstance(method, Gauge):
        from ubms.methods.chain import Chain

        name = settings["identifier"]
        return Chain(cell, method, name and create(name, cell, cells, given))
    return method
