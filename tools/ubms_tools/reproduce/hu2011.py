"""Hu et al. 2011: the Nernst model's voltage error, one step ahead, on pulses and on the DST cycle."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure
from ubms import cell_file
from ubms.cell import Cell
from ubms.frame import ROOM_C
from ubms.methods.identifiers.nernst_model import DEAD_BAND_C, SOC_MARGIN

from ubms_tools.logs import read_log
from ubms_tools.replay.records import Record, build, follow, identify, series
from ubms_tools.reports import line
from ubms_tools.reproduce import plant
from ubms_tools.reproduce.published import Recursion
from ubms_tools.reproduce.result import Claim, Result, Setup, Table, under_all

CHARGE_EFFICIENCY = 0.98
UNFILTERED = {"sample_s": 1.0, "cutoff_hz": 0.0, "steady_c": 0.0}

# The paper says only "a quite inaccurate theta(0)" and "a large P(0)".
FIRSTS = {  # in the order of its equation 14
    "bare": (3.6, 0, 0, 0, 0, 0, 0),
    "rough": (4.2, 0, 0, 0, 1e-3, 0.9, 1e-4),
}
COVARIANCES = tuple(10.0**power for power in range(9))
REPEATS, NOISE_V = 16, 5e-4

# In C-rates. The Dynamic Stress Test of the USABC is scaled to the paper's peak of 5C.
_HPPC = plant.steps((0, 600), (2, 10), (0, 40), (-1.5, 10), (0, 40), (1, 360))
_DST_HILL = ((0, 16), (1, 24), (2, 12), (-1, 8))
_DST_PEAK = ((0, 16), (1, 36), (8, 8), (5, 24), (-2, 8), (2, 32), (-4, 8), (0, 44))
_DST = plant.steps((0, 16), (1, 28), (2, 12), (-1, 8), *_DST_HILL, *_DST_HILL, *_DST_PEAK) * 5 / 8


@dataclass(frozen=True)
class Test:
    name: str
    forgetting: float
    mean_error: float  # the paper's, in per cent
    worst_error: float
    load_c: np.ndarray
    log: str
    preset: str
    skips_rest: bool = False  # the log has hours of rest before its cycles, and the paper's test has none


TESTS = (
    Test("Pulses", 0.9996, 0.043, 1.664, np.tile(_HPPC, 8), "lg_18650hg2/hppc_25c.csv", "lg_18650hg2"),
    Test(
        "DST",
        0.995,
        0.115,
        2.121,
        np.tile(_DST, 12),
        "calce_inr18650_20r/dst_80soc_25c.csv",
        "inr18650_20r",
        True,
    ),
)

NOTES = [
    "The paper gives neither P(0) nor theta(0), and the errors move with both. A bare theta(0) is K0 = 3.6 V "
    "and zeros; a rough one is 4.2 V and a circuit of about the right size. The first voltage is not scored.",
    "The verdicts are on errors one second ahead, with the last voltage known. The paper's equation 5 can "
    "also be read as the fit after learning from that second.",
    "Guessing that the voltage stays the same is the score to beat: a small error does not show that R1 "
    "and C1 are right. Rests lower every mean.",
    "The worst error is a step of the current that the fit had not yet seen, or the knee near empty. It "
    "grows with the voltage that a step takes, which differs from cell to cell.",
]


def run(setup: Setup) -> Result:
    rng = np.random.default_rng(setup.seed)
    claims, curves, tables = [], [], []
    for test in TESTS:
        record, cell, first_soc = _scenario(setup, test, rng)
        one = replace(record, cell_v=record.cell_v[:, :1])
        counter = build("coulomb", cell, charge_efficiency=CHARGE_EFFICIENCY)
        soc = np.vstack([[first_soc], series(follow(counter, one, first_soc, 0.0), "soc")[:-1]])
        ahead, after = _published_errors(test, cell, record, soc)
        mean, worst = _pooled(ahead)
        voltage_v = one.cell_v[:, 0]
        unchanged = 100 * np.abs(np.diff(voltage_v)) / voltage_v[1:]
        claims += [
            _claim(f"{test.name}, mean voltage error", test.mean_error, mean),
            _claim("  worst", test.worst_error, worst),
            Claim("  worst, after learning", "", _range(_pooled(after)[1])),
            Claim("  mean with our linear form", "", f"{_linear_errors(test, cell, one, soc).mean():.3f} %"),
            Claim('  mean of "the voltage stays the same"', "", f"{unchanged.mean():.3f} %"),
        ]
        tables.append(_table(test, mean, worst))
        curves.append((record.time_s, voltage_v, ahead[:, len(COVARIANCES) // 2, 0]))

    def draw(figure: Figure) -> None:
        for column, test, (time_s, voltage_v, error) in zip(
            figure.subplots(2, 2, sharex="col").T, TESTS, curves, strict=True
        ):
            line(column[0], time_s, voltage_v)
            column[0].set(title=test.name, ylabel="Voltage (V)")
            line(column[1], time_s, error, color="C3")
            column[1].set(xlabel="Time (s)", ylabel="Error one step ahead (%), middle P(0)")

    source = (
        " and ".join(test.log for test in TESTS)
        if setup.data
        else "a simulated 2-RC cell with 0.5 mV of noise"
    )
    return Result(source, claims, NOTES, draw, tables)


def _claim(quantity: str, paper: float, ours: np.ndarray) -> Claim:
    return Claim(quantity, f"{paper} %", _range(ours), under_all(ours <= paper))


def _range(errors: np.ndarray) -> str:
    return f"{min(errors):.3f} to {max(errors):.3f} %"


def _table(test: Test, mean: np.ndarray, worst: np.ndarray) -> Table:
    table: Table = [(f"{test.name} (%), P(0) =", *(f"{covariance:.0e}" for covariance in COVARIANCES))]
    for quantity, errors in (("Mean", mean), ("Worst", worst)):
        for label, row in zip(FIRSTS, errors.reshape(len(FIRSTS), -1), strict=True):
            table.append((f"{quantity}, {label} theta(0)", *(f"{error:.3f}" for error in row)))
    return table


def _pooled(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the worst error for each start: the median over the repeats."""
    return np.median(errors.mean(axis=0), axis=1), np.median(errors.max(axis=0), axis=1)


