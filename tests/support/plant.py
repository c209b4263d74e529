"""Simulated cells that are richer than the gauge's model, and share no code with it.

Beyond that model they have diffusion (the OCV follows the surface's SOC), other time constants, an
exponential hysteresis with an instant part, a different Arrhenius law, charge loss and self-discharge.
"""

import copy
import functools

import numpy as np
from ubms import cell_file
from ubms_tools.fitting.cell.fit import fit_traces
from ubms_tools.fitting.cell.trace import make_trace
from ubms_tools.logs import Log

TAU_S = np.array([[4.0], [45.0], [900.0]])


def nmc_ocv(soc):
    return 3.42 + 0.62 * soc + 0.14 * soc**3 + 0.02 * np.sin(9 * soc) - 0.45 * np.exp(-soc / 0.045)


def lfp_ocv(soc):
    steps = 0.032 * np.tanh((soc - 0.22) / 0.1) + 0.017 * np.tanh((soc - 0.68) / 0.045)
    return 3.278 + 0.02 * soc + steps - 0.7 * np.exp(-soc / 0.03) + 0.22 * np.exp((soc - 1) / 0.008)


# OCV, hysteresis in V, then in V for each C: ohmic, charge transfer, and the three RC pairs.
CHEMISTRIES = {
    "nmc": (nmc_ocv, 0.006, 0.04, 0.015, [[0.008], [0.02], [0.012]]),
    "lfp": (lfp_ocv, 0.016, 0.025, 0.012, [[0.006], [0.015], [0.012]]),
}


class Plant:
    def __init__(self, chemistry, capacity_ah, soc, health=1.0, resistance=1.0):
        """`soc`, `health` and `resistance` may be arrays, for a pack."""
        self.ocv, self.hysteresis_v, self.ohmic, self.transfer, self.pairs = CHEMISTRIES[chemistry]
        self.capacity_ah, self.health, self.resistance = capacity_ah, np.array(health), np.array(resistance)
        self.soc = np.atleast_1d(np.array(soc, float)) + 0 * self.health
        self.side = np.where(self.soc > 0.98, 1.0, np.where(self.soc < 0.02, -1.0, 0.0))
        self.pair_c = np.zeros((3, 1))
        self.depleted = 0.0

    def step(self, current_a, dt_s, temperature_c=25.0):
        """Return the cells' voltages after `dt_s` at this current."""
        c_rate = current_a / self.capacity_ah
        moved = -c_rate * (0.9995 if c_rate < 0 else 1) * dt_s / 3600 / self.health
        self.soc = self.soc + moved - dt_s * 0.01 / (30 * 86400)
        self.side = np.sign(moved) + (self.side - np.sign(moved)) * np.exp(-25 * np.abs(moved))
        self.pair_c = c_rate + (self.pair_c - c_rate) * np.exp(-dt_s / TAU_S)
        self.depleted = c_rate + (self.depleted - c_rate) * np.exp(-dt_s / 200)
        cold = np.exp(3600 * (1 / (temperature_c + 273.15) - 1 / 298.15))
        surface = np.clip(self.soc - 0.008 * cold * self.depleted, -0.02, 1.005)
        drop_v = self.ohmic * c_rate * cold**0.5 + self.transfer * np.arcsinh(c_rate * cold)
        drop_v += np.sum(self.pairs * self.pair_c) * cold
        drop_v *= self.resistance * (1 + 0.6 * np.exp(-np.maximum(self.soc, 0) / 0.1))
        return self.ocv(surface) + self.hysteresis_v * (self.side - 0.1 * np.tanh(50 * c_rate)) - drop_v

    def voltage_after(self, current_a, seconds, temperature_c=25.0):
        """Return where a pulse would end, without applying it."""
        return copy.copy(self).step(current_a, seconds, temperature_c)


