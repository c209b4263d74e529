"""Completes a description into a cell file."""

import math
from dataclasses import asdict, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from ubms import cell_file
from ubms.cell import BRANCHES, HYSTERESIS, R0, RCT, SHIFT, arrhenius

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell import layout
from ubms_tools.fitting.cell.chemistry import LFP, LITHIUM_ION, Chemistry, identify
from ubms_tools.fitting.cell.document import rising, table_entry
from ubms_tools.fitting.cell.doubt import UNSEEN_CHARGE_V, UNSEEN_LFP_CHARGE_V, ocv_errors
from ubms_tools.fitting.cell.layout import CURVES, OCV_SOC, SOC
from ubms_tools.fitting.cell.samples import TAU_S
from ubms_tools.fitting.cell.solve import LFP_HYSTERESIS_V, OTHER_HYSTERESIS_V, TYPICAL
from ubms_tools.fitting.described.description import Description
from ubms_tools.fitting.described.quantities import Curve

LEAST_COVERED = (0.3, 0.8)  # of SOC
BEYOND_ERROR = 0.4  # of how far the curve was continued, in volts
STATED_CHARGE_V = 0.01  # the error after a charge, where the source gives the hysteresis
MOST_HYSTERESIS_V = 0.06  # more than this, at the ends of a slow test, is the load's drop
LFP_V_PER_C = 0.1  # r0 and rct of the measured LFP cells, whose voltage falls further than others'
UNSTATED_SIDE = -0.5  # about half of all tables are of rests in a discharge, and the others of a mean
RELAXES_V = 0.03  # how far lithium-ion falls after a charge
USUAL_MAX_V, USUAL_FULL_V, USUAL_SPREAD_V = 4.2, 4.18, 0.04  # where the curves of 4.2 V cells end
HIGH_VOLTAGE_V = 4.27  # a curve that ends higher is of a cell that is charged further


def chemistry_of(ocv: Curve) -> Chemistry | None:
    half_v, high_v = np.interp([0.5, LEAST_COVERED[1]], ocv.soc, ocv.volts)
    if LFP.half_v[0] <= half_v <= high_v <= min(half_v + 0.12, LFP.half_v[1]):
        return LFP  # known by its plateau, since its voltage when full is anyone's guess
    return identify(half_v, _continued(ocv, np.ones(1))[0])


def typical_curves(ocv: Curve) -> np.ndarray:
    """Return the rows of a table for a typical cell of 1 Ah with this OCV, at 25 degC."""
    curves = np.zeros((CURVES, len(SOC)))
    is_lfp = chemistry_of(ocv) is LFP
    fast_v = LFP_V_PER_C if is_lfp else layout.TYPICAL_V_PER_C
    curves[HYSTERESIS] = LFP_HYSTERESIS_V if is_lfp else OTHER_HYSTERESIS_V
    curves[R0], curves[RCT] = fast_v * (1 - layout.TYPICAL_RCT_SHARE), fast_v * layout.TYPICAL_RCT_SHARE
    curves[BRANCHES:] = layout.typical_branches(layout.TYPICAL_V_PER_C, _continued(ocv, OCV_SOC))
    return curves


def make_document(described: Description, capacity_ah: float, name: str, source: str) -> dict:
    ocv = described.ocv
    if ocv.soc[0] > LEAST_COVERED[0] or ocv.soc[-1] < LEAST_COVERED[1]:
        raise UserError(
            f"the points cover only {ocv.soc[0]:.0%} to {ocv.soc[-1]:.0%} SOC, "
            f"but must reach from {LEAST_COVERED[0]:.0%} to {LEAST_COVERED[1]:.0%}"
        )
    chemistry = chemistry_of(ocv)
    if chemistry is LFP:
        described = _on_plateau(described)
    v_min, v_max = _limits(described, chemistry)
    whole = Curve(OCV_SOC, _whole_ocv(ocv, chemistry, v_min, v_max))
    curves = typical_curves(whole)
    curves[R0:BRANCHES] *= described.fast
    curves[BRANCHES:] *= described.slow
    charge_error_v = UNSEEN_LFP_CHARGE_V if chemistry is LFP else UNSEEN_CHARGE_V
    if described.hysteresis_v is not None:
        curves[HYSTERESIS] = np.clip(described.hysteresis_v, 0, MOST_HYSTERESIS_V)
        charge_error_v = STATED_CHARGE_V
    side = UNSTATED_SIDE if described.side is None else described.side
    aside_v = side * np.interp(OCV_SOC, SOC, curves[HYSTERESIS])
    tables = []
    for celsius, shift_v in sorted(described.shifts_v.items()):
        there = curves.copy()
        there[SHIFT] = shift_v
        there[R0:] *= arrhenius(TYPICAL.activation_k, celsius) / capacity_ah
        tables.append(table_entry(celsius, there))
    return cell_file.check(
        {
            "format": "ubms-cell",
            "version": cell_file.VERSION,
            "name": name,
            "source": source,
            "capacity_ah": capacity_ah,
            "v_min": v_min,
            "v_max": v_max,
            **ocv_errors(_error_v(described, whole)),
            "charge_error_v": charge_error_v,
            "resistance_error": described.resistance_errors[0],
            "slow_error": described.resistance_errors[1],
            **asdict(TYPICAL),
            "ocv_soc": OCV_SOC.tolist(),
            "ocv_v": rising(whole.volts - aside_v),
            "soc": SOC.tolist(),
            "tau_s": list(TAU_S),
            "tables": tables,
        }
    )


