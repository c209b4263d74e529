"""Sung and Lee (2019): SOH from the times to 13 target voltages, by batch and recursive least squares."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import polynomial
from ubms.estimators.soh import model_file
from ubms.estimators.soh.sung import Metamodel
from ubms_shim.ulab import numpy as ulab
from ubms_shim.ulab.counting import counting

from ubms_tools.fitting.soh import sung
from ubms_tools.fitting.soh.charges import find_charges
from ubms_tools.logs import read_log
from ubms_tools.reproduce.result import Claim, Result, Setup, Table
from ubms_tools.statistics import rms

FORGETTING = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)
PACKS = (0.853, 0.704)  # the health of the paper's two test packs
CHARGES = 100  # of each pack
BATCH_VECTORS = 5  # measurements, estimates, residuals, weights and Jacobian

# The paper does not say how far use before a charge bends its curve. These are our assumptions.
LEFT_OVER_V, LEFT_OVER_S = 0.02, 300  # polarisation at plug-in, and its time constant
OFFSET_V, NOISE_V = 0.003, 0.001

OTHER_LEFT_OVER_V = (0.005, 0.05, 0.1)

CS2_AH = 1.1
CS2_TARGETS_V = 3.875 + 0.025 * np.arange(sung.TARGETS)


@dataclass(frozen=True)
class Charges:
    soh: np.ndarray
    time_s: np.ndarray  # charges x targets, counted from empty


def run(setup: Setup) -> Result:
    fitting_log, test_log = (setup.measured(f"calce_cs2/{name}.csv") for name in ("CS2_35", "CS2_36"))
    if fitting_log and test_log:
        source = "measured charges: fitted on CALCE CS2_35, tested on CS2_36"
        fitting, test = _measured(fitting_log), _measured(test_log)
        seconds = sung.ols(fitting.soh, fitting.time_s)
        tables = []
        notes = ["The paper's fleet data is not public. These cells are charged from empty at 0.5C."]
    else:
        source = "simulated charges of Table 3's cell at 85.3 and 70.4 % health"
        seconds = np.array(model_file.sung2019()["seconds"])
        random = np.random.default_rng(setup.seed)
        fitting, test = _simulated(seconds, random), _simulated(seconds, random)
        tables = [_by_polarisation(seconds, random)]
        notes = [
            f"The paper's fleet data is not public. We assume {1000 * LEFT_OVER_V:.0f} mV of polarisation "
            f"left at plug-in, fading in {LEFT_OVER_S} s, {1000 * OFFSET_V:.0f} mV of offset and "
            f"{1000 * NOISE_V:.0f} mV of noise; the errors scale with these."
        ]

    errors, tracks, iterations = _estimate(seconds, fitting, test)
    sweep = {alpha: rms(track[-1]) for alpha, track in tracks.items()}
    claims = _accuracy(errors, sweep, notes) + _cost(seconds, test.time_s, iterations)
    notes.append(
        "Counting from empty, as the paper does, needs the state of charge at plug-in, which is taken as "
        "known here. The device counts from the first target instead, which says much less."
    )
    return Result(source, claims, notes, lambda figure: _draw(figure, test, errors, tracks), tables)


def _estimate(
    seconds: np.ndarray, fitting: Charges, test: Charges
) -> tuple[dict[str, np.ndarray], dict[float, np.ndarray], np.ndarray]:
    """Each method's errors in points, those of RLS after each target by forgetting, and WLS's iterations."""
    weights = 1 / np.var(fitting.time_s - polynomial.polyval(fitting.soh, seconds.T).T, axis=0)  # equation 16
    weighted, iterations = np.transpose([sung.wls(seconds, times, weights) for times in test.time_s])
    plain = np.array([sung.nonlinear_ls(seconds, times)[0] for times in test.time_s])
    tracks = {alpha: 100 * (_rls(seconds, test.time_s, alpha) - test.soh) for alpha in FORGETTING}
    between = _rls(seconds - seconds[0], test.time_s - test.time_s[:, :1], sung.FORGETTING)[-1]
    errors = {
        "non-linear LS": 100 * (plain - test.soh),
        "WLS": 100 * (weighted - test.soh),
        "RLS": tracks[sung.FORGETTING][-1],
        "RLS from the first target": 100 * (between - test.soh),
    }
    return errors, tracks, iterations


def _by_polarisation(seconds: np.ndarray, random: np.random.Generator) -> Table:
    table: Table = [("Worst error (points), assuming", "RLS", "WLS", "Non-linear LS", "Best forgetting")]
    for left_v in OTHER_LEFT_OVER_V:
        errors, tracks, _ = _estimate(seconds, *(_simulated(seconds, random, left_v) for _ in range(2)))
        worst = [f"{abs(errors[name]).max():.1f}" for name in ("RLS", "WLS", "non-linear LS")]
        best = min(tracks, key=lambda alpha: rms(tracks[alpha][-1]))
        table.append((f"{1000 * left_v:g} mV left at plug-in", *worst, f"{best:g}"))
    return table


def _simulated(seconds: np.ndarray, random: np.random.Generator, left_v: float = LEFT_OVER_V) -> Charges:
    soh = np.repeat(PACKS, CHARGES)
    time_s = polynomial.polyval(soh, seconds.T).T
    each = (len(soh), 1)
    error_v = random.normal(0, left_v, each) * np.exp((time_s[:, :1] - time_s) / LEFT_OVER_S)
    error_v += random.normal(0, OFFSET_V, each) + random.normal(0, NOISE_V, time_s.shape)
    # The first targets are passed at plug-in, so take the curve's mean slope, not the local one.
    seconds_per_volt = np.ptp(time_s, axis=1, keepdims=True) / np.ptp(model_file.sung2019()["targets_v"])
    return Charges(soh, time_s - error_v * seconds_per_volt)


def _measured(path: Path) -> Charges:
    charges = [charge for charge in find_charges(read_log(path), CS2_AH, str(path)) if charge.soh >= 0.7]
    time_s = [
        np.interp(CS2_TARGETS_V, np.fmax.accumulate(charge.cell_v[:, 0]), charge.time_s) for charge in charges
    ]
    return Charges(np.array([charge.soh for charge in charges]), np.array(time_s))


def _rls(seconds: np.ndarray, time_s: np.ndarray, forgetting: float, cost: list | None = None) -> np.ndarray:
    """Return the device's estimates (targets x charges); append each target's operations to `cost`."""
    method = Metamodel(ulab.array(seconds), 1.0, forgetting, 0)
    everyone = ulab.ones(len(time_s))
    soh, covariance, _ = (everyone * value for value in method.belief)
    track = []
    for row, times in zip(method.seconds, map(ulab.array, time_s.T), strict=True):
        with counting() as counted:
            soh, covariance = method.correct(soh, covariance, row, times, everyone)
        track.append(np.asarray(soh))
        if cost is not None:
            cost.append(counted.operations)
    return np.array(track)


def _accuracy(errors: dict[str, np.ndarray], sweep: dict[float, float], notes: list[str]) -> list[Claim]:
    """Return the claims on error, and add to `notes` for those that fail."""
    worst = {name: abs(error).max() for name, error in errors.items()}
    ours = {name: f"{worst[name]:.1f} points (RMSE {rms(error):.1f})" for name, error in errors.items()}
    apart = abs(errors["RLS"] - errors["WLS"]).max()
    best = min(sweep, key=lambda alpha: sweep[alpha])
    claims = [
        Claim("Worst error, RLS", "under 3 points", ours["RLS"], bool(worst["RLS"] < 3)),
        Claim("Worst error, WLS", "under 3 points", ours["WLS"], bool(worst["WLS"] < 3)),
        Claim(
            "Worst error, non-linear LS",
            "7.8 over WLS",
            ours["non-linear LS"],
            bool(worst["non-linear LS"] > worst["WLS"] + 3),
        ),
        Claim("RLS against WLS, at most", "under 1 point", f"{apart:.1f} points", bool(apart < 1)),
        Claim("Best forgetting factor", "0.7", f"{best:g}", best == sung.FORGETTING),
        Claim("RMSE at forgetting 1 to 0.5", "", " ".join(f"{value:.2f}" for value in sweep.values())),
        Claim("Worst error, RLS from the first target", "", ours["RLS from the first target"]),
    ]
    if max(worst["RLS"], worst["WLS"], 3 * apart) >= 3:
        notes.append(f"These are the worst of {len(errors['RLS'])} charges; the paper tests two packs.")
    if not claims[2].holds:
        notes.append("Weighting gains less than in the paper: the early targets are less distorted here.")
    if best < sung.FORGETTING:
        notes.append("Forgetting faster still helps: the error is mostly shared, so averaging gains little.")
    return claims


def _cost(seconds: np.ndarray, time_s: np.ndarray, iterations: np.ndarray) -> list[Claim]:
    operations: list[int] = []
    _rls(seconds, time_s, sung.FORGETTING, operations)
    # As in the paper, only the long vectors count.
    recursive, batch = seconds.size, seconds.size + BATCH_VECTORS * len(seconds)
    saved = 1 - recursive / batch
    return [
        Claim(
            "Memory, RLS against WLS",
            "over 60 % less",
            f"{100 * saved:.1f} % less: {recursive} floats, {batch}",
            saved > 0.6,
        ),
        Claim(
            "Cost of a tick, RLS",
            "even",
            f"{min(operations)} to {max(operations)} array operations",
            max(operations) <= 1.1 * min(operations),
        ),
        Claim(
            "Cost of a tick, WLS",
            "1 to 8 ms",
            f"none, then up to {iterations.max():.0f} passes over {len(seconds)} targets",
        ),
    ]


def _draw(
    figure: Figure, test: Charges, errors: dict[str, np.ndarray], tracks: dict[float, np.ndarray]
) -> None:
    (times, spread), (one, sweep) = figure.subplots(2, 2)
    targets = np.arange(1, sung.TARGETS + 1)
    shown = slice(None, None, 5)
    dots = times.scatter(
        test.time_s[shown],
        np.tile(targets, len(test.soh[shown])),
        6,
        np.repeat(100 * test.soh[shown], len(targets)),
    )
    figure.colorbar(dots, ax=times, label="SOH (%)")
    times.set(title="Time to each target", xlabel="Time from empty (s)", ylabel="Target")
    spread.boxplot(list(errors.values()))
    spread.set_xticklabels([name.replace(" from", "\nfrom") for name in errors])
    spread.axhspan(-3, 3, color="C2", alpha=0.15)
    spread.set(title="Error, and the paper's limit", ylabel="Points")
    for alpha, track in tracks.items():
        one.plot(targets, [rms(error) for error in track], label=f"{alpha:g}")
    one.set(title="RLS as the targets pass", xlabel="Target", ylabel="RMSE (points)", yscale="log")
    one.legend(title="Forgetting")
    sweep.plot(list(tracks), [rms(track[-1]) for track in tracks.values()], "o-")
    sweep.set(title="RLS after the last target", xlabel="Forgetting factor", ylabel="RMSE (points)")
