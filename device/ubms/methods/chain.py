"""Gives any SOC method, fed by any identifier, the interface that the engine knows from the gauge."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import R0, RCT, relax, saturate
from ubms.estimators.gauge import Gauge
from ubms.estimators.gauge.start import first_branches
from ubms.frame import Health

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.gauge.start import Found
    from ubms.frame import Frame, Rc
    from ubms.methods.identifiers.identifier import Identifier
    from ubms.numeric import Array, Slices

# method and identifier are their own states. rc is None without an identifier.
# health and capacity_sigma_ah are None beside the gauge, which has its own.
State = namedtuple("State", "soc soc_sigma branch_a rc health capacity_sigma_ah method identifier")

_GUESS_SIGMA = const(0.3)  # of SOC
_UNMEASURED_SIGMA = const(0.09)  # of the rated capacity: a used cell, or an optimistic label
_LEAST_RESISTANCE, _MOST_RESISTANCE = 0.2, 8.0  # over the cell file's, that the power limits will believe
_SAME_CAPACITY = const(1e-4)  # a relative difference that is only rounding


class Chain:
    def __init__(self, cell: "Cell", method: "Any", identifier: "Identifier | None") -> None:
        """`method` is the gauge, or built on soc.coulomb.Coulomb."""
        self.cell = cell
        self.method = method
        self.identifier = identifier
        # The gauge has its own model and capacity: an identifier only runs beside it.
        self.gauge = method if isinstance(method, Gauge) else None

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
            identifier = self.identifier.resume(self.identifier.start(frame), saved)
        health = sigma_ah = None
        if not self.gauge:
            cells = len(method.soc)
            health = self._first_health(cells, saved)
            sigma_ah = saved.get(
                "capacity_sigma_ah", np.full(cells, _UNMEASURED_SIGMA * self.cell.capacity_ah)
            )
        rc = identifier and identifier.rc
        return State(method.soc, method.soc_sigma, branch_a, rc, health, sigma_ah, method, identifier)

    def step(self, state: State, frame: "Frame") -> "Slices":
        rc, health, identifier = state.rc, state.health, state.identifier
        if self.gauge:
            method = yield from self.gauge.step(state.method, frame)
            branch_a = method.branch_a
        else:
            method = yield from self.method.step(state.method, frame, rc, health.capacity_ah)
            branch_a = relax(state.branch_a, self.cell.tau_s, frame.current_a, frame.dt_s)
        if self.identifier:
            identifier = yield from self.identifier.step(identifier, frame, state.soc)
            if health and identifier.rc is not rc:
                health = self._with_resistance(state, identifier.rc, frame)
            rc = identifier.rc
        sigma_ah = state.capacity_sigma_ah
        return State(method.soc, method.soc_sigma, branch_a, rc, health, sigma_ah, method, identifier)

    def health(self, state: State) -> Health:
        return self.gauge.health(state.method) if self.gauge else state.health

    def insight(self, state: State) -> "Any":
        return self.gauge.insight(state.method) if self.gauge else Insight(self.cell, state)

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
        health, known_ah, method = state.health, state.capacity_sigma_ah, state.method
        if self.gauge:
            method = yield from self.gauge.learn_capacity(method, capacity_ah, sigma_ah, used)
        else:
            capacity_ah = (capacity_ah - health.capacity_ah) * used + health.capacity_ah
            health = Health(capacity_ah, health.resistance, health.offset_a)
            known_ah = (sigma_ah - known_ah) * used + known_ah
        return State(
            state.soc, state.soc_sigma, state.branch_a, state.rc, health, known_ah, method, state.identifier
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


class Insight:
    """What only reports ask. The papers' SOC methods take the cell file as it is, and have no doubts."""

    warmer_k = 0.0

    def __init__(self, cell: "Cell", state: State) -> None:
        self.cell, self.slow_resistance, self.sigma_ah = (
            cell,
            state.health.resistance,
            state.capacity_sigma_ah,
        )
        self.distrust = self.unexplained = self.sigma_ah * 0.0

    def resistance_sigma(self) -> float:
        return self.cell.resistance_error

    def capacity_sigma_ah(self) -> "Array":
        return self.sigma_ah

    def rest_v(self, soc: "Array", table: "Array", index: "int | None") -> "Array":
        return self.cell.rest_v(soc, table, 0.0)
