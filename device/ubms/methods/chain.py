"""Gives any SOC method, fed by any identifier, the interface that the engine knows from the gauge."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import R0, RCT, relax, saturate
from ubms.estimators import insight
from ubms.estimators.gauge.first_load import first_branches
from ubms.frame import Health

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.gauge.counter import Gauge
    from ubms.estimators.gauge.first_soc import Found
    from ubms.frame import Frame, Rc
    from ubms.methods.identifiers.identifier import Identifier
    from ubms.numeric import Array, Slices

# method and identifier are their own states. rc is None without an identifier.
# health and capacity_sigma_ah are None beside the gauge, which has its own.
# calm_s is the time since the method's last long step or the last turn; None while frames are long.
# measured is None, or a capacity that the gauge will learn in the next turn.
# due is the gauge's own, by which the engine knows that a check is under way; else None.
State = namedtuple(
    "State", "soc soc_sigma branch_a rc health capacity_sigma_ah calm_s measured method identifier due"
)

_GUESS_SIGMA = const(0.3)
_UNMEASURED_SIGMA = const(0.09)  # of the rated capacity: a used cell, or an optimistic label
_SHORT_FRAME_S = const(0.5)  # a shorter frame has ticks for only one long step
# Other long jobs have a turn in every third frame from the method's long step. The loop collects garbage
# after those, so most turns find the heap's small holes filled. Just after one, a turn is three times slower.
_CALM_S = const(0.25)
_ALL_JOBS = const(4)  # the identifier's three, and a measured capacity
_LEAST_RESISTANCE, _MOST_RESISTANCE = 0.2, 8.0  # over the cell file's, that the power limits will believe
_SAME_CAPACITY = const(1e-4)  # a relative difference that is only rounding


class Chain:
    gauge: "Gauge | None" = None

    def __init__(self, cell: "Cell", method: "Any", identifier: "Identifier | None") -> None:
        """`method` is the gauge, or built on soc.coulomb.Coulomb."""
        self.cell = cell
        self.method = method
        self.identifier = identifier
        # The gauge has its own model and capacity: an identifier only runs beside it.
        # Importing it to tell would keep its code in the heap for every other method.
        self.gauge = method if hasattr(method, "health") else None
        self.has_long_steps = bool(self.gauge or method.settles_slowly)

    def start(self, frame: "Frame", guess: "float | None", found: "Found", saved: dict) -> "Slices":
        """Return the first state. `saved` may hold what `learned` gave."""
        if self.gauge:
            method = yield from self.gauge.start(frame, guess, found, saved)
        else:
            soc, sigma = found.soc, np.sqrt(found.variance)
            if guess is not None:  # the papers' methods are to find their own way from it
                soc, sigma = np.full(len(soc), guess), np.full(len(soc), _GUESS_SIGMA)
            method = self.method.start(frame, soc, sigma)
        yield
        branch_a = first_branches(self.cell, frame, saved)
        identifier = None
        if self.identifier:
            identifier = yield from self.identifier.starting(frame)
            yield
            identifier = self.identifier.resume(identifier, saved)
        health = sigma_ah = None
        if not self.gauge:
            cells = len(method.soc)
            health = self._first_health(cells, saved)
            sigma_ah = saved.get(
                "capacity_sigma_ah", np.full(cells, _UNMEASURED_SIGMA * self.cell.capacity_ah)
            )
        rc = identifier and identifier.rc
        return State(
            method.soc, method.soc_sigma, branch_a, rc, health, sigma_ah, None, None, method, identifier, None
        )

    def step(self, state: State, frame: "Frame") -> "Slices":
        soc, soc_sigma, branch_a, rc, health, sigma_ah, calm_s, measured, method, identifier, due = state
        if self.gauge:
            method = yield from self.gauge.step(method, frame)
            branch_a, due = method.branch_a, method.due
        else:
            method = yield from self.method.step(method, frame, rc, health.capacity_ah)
            branch_a = relax(branch_a, self.cell.tau_s, frame.current_a, frame.dt_s)
        if self.identifier:
            corrected = method.soc_sigma is not soc_sigma or due is not state.due
            jobs, calm_s = self._turn(calm_s, frame.dt_s, corrected)
            if jobs and measured:
                yield
                method = yield from self.method.learn_capacity(method, *measured)
                jobs, measured = jobs - 1, None
            identifier = yield from self.identifier.step(identifier, frame, soc, jobs)
            if health and identifier.rc is not rc:
                health = self._with_resistance(state, identifier.rc, frame)
            rc = identifier.rc
        return State(
            method.soc,
            method.soc_sigma,
            branch_a,
            rc,
            health,
            sigma_ah,
            calm_s,
            measured,
            method,
            identifier,
            due,
        )

    def _turn(self, calm_s: "float | None", dt_s: float, corrected: bool) -> "tuple[int, float | None]":
        """Return how many long jobs this frame has ticks for, and the new `calm_s`."""
        if dt_s >= _SHORT_FRAME_S:
            return _ALL_JOBS, None
        if corrected and self.has_long_steps:
            return 0, 0.0
        calm_s = (calm_s or 0.0) + dt_s
        return (1, 0.0) if calm_s >= _CALM_S else (0, calm_s)

    def health(self, state: State) -> Health:
        return self.gauge.health(state.method) if self.gauge else state.health

    def insight(self, state: State) -> "Any":
        return insight.of(self, state)

    def found(self, state: State) -> list:
        """Return (name, array across the cells) of all that is found besides SOC, R0, R1 and C1.

        The names and their order depend on the chosen methods alone, and every value is finite.
        """
        found = [] if self.gauge else self.method.found(state.method)
        return found + self.identifier.found(state.identifier) if self.identifier else found

    def learned(self, state: State) -> dict:
        """Return what is worth keeping through a reset; `start` takes it back."""
        if self.gauge:
            saved = self.gauge.learned(state.method)
        else:
            saved = {"capacity_ah": state.health.capacity_ah, "capacity_sigma_ah": state.capacity_sigma_ah}
            if self.identifier:
                saved["resistance"] = state.health.resistance
        if self.identifier:
            saved.update(self.identifier.learned(state.identifier))
        return saved

    def learn_capacity(
        self, state: State, capacity_ah: "Array", sigma_ah: "Array", used: "Array"
    ) -> "Slices":
        """Count with a measured capacity from now on, for each cell where `used` is 1.0."""
        soc, _, branch_a, rc, health, known_ah, calm_s, measured, method, identifier, due = state
        if not self.gauge:
            capacity_ah = (capacity_ah - health.capacity_ah) * used + health.capacity_ah
            health = Health(capacity_ah, health.resistance, health.offset_a)
            known_ah = (sigma_ah - known_ah) * used + known_ah
        elif calm_s is None or measured:
            method = yield from self.gauge.learn_capacity(method, capacity_ah, sigma_ah, used)
        else:  # a long job, and this frame may have had one already
            measured = (capacity_ah, sigma_ah, used)
        return State(
            soc, method.soc_sigma, branch_a, rc, health, known_ah, calm_s, measured, method, identifier, due
        )

    def _first_health(self, cells: int, saved: dict) -> Health:
        rated_ah, ratio = self.cell.capacity_ah, saved.get("capacity_ratio", 1.0)
        capacity_ah = np.full(cells, rated_ah)
        if "capacity_ah" in saved:  # one that was never measured follows the config
            measured = abs(saved["capacity_ah"] / (rated_ah * ratio) - 1.0) > _SAME_CAPACITY
            capacity_ah += (saved["capacity_ah"] - rated_ah) * measured
        return Health(capacity_ah, saved.get("resistance", np.ones(cells)), np.zeros(cells))

    def _with_resistance(self, state: State, rc: "Rc", frame: "Frame") -> Health:
        """Return the health with each new R0, as a share of the cell file's at this SOC and temperature."""
        capacity_ah, resistance, offset_a = state.health
        table = self.cell.table(frame.temperature_c)
        share = rc.r0_ohm / self.cell.at(state.soc, table[RCT] * saturate(1, 1) + table[R0] + 1e-9)
        change = np.clip(share, _LEAST_RESISTANCE, _MOST_RESISTANCE) - resistance
        return Health(capacity_ah, change * (rc.r0_ohm != state.rc.r0_ohm) + resistance, offset_a)
