"""An invented 18650 cell on an imperfect logger, and a pack of them, for `ubms sample`.

The gauge models a cell as a circuit with tables. This one is built otherwise, so that a fit has something
to miss: lithium diffuses through the shells of one particle, the voltage follows the particle's surface
and Butler-Volmer kinetics, and the cell warms itself. No figure here is of a real product.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

CAPACITY_AH = 2.5
CUT_OFF_V = 2.8
COLUMNS = ("time_s", "current_a", "voltage_v", "temperature_c", "true_soc")

PACK_CELLS, LEAKING_CELL, LEAK_A = 8, 5, 0.001
PACK_COLUMNS = (*COLUMNS[:4], *(f"cell{k + 1}_v" for k in range(PACK_CELLS)))
_DAY_S, _PACK_ROW_S = 86400, 300

_SHELLS = 8
_DIFFUSION_S = 2400.0  # the particle's radius squared over its diffusivity, at 25 °C
_OHMIC_OHM = 0.022
_EXCHANGE_A = 5.0  # at half charge and 25 °C
_THERMAL_V = 0.0257  # RT/F
_DOUBLING_C = 20.0  # diffusion and kinetics are twice as fast for this much warmth
_HYSTERESIS_V, _HYSTERESIS_AH = 0.004, 0.05
_HEAT_J_K, _COOLING_W_K = 45.0, 0.08
_NOISE_V, _NOISE_A = 0.001, 0.005


def open_circuit_v(soc: float) -> float:
    """A layered oxide's slope, graphite's two steps, and the knee at empty."""
    steps = 0.025 * math.tanh((soc - 0.55) / 0.06) + 0.03 * math.tanh((soc - 0.2) / 0.07)
    return 3.47 + 0.35 * soc + 0.31 * soc**3 + steps - 0.62 * math.exp(-soc / 0.035)


class Cell:
    def __init__(self, soc: float, ambient_c: float) -> None:
        self.ambient_c = self.temperature_c = ambient_c
        edges = np.linspace(0, 1, _SHELLS + 1)
        self._volumes = np.diff(edges**3)
        self._conductances = 3 * edges[1:-1] ** 2 * _SHELLS / _DIFFUSION_S
        self._shells = np.full(_SHELLS, soc)
        self._side = 1.0  # of the hysteresis: it was last charged
        self.voltage_v = open_circuit_v(soc) + _HYSTERESIS_V

    @property
    def soc(self) -> float:
        return float(self._shells @ self._volumes)

    def second(self, current_a: float) -> None:
        speed = 2 ** ((self.temperature_c - 25) / _DOUBLING_C)
        outward = -speed * self._conductances * np.diff(self._shells)
        self._shells -= np.diff([0, *outward, current_a / 3600 / CAPACITY_AH]) / self._volumes
        self._side -= (current_a + abs(current_a) * self._side) / 3600 / _HYSTERESIS_AH
        surface = float(1.5 * self._shells[-1] - 0.5 * self._shells[-2])
        exchange_a = 2 * _EXCHANGE_A * speed * math.sqrt(max(surface * (1.1 - surface), 0.01))
        drop_v = current_a * _OHMIC_OHM + 2 * _THERMAL_V * math.asinh(current_a / (2 * exchange_a))
        self.voltage_v = open_circuit_v(surface) + _HYSTERESIS_V * self._side - drop_v
        cooling_w = _COOLING_W_K * (self.temperature_c - self.ambient_c)
        self.temperature_c += (current_a * drop_v - cooling_w) / _HEAT_J_K


def discharge() -> np.ndarray:
    """From full to empty on a bench: 1 A, with a pulse of 5 A and a rest at each tenth of the charge."""
    step = [1.0] * 800 + [5.0] * 20 + [0.0] * 600
    load = [0.0] * 60 + step * 9 + [0.5] * 3600
    return _log(Cell(1.0, 25.0), load, every_s=2, offset_a=0.0, seed=1)


def drive() -> np.ndarray:
    """From 90 % on a cooler day, in stop-and-go traffic with braking, on a current sensor with an offset."""
    return _log(Cell(0.9, 20.0), _traffic(np.random.default_rng(2), 3600), every_s=1, offset_a=0.015, seed=3)


def _traffic(random: np.random.Generator, seconds: int) -> list[float]:
    load = [0.0] * 30
    while len(load) < seconds:
        for lowest_a, highest_a, longest_s in ((3, 7, 15), (1, 3, 90), (-2.5, -0.5, 10), (0, 0, 40)):
            load += [random.uniform(lowest_a, highest_a)] * int(random.integers(4, longest_s))
    return load[:seconds]


def _run(cell: Cell, load: Iterable[float]) -> Iterator[tuple[float, ...]]:
    for current_a in load:
        cell.second(current_a)
        yield current_a, cell.voltage_v, cell.temperature_c, cell.soc
        if cell.voltage_v < CUT_OFF_V:
            return


def _log(cell: Cell, load: Iterable[float], every_s: int, offset_a: float, seed: int) -> np.ndarray:
    """Rows of COLUMNS. The load must change only at whole multiples of `every_s`."""
    current_a, voltage_v, temperature_c, soc = np.array(list(_run(cell, load)))[every_s - 1 :: every_s].T
    noise_a, noise_v = np.random.default_rng(seed).standard_normal((2, len(soc)))
    return np.column_stack(
        [
            every_s * np.arange(len(soc)),
            np.round(current_a + offset_a + _NOISE_A * noise_a, 3) + 0.0,
            np.round(voltage_v + _NOISE_V * noise_v, 4),
            np.round(temperature_c, 1),
            np.round(soc, 4),
        ]
    )


def pack() -> np.ndarray:
    """Rows of PACK_COLUMNS: ten days of a commuter's bicycle, in which one cell begins to leak.

    Over days only the cells' charge and resistance matter, so these have no more than that.
    """
    random = np.random.default_rng(4)
    capacity_ah = CAPACITY_AH * random.normal(1, 0.015, PACK_CELLS)
    ohm = 2 * _OHMIC_OHM * random.normal(1, 0.05, PACK_CELLS)
    soc = random.normal(0.93, 0.005, PACK_CELLS)
    rows = []
    for time_s in range(0, 10 * _DAY_S, _PACK_ROW_S):
        hour, current_a = time_s % _DAY_S / 3600, 0.0
        if 8 <= hour < 8.5 or 17 <= hour < 17.5:
            current_a = random.uniform(0, 3)
        elif hour >= 19 and soc.max() < 0.95:
            current_a = -0.6
        drawn_a = np.full(PACK_CELLS, current_a)
        drawn_a[LEAKING_CELL - 1] += LEAK_A * (time_s >= 3 * _DAY_S)
        soc -= drawn_a * _PACK_ROW_S / 3600 / capacity_ah
        volts = np.array([open_circuit_v(one) for one in soc]) - ohm * current_a
        volts = np.round(volts + random.normal(0, _NOISE_V, PACK_CELLS), 3)
        rows.append([time_s, round(current_a, 3), round(volts.sum(), 3), 20.0, *volts])
    return np.array(rows)
