"""Reads a table of SOC and open-circuit voltage."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V, ROOM_C

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.layout import SOC
from ubms_tools.fitting.described import quantities
from ubms_tools.fitting.described.columns import Column, listed, only
from ubms_tools.fitting.described.description import Description
from ubms_tools.fitting.described.quantities import Curve, cell_volts, rising_curve

TABLE_ERROR_V = 0.012  # a table does not say how long the cell rested, nor after what
TABLE_ERROR_SOC = 0.01  # nor what its maker took for empty
MOST_TABLES = 12
_CHARGING = r"charg(e|ing)|chg|cha?|up"
_DISCHARGING = r"discharg(e|ing)|dis(ch|chg)?|dchg?|dsg|down"
_IN_DEGREES = rf"(-|(?<![a-z])[nm]|minus ?)?(\d+(?:\.\d+)?)\s*(?:{quantities.CELSIUS}|c)(?![a-z])"
_BARE_NUMBER = r"(?:(?:ocv|t) ?[=@]? ?)?(-|[nm])?(\d+(?:\.\d+)?)(?: v)?"
_HYSTERESIS = r"hys[a-z]*|gap"


@dataclass(frozen=True)
class Branch:
    """One of a table's curves."""

    source: Column
    celsius: float
    side: int  # 1 after a charge, -1 after a discharge, 0 if the table does not say
    curve: Curve


def describe(
    columns: list[Column], capacity_ah: float, series: int, note: Callable[[str], None]
) -> Description:
    numeric = [column for column in columns if column.has_numbers]
    temperature = quantities.temperature_column(numeric)
    gap = only([one for one in numeric if one.says(_HYSTERESIS)], "the hysteresis")
    axis, voltages = _axis_and_voltages([one for one in numeric if one not in (temperature, gap)], series)
    if unused := [one for one in numeric if one not in (temperature, gap, axis, *voltages)]:
        note(f"left out {listed(unused)}")
    soc = _soc(axis, cell_volts(voltages[0], series), capacity_ah)
    row_c = quantities.celsius(temperature) if temperature else np.full(len(soc), ROOM_C)
    row_side = _sides([one for one in columns if not one.has_numbers], soc, row_c)
    branches = [one for column in voltages for one in _branches(column, soc, row_c, row_side, series)]

    temperatures = sorted({branch.celsius for branch in branches})
    if len(temperatures) > MOST_TABLES or not -60 <= temperatures[0] <= temperatures[-1] <= 100:
        raise UserError(
            f"there are {len(temperatures)} temperatures, from {temperatures[0]:g} to {temperatures[-1]:g} "
            f"degC, but a cell file takes up to {MOST_TABLES}, from -60 to 100"
        )
    merged = {at: _merge([one for one in branches if one.celsius == at]) for at in temperatures}
    room_c = min(temperatures, key=lambda at: abs(at - ROOM_C))
    ocv, half_gap_v = merged[room_c]
    if gap and half_gap_v is None:
        half_gap_v = _half_gap(gap, soc, row_c == room_c if temperature else np.isfinite(soc), series, note)
    side = next(one.side for one in branches if one.celsius == room_c) or None
    return Description(
        ocv=ocv,
        error_v=TABLE_ERROR_V,
        error_soc=TABLE_ERROR_SOC,
        hysteresis_v=half_gap_v,
        side=0 if half_gap_v is not None else side,
        shifts_v={at: _difference(curve, ocv) for at, (curve, _) in merged.items()},
    )


def _axis_and_voltages(columns: list[Column], series: int) -> tuple[Column, list[Column]]:
    """Return the column of SOC, and those of voltage."""
    voltages = [one for one in columns if one.says(quantities.VOLTAGE)]
    others = [one for one in columns if one not in voltages]
    axis = None
    for words in (quantities.SOC, quantities.DEPTH, "%", quantities.CHARGE):
        axis = axis or only([one for one in others if one.says(words)], "the SOC")
    if len(columns) == 2 and not (axis and voltages):
        # Of two columns, the SOC is the one that comes near zero.
        axis = axis or min(
            others or columns, key=lambda one: np.nanmin(one.values) / np.nanmax(one.values + 1e-9)
        )
        voltages = [one for one in columns if one is not axis]
    voltages += [
        one for one in others if one not in (axis, *voltages) and (_celsius(one) is not None or _side(one))
    ]
    if axis and not voltages:  # as under "1S", "2S" and "3S"
        voltages = [one for one in others if one is not axis and _is_one_cell(one, series)]
    if not axis or not voltages:
        raise UserError(f"cannot tell SOC and voltage among {listed(columns)}: name them SOC and OCV")
    # A chart may give packs of several sizes beside the cell.
    single = [one for one in voltages if _is_one_cell(one, series)]
    return axis, single if single and not any(one.says("mv") for one in voltages) else voltages


def _is_one_cell(column: Column, series: int) -> bool:
    return bool(LOWEST_CELL_V < np.nanmedian(column.values) / series < HIGHEST_CELL_V)


