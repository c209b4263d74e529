"""Writes a solution as a cell file."""

import json
import math
import re
from dataclasses import asdict

import numpy as np
from ubms import cell_file
from ubms.cell import BRANCHES, HYSTERESIS, R0, RCT, SHIFT, arrhenius

from ubms_tools.fitting.cell.coverage import EMPTY_BELOW, has_charge
from ubms_tools.fitting.cell.doubt import stated_errors
from ubms_tools.fitting.cell.layout import OCV_SOC, SOC
from ubms_tools.fitting.cell.samples import TAU_S, Samples
from ubms_tools.fitting.cell.solve import Solution
from ubms_tools.fitting.cell.trace import Trace, chemistry_of, full_voltage

METER_V = 0.003  # a tester that holds 4.2 V may log this much less
OVERSHOOT_V = 0.025  # and a charger may go this far past a round voltage


def voltage_limits(traces: list[Trace]) -> tuple[float, float]:
    """Return the limits that the logs kept to. Protection rests on v_max, so it is never rounded up."""
    full_v = full_voltage(traces)
    lows = np.sort([trace.voltage_v.min() for trace in traces])
    v_min = round(float(lows[lows < lows[0] + 0.15][:2][-1]) / 0.05) * 0.05  # a pulse overshoots the cut-off
    v_max, round_v = (math.floor((full_v + METER_V) / step) * step for step in (0.01, 0.05))
    if v_max - round_v < OVERSHOOT_V:
        v_max = round_v
    if chemistry := chemistry_of(traces):
        v_min = min(v_min, chemistry.v_min)
        if chemistry.v_max and not has_charge(traces):
            v_max = chemistry.v_max
    return round(min(v_min, v_max - 0.05), 2), round(v_max, 2)


def _significant(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in np.where(values > 1e-9, values, 0)]


def table_entry(celsius: float, curves: np.ndarray) -> dict:
    """Return one of a cell file's tables, from curves in volts and ohms."""
    return {
        "temperature_c": celsius,
        "ocv_shift_v": (np.round(np.clip(curves[SHIFT], -0.5, 0.5), 4) + 0.0).tolist(),
        "hysteresis_v": np.round(np.clip(curves[HYSTERESIS], 0, 0.5), 4).tolist(),
        "r0_ohm": _significant(curves[R0]),
        "rct_ohm": _significant(curves[RCT]),
        "branch_ohm": [_significant(curve) for curve in curves[BRANCHES:]],
    }


def make_document(
    solution: Solution, traces: list[Trace], samples: Samples, capacity_ah: float, name: str
) -> dict:
    tables = []
    for knot, celsius in enumerate(solution.layout.knots_c.tolist()):
        curves = solution.tables[:, knot].copy()
        curves[R0:] *= arrhenius(solution.constants.activation_k, celsius) / capacity_ah
        tables.append(table_entry(celsius, curves))
    v_min, v_max = voltage_limits(traces)
    return {
        "format": "ubms-cell",
        "version": cell_file.VERSION,
        "name": name,
        "source": "Fitted on " + ", ".join(trace.name for trace in traces),
        "capacity_ah": capacity_ah,
        "v_min": v_min,
        "v_max": v_max,
        **stated_errors(solution, traces, samples),
        **asdict(solution.constants),
        "ocv_soc": OCV_SOC.tolist(),
        "ocv_v": _ocv(solution, v_min, v_max),
        "soc": SOC.tolist(),
        "tau_s": list(TAU_S),
        "tables": tables,
    }


def _ocv(solution: Solution, v_min: float, v_max: float) -> list[float]:
    """Beyond the logs the fit goes on in a straight line; a cell bends towards its limit."""
    ocv_v = solution.ocv_v.copy()
    low, high = solution.soc.min(), solution.soc.max()
    if low > EMPTY_BELOW:
        ocv_v -= max(ocv_v[0] - v_min, 0) * np.clip(1 - OCV_SOC / min(low, 0.12), 0, 1) ** 3
    if high < 1 - EMPTY_BELOW:
        ocv_v += max(v_max - 0.02 - ocv_v[-1], 0) * np.clip((OCV_SOC - high) / (1 - high), 0, 1) ** 3
    return rising(np.clip(ocv_v, max(v_min - 0.1, 0.5), 4.99))


def rising(ocv_v: np.ndarray) -> list[float]:
    """Return a curve that rises strictly, after rounding and in single precision."""
    ramp_v = 2e-5 * np.arange(len(ocv_v))
    return np.round(np.maximum.accumulate(ocv_v - ramp_v) + ramp_v, 5).tolist()


def to_text(document: dict) -> str:
    """Return JSON with each curve on one line."""
    text = json.dumps(document, indent=1)
    return re.sub(r"\[\n[-+\d\s.,e]*\]", lambda curve: json.dumps(json.loads(curve[0])), text) + "\n"