def _on_plateau(described: Description) -> Description:
    """All LFP cells share one plateau, so a curve's level says which side it is of, and how good it is."""
    soc, usual_v = np.transpose(list(layout.LFP_PLATEAU_V.items()))
    above_v = float(np.mean(_continued(described.ocv, soc) - usual_v))
    side = described.side
    if side is None:
        side = float(np.clip(above_v / LFP_HYSTERESIS_V, -1, 1))
    error_v = np.hypot(described.error_v, above_v - side * LFP_HYSTERESIS_V)
    return replace(described, side=side, error_v=error_v)


def _continued(ocv: Curve, soc: np.ndarray) -> np.ndarray:
    """Return a smooth curve through the points, which goes on straight beyond them."""
    low, high = ocv.soc[0], ocv.soc[-1]
    inside = PchipInterpolator(ocv.soc, ocv.volts)
    below, above = ((inside(start + 0.05) - inside(start)) / 0.05 for start in (low, high - 0.05))
    return (
        inside(np.clip(soc, low, high)) + below * np.minimum(soc - low, 0) + above * np.maximum(soc - high, 0)
    )


def _whole_ocv(ocv: Curve, chemistry: Chemistry | None, v_min: float, v_max: float) -> np.ndarray:
    """Return the OCV at `OCV_SOC`. Beyond its points, it bends as a cell does."""
    volts, within = _continued(ocv, OCV_SOC), np.clip(OCV_SOC, ocv.soc[0], ocv.soc[-1])
    if chemistry is LFP:
        usual = cell_file.read("generic_lfp")
        beyond_v, edge_v = (np.interp(soc, usual["ocv_soc"], usual["ocv_v"]) for soc in (OCV_SOC, within))
        volts = _continued(ocv, within) + beyond_v - edge_v
    elif ocv.soc[0] > 0.01:
        volts -= max(volts[0] - v_min, 0) * np.clip(1 - OCV_SOC / min(ocv.soc[0], 0.12), 0, 1) ** 3
    return np.clip(volts, min(max(v_min - 0.1, 0.55), ocv.volts[0]), max(v_max, ocv.volts[-1]))


def _limits(described: Description, chemistry: Chemistry | None) -> tuple[float, float]:
    """Return the limits that were stated, or else those that the curve and its chemistry suggest."""
    ocv, v_min, v_max = described.ocv, described.v_min, described.v_max
    half_v, full_v = _continued(ocv, np.array([0.5, 1.0]))
    if v_min is None or v_max is None:
        if chemistry is None:
            raise UserError(
                f"no chemistry that ubms knows has {half_v:.2f} V when half full and {full_v:.2f} V when "
                "full: check --series, or give --v-min and --v-max"
            )
        if v_min is None:
            v_min = min(chemistry.v_min, round(math.ceil(ocv.volts[0] / 0.05 - 0.1) * 0.05, 2))
        usual = abs(full_v - USUAL_FULL_V) < USUAL_SPREAD_V + 2 * np.median(described.error_v)
        if v_max is None and chemistry is LITHIUM_ION and usual and full_v < HIGH_VOLTAGE_V:
            v_max = USUAL_MAX_V
        if v_max is None:
            v_max = chemistry.v_max or round(math.floor((full_v + RELAXES_V) / 0.05) * 0.05, 2)
    if not v_min < half_v < v_max:
        raise UserError(
            f"limits of {v_min:g} to {v_max:g} V do not suit a cell that is half full at {half_v:.2f} V"
        )
    return v_min, v_max


def _error_v(described: Description, whole: Curve) -> np.ndarray:
    """Return the error of the OCV at each of `SOC`."""
    ocv = described.ocv
    low, high = np.maximum(SOC - 0.02, 0), np.minimum(SOC + 0.02, 1)
    slope = (whole.at(high) - whole.at(low)) / (high - low)
    within = np.clip(SOC, ocv.soc[0], ocv.soc[-1])
    beyond_v = BEYOND_ERROR * (whole.at(SOC) - whole.at(within))
    # Between points that are far apart, a smooth curve is no likelier than a straight line.
    between_v = _continued(ocv, within) - ocv.at(within)
    # Full is the one SOC that everybody agrees on.
    along_v = slope * described.error_soc * np.minimum(2 * (1.1 - SOC), 1)
    return np.sqrt(described.error_v**2 + along_v**2 + beyond_v**2 + between_v**2)
