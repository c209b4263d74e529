"""Reads a file of the Battery Parameter eXchange standard (bpxstandard.com), versions 0.1 to 1.1.

The OCV is the gap between the electrodes' potentials, as each goes from one limit of its stoichiometry to the
other. The fast resistance is that of the reactions and the electrolyte at 1C.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import constants
from ubms.cell import R0, RCT, arrhenius, saturate
from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V, ROOM_C

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell import layout
from ubms_tools.fitting.cell.solve import TYPICAL
from ubms_tools.fitting.described.description import Description
from ubms_tools.fitting.described.document import typical_curves
from ubms_tools.fitting.described.expression import evaluate
from ubms_tools.fitting.described.quantities import rising_curve

MODEL_ERROR_V, MODEL_ERROR_SOC = 0.015, 0.015  # the potentials are mostly of electrodes out of their cell
MODEL_ERRORS = (0.6, 0.6)  # the standard has no place for tabs and contacts
FARADAY = constants.value("Faraday constant")
ELECTROLYTE_MOL_M3 = 1000.0  # that of nearly every cell, and near where conductivity peaks
FILL = np.linspace(0, 1, 401)  # how far an electrode is from its least stoichiometry to its greatest
NEGATIVE, POSITIVE = "Negative electrode", "Positive electrode"


@dataclass(frozen=True)
class Section:
    """An object of the file, which names the place of whatever is wrong in it."""

    values: dict[str, Any]
    where: str = ""

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def fault(self, key: str, reason: str) -> UserError:
        return UserError(f'{self.where}"{key}" {reason}')

    def get(self, key: str) -> Any:
        if key not in self:
            raise self.fault(key, "is missing")
        return self.values[key]

    def section(self, key: str) -> "Section":
        if not isinstance(self.get(key), dict) or not self.get(key):
            raise self.fault(key, "must be an object with something in it")
        return Section(self.get(key), f'{self.where}"{key}" / ')

    def number(self, key: str, low: float = 1e-30, high: float = 1e30) -> float:
        value = self.get(key)
        if type(value) not in (int, float) or not low <= value <= high:
            raise self.fault(key, f"must be a number from {low:g} to {high:g}, not {json.dumps(value)[:40]}")
        return float(value)

    def function(self, key: str, x: np.ndarray) -> np.ndarray:
        """Return the values at x of a number, an expression or a table."""
        value = self.get(key)
        try:
            found = _interpolate(value, x) if isinstance(value, dict) else evaluate(str(value), x)
        except ValueError as error:
            raise self.fault(key, str(error)) from None
        if not np.isfinite(found).all():
            raise self.fault(key, f"has no value at x = {x[~np.isfinite(found)][0]:g}")
        return found


@dataclass(frozen=True)
class Material:
    """One kind of particle, at each of `FILL`."""

    capacity_ah: float
    potentials_v: np.ndarray  # two rows: while lithium goes in, and while it comes out
    exchange_a: np.ndarray


def _interpolate(table: dict, x: np.ndarray) -> np.ndarray:
    try:
        points = np.array([table["x"], table["y"]], dtype=float)
        return np.interp(x, *points[:, np.argsort(points[0])])
    except (KeyError, TypeError, ValueError, IndexError):
        raise ValueError('must have "x" and "y": two lists of numbers, of one length') from None


def describe(path: Path, note: Callable[[str], None]) -> tuple[Description, float]:
    """Return the cell, and the charge that it holds between its limits."""
    top = _load(path)
    parameters = top.section("Parameterisation")
    cell = parameters.section("Cell")
    area_m2 = cell.number("Electrode area [m2]") * cell.number(
        "Number of electrode pairs connected in parallel to make a cell"
    )
    negative, positive = (_materials(parameters, name, area_m2) for name in (NEGATIVE, POSITIVE))
    capacity_ah = min(sum(one.capacity_ah for one in electrode) for electrode in (negative, positive))
    nominal_ah = cell.number("Nominal cell capacity [A.h]")
    if not 0.7 < capacity_ah / nominal_ah < 1.4:
        raise UserError(
            f"the electrodes hold {capacity_ah:.3g} Ah, but the nominal capacity is {nominal_ah:g} Ah"
        )
    if "State" in top and "Degradation" in top.section("State"):
        note('left out "Degradation": the file is of the new cell, and the gauge learns its ageing')

    # A charge fills the negative electrode, and empties the positive.
    charge_v = _potential_v(positive, 1)[::-1] - _potential_v(negative, 0)
    discharge_v = _potential_v(positive, 0)[::-1] - _potential_v(negative, 1)
    ocv_v, half_gap_v = (charge_v + discharge_v) / 2, np.abs(charge_v - discharge_v) / 2
    v_min, v_max = (
        cell.number(f"{end} voltage cut-off [V]", LOWEST_CELL_V, HIGHEST_CELL_V) for end in ("Lower", "Upper")
    )
    # The limits of stoichiometry should give the cut-offs, but some files' go further.
    usable = (ocv_v >= v_min - 0.01) & (ocv_v <= v_max + 0.01)
    if usable.mean() < 0.7 or ocv_v[-1] <= ocv_v[0]:
        raise UserError(
            f"the electrodes give {ocv_v[0]:.2f} V when empty and {ocv_v[-1]:.2f} V when full, "
            f"which does not suit the cut-offs of {v_min:g} and {v_max:g} V"
        )
    span = np.ptp(FILL[usable])
    soc, capacity_ah = (FILL[usable] - FILL[usable][0]) / span, float(capacity_ah * span)

    key = "Reference temperature [K]"
    kelvin = cell.number(key, 200, 400) if key in cell else ROOM_C + constants.zero_Celsius
    drop_v = _reaction_v(negative, capacity_ah, kelvin) + _reaction_v(positive, capacity_ah, kelvin)
    drop_v += capacity_ah * _electrolyte_ohm_m2(parameters) / area_m2
    drop_v /= arrhenius(TYPICAL.activation_k, kelvin - constants.zero_Celsius)
    ocv = rising_curve(soc, ocv_v[usable], "the electrodes' OCV")
    typical = typical_curves(ocv)
    fast = drop_v / (typical[R0] + typical[RCT] * saturate(1, 1))
    described = Description(
        ocv=ocv,
        side=0 if half_gap_v.any() else None,
        error_v=MODEL_ERROR_V,
        error_soc=MODEL_ERROR_SOC,
        hysteresis_v=np.interp(layout.SOC, soc, half_gap_v[usable]) if half_gap_v.any() else None,
        fast=fast,
        slow=fast**layout.BRANCH_FOLLOWS,
        resistance_errors=MODEL_ERRORS,
        v_min=v_min,
        v_max=v_max,
    )
    return described, float(f"{capacity_ah:.4g}")


def _load(path: Path) -> Section:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise UserError(f"this is not JSON, as a BPX file must be: {error}") from None
    if not isinstance(document, dict) or "Header" not in document:
        raise UserError('this is not a BPX file: it has no "Header"')
    top = Section(document)
    version = str(top.section("Header").get("BPX"))
    if version.split(".")[0] not in ("0", "1"):
        raise UserError(f"this is version {version[:20]} of BPX, but ubms reads only 0.x and 1.x")
    return top


def _materials(parameters: Section, name: str, area_m2: float) -> list[Material]:
    electrode = parameters.section(name)
    particles = [electrode]
    if "Particle" in electrode:
        blend = electrode.section("Particle")
        particles = [blend.section(kind) for kind in blend.values]
    materials = []
    for particle in particles:
        least = particle.number("Minimum stoichiometry", 0, 1)
        most = particle.number("Maximum stoichiometry", least + 1e-6, 1)
        x = np.clip(least + (most - least) * FILL, 1e-6, 1 - 1e-6)
        surface_m2 = (
            particle.number("Surface area per unit volume [m-1]")
            * electrode.number("Thickness [m]")
            * area_m2
        )
        volume_m3 = surface_m2 * particle.number("Particle radius [m]") / 3
        moles = volume_m3 * particle.number("Maximum concentration [mol.m-3]") * (most - least)
        rate = particle.number("Reaction rate constant [mol.m-2.s-1]")
        materials.append(
            Material(
                capacity_ah=moles * FARADAY / 3600,
                potentials_v=_branches_v(parameters, name, particle, x),
                exchange_a=FARADAY * rate * np.sqrt(x * (1 - x)) * surface_m2,
            )
        )
    return materials


def _branches_v(parameters: Section, name: str, particle: Section, x: np.ndarray) -> np.ndarray:
    """Before the standard had keys for hysteresis, its own example put them among the user's."""
    user = Section(parameters.values.get("User-defined") or {}, '"User-defined" / ')
    for section, pattern in ((particle, "OCP ({}) [V]"), (user, name + " {} OCP [V]")):
        keys = [pattern.format(way) for way in ("lithiation", "delithiation")]
        if isinstance(section.values, dict) and all(key in section for key in keys):
            return np.array([section.function(key, x) for key in keys])
    return np.array([particle.function("OCP [V]", x)] * 2)


