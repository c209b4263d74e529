"""Reads points off a data sheet's discharge curves, and takes the load's drop out of them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from ubms.cell import BRANCHES, R0, RCT, arrhenius, saturate
from ubms.frame import ROOM_C

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.chemistry import LFP
from ubms_tools.fitting.cell.layout import LFP_PLATEAU_V, SOC
from ubms_tools.fitting.cell.samples import TAU_S
from ubms_tools.fitting.cell.solve import LFP_HYSTERESIS_V, TYPICAL
from ubms_tools.fitting.described import quantities
from ubms_tools.fitting.described.columns import Column, listed, only
from ubms_tools.fitting.described.description import GUESSED_ERRORS, Description
from ubms_tools.fitting.described.document import chemistry_of, typical_curves
from ubms_tools.fitting.described.quantities import Curve, cell_volts, rising_curve

READING_ERROR_V = 0.015  # of points read off a plot, and of one cell from another
READING_ERROR_SOC = 0.015
MEASURED_ERRORS = (0.5, 0.5)  # steady loads do not tell the fast resistances from the slow
DROP_ERROR = 0.6  # of the resistances' errors: their sum is surer than its parts
SAME_CURRENT = 0.08  # currents that differ by less than this share are of one curve
RESTING_C = 0.002
RATED_C = 0.2  # the current at which capacity is rated, and so the likeliest of a curve that states none
UNSTATED_ERROR_V = 0.05
MOST_DIP_V = 0.06  # under a heavy load the voltage recovers as the cell warms
DEPTHS = (0.7, 1.25)  # the longest curve's charge, over the capacity
MIDDLE = np.linspace(0.4, 0.8, 9)  # of SOC: the drop has built up, and the knee is still far
_CURRENT = r"current|i|m?a|amps?|amperes?|load|rate|c|crate"


@dataclass(frozen=True)
class Discharge:
    c_rate: float | None
    celsius: float
    curve: Curve


def describe(
    columns: list[Column], capacity_ah: float, series: int, note: Callable[[str], None]
) -> Description:
    found = list(_discharges([column for column in columns if column.has_numbers], capacity_ah, series))
    if not found:
        raise UserError("every current is zero: give voltages at rest with --ocv")
    celsius = min((one.celsius for one in found), key=lambda at: abs(at - ROOM_C))
    if any(one.celsius != celsius for one in found):
        note(f"used only the curves at {celsius:g} degC")
    found = [one for one in found if one.celsius == celsius]
    curves = {one.c_rate or RATED_C: one.curve for one in found}
    if len(curves) < len(found) or (len(found) > 1 and not all(one.c_rate for one in found)):
        raise UserError(
            "the curves' currents are not all different: name each, as in 'V at 0.5C' or 'V at 2A'"
        )
    depth = 1 - curves[min(curves)].soc[0]
    if abs(depth - 1) > 0.03:
        note(f"warning: the lightest curve gives {depth * capacity_ah:.3g} Ah: use that as --capacity")
    described = from_discharges(curves, celsius)
    if found[0].c_rate is None:
        note(f"warning: the curve states no current, so {RATED_C}C was assumed: add a column current_a")
        return replace(described, error_v=np.hypot(described.error_v, UNSTATED_ERROR_V))
    return described


def from_discharges(curves: dict[float, Curve], celsius: float = ROOM_C) -> Description:
    """Describe a cell by its discharges, given by their C-rates.

    The OCV is the lightest one with its drop added. The gap to the next says how large that drop is.
    """
    light_c = min(curves)
    light = curves[light_c]
    typical = typical_curves(light)
    typical[R0:] *= arrhenius(TYPICAL.activation_k, celsius)
    # The nearer the loads, the less they differ in how far they warm the cell.
    heavy_c = min((c_rate for c_rate in curves if c_rate > max(1.5 * light_c, light_c + 0.25)), default=None)
    scale, errors = 1.0, GUESSED_ERRORS
    if heavy_c is not None:
        gap_v = light.at(MIDDLE) - curves[heavy_c].at(MIDDLE)
        if not np.any(gap_v > 0):
            raise UserError(
                f"the curve at {heavy_c:.3g}C does not lie below that at {light_c:.3g}C: check the currents"
            )
        usual_v = _drop_v(typical, heavy_c, MIDDLE) - _drop_v(typical, light_c, MIDDLE)
        scale, errors = float(np.clip(np.nanmedian(gap_v / usual_v), 0.1, 20)), MEASURED_ERRORS
    elif chemistry_of(light) is LFP:  # the drop is how far it lies under the plateau that all LFP shares
        short_v = LFP_PLATEAU_V[0.5] - LFP_HYSTERESIS_V - np.interp(0.5, light.soc, light.volts)
        scale = float(np.clip(short_v / _drop_v(typical, light_c, np.array([0.5])), 0.5, 5)[0])
    # The first points may be from before the load, and the knee is the load's as much as the cell's.
    loaded = light.soc < 0.995
    soc = light.soc[loaded]
    drop_v = np.minimum(_drop_v(typical, light_c, soc), 3 * _drop_v(typical, light_c, MIDDLE).mean())
    ocv = rising_curve(soc, light.volts[loaded] + scale * drop_v, "the lightest curve", np.inf)
    return Description(
        ocv=ocv,
        error_v=np.hypot(READING_ERROR_V, DROP_ERROR * errors[1] * scale * np.interp(SOC, soc, drop_v)),
        error_soc=READING_ERROR_SOC,
        side=-1,
        fast=scale,
        slow=scale,
        resistance_errors=errors,
    )


def _drop_v(table: np.ndarray, c_rate: float, soc: np.ndarray) -> np.ndarray:
    """Return the voltage that a steady load takes, by the time that it has brought a full cell to `soc`."""
    time_s = np.maximum(1 - soc, 0) * 3600 / c_rate
    amps = [c_rate, saturate(c_rate, 1.0), *(c_rate * -np.expm1(-time_s / tau_s) for tau_s in TAU_S)]
    ohms = [table[R0], table[RCT], *table[BRANCHES:]]
    return np.sum([np.interp(soc, SOC, ohm) * amp for ohm, amp in zip(ohms, amps, strict=True)], axis=0)


def _discharges(columns: list[Column], capacity_ah: float, series: int) -> Iterator[Discharge]:
    temperature = quantities.temperature_column(columns)
    columns = [one for one in columns if one is not temperature]
    charges = [
        one for one in columns if one.says(f"{quantities.CHARGE}|{quantities.SOC}|{quantities.DEPTH}|%|x")
    ]
    voltages = [one for one in columns if one not in charges and one.says(f"{quantities.VOLTAGE}|y")]
    others = [one for one in columns if one not in charges + voltages]
    current = only(
        [one for one in others if one.says(_CURRENT) and not re.search(r"\d", one.name)], "the current"
    )
    # A column that is named only by its current holds whichever of the two the first column does not.
    (charges if voltages and not charges else voltages).extend(
        one for one in others if one is not current and _named_c_rate(one, capacity_ah)
    )
    if len(columns) == 2 and not any(one.name for one in columns):
        charge, voltage = sorted(
            columns, key=lambda one: np.nanmin(one.values) / np.nanmax(one.values + 1e-9)
        )
        charges, voltages = [charge], [voltage]
    if not (charges and voltages) or 1 != len(charges) != len(voltages) != 1:
        raise UserError(
            f"cannot tell charge and voltage among {listed(columns)}: name them ah, voltage_v and current_a"
        )
    rows = len(columns[0].texts)
    row_c = quantities.celsius(temperature) if temperature else np.full(rows, ROOM_C)
    row_rate = _c_rates(current, capacity_ah) if current else np.zeros(rows)
    for index in range(max(len(charges), len(voltages))):
        charge, voltage = charges[index % len(charges)], voltages[index % len(voltages)]
        soc, volts = _soc(charge, charges, capacity_ah), cell_volts(voltage, series)
        own_rate = _named_c_rate(voltage, capacity_ah) or _named_c_rate(charge, capacity_ah)
        own_c = voltage.stated(quantities.CELSIUS)
        for celsius, c_rate in sorted(set(zip(row_c.tolist(), row_rate.tolist(), strict=True))):
            if current and c_rate < RESTING_C:
                continue
            mine = (row_c == celsius) & (row_rate == c_rate)
            what = f"the curve at {c_rate:.3g}C" if c_rate else str(voltage)
            curve = rising_curve(_from_full(soc[mine], volts[mine], charge), volts[mine], what, MOST_DIP_V)
            yield Discharge(c_rate or own_rate, celsius if own_c is None else own_c, curve)


def _soc(charge: Column, charges: list[Column], capacity_ah: float) -> np.ndarray:
    """Return the SOC, supposing that the column counts from full."""
    most = max(np.nanmax(np.abs(one.values)) for one in charges)
    if charge.says("m?ah|a\\.h") and not charge.says("%"):
        wholes = [capacity_ah * (1000 if charge.says("mah") else 1)]
    elif charge.says(f"%|{quantities.SOC}|{quantities.DEPTH}"):
        wholes = [100, 1]
    else:
        wholes = [capacity_ah, 1000 * capacity_ah, 100]
    for whole in wholes:
        if DEPTHS[0] <= most / whole <= DEPTHS[1]:
            return 1 - np.abs(charge.values) / whole
    raise UserError(
        f"{charge} reaches {most:g}, which does not suit --capacity {capacity_ah:g}: check both, and the unit"
    )


def _from_full(soc: np.ndarray, volts: np.ndarray, charge: Column) -> np.ndarray:
    """Turn a column round that counts what is left."""
    known = np.isfinite(soc + volts)
    if known.sum() < 2 or np.cov(soc[known], volts[known])[0, 1] > 0:
        return soc
    if not charge.says(f"{quantities.SOC}|left|%"):
        raise UserError(f"the voltage rises with {charge}, but --curves takes discharges, counted from full")
    return 1 - soc


def _c_rates(column: Column, capacity_ah: float) -> np.ndarray:
    values = np.abs(quantities.filled_down(column, column.values))
    if column.unit.lower() == "c" or (column.says("c|crate") and not column.says("m?a")):
        c_rates = values
    elif column.says("m?a|amps?|amperes?|current|i"):
        c_rates = values / capacity_ah / (1000 if column.says("ma") else 1)
    else:
        raise UserError(f"{column} could be in amperes or in C: name it current_a or c_rate")
    for row in np.flatnonzero(c_rates > 100):
        raise UserError(
            f"{column.places[row]}: {column.texts[row]} in {column} is no discharge's current: check the unit"
        )
    return np.exp(quantities.levels(np.log(c_rates + 1e-9), SAME_CURRENT)).round(6)


def _named_c_rate(column: Column, capacity_ah: float) -> float | None:
    """Return the current in a column's name: 0.5C, C/5, 2 A or 500 mA."""
    if hours := re.search(r"(?<![a-z])c ?/ ?([1-9]\d*)", column.label):
        return 1 / int(hours[1])
    for unit, one_c in (("ma", 1000 * capacity_ah), ("a|amps?", capacity_ah), ("c|ca|it", 1)):
        if value := column.stated(unit):
            return abs(value) / one_c
    return None
