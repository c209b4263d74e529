"""The unknowns of the fit, and what is believed of them before any log is seen.

They are the OCV curve, then every curve of the tables at every temperature, then a stretch of each
trace's SOC, then a level of each trace's voltage. Resistances are in volts for each C at 25 degC, so one
prior suits every size of cell.
"""

from dataclasses import dataclass

import numpy as np
from ubms.cell import BRANCHES, HYSTERESIS, R0, RCT, SHIFT

from ubms_tools.fitting.cell.samples import TAU_S

_ENDS = np.array([0, 0.005, 0.01, 0.02, 0.03, 0.045])
OCV_SOC = np.concatenate([_ENDS, np.arange(0.06, 0.95, 0.02), 1 - _ENDS[::-1]]).round(3)
SOC = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 1])
LEVEL_SOC = np.linspace(0, 1, 6)
CURVES = BRANCHES + len(TAU_S)
KNOT_SPACING_K = 11
MOST_KNOTS = 6

TYPICAL_V_PER_C = 0.06  # of r0 and rct together
TYPICAL_RCT_SHARE = 0.15  # of that sum
# Among the measured cells that sum varies eightfold, with tabs and holders, but the branches hardly do.
TYPICAL_BRANCH_V_PER_C = (0.003, 0.008, 0.017, 0.015)
BRANCH_FOLLOWS = 0.3  # the power of r0 + rct with which they grow
# At 1C the surface of the particles runs this far ahead in SOC, which shows where the OCV is steep.
DIFFUSION_SOC = (0.003, 0.006, 0.011, 0.011)
LEAST_SLOPE = 0.01  # volts for each unit of SOC, so that the OCV can be inverted

ALONG_SOC, ALONG_KNOTS = 0.08, 0.12  # standard deviations, in units of r0 + rct
RCT_FREEDOM = 0.5
OCV_BEND, SHIFT_V, HYSTERESIS_V = 0.6, 0.003, 0.004
ONE_LOAD_SPREAD = 0.002  # of a resistance about its mean, in units of r0 + rct
# The OCV at two SOCs. The slow tests of three makes of LFP cell agree on these within about the sigma.
LFP_PLATEAU_V, LFP_PLATEAU_SIGMA_V = {0.5: 3.30, 0.86: 3.345}, 0.012


@dataclass(frozen=True)
class Hints:
    """What the kind of logs says about how far the fit may stray from a typical cell."""

    hysteresis_v: float
    hysteresis_sigma_v: float
    fast_sigma_v: float  # of r0 + rct, for each C
    freedom: float  # one sigma of each branch, in units of r0 + rct
    one_load: bool  # the resistances are then the same at every SOC, and every bend is the OCV's
    known_plateau: bool  # the OCV is held near LFP's, which says how much of the voltage is the load's drop
    stretch_sigmas: np.ndarray  # of each trace's charge axis
    level_sigmas_v: np.ndarray  # and of its voltage


def _steps(count: int) -> np.ndarray:
    return np.diff(np.eye(count), axis=0)


def typical_branches(unit_v: float, ocv_v: np.ndarray) -> np.ndarray:
    """Return branches x SOC for a cell with this OCV curve."""
    ahead = sum(DIFFUSION_SOC)
    low = np.where(SOC < 0.5, np.maximum(SOC - ahead, 0), SOC)  # looking towards the nearer end
    slope = (np.interp(low + ahead, OCV_SOC, ocv_v) - np.interp(low, OCV_SOC, ocv_v)) / ahead
    flat = np.array(TYPICAL_BRANCH_V_PER_C) * (unit_v / TYPICAL_V_PER_C) ** BRANCH_FOLLOWS
    return flat[:, None] + np.outer(DIFFUSION_SOC, slope)