def _potential_v(materials: list[Material], branch: int) -> np.ndarray:
    """Return an electrode's potential at each of `FILL`. The materials of a blend share one potential."""
    if len(materials) == 1:
        return materials[0].potentials_v[branch]
    falling = [np.minimum.accumulate(one.potentials_v[branch]) - 1e-9 * FILL for one in materials]
    volts = np.unique(falling)[::-1]
    held_ah = np.sum(
        [
            one.capacity_ah * np.interp(-volts, -own, FILL)
            for one, own in zip(materials, falling, strict=True)
        ],
        axis=0,
    )
    return np.interp(FILL, held_ah / held_ah[-1], volts)


def _reaction_v(materials: list[Material], current_a: float, kelvin: float) -> float:
    """Return the overpotential of a half-full electrode, by Butler and Volmer's law."""
    exchange_a = sum(one.exchange_a[len(FILL) // 2] for one in materials)
    return float(2 * constants.R * kelvin / FARADAY * np.arcsinh(current_a / (2 * exchange_a)))


def _electrolyte_ohm_m2(parameters: Section) -> float:
    """On average, the current crosses a third of each electrode."""
    if "Electrolyte" not in parameters or "Separator" not in parameters:  # as in a single-particle model
        return 0.0
    electrolyte, key = parameters.section("Electrolyte"), "Conductivity [S.m-1]"
    conductivity = electrolyte.function(key, np.array([ELECTROLYTE_MOL_M3]))[0]
    if conductivity <= 0:
        raise electrolyte.fault(key, "must be above zero")
    path_m = 0.0
    for name, share in ((NEGATIVE, 1 / 3), ("Separator", 1), (POSITIVE, 1 / 3)):
        layer = parameters.section(name)
        path_m += share * layer.number("Thickness [m]") / layer.number("Transport efficiency", 1e-6, 1)
    return float(path_m / conductivity)
