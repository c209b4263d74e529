"""From charges of known capacity to a model file, with its error on charges that it did not see."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from ubms.estimators.soh import model_file
from ubms.numeric import finish
from ubms_shim.ulab import numpy as ulab

from ubms_tools.errors import UserError
from ubms_tools.fitting.soh import conditions, factors, sung
from ubms_tools.fitting.soh.charges import Charge
from ubms_tools.fitting.soh.curves import Curve, choose_targets, common_span, curve_of
from ubms_tools.statistics import rms

METHODS = {"factors": factors, "sung": sung}
FEWEST_CHARGES = 6
LOWEST_SOH = 0.6  # below this the curves change in other ways, which would spoil the fit above it
FOLDS = 5
STARTS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8)  # where the trial charges begin, as a share of the targets


SIGMA_LIMITS = (0.04, 0.06)  # the most that is answered: the first, unless even whole charges say little

Item = TypeVar("Item")


@dataclass(frozen=True)
class Trial:
    """Estimates of charges that begin at target `first`."""

    first: int
    error: np.ndarray
    variance: np.ndarray  # the method's own

    def sigma(self, calibration: dict[str, Any]) -> np.ndarray:
        return np.sqrt(self.variance * calibration["widen"][self.first] ** 2 + calibration["floor"] ** 2)


@dataclass(frozen=True)
class Fit:
    document: dict[str, Any]
    soh: np.ndarray  # of the charges used
    left_out: dict[str, int]  # how many charges, for each reason
    across_logs: bool  # whether the trials held out whole logs
    trials: list[Trial]  # each charge by a model fitted without it


def fit_model(logs: Sequence[Sequence[Charge]], capacity_ah: float, method: str = "factors") -> Fit:
    """Fit to the charges of each log. A log should hold one cell."""
    left_out: dict[str, int] = {}
    numbered = _screen([(log, charge) for log, found in enumerate(logs) for charge in found], left_out)
    covered = conditions.describe([charge for _, charge in numbered])
    curves = [curve_of(charge, log, covered) for log, charge in numbered]
    lowest, highest, whole = common_span(curves)
    curves = _keep(curves, whole, "a late start or an early end", left_out)
    if highest - lowest < 0.05:
        raise UserError(f"the charges share only {lowest:.2f} to {highest:.2f} V: fit on longer ones")

    fitter = METHODS[method]
    targets_v = choose_targets(curves, lowest, highest, fitter.TARGETS)
    head = {"format": f"ubms-{model_file.KIND}", "version": 1, "method": method, "capacity_ah": capacity_ah}
    head |= covered | {
        "targets_v": targets_v.tolist(),
        "sigma": {"floor": 1, "widen": [1] * len(targets_v), "limit": 1},
    }

    error = _trial(head | fitter.fit(curves, targets_v, covered), curves, 0).error
    likely = abs(error) <= max(0.05, 7 * np.median(abs(error)))
    curves = _keep(curves, likely, "capacity_ah is far from what the curve implies", left_out)

    folds, across_logs = _folds(curves)
    held_out = [(head | fitter.fit(rest, targets_v, covered), held) for rest, held in folds]
    trials = []
    for first in sorted({int(start * (len(targets_v) - 1)) for start in STARTS}):
        parts = [_trial(model, held, first) for model, held in held_out]
        trials.append(Trial(first, *np.hstack([[part.error, part.variance] for part in parts])))
    head["sigma"] = _calibrate(trials, len(targets_v), across_logs)
    document = _rounded(head | fitter.fit(curves, targets_v, covered))
    return Fit(document, np.array([curve.soh for curve in curves]), left_out, across_logs, trials)


def to_json(document: dict[str, Any]) -> str:
    """Return the file's text, with one line for each key or row of a table."""

    def text(value: Any) -> str:
        if isinstance(value, list) and isinstance(value[0], list):
            return "[\n" + ",\n".join(f"  {json.dumps(row)}" for row in value) + "\n ]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f' "{key}": {text(value)}' for key, value in document.items()) + "\n}\n"