class Layout:
    def __init__(self, temperature_c: np.ndarray, traces: int) -> None:
        low, high = np.percentile(temperature_c, [0.5, 99.5])
        knots = min(round((high - low) / KNOT_SPACING_K) + 1, MOST_KNOTS)
        spaced_c = np.linspace(low, high, knots) if knots > 1 else [np.mean(temperature_c)]
        self.knots_c = np.array([round(float(celsius), 1) for celsius in spaced_c])
        self.surface = knots * len(SOC)  # unknowns of one curve over all temperatures
        self.stretches = len(OCV_SOC) + CURVES * self.surface  # where they begin
        self.levels = self.stretches + traces
        self.size = self.levels + traces * len(LEVEL_SOC)

    def curve(self, row: int) -> slice:
        start = len(OCV_SOC) + row * self.surface
        return slice(start, start + self.surface)

    def tables(self, unknowns: np.ndarray) -> np.ndarray:
        """Return curves x temperatures x SOC."""
        return unknowns[len(OCV_SOC) : self.stretches].reshape(CURVES, len(self.knots_c), len(SOC))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return (basis, lowest): the unknowns are basis @ u for some u >= lowest."""
        basis, lowest = np.eye(self.size), np.zeros(self.size)
        count = len(OCV_SOC)
        basis[:count, :count] = np.tril(np.ones((count, count)))
        lowest[1:count] = LEAST_SLOPE * np.diff(OCV_SOC)
        lowest[self.curve(SHIFT)] = -0.1
        lowest[self.stretches :] = -0.1
        return basis, lowest

    def prior(self, unit_v: float, ocv_v: np.ndarray, hints: Hints) -> tuple[np.ndarray, np.ndarray]:
        """Return (A, b) such that |A x - b| is in standard deviations.

        `unit_v` is about r0 + rct, and `ocv_v` about the OCV curve.
        """
        typical = np.zeros(self.size)
        curves = self.tables(typical)
        curves[HYSTERESIS] = hints.hysteresis_v
        curves[R0], curves[RCT] = (
            TYPICAL_V_PER_C * (1 - TYPICAL_RCT_SHARE),
            TYPICAL_V_PER_C * TYPICAL_RCT_SHARE,
        )
        curves[BRANCHES:] = typical_branches(unit_v, ocv_v)[:, None]
        if hints.one_load:
            curves[BRANCHES:] = np.median(curves[BRANCHES:], axis=2, keepdims=True)
        blocks: list[np.ndarray] = []
        values: list[np.ndarray] = []

        def believe(terms: list[tuple[slice, np.ndarray]], sigma: float, more: float = 0.0) -> None:
            """This sum of the unknowns is as in the typical cell, whose OCV is zero, plus `more`."""
            rows = np.zeros((len(terms[0][1]), self.size))
            for where, matrix in terms:
                rows[:, where] += matrix / sigma
            blocks.append(rows)
            values.append(rows @ typical + more / sigma)

        # Everything may bend sharply near empty and full.
        middle = np.minimum(1, (np.minimum(OCV_SOC, 1 - OCV_SOC)[1:-1] / 0.1) ** 2 + 0.002)
        bends = _steps(len(OCV_SOC) - 1) @ (_steps(len(OCV_SOC)) / np.diff(OCV_SOC)[:, None])
        believe([(slice(0, len(OCV_SOC)), bends * middle[:, None])], OCV_BEND)
        stiff = np.minimum(1, (SOC[1:] + SOC[:-1]) / 0.4 + 0.05) * np.where(SOC[1:] > 0.95, 0.4, 1)
        along, knots = _steps(len(SOC)) * stiff[:, None], len(self.knots_c)
        for row in range(CURVES):
            where = self.curve(row)
            by_soc = {SHIFT: SHIFT_V, HYSTERESIS: HYSTERESIS_V}.get(row, ALONG_SOC * unit_v)
            by_knot = 0.7 * by_soc if row < R0 else ALONG_KNOTS * unit_v
            believe([(where, np.kron(np.eye(knots), along))], by_soc * knots**0.5)
            if knots > 1:
                believe([(where, np.kron(_steps(knots), np.eye(len(SOC))))], 4 * by_knot)
                believe([(where, np.kron(_steps(knots), along))], 0.5 * by_knot)
                believe(
                    [(where, np.kron(_steps(knots - 1) @ _steps(knots), np.eye(len(SOC))))], 1.5 * by_knot
                )

        # The shift is only how the OCV differs between temperatures.
        believe([(self.curve(SHIFT), np.kron(np.ones((1, knots)) / knots, np.eye(len(SOC))))], 1e-4)
        # Where the logs cannot tell the parts of the voltage apart, those of a typical cell stand in.
        each, spread = np.eye(self.surface), self.surface**0.5
        believe([(self.curve(HYSTERESIS), each)], hints.hysteresis_sigma_v * spread)
        believe([(self.curve(R0), each), (self.curve(RCT), each)], hints.fast_sigma_v * spread)
        split = [
            (self.curve(R0), -TYPICAL_RCT_SHARE * each),
            (self.curve(RCT), (1 - TYPICAL_RCT_SHARE) * each),
        ]
        believe(split, RCT_FREEDOM * unit_v * spread)
        for row in range(BRANCHES, CURVES):
            believe([(self.curve(row), each)], hints.freedom * unit_v * spread)
        believe([(slice(self.stretches, self.levels), np.diag(1 / hints.stretch_sigmas))], 1.0)
        level_sigmas_v = np.repeat(hints.level_sigmas_v, len(LEVEL_SOC))
        believe([(slice(self.levels, None), np.diag(1 / level_sigmas_v))], 1.0)
        if hints.one_load:
            for row in range(R0, CURVES):
                believe([(self.curve(row), each - 1 / self.surface)], ONE_LOAD_SPREAD * unit_v)
        if hints.known_plateau:
            for soc, volts in LFP_PLATEAU_V.items():
                at = int(np.argmin(np.abs(OCV_SOC - soc)))
                believe([(slice(at, at + 1), np.eye(1))], LFP_PLATEAU_SIGMA_V, volts)
        return np.vstack(blocks), np.concatenate(values)
