"""A simulated pack: unequal cells under a varied load, read with noise and quantisation.

It cycles for ever inside its limits, obeys the outputs, and touches no hardware.
"""

from micropython import const
from ulab import numpy as np

from ubms.cell import relax
from ubms.frame import ROOM_C
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE, FrontEnd
from ubms.numeric import TICKS, add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.numeric import Array

_STEP_MS = const(200)  # the cells are advanced this often, and the load is constant in between
_NOISE_SAMPLES = const(61)
_BACK_OFFS = const(5)


def _quantised(volts: "Array") -> "Array":
    """Return the nearest millivolts."""
    return np.floor(volts * 1000.0 + 0.5) / 1000.0


class SimulatedPack(FrontEnd):
    def __init__(
        self,
        cell: "Cell",
        cells: int,
        limits: dict,
        bleed_ohm: "float | None",
        soc: float,
        seed: int,
        bad_cell: "dict | None" = None,
    ) -> None:
        """`bad_cell` has the number of a `cell`, and its `leak_a`, `extra_ohm` and `lost_ah`."""
        self.cell = cell
        self.cells = cells
        self.limits = limits
        self.bleed_ohm = bleed_ohm
        self.can_balance = bleed_ohm is not None
        self.seed = seed
        self.temperatures_c = [ROOM_C]
        self.table = cell.table(ROOM_C)

        self.capacity_ah = cell.capacity_ah * (1 + 0.03 * self._spread(cells))
        self.resistance = 1 + 0.1 * self._spread(cells)
        self.noise_v = _quantised(0.0015 * self._spread(cells + _NOISE_SAMPLES))
        rest = np.zeros(cells)
        # SOC, the rounding error of its sum, the hysteresis from -1 to 1, and the current in each RC branch.
        self.state = (soc + 0.015 * self._spread(cells), rest, rest, cell.tau_s * 0.0)
        self.stepped_ms: int | None = None

        self.load_a = self.wanted_a = self.pulse_s = 0.0
        self.charging = self.may_charge = self.may_discharge = False
        self.bleeding = rest

        self.leak_a = self.extra_ohm = 0.0
        if bad_cell:
            bad = np.array([float(k + 1 == bad_cell["cell"]) for k in range(cells)])
            self.leak_a, self.extra_ohm = bad * bad_cell["leak_a"], bad * bad_cell["extra_ohm"]
            self.capacity_ah = self.capacity_ah - bad * bad_cell["lost_ah"]

    def _random(self) -> float:
        """Return a number from -1 to 1, the same on every port, using small integers only."""
        self.seed = (self.seed * 4093 + 12347) % 131072
        return self.seed / 65536 - 1

    def _spread(self, count: int) -> "Array":
        return np.array([self._random() for _ in range(count)])

    def read(self, now_ms: int) -> int:
        fresh = CURRENT | CELLS
        # A reading covers the time before it, so it shows the load from before this step.
        lsb_a = self.cell.capacity_ah / 2000
        self.current_a = round(self.load_a / lsb_a + 2 * self._random()) * lsb_a
        if self.stepped_ms is None:
            self._step(now_ms, 0.0)
        at = self.seed % _NOISE_SAMPLES
        self.cell_v = self.quiet_v + self.noise_v[at : at + self.cells]
        elapsed_ms = (now_ms - (self.stepped_ms or 0)) & TICKS
        if elapsed_ms >= _STEP_MS:
            self._step(now_ms, min(elapsed_ms / 1000, 5))  # a sleeping host must not drain the pack
            fresh |= TEMPERATURE
        return fresh

    def _step(self, now_ms: int, dt_s: float) -> None:
        """Advance the cells under the load so far, then choose the next load."""
        cell = self.cell
        soc, carry, side, branch_a = self.state
        gained = self.bleeding + self.load_a
        gained += self.leak_a
        gained *= -dt_s / 3600
        gained /= self.capacity_ah
        soc, carry = add(soc, carry, gained)
        side = np.clip(side + gained * cell.hysteresis_rate, -1.0, 1.0)
        branch_a = relax(branch_a, cell.tau_s, self.load_a, dt_s)
        self.state, self.stepped_ms = (soc, carry, side, branch_a), now_ms

        rest_v = cell.rest_v(soc, self.table, side)
        load_a = self._allowed_a(self.demand_a(dt_s))
        lowest_v, highest_v = self.limits["cell_min_v"], self.limits["cell_max_v"]
        for _ in range(_BACK_OFFS):  # like a load or a charger with a voltage limit
            drop_v = cell.drop_v(soc, self.table, cell.drive(load_a, branch_a))
            drop_v *= self.resistance
            drop_v += self.extra_ohm * load_a
            cell_v = rest_v - drop_v
            self.load_a = load_a
            if np.min(cell_v) > lowest_v if load_a > 0 else np.max(cell_v) < highest_v:
                break
            load_a /= 4
        self.quiet_v = _quantised(cell_v)

    def demand_a(self, dt_s: float) -> float:
        """Return what the load asks for: pulses of 1 to 9 s, down to 20 % and then back up to 90 %."""
        self.pulse_s -= dt_s
        if self.pulse_s <= 0:
            self.pulse_s = 5 + 4 * self._random()
            soc = self.state[0]
            self.charging = np.max(soc) < 0.9 if self.charging else np.min(soc) < 0.2
            c_rate = -0.5 + 0.4 * self._random() if self.charging else 0.7 + 1.2 * self._random()
            self.wanted_a = 0.0 if self._random() > 0.7 else c_rate * self.cell.capacity_ah
        return self.wanted_a

    def _allowed_a(self, wanted_a: float) -> float:
        most_a = 0.9 * self.limits["discharge_a"] * self.may_discharge
        return min(max(wanted_a, -0.9 * self.limits["charge_a"] * self.may_charge), most_a)

    def switch(self, charge: bool, discharge: bool) -> None:
        self.may_charge = charge
        self.may_discharge = discharge

    def balance(self, wanted: "list[int]") -> "Array":
        share = np.array([float(index in wanted) for index in range(self.cells)])
        self.bleeding = share * self.cell_v / self.bleed_ohm
        return share

    def truth(self) -> dict:
        """Return what the estimators are trying to find."""
        soc = self.state[0]
        left_ah = np.min(soc * self.capacity_ah)
        rc = self.cell.rc(soc, ROOM_C)
        return {
            "soc": left_ah / (left_ah + np.min((1 - soc) * self.capacity_ah)),
            "cell_soc": soc.tolist(),
            "cell_r0_ohm": (rc.r0_ohm * self.resistance + self.extra_ohm).tolist(),
            "cell_capacity_ah": self.capacity_ah.tolist(),
        }
