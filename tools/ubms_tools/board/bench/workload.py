"""The benchmark's pack, and a cycle of samples that takes every estimator through its dearest path."""

import json
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from ubms import cell_file
from ubms.frame import ROOM_C
from ubms_shim.ulab import numpy as ulab

CELL = "lg_18650hg2"
FRAME_S = 0.1
CYCLE_FRAMES = 700
WARM_UP_FRAMES = 40

_CHARGE = slice(100, 500)
_REST = slice(640, 700)
_SOC = 0.6
_GLITCH_V, _TOO_HOT_C, _SHORT_A = 0.3, 80.0, 100.0
_FILTER_PERIODS = 2  # of its cut-off, that an identifier's filter takes to settle
_FIRST_SAMPLES = 8  # that a recursive identifier may take before it first learns
_SOH_TARGETS, _SOH_FACTORS = 36, 7  # as large as the models of `ubms fit-soh`


def samples() -> NDArray[np.float32]:
    """Return rows of current, cell voltage and temperature: driving, a 1C charge, driving, a rest.

    The cycle takes out the charge that it puts in, so it can be repeated without end.
    """
    cell = cell_file.load(CELL)
    c_rate = np.repeat(np.random.default_rng(1).uniform(0.4, 1.6, CYCLE_FRAMES // 5), 5)
    c_rate[_CHARGE] = c_rate[_REST] = 0
    c_rate *= (_CHARGE.stop - _CHARGE.start) / c_rate.sum()
    c_rate[_CHARGE] = -1
    current_a = c_rate * cell.capacity_ah
    soc = _SOC - np.cumsum(c_rate) * FRAME_S / 3600
    r0_ohm, r1_ohm, c1_f = (values[0] for values in cell.rc(ulab.array([_SOC]), ROOM_C))
    pole = np.exp(-FRAME_S / (r1_ohm * c1_f))
    branch_a = lfilter([1 - pole], [1, -pole], current_a)
    cell_v = np.asarray(cell.ocv(ulab.array(soc))) - r0_ohm * current_a - r1_ohm * branch_a
    temperature_c = 23 + np.sin(np.arange(CYCLE_FRAMES) * 2 * np.pi / CYCLE_FRAMES)
    return np.column_stack((current_a, cell_v, temperature_c)).astype("<f4")


def rest() -> NDArray[np.float32]:
    return samples()[_REST]


def glitch() -> NDArray[np.float32]:
    """Return a rest in which one frame's voltage is wrong, but within its limits."""
    frames = rest()
    frames[len(frames) // 4, 1] += _GLITCH_V
    return frames


def overheating() -> NDArray[np.float32]:
    """Return a rest at a temperature that trips."""
    frames = rest()
    frames[:, 2] = _TOO_HOT_C
    return frames


def short() -> NDArray[np.float32]:
    """Return a second of rest, with a short circuit in one frame."""
    frames = rest()[:10]
    frames[5, 0] = _SHORT_A
    return frames


def _soh_model() -> dict:
    """A model of full size, with made-up weights and targets so close that the short charge passes three."""
    charge_v = samples()[_CHARGE, 1].astype(float)
    step_v = (charge_v[350] - charge_v[50]) / 3
    weights = np.random.default_rng(2).normal(size=(_SOH_TARGETS - 1, _SOH_FACTORS))
    return {
        "format": "ubms-soh-model",
        "version": 1,
        "method": "factors",
        "capacity_ah": cell_file.load(CELL).capacity_ah,
        "c_rate": [0.9, 1.0, 1.1],
        "temperature_c": [10, 40],
        "resistance_v": 0.0,
        "empty_v": 0,
        "settle_s": 0,
        "targets_v": (charge_v[50] + step_v * (np.arange(_SOH_TARGETS) - _SOH_TARGETS / 2 + 0.5)).tolist(),
        "sigma": {"floor": 0.02, "widen": [1] * _SOH_TARGETS, "limit": 0.1},
        "soh": {"lowest": 0.7, "mean": 0.98, "highest": 1.1, "spread": 0.05},
        "segments": [[0.003, 0.1, *row] for row in weights.round(3).tolist()],
    }


def learning_cycles(estimator: dict) -> int:
    """Return how many cycles must pass until an identifier has the history that it waits for."""
    if not estimator["identifier"]:
        return 0
    options = estimator["options"]
    settling_s = _FILTER_PERIODS / options["cutoff_hz"] if options.get("cutoff_hz") else 0
    history_s = options.get("window_s") or _FIRST_SAMPLES * options.get("sample_s", 1)
    return math.ceil((settling_s + history_s) / (CYCLE_FRAMES * FRAME_S))


def write_config(folder: Path, cells: int, sources: list[dict], estimator: dict) -> None:
    """The defaults for a real pack, with output pins and an SOH model."""
    config = {
        "format": "ubms-config",
        "version": 1,
        "cells": cells,
        "cell": CELL,
        "sources": sources,
        "estimator": estimator,
        "outputs": {"charge": 14, "discharge": 15},
        "soh_model": "soh.json",
        "storage": {"saves_per_day": 500},
    }
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "soh.json").write_text(json.dumps(_soh_model()))
