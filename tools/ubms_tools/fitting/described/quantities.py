"""What OCV tables and discharge curves have in common: voltages, temperatures, and curves that must rise."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V

from ubms_tools.errors import UserError
from ubms_tools.fitting.described.columns import Column, only

VOLTAGE = r"[a-z]*ocv|voc|uoc|emf|[a-z]*volt[a-z]*|m?v|u|vcell|vbatt?|spannung|potential"
SOC = r"soc|state.of.charge|percent(age)?|level|remaining"
DEPTH = r"dod|depth"
CHARGE = r"m?ah|a\.h|capacity|cap|q"
CELSIUS = r"(?:°|deg\w*)\s*c?|celsius"
SAME_K = 2.5  # nearer temperatures are a thermometer's readings through one test
FEWEST_POINTS = 4
MOST_DIP_V = 0.03  # a point further than this from any rising curve is a slip, and not noise


@dataclass(frozen=True)
class Curve:
    """Voltages at rising SOCs."""

    soc: np.ndarray
    volts: np.ndarray

    def at(self, soc: np.ndarray) -> np.ndarray:
        """NaN beyond the points."""
        return np.interp(soc, self.soc, self.volts, left=np.nan, right=np.nan)


def rising_curve(soc: np.ndarray, volts: np.ndarray, what: str, most_dip_v: float = MOST_DIP_V) -> Curve:
    """Return the nearest curve that never falls, for points in any order."""
    known = np.isfinite(soc + volts)
    order = np.lexsort((volts[known], soc[known]))
    soc, volts = soc[known][order], volts[known][order]
    points, index, counts = np.unique(soc, return_inverse=True, return_counts=True)
    if len(points) < FEWEST_POINTS:
        raise UserError(f"{what} has {len(points)} points, but needs at least {FEWEST_POINTS}")
    if volts[-1] <= volts[0]:
        raise UserError(
            f"the voltage of {what} does not rise with SOC: if that counts from full, name it DOD"
        )
    fitted = isotonic_regression(np.bincount(index, volts) / counts, weights=counts).x
    # At the very ends, a curve is so steep that several voltages share one SOC.
    off_v = np.abs(volts - fitted[index]) * ((soc > points[0] + 0.03) & (soc < points[-1] - 0.01))
    if off_v.max() > most_dip_v:
        worst = np.argmax(off_v)
        raise UserError(
            f"{what} is not one rising curve near {volts[worst]:g} V at {soc[worst]:.0%} SOC: "
            "correct the slip, or add a column that tells the curves apart"
        )
    return Curve(points, fitted)


def cell_volts(column: Column, series: int) -> np.ndarray:
    """Return one cell's voltages, from a column in volts or millivolts."""
    volts = column.values / series
    if column.says("mv|millivolts?") or np.nanmedian(volts) > 1000 * LOWEST_CELL_V:
        volts = volts / 1000
    if np.nanmedian(volts) > HIGHEST_CELL_V:
        raise UserError(
            f"{np.nanmedian(volts):.3g} V in {column} is not one cell: give their number with --series"
        )
    for row in np.flatnonzero((volts < LOWEST_CELL_V) | (volts > HIGHEST_CELL_V)):
        shared = f" shared among {series}" if series > 1 else ""
        raise UserError(f"{column.places[row]}: {column.texts[row]} in {column}{shared} is no cell's voltage")
    return volts


def temperature_column(columns: list[Column]) -> Column | None:
    named = [one for one in columns if one.says(r"t|temp[a-z]*|celsius|degc|°c") and not one.says(VOLTAGE)]
    return only([one for one in named if not any(map(str.isdigit, one.name))], "the temperature")


def celsius(column: Column) -> np.ndarray:
    values = column.values
    if column.says("f|degf|fahrenheit"):
        values = (values - 32) / 1.8
    elif column.says("k|kelvin") or np.nanmin(values) > 200:
        values = values - 273.15
    return np.round(levels(filled_down(column, values), SAME_K), 1)


def levels(values: np.ndarray, step: float) -> np.ndarray:
    """Return the median of each value's group, where groups lie over `step` apart. Readings scatter."""
    ordered = np.sort(values)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > step) + 1)
    medians = np.array([np.median(group) for group in groups])
    return medians[np.searchsorted([group[-1] for group in groups], values)]


def filled_down(column: Column, values: np.ndarray) -> np.ndarray:
    """A value that is written only on the first row of its curve holds for the rest."""
    if np.isnan(values[0]):
        raise UserError(f"{column.places[0]}: {column} is empty")
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
