"""Builds the engine."""

from ubms.estimators.engine import Engine
from ubms.estimators.gauge.counter import Gauge
from ubms.estimators.outlook.load import LoadObserver
from ubms.estimators.outlook.power import RecentObserver
from ubms.methods.catalogue import create

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.soh.charge_curve import Model


def build(
    cell: "Cell",
    cells: int,
    estimator: "dict | None" = None,
    limits: "dict | None" = None,
    soh_model: "Model | None" = None,
    dead_band_a: float = 0.0,
) -> Engine:
    """Return the engine, with all the code that it will ever need imported.

    `estimator` is as `options.check` returns it. Only the voltage limits power by default.
    A current sensor with a dead band reads zero for any current smaller than `dead_band_a`.
    """
    settings = estimator or {"soc": "gauge", "identifier": None, "options": {}}
    options = dict(settings["options"], dead_band_a=dead_band_a)
    method = create(settings["soc"], cell, cells, options)
    if settings["identifier"] or not isinstance(method, Gauge):
        from ubms.methods.chain import Chain

        name = settings["identifier"]
        method = Chain(cell, method, name and create(name, cell, cells, options))
    most_a = 100 * cell.capacity_ah
    bounds = {"cell_min_v": cell.v_min, "cell_max_v": cell.v_max, "discharge_a": most_a, "charge_a": most_a}
    bounds.update(soc_min=0.0, soc_max=1.0)
    bounds.update(limits or {})
    engine = Engine(cell, cells, method, bounds)

    # The observers run in this order.
    if soh_model:
        from ubms.estimators.soh.observer import CurveObserver

        engine.observers.append(CurveObserver(engine, soh_model))
    engine.observers.append(RecentObserver(engine))
    engine.observers.append(LoadObserver(engine))
    return engine
