"""The charge curve as an observer of the estimator, which it tells each capacity that it measures."""

from ubms.estimators.observer import Observer
from ubms.estimators.soh import charge_curve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import Engine, State
    from ubms.numeric import Slices


class CurveObserver(Observer):
    name = "curve"

    def __init__(self, engine: "Engine", model: charge_curve.Model) -> None:
        self.engine, self.curve = engine, charge_curve.ChargeCurve(model, engine.cells)

    def start(self, now: "State", saved: dict) -> charge_curve.State:
        return self.curve.start(saved.get("soh"), saved.get("soh_sigma"))

    def step(self, own: charge_curve.State, now: "State") -> "Slices":
        estimator, rated_ah = self.engine.estimator, self.curve.capacity_ah
        own = yield from self.curve.step(own, now.screened, lambda: estimator.health(now.gauge).offset_a)
        if own.fresh is not None:
            yield
            measured_ah, sigma_ah = own.soh * rated_ah, own.soh_sigma * rated_ah
            now.gauge = yield from estimator.learn_capacity(now.gauge, measured_ah, sigma_ah, own.fresh)
        return own

    def cell_columns(self, own: charge_curve.State) -> list:
        return [("charge_soh", own.soh), ("charge_soh_sigma", own.soh_sigma)]

    def save(self, own: charge_curve.State) -> dict:
        return {"soh": own.soh, "soh_sigma": own.soh_sigma}
