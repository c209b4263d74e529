"""Builds the engine."""

from ubms.estimators.engine import Engine
from ubms.estimators.gauge.counter import Gauge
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
    staged: bool = False,
) -> Engine:
    """`estimator` is as setup.options.check returns it. Only the voltage limits power by default.

    A current sensor with a dead band reads zero for any current smaller than `dead_band_a`.
    `staged` is for a large pack in real time. There a long frame is a stall, with no more ticks than any,
    and each stage of a check needs an empty heap.
    """
    settings = estimator or {"soc": "gauge", "identifier": None, "options": {}}
    options = dict(settings["options"], dead_band_a=dead_band_a, staged=staged)
    method = create(settings["soc"], cell, cells, options)
    if settings["identifier"] or not isinstance(method, Gauge):
        from ubms.methods.chain import Chain

        name = settings["identifier"]
        method = Chain(cell, method, name and create(name, cell, cells, options))
    curve = None
    if soh_model:
        from ubms.estimators.soh.charge_curve import ChargeCurve

        curve = ChargeCurve(soh_model, cells)
    most_a = 100 * cell.capacity_ah
    bounds = {"cell_min_v": cell.v_min, "cell_max_v": cell.v_max, "discharge_a": most_a, "charge_a": most_a}
    bounds.update(soc_min=0.0, soc_max=1.0)
    bounds.update(limits or {})
    return Engine(cell, method, curve, bounds, staged)
