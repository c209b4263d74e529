"""The errors that a cell file states.

The fit's own covariance takes the model for true, and so is far too sure of what the logs never
showed. Each error is therefore at least what such logs were found to leave on the measured cells.
"""

import numpy as np
from ubms.cell import BRANCHES, HYSTERESIS, R0, SLOW_S

from ubms_tools.fitting.cell.coverage import has_charge, has_discharge, has_load, has_one_load, has_steps
from ubms_tools.fitting.cell.layout import DIFFUSION_SOC, OCV_SOC, SOC
from ubms_tools.fitting.cell.samples import TAU_S, Samples
from ubms_tools.fitting.cell.solve import Solution
from ubms_tools.fitting.cell.trace import Trace, is_lfp

LEAST_OCV_ERROR_V = 0.002  # however well the logs fit, another cell of the type differs by this much
MOST_OCV_ERROR_V = 0.3
UNSEEN_V = 0.6  # for each unit of SOC beyond the logs
NO_DISCHARGE_V = 0.03  # a charge's one step of current comes at empty, where resistance is atypical
NO_RESTS_V = 0.004  # the voltage under a steady load is not quite that between pulses
LEAST_LAG_SOC = 0.01  # the rests of a drive lie about this far along SOC from a slow test
FITTED_CHARGE_V = 0.002
UNSEEN_LFP_CHARGE_V, UNSEEN_CHARGE_V = 0.04, 0.015  # about the whole gap between charge and discharge
# Relative errors of the fast and the slow resistances, by the best that the logs have.
STEPPED, STEADY, UNLOADED = (0.15, 0.2), (0.4, 0.4), (0.7, 0.8)
BAND_SOC = 0.05  # the misfit that lasts this long is taken for the curve's


def stated_errors(solution: Solution, traces: list[Trace], samples: Samples) -> dict:
    """Return the cell file's keys that say how far to trust it."""
    rest_v = _rest_error_v(solution, samples)
    if not has_discharge(traces):
        rest_v = np.hypot(rest_v, NO_DISCHARGE_V)
    if not has_steps(traces):
        rest_v = np.hypot(rest_v, NO_RESTS_V)
    if has_one_load(traces) or not has_load(traces):
        rest_v = np.hypot(rest_v, _lag_error_v(solution, samples))
    loaded = has_discharge(traces) and has_load(traces)
    fast, slow = STEPPED if has_steps(traces) else STEADY if loaded else UNLOADED
    unseen_v = UNSEEN_LFP_CHARGE_V if is_lfp(traces) else UNSEEN_CHARGE_V
    first_slow = BRANCHES + sum(tau_s < SLOW_S for tau_s in TAU_S)
    return ocv_errors(rest_v) | {
        "charge_error_v": FITTED_CHARGE_V if has_charge(traces) else unseen_v,
        "resistance_error": _relative_error(solution, slice(R0, first_slow), fast),
        "slow_error": _relative_error(solution, slice(first_slow, None), slow),
    }


def ocv_errors(error_v: np.ndarray) -> dict:
    """Return the keys for this error of the OCV at each point of `SOC`."""
    error_v = np.clip(error_v, LEAST_OCV_ERROR_V, MOST_OCV_ERROR_V)
    usual_v = float(np.median(error_v[(SOC > 0.15) & (SOC < 0.95)]))
    return {"ocv_error_v": round(usual_v, 4), "ocv_error_shape": np.round(error_v / usual_v, 2).tolist()}


def _rest_error_v(solution: Solution, samples: Samples) -> np.ndarray:
    """Return the error of the voltage at rest after a discharge, at each point of `SOC`."""
    layout = solution.layout
    rest = np.zeros((len(SOC), layout.size))
    for at, row in enumerate(rest):
        row[np.argmin(np.abs(OCV_SOC - SOC[at]))] = 1
        layout.tables(row)[HYSTERESIS, :, at] = -1 / len(layout.knots_c)
    near = np.exp(-0.5 * ((solution.soc - SOC[:, None]) / BAND_SOC) ** 2) / solution.sigma_v**2
    squares, counts = np.zeros((2, len(SOC)))
    for index in np.unique(samples.trace):
        mine = samples.trace == index
        reached = (solution.soc[mine].min() - 0.01 <= SOC) & (solution.soc[mine].max() + 0.01 >= SOC)
        mean_v = near[:, mine] @ solution.error_v[mine] / (near[:, mine].sum(axis=1) + 1e-30)
        squares += reached * mean_v**2
        counts += reached
    unseen = np.abs(SOC - np.clip(SOC, solution.soc.min(), solution.soc.max()))
    variance = solution.sigma(rest) ** 2 + squares / np.maximum(counts, 1) + (UNSEEN_V * unseen) ** 2
    return np.sqrt(variance + LEAST_OCV_ERROR_V**2)


def _lag_error_v(solution: Solution, samples: Samples) -> np.ndarray:
    """Return the error at each point of `SOC` that comes of seeing the cell under only one load.

    A load shifts the curve along SOC, by diffusion. That takes time to build up, so the start is spared.
    """
    c_rate = np.average(np.abs(samples.currents[:, 0]), weights=samples.weight)
    lag_soc = max(sum(DIFFUSION_SOC) * c_rate, LEAST_LAG_SOC)
    return solution.slope(SOC) * np.minimum(lag_soc, np.abs(SOC - solution.soc[0]))


def _relative_error(solution: Solution, rows: slice, least: float) -> float:
    """Return the relative error of the sum of these rows of the tables, in the middle of the logs."""
    total = np.zeros(solution.layout.size)
    solution.layout.tables(total)[rows, :, np.argmin(np.abs(SOC - np.median(solution.soc)))] = 1
    error = solution.sigma(total[None])[0] / max(total @ solution.unknowns, 1e-6)
    return round(float(np.clip(error, least, 1)), 2)
