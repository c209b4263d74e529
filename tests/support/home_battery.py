"""A home battery's log: a base load, a fridge and a kettle, and then the sun."""

import functools

import numpy as np
from support.plant import Plant

CELL = {"cell": "generic_lfp", "capacity_ah": 100}


@functools.cache
def home_log(hours, step_s, cells=2):
    """Return the columns of a plain log. Do not change them: they are shared."""
    rng, time_s = np.random.default_rng(3), np.arange(0, hours * 3600 + 1, step_s, dtype=float)
    kettle = np.repeat(rng.random(hours * 40 + 1) < 0.12, 90 // step_s)[: len(time_s)]
    sun = np.clip(np.sin((time_s / time_s[-1] - 0.6) * 2 * np.pi), 0, 1) * (time_s > time_s[-1] / 2)
    current_a = 6 + 5 * (time_s % 1500 < 500) + 40 * kettle - 40 * sun + rng.normal(0, 0.2, len(time_s))
    current_a[time_s < 120] = 0
    plant = Plant("lfp", 100, np.full(cells, 0.997), np.linspace(1, 0.96, cells))
    cell_v = np.array([plant.step(amps, step_s) for amps in current_a])
    cell_v = np.round(cell_v + rng.normal(0, 0.0005, cell_v.shape), 3)
    return {"time_s": time_s, "current_a": current_a} | {f"cell{k + 1}_v": cell_v[:, k] for k in range(cells)}


def part(columns, rows):
    return {name: column[rows].copy() for name, column in columns.items()}