def _screen(numbered: list[tuple[int, Charge]], left_out: dict[str, int]) -> list[tuple[int, Charge]]:
    known = (np.isfinite(charge.soh) for _, charge in numbered)
    numbered = _keep(numbered, known, "no single capacity_ah", left_out)
    long = (charge.taken[-1] > 0.1 for _, charge in numbered)
    numbered = _keep(numbered, long, "too short", left_out)
    read = (np.isnan(charge.cell_v).any(axis=1).mean() < 0.05 for _, charge in numbered)
    numbered = _keep(numbered, read, "voltages missing", left_out)
    soh = np.array([charge.soh for _, charge in numbered])
    best = np.quantile(soh, 0.9)
    if not 0.4 < best < 1.5:
        raise UserError(
            f"capacity_ah is about {best:.3g} times --capacity: give both in Ah, for the same cell"
        )
    lowest = min(LOWEST_SOH, 0.75 * best)
    numbered = _keep(numbered, (soh >= lowest) & (soh < 2), f"health not {lowest:.0%} to 200%", left_out)
    rates = np.array([charge.main_rate for _, charge in numbered])
    usual = np.quantile(rates, 0.5, method="lower")
    near = abs(np.log(rates / usual)) < np.log(1.5)
    return _keep(numbered, near, f"a current far from {usual:.2f}C", left_out)


def _keep(items: list[Item], passing: Iterable[Any], reason: str, left_out: dict[str, int]) -> list[Item]:
    kept = list(compress(items, passing))
    if len(kept) < len(items):
        left_out[reason] = len(items) - len(kept)
    if len(kept) < FEWEST_CHARGES:
        why = "".join(f"; left out {count} ({reason})" for reason, count in left_out.items())
        raise UserError(f"a fit needs {FEWEST_CHARGES} charges and has {len(kept)}{why}")
    return kept


def _folds(curves: list[Curve]) -> tuple[list[tuple[list[Curve], list[Curve]]], bool]:
    """Return (fitted, held out) pairs, and whether they part whole logs or only runs of charges."""
    groups = np.unique([curve.log for curve in curves], return_inverse=True)[1] % FOLDS
    across_logs = bool(len(curves) - np.bincount(groups).max() >= FEWEST_CHARGES)
    if not across_logs:
        groups = np.arange(len(curves)) * FOLDS // len(curves)
    folds = [groups == fold for fold in np.unique(groups)]
    return [(list(compress(curves, ~held)), list(compress(curves, held))) for held in folds], across_logs


def _trial(document: dict[str, Any], curves: list[Curve], first: int) -> Trial:
    """Run the device's method over all the curves at once, as if each were one cell of a pack."""
    method = model_file.build(_rounded(document)).method
    targets_v = np.array(document["targets_v"])
    charge = np.diff([curve.at(targets_v) for curve in curves]).T
    belief, everyone = method.belief, ulab.ones(len(curves))
    for target in range(first + 1, method.targets):
        belief = finish(method.learn(belief, first, target, everyone, ulab.array(charge[target - 1])))
    soh, variance = method.estimate(belief)
    return Trial(first, np.asarray(soh) - [curve.soh for curve in curves], np.asarray(variance))


def _calibrate(trials: list[Trial], targets: int, across_logs: bool) -> dict[str, Any]:
    """Widen the method's own sigma, for each first target, until it covers the errors of the trials."""
    # One log says nothing of how a second cell will differ.
    floor = np.clip(0.8 * rms(trials[0].error), 0.004 if across_logs else 0.012, 1)
    widen = [np.sqrt(max(np.mean((trial.error**2 - floor**2) / trial.variance), 1)) for trial in trials]
    return {
        "floor": floor,
        "widen": np.interp(range(targets), [trial.first for trial in trials], widen).round(2).tolist(),
        "limit": np.clip(2.5 * floor, *SIGMA_LIMITS),
    }


def _rounded(value: Any) -> Any:
    """Return plain numbers of six digits, which is all that single precision keeps."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value
