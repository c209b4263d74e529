"""Section III of Kim et al. 2014 as it is printed: equation 10, then steps 7 to 10."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ubms_tools.reproduce import plant
from ubms_tools.reproduce.published import Recursion

METHODS = ("rls", "udrls", "fudrls")
COVARIANCE, FORGETTING, FORGETTING_MIN, FORGETTING_MAX = 1e5, 0.98, 0.9, 0.99  # all the paper's


@dataclass(frozen=True)
class Found:
    circuit: np.ndarray  # Rs, Rc and Cd after the range check: 3 x steps x columns
    error_v: np.ndarray  # of each voltage, before learning from it


def coefficients(rs: float, rc: float, cd: float, ocv_ohm: float = 0.0) -> np.ndarray:
    """Equation 8; `ocv_ohm` is b1 Ts / Cmax."""
    kept = np.exp(-plant.STEP_S / (rc * cd))
    x4, x5 = -ocv_ohm + rc * (kept - 1) + rs * (kept + 1), rc * (1 - kept) + kept * (ocv_ohm - rs)
    return np.array([kept, -rs, x4, x5])


def circuit(theta: np.ndarray) -> np.ndarray:
    """Equation 8 solved for Rs, Rc and Cd. They are not finite where no circuit has these coefficients."""
    kept, x3, x4, x5 = theta
    with np.errstate(all="ignore"):
        ocv_ohm = -(x3 + x4 + x5) / (1 - kept)
        rc = (x5 - kept * (ocv_ohm + x3)) / (1 - kept)
        return np.array([-x3, rc, -plant.STEP_S / np.log(kept) / rc])


def start(name: str, first: tuple[float, float, float], columns: int, **options: Any) -> Recursion:
    """Return the method with the paper's options, and the circuit `first` for its guess."""
    return Recursion(
        name,
        np.tile(coefficients(*first)[:, None], columns),
        covariance=COVARIANCE,
        forgetting=FORGETTING,
        forgetting_min=FORGETTING_MIN,
        forgetting_max=FORGETTING_MAX,
        **options,
    )


def equations(current_a: np.ndarray, voltage_v: np.ndarray) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
    """Yield the regressors and the target of equation 10, from the third step on."""
    rise_v = np.diff(voltage_v, axis=0, prepend=voltage_v[:1])
    for k in range(2, len(rise_v)):
        yield [rise_v[k - 1], current_a[k], current_a[k - 1], current_a[k - 2]], rise_v[k]


def identify(
    name: str,
    current_a: np.ndarray,
    voltage_v: np.ndarray,
    first: tuple[float, float, float],
    within: np.ndarray,
    together: np.ndarray,
    **options: Any,
) -> Found:
    """Run on steps x columns, from the circuit `first`.

    The range check drops a value that is not `within` a factor of that, and if `together`, the other two.
    """
    steps, columns = voltage_v.shape
    recursion, guess = start(name, first, columns, **options), np.array(first)[:, None]
    found = Found(np.tile(guess[:, None].astype(np.float32), (1, steps, columns)), np.zeros((steps, columns)))
    for k, equation in enumerate(equations(current_a, voltage_v), 2):
        new = circuit(recursion.take(*equation))
        normal = (new > guess / within) & (new < guess * within)
        normal &= normal.all(axis=0) | ~together
        found.circuit[:, k] = np.where(normal, new, found.circuit[:, k - 1])
        found.error_v[k] = recursion.error
    return found