def _published_errors(test: Test, cell: Cell, record: Record, soc: np.ndarray) -> np.ndarray:
    """Equations 5 to 14. The errors before and after learning, in per cent: steps x starts x repeats."""
    repeats = record.cell_v.shape[1]
    voltage_v = np.tile(record.cell_v, len(FIRSTS) * len(COVARIANCES))
    theta = np.repeat(np.transpose(list(FIRSTS.values())), len(COVARIANCES) * repeats, axis=1)
    covariance = np.tile(np.repeat(COVARIANCES, repeats), len(FIRSTS))
    recursion = Recursion("nernst", theta, forgetting=test.forgetting, covariance=covariance)
    errors_v, regressors = np.zeros((2, *voltage_v.shape)), np.zeros(theta.shape)
    side = 0.0
    socs = np.clip(soc[:, 0], SOC_MARGIN, 1 - SOC_MARGIN)
    for k, (current_a, now) in enumerate(zip(record.current_a, socs, strict=True)):
        if abs(current_a) > DEAD_BAND_C * cell.capacity_ah:
            side = np.sign(current_a)
        regressors[:5] = np.array([1, np.log(now), np.log(1 - now), side, -current_a])[:, None]
        theta = recursion.take(regressors, voltage_v[k])
        errors_v[:, k] = recursion.error, voltage_v[k] - np.sum(theta * regressors, axis=0)
        # Minus U1, as equation 5 needs it; equation 13 drops the sign.
        regressors[5], regressors[6] = voltage_v[k] - np.sum(theta[:5] * regressors[:5], axis=0), -current_a
    errors_v[:, 0] = 0
    return (100 * abs(errors_v) / voltage_v).reshape(2, len(record), -1, repeats)


def _linear_errors(test: Test, cell: Cell, record: Record, soc: np.ndarray) -> np.ndarray:
    """The error of each voltage, before learning from it, in per cent."""
    nernst = build("nernst", cell, 1, forgetting=test.forgetting, **UNFILTERED)
    error_v = series((state.fit for state in identify(nernst, record, soc)), "error") * nernst.unit_v
    return 100 * np.abs(error_v / record.cell_v)[:, 0]


def _scenario(setup: Setup, test: Test, rng: np.random.Generator) -> tuple[Record, Cell, float]:
    """The record, the cell file that gives the capacity and the first guess, and the first SOC."""
    path = setup.measured(test.log)
    if path:
        record, cell = Record.from_log(read_log(path), plant.STEP_S), cell_file.load(test.preset)
        first = _end_of_longest_rest(record, cell) if test.skips_rest else 0
        taken_ah = record.current_a[:first].sum() * record.step_s / 3600
        return record.part(slice(first, None)), cell, 1 - taken_ah / cell.capacity_ah
    current_a = 100 * test.load_c
    voltage_v, _ = plant.Plant(100.0, 6e-4, [(3e-4, 15), (3e-4, 200)]).run(current_a, 0.95)
    cell_v = voltage_v[:, None] + rng.normal(0, NOISE_V, (len(current_a), REPEATS))
    record = Record(plant.STEP_S, current_a, cell_v, np.full(len(current_a), ROOM_C))
    return record, plant.model(100.0, 1e-3, 1e-3, 1e4), 0.95


def _end_of_longest_rest(record: Record, cell: Cell) -> int:
    """The step at which the load comes back."""
    loaded = np.flatnonzero(abs(record.current_a) > DEAD_BAND_C * cell.capacity_ah)
    return int(loaded[np.argmax(np.diff(loaded, prepend=0))]) if len(loaded) else 0
