"""All the estimation of one frame: the sensors' screen, SOC, health from the charge curve, and the load."""

from micropython import const

from ubms.estimators import engine_start, sensors
from ubms.estimators.engine_start import State
from ubms.estimators.outlook import load, recent
from ubms.frame import SHORT_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimate, Estimator
    from ubms.estimators.soh import charge_curve
    from ubms.frame import Frame
    from ubms.numeric import Slices

_CUT_V = const(0.02)  # from cell_min_v: loads that switch themselves off differ by that much


class Engine:
    """Made by methods.build."""

    def __init__(
        self,
        cell: "Cell",
        estimator: "Estimator",
        curve: "charge_curve.ChargeCurve | None",
        limits: dict,
        staged: bool,
    ) -> None:
        self.staged = staged
        self.cell = cell
        self.estimator = estimator
        self.curve = curve
        self.limits = limits
        self.check = sensors.check  # the benchmark times it

    def start(self, frame: "Frame", soc: "float | None" = None, saved: "dict | None" = None) -> "Slices":
        """Return the state before `frame`, and "new", "restored" or "moved" for what became of `saved`."""
        return engine_start.starting(self, frame, soc, saved)

    def step(self, state: State, measured: "Frame", warnings: int = 0) -> "Slices":
        """`warnings` has the bits of any that the caller found in making the frame."""
        screened, frame = yield from self.check(state.sensors, self.cell, measured, state.gauge, warnings)
        gauge = yield from self.estimator.step(state.gauge, frame)
        yield
        curve = state.curve
        if self.curve:
            # A short frame has no ticks for the curve's work while the gauge has a check under way.
            busy = bool(state.gauge.due or gauge.due)
            if curve.fresh is None:
                curve = yield from self.curve.step(
                    curve, frame, lambda: self.estimator.health(gauge).offset_a, busy
                )
                busy = busy or frame.dt_s < SHORT_S  # nor the heap for both that and what follows
            if curve.fresh is not None and not busy:
                rated_ah = self.curve.capacity_ah
                measured_ah, sigma_ah = curve.soh * rated_ah, curve.soh_sigma * rated_ah
                gauge = yield from self.estimator.learn_capacity(gauge, measured_ah, sigma_ah, curve.fresh)
                curve = self.curve.start(curve.soh, curve.soh_sigma)
                yield
        now, lately = self.follow(state, frame, gauge)
        return State(gauge.soc, gauge.soc_sigma, measured, gauge, curve, now, lately, screened)

    def follow(self, state: State, frame: "Frame", gauge: "Estimate") -> "tuple[recent.Recent, load.Load]":
        rated_ah = self.cell.capacity_ah
        now = recent.follow(state.recent, frame, gauge.branch_a, rated_ah)
        lately = load.follow(state.load, now, frame.dt_s, frame.current_a, gauge.soc, rated_ah)
        cut_v = self.limits["cell_min_v"] + _CUT_V
        if lately.lowest.low_v < cut_v <= state.load.lowest.low_v and lately.end is not None:
            lately = load.ended(lately, self.estimator.health(gauge).capacity_ah, frame.temperature_c)
        return now, lately

    def save(self, state: State) -> dict:
        """Return the arrays to keep through a reset; engine_start takes them back."""
        saved = self.estimator.learned(state.gauge)
        saved.update(soc=state.soc, soc_sigma=state.soc_sigma, branch_a=state.gauge.branch_a)
        saved.update(load.kept(state.load))
        if state.curve:
            saved.update(soh=state.curve.soh, soh_sigma=state.curve.soh_sigma)
        return saved