def _soc(axis: Column, volts: np.ndarray, capacity_ah: float) -> np.ndarray:
    values = axis.values
    for row in np.flatnonzero(np.isnan(values) & np.isfinite(volts)):
        raise UserError(f"{axis.places[row]}: the voltage has no SOC in {axis}")
    if axis.says("m?ah"):
        soc = values / capacity_ah / (1000 if axis.says("mah") else 1)
        known = np.isfinite(soc + volts)
        soc = 1 - soc if np.cov(soc[known], volts[known])[0, 1] < 0 else soc
    else:
        soc = values / (100 if np.nanmax(values) > 1.5 else 1)
        soc = 1 - soc if axis.says(quantities.DEPTH) else soc
    for row in np.flatnonzero(np.abs(soc - 0.5) > 0.6):
        raise UserError(
            f"{axis.places[row]}: {axis.texts[row]} in {axis} is no SOC: "
            "give fractions, per cent, or Ah that suit --capacity"
        )
    return soc


def _celsius(column: Column) -> float | None:
    """Return the temperature in a column's name."""
    if (kelvin := column.stated("k")) is not None:
        return round(kelvin - 273.15, 1)
    if (fahrenheit := column.stated("(?:°|deg)? ?f")) is not None:
        return round((fahrenheit - 32) / 1.8, 1)
    found = re.search(_IN_DEGREES, column.label) or re.fullmatch(_BARE_NUMBER, column.label)
    if not found:
        return None
    degrees = float(found[2]) * (-1 if found[1] else 1)
    # 0.5C is more likely a current, and OCV2 a second cell.
    return None if 0 < degrees < 5 and not re.search(quantities.CELSIUS, column.label) else degrees


def _side(column: Column) -> int:
    return -1 if column.says(_DISCHARGING) else int(column.says(_CHARGING))


def _sides(words: list[Column], soc: np.ndarray, row_c: np.ndarray) -> np.ndarray:
    """Return each row's side, from a column of words, or from an SOC that runs down and up again."""
    for column in words:
        sides = [
            -1 if re.fullmatch(_DISCHARGING + "|d", text) else int(bool(re.fullmatch(_CHARGING + "|c", text)))
            for text in map(str.lower, column.texts)
        ]
        if all(sides):
            return np.array(sides)
    steps = np.sign(np.diff(soc))
    moves = steps[steps != 0]
    if np.ptp(row_c) == 0 and np.count_nonzero(np.diff(moves)) == 1:
        turn = np.flatnonzero(steps == -moves[0])[0]
        if min(turn, len(steps) - turn) >= quantities.FEWEST_POINTS:
            turn += steps[turn - 1] != 0  # the turning point is the first leg's, unless it is written twice
            return np.where(np.arange(len(soc)) < turn, moves[0], -moves[0]).astype(int)
    return np.zeros(len(soc), int)


def _branches(
    column: Column, soc: np.ndarray, row_c: np.ndarray, row_side: np.ndarray, series: int
) -> Iterator[Branch]:
    volts, own_c = cell_volts(column, series), _celsius(column)
    for celsius, side in sorted(set(zip(row_c.tolist(), row_side.tolist(), strict=True))):
        rows = (row_c == celsius) & (row_side == side)
        what = f"{column} at {celsius:g} degC" if np.ptp(row_c) else str(column)
        curve = rising_curve(soc[rows], volts[rows], what)
        yield Branch(column, celsius if own_c is None else own_c, _side(column) or side, curve)


def _merge(branches: list[Branch]) -> tuple[Curve, np.ndarray | None]:
    """Return the OCV at one temperature, and half the gap between its sides if there are two."""
    for side in (-1, 0, 1):
        only([one.source for one in branches if one.side == side], "the OCV")
    sides = {one.side: one.curve for one in branches}
    if not (1 in sides and -1 in sides):
        return sides.get(0, branches[0].curve), None
    up, down = sides[1], sides[-1]
    half_gap_v = _difference(up, down) / 2
    if np.median(half_gap_v) < -0.002:
        raise UserError("the voltage after a charge lies below that after a discharge: are they swapped?")
    soc = np.union1d(up.soc, down.soc)
    mean_v = (up.at(soc) + down.at(soc)) / 2
    mean_v = np.where(np.isnan(mean_v), down.at(soc) + np.interp(soc, SOC, half_gap_v), mean_v)
    return sides.get(0) or rising_curve(soc, mean_v, "the mean of both sides"), half_gap_v


def _difference(curve: Curve, other: Curve) -> np.ndarray:
    """Return how far a curve lies above another at each of `SOC`, held level beyond what both cover."""
    low, high = max(curve.soc[0], other.soc[0]), min(curve.soc[-1], other.soc[-1])
    if low >= high:
        raise UserError("the table's curves have no range of SOC in common")
    soc = np.clip(SOC, low, high)
    return curve.at(soc) - other.at(soc)


def _half_gap(
    column: Column, soc: np.ndarray, rows: np.ndarray, series: int, note: Callable[[str], None]
) -> np.ndarray:
    gap_v = np.abs(column.values) / series
    if column.says("mv") or np.nanmedian(gap_v) > 0.5:
        gap_v /= 1000
    if column.says("gap|full|total|width") and not column.says("half"):
        gap_v /= 2
    elif not column.says("half"):
        note(f"took {column} for half the gap between charge and discharge: if it is all of it, name it gap")
    rows = rows & np.isfinite(soc + gap_v)
    if not rows.any():
        raise UserError(f"{column} is empty at the temperature nearest to 25 degC")
    order = np.argsort(soc[rows])
    return np.interp(SOC, soc[rows][order], gap_v[rows][order])
