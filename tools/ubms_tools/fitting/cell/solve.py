"""Fits the model by bounded, regularised, reweighted least squares.

The voltage is linear in every curve, so there are no local minima to fall into. Only a few
constants are searched.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, sparse
from ubms.cell import R0, RCT, arrhenius

from ubms_tools.fitting.cell import layout as grids
from ubms_tools.fitting.cell.coverage import (
    TYPICAL_ACTIVATION_K,
    has_charge,
    has_discharge,
    has_load,
    has_one_load,
    has_steps,
)
from ubms_tools.fitting.cell.layout import CURVES, LEVEL_SOC, OCV_SOC, SOC, Hints, Layout
from ubms_tools.fitting.cell.samples import Samples, sides
from ubms_tools.fitting.cell.trace import Trace, is_lfp


@dataclass(frozen=True)
class Constants:
    """What the voltage is not linear in."""

    hysteresis_rate: float
    activation_k: float
    heating_k: float


TYPICAL = Constants(hysteresis_rate=30.0, activation_k=TYPICAL_ACTIVATION_K, heating_k=0.5)
# Other values to try, and the share of the misfit that one must save to replace the typical one.
TRIALS = (("hysteresis_rate", (12.0, 75.0), 0.1), ("heating_k", (0.15, 1.2), 0.03))
ROUNDS = 3  # of reweighting
STEPS = ROUNDS + 1 + sum(len(values) for _, values, _ in TRIALS)
INDEPENDENT_ROWS = 300  # what a full discharge is worth against the prior: its errors are not white
SLOW_STRETCH, FAST_STRETCH = 0.04, 1e-6
# A slow test can lie 20 mV off the rests of a drive. If the branches had to explain that, they would no
# longer fit the steps. So each trace may have a level of its own: these are for slow traces and for others.
# Without steps, the levels are all that shows a resistance.
STEPPED_LEVELS_V, STEADY_LEVELS_V = (0.006, 0.0015), (1e-6, 1e-6)
LFP_HYSTERESIS_V, OTHER_HYSTERESIS_V = 0.018, 0.008
# What the logs cannot show is held near a typical cell's, or it would soak up the model's other errors.
FITTED_HYSTERESIS_SIGMA_V, GUESSED_HYSTERESIS_SIGMA_V = 0.015, 0.001
STEPPED_FREEDOM, STEADY_FREEDOM = 0.5, 0.015
LOADED_FAST_SIGMA_V, UNLOADED_FAST_SIGMA_V = 0.1, 0.003


@dataclass
class Solution:
    layout: Layout
    unknowns: np.ndarray
    constants: Constants
    soc: np.ndarray  # of each sample, stretched
    side: np.ndarray
    error_v: np.ndarray  # measured less modelled, with the traces' own levels left in
    sigma_v: np.ndarray  # the error to expect of each sample
    misfit: float
    precision: np.ndarray  # the inverse of the unknowns' covariance

    @property
    def ocv_v(self) -> np.ndarray:
        return self.unknowns[: len(OCV_SOC)]

    @property
    def tables(self) -> np.ndarray:
        return self.layout.tables(self.unknowns)

    @property
    def stretch(self) -> np.ndarray:
        return self.unknowns[self.layout.stretches : self.layout.levels]

    def slope(self, soc: np.ndarray) -> np.ndarray:
        return (
            np.interp(soc + 0.01, OCV_SOC, self.ocv_v) - np.interp(soc - 0.01, OCV_SOC, self.ocv_v)
        ) / 0.02

    def fitted_activation_k(self) -> float:
        """Return the activation that leaves the tables least to correct, where the logs can tell."""
        knots_c = self.layout.knots_c
        if np.ptp(knots_c) < 15:
            return self.constants.activation_k
        total_v = np.median(self.tables[R0:].sum(axis=0), axis=1)
        more_k = np.polyfit(1 / (knots_c + 273.15), np.log(total_v + 1e-6), 1)[0]
        return float(np.clip(round(self.constants.activation_k + more_k, -1), 1500, 6000))

    def sigma(self, combinations: np.ndarray) -> np.ndarray:
        """Return the standard deviation of each row's weighted sum of the unknowns, given the levels."""
        rest = slice(self.layout.levels)
        rows, precision = combinations[:, rest], self.precision[rest, rest]
        return np.sqrt(np.sum(rows * np.linalg.solve(precision, rows.T).T, axis=1))


def solve(traces: list[Trace], samples: Samples, advance: Callable[[int], None]) -> Solution:
    layout = Layout(samples.temperature_c, len(traces))
    hints = _hints(traces)

    def improve(last: Solution | None, constants: Constants) -> Solution:
        advance(1)
        side = sides(traces, samples, constants.hysteresis_rate)
        return _round(layout, samples, side, constants, hints, last)

    start = improve(None, TYPICAL)
    for _ in range(ROUNDS - 1):
        start = improve(start, replace(TYPICAL, activation_k=start.fitted_activation_k()))
    best = improve(start, start.constants)  # all trials share the weights of `start`, so misfits compare
    for name, values, needed in TRIALS:
        tried = [improve(start, replace(best.constants, **{name: value})) for value in values]
        challenger = min(tried, key=lambda one: one.misfit)
        if challenger.misfit < (1 - needed) * best.misfit:
            best = challenger
    return best