def drive(rng, seconds, mean_c, swing_c=1.0):
    """Return a C-rate for each second: pulses of 2 to 40 s around a mean."""
    lengths = rng.integers(2, 40, seconds // 2)
    return np.repeat(mean_c + swing_c * rng.uniform(-1, 1, len(lengths)), lengths)[:seconds]


def record(plant, c_rates, dt_s, temperature_c=25.0):
    """Return a tester's log of one cell, from rest until the C-rates end or the cell is empty or full."""
    rows = [(0.0, 0.0, plant.step(0, 0, temperature_c)[0])]
    for c_rate in c_rates:
        current_a = c_rate * plant.capacity_ah
        rows.append((rows[-1][0] + dt_s, current_a, plant.step(current_a, dt_s, temperature_c)[0]))
        if plant.soc[0] < 0.002 if c_rate > 0 else plant.soc[0] > 0.999 and c_rate < 0:
            break
    columns = dict(zip(("time_s", "current_a", "voltage_v"), np.array(rows).T, strict=True))
    return Log.from_columns(columns | {"temperature_c": np.full(len(rows), temperature_c)})


def laboratory_logs(chemistry, capacity_ah):
    """A slow discharge, a slow charge, and a drive with rests at each of two temperatures."""
    rng = np.random.default_rng(0)
    logs = [
        record(Plant(chemistry, capacity_ah, soc), np.full(1300, c), 60) for soc, c in ((1, 0.05), (0, -0.05))
    ]
    for temperature_c in (15.0, 30.0):
        legs = [np.r_[drive(rng, 500, 0.7, 1.5), np.zeros(300)] for _ in range(16)]
        c_rates = np.concatenate([np.ones(120), *legs])
        logs.append(record(Plant(chemistry, capacity_ah, 1), c_rates, 1, temperature_c))
    return logs


def fitted(logs, capacity_ah):
    traces = [make_trace(f"log{k}", log, log.voltage_v, capacity_ah) for k, log in enumerate(logs)]
    return fit_traces(traces, capacity_ah, "plant")


def shallow_cycles(plant, days, dt_s, seed):
    """Yield (current, voltages, temperature) of a solar store: one cycle a day between 30 and 70 %."""
    rng = np.random.default_rng(seed)
    for step in range(round(days * 86400 / dt_s)):
        hour = step * dt_s / 3600 % 24
        if step * dt_s % 1200 < dt_s:
            level = rng.uniform(0.02, 0.25)
        c_rate = 0.0
        if 9 < hour < 16 and plant.soc.max() < 0.7:
            c_rate = -level
        elif not 2 < hour < 18 and plant.soc.min() > 0.3:
            c_rate = level
        temperature_c = 22 + 5 * np.sin((hour - 9) / 24 * 2 * np.pi)
        current_a = c_rate * plant.capacity_ah
        yield current_a, plant.step(current_a, dt_s, temperature_c), temperature_c


def home_battery(plant, days, dt_s, seed, standby_a):
    """Yield (current, voltages, temperature) of a house's store: to 80 % by day, and full every tenth day."""
    rng = np.random.default_rng(seed)
    for step in range(round(days * 86400 / dt_s)):
        day, hour = divmod(step * dt_s / 3600, 24)
        if step * dt_s % 1200 < dt_s:
            level = rng.uniform(0.02, 0.14)
        c_rate, soc, top = standby_a / plant.capacity_ah, plant.soc.max(), 0.998 if day % 10 == 9 else 0.8
        if 9 < hour < 16 and soc < top:
            c_rate = -min(2 * level if top > 0.9 else level, (1 - soc) * 0.6 * 3600 / dt_s)
        elif (6 < hour < 8 or 17 < hour < 23) and plant.soc.min() > 0.25:
            c_rate = 0.7 * level
        temperature_c = 22 + 4 * np.sin((hour - 9) / 24 * 2 * np.pi)
        current_a = c_rate * plant.capacity_ah
        yield current_a, plant.step(current_a, dt_s, temperature_c), temperature_c


@functools.cache
def fitted_cell(chemistry, capacity_ah):
    """Return the model that `ubms fit` makes of this plant's laboratory logs."""
    return cell_file.build(laboratory_document(chemistry), capacity_ah)


@functools.cache
def laboratory_document(chemistry):
    return fitted(laboratory_logs(chemistry, 10), 10).document