def _hints(traces: list[Trace]) -> Hints:
    # A tester's small offset adds up over a slow test, and a cell ages between tests. So the charge
    # axis is that of the fastest traces, which are the most like use, and a slow one may stretch to it.
    pace = np.array([np.average(np.abs(trace.c_rate), weights=trace.dt_s) for trace in traces])
    slow = pace < 0.25 * pace.max()
    both_ways = has_charge(traces) and has_discharge(traces)
    one_load = has_one_load(traces)
    return Hints(
        hysteresis_v=LFP_HYSTERESIS_V if is_lfp(traces) else OTHER_HYSTERESIS_V,
        hysteresis_sigma_v=FITTED_HYSTERESIS_SIGMA_V if both_ways else GUESSED_HYSTERESIS_SIGMA_V,
        fast_sigma_v=LOADED_FAST_SIGMA_V if has_load(traces) else UNLOADED_FAST_SIGMA_V,
        freedom=STEPPED_FREEDOM if has_steps(traces) else STEADY_FREEDOM,
        one_load=one_load,
        known_plateau=one_load and is_lfp(traces),
        stretch_sigmas=np.where(slow, SLOW_STRETCH, FAST_STRETCH),
        level_sigmas_v=np.where(slow, *(STEPPED_LEVELS_V if has_steps(traces) else STEADY_LEVELS_V)),
    )


def _round(
    layout: Layout,
    samples: Samples,
    side: np.ndarray,
    constants: Constants,
    hints: Hints,
    last: Solution | None,
) -> Solution:
    """Solve once, with the weights and SOC of the `last` round."""
    core_c = samples.temperature_c + constants.heating_k * samples.heat
    warmth = np.array([arrhenius(constants.activation_k, celsius) for celsius in core_c.tolist()])
    count, depth = len(side), 1 - samples.soc
    stretch = last.stretch[samples.trace] if last else np.zeros(count)
    soc = samples.soc - stretch * depth
    by_stretch = -depth * last.slope(soc) if last else np.zeros(count)
    drives = np.column_stack([np.ones(count), side, -samples.currents * warmth[:, None]])
    design = _design(layout, samples.trace, soc, core_c, drives, by_stretch)
    target = samples.voltage_v + by_stretch * stretch
    weight = INDEPENDENT_ROWS * samples.weight / (last.sigma_v if last else 0.01) ** 2

    unit_v = np.median(last.tables[R0] + last.tables[RCT]) if last else grids.TYPICAL_V_PER_C
    ocv_v = last.ocv_v if last else np.zeros(len(OCV_SOC))
    prior, believed = layout.prior(float(np.clip(unit_v, 0.03, 1)), ocv_v, hints)
    weighted = design.multiply(weight[:, None]).tocsr()
    precision = (weighted.T @ design).toarray() + prior.T @ prior
    unknowns = _bounded(precision, weighted.T @ target + prior.T @ believed, *layout.bounds())

    error_v = target - design @ unknowns
    misfit = float(weight @ error_v**2 + np.sum((prior @ unknowns - believed) ** 2))
    level_v = design[:, layout.levels :] @ unknowns[layout.levels :]
    solution = Solution(layout, unknowns, constants, soc, side, error_v + level_v, error_v, misfit, precision)
    resistive = np.zeros(layout.size)
    layout.tables(resistive)[R0:] = solution.tables[R0:]
    # The model is at its worst under heavy load and where the OCV is steep; outliers count less still.
    sigma_v = np.sqrt(0.004**2 + (0.03 * (design @ resistive)) ** 2 + (0.003 * solution.slope(soc)) ** 2)
    solution.sigma_v = sigma_v * np.sqrt(np.maximum(1, np.abs(error_v) / (2 * sigma_v)))
    return solution


def _hats(x: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the grid points that linear interpolation uses for each x, and their weights."""
    if len(grid) == 1:
        return np.zeros((len(x), 1), int), np.ones((len(x), 1))
    position = np.interp(x, grid, np.arange(len(grid)))
    below = np.minimum(position.astype(int), len(grid) - 2)
    return np.column_stack([below, below + 1]), np.column_stack([below + 1 - position, position - below])


def _design(
    layout: Layout,
    trace: np.ndarray,
    soc: np.ndarray,
    core_c: np.ndarray,
    drives: np.ndarray,
    by_stretch: np.ndarray,
) -> sparse.csr_matrix:
    count = len(soc)
    ocv_at, ocv_share = _hats(soc, OCV_SOC)
    soc_at, soc_share = _hats(soc, SOC)
    level_at, level_share = _hats(soc, LEVEL_SOC)
    knot_at, knot_share = _hats(core_c, layout.knots_c)
    at = (knot_at[:, :, None] * len(SOC) + soc_at[:, None, :]).reshape(count, -1)
    share = (knot_share[:, :, None] * soc_share[:, None, :]).reshape(count, -1)
    columns = [
        ocv_at,
        *(at + layout.curve(row).start for row in range(CURVES)),
        layout.stretches + trace,
        layout.levels + trace[:, None] * len(LEVEL_SOC) + level_at,
    ]
    values = [ocv_share, *(share * drives[:, [row]] for row in range(CURVES)), by_stretch, level_share]
    indices = np.column_stack(columns)
    starts = np.arange(count + 1) * indices.shape[1]
    return sparse.csr_matrix((np.column_stack(values).ravel(), indices.ravel(), starts), (count, layout.size))


def _bounded(precision: np.ndarray, pull: np.ndarray, basis: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """Minimise x' precision x / 2 - pull' x over x = basis @ u with u >= lowest."""
    matrix = basis.T @ precision @ basis
    vector = basis.T @ pull - matrix @ lowest
    scale = np.sqrt(np.diag(matrix))
    root = linalg.cholesky(matrix / np.outer(scale, scale) + 1e-12 * np.eye(len(scale)))
    above, _ = optimize.nnls(
        root, linalg.solve_triangular(root, vector / scale, trans="T"), maxiter=50 * len(scale)
    )
    return basis @ (above / scale + lowest)
