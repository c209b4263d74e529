"""The cells, loads and scoring of Kim, Kim and Han 2020, with their equation 20 as the regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ubms.cell import Cell
from ubms.frame import ROOM_C
from ubms_shim.ulab import checking
from ubms_shim.ulab.counting import counting

from ubms_tools.replay import records
from ubms_tools.reproduce import plant
from ubms_tools.reproduce.published import Recursion

SETS, SECONDS = 4, 7500  # together, the paper's 30,000 s
NOISE_A, NOISE_V, NOISE_SOC = 5e-4, 5e-4, 5e-3

REPEATS = 24
CAPACITY_AH, TAU_S, SPREAD = 2.5, 30.0, 0.1  # each set's R0, R1 and C1 are drawn this far around the means
MOST_C, SHORTEST_S, FIRST_SOC, SOC_RANGE = 2.0, 5, 0.6, (0.2, 0.95)
COVARIANCE = 1e6  # so high that its limit never holds the wind-up back
SETTLE_S = 200  # the first samples cannot determine three coefficients
COUNTED_S = 1000  # long enough for CNRLS to store and restore


@dataclass(frozen=True)
class World:
    """The load and the mean cell."""

    longest_s: int = 1000
    rest_share: float = 0.0
    r0_ohm: float = 0.015
    r1_ohm: float = 0.06


@dataclass(frozen=True)
class Logs:
    """What is measured, as steps x columns: SETS columns for each repeat."""

    world: World
    current_a: np.ndarray
    voltage_v: np.ndarray
    soc: np.ndarray
    truth: np.ndarray  # R0, R1 C1, R1 and C1 of each column


@dataclass(frozen=True)
class Outcome:
    errors: np.ndarray  # equation 22 for those four, in per cent: the median over the repeats
    trace: np.ndarray  # the first column's estimates, 4 x steps
    sound_at_rest: float  # the share of the samples at rest in which CNRLS's condition number is under c*


def simulate(world: World, rng: np.random.Generator) -> Logs:
    columns = SETS * REPEATS
    current_a = CAPACITY_AH * np.transpose([_load_c(world, rng) for _ in range(columns)])
    means = (world.r0_ohm, world.r1_ohm, TAU_S / world.r1_ohm)
    r0, r1, c1 = (rng.normal(mean, SPREAD * mean, columns) for mean in means)
    voltage_v, soc = plant.sampled(current_a, FIRST_SOC, CAPACITY_AH, r0, r1, r1 * c1)
    measured = rng.normal(current_a, NOISE_A), rng.normal(voltage_v, NOISE_V), rng.normal(soc, NOISE_SOC)
    return Logs(world, *measured, np.array([r0, r1 * c1, r1, c1]))


def _load_c(world: World, rng: np.random.Generator) -> np.ndarray:
    """Pulses whose lengths are even on a logarithmic scale, and that keep the SOC in its range."""
    rates_c: list[float] = []
    soc, (lowest, highest) = FIRST_SOC, SOC_RANGE
    while len(rates_c) < SECONDS:
        seconds = int(SHORTEST_S * (world.longest_s / SHORTEST_S) ** rng.random())
        rate_c = 0.0 if rng.random() < world.rest_share else rng.uniform(-MOST_C, MOST_C)
        if lowest < soc - rate_c * seconds / 3600 < highest:
            soc -= rate_c * seconds / 3600
            rates_c += [rate_c] * seconds
    return np.array(rates_c[:SECONDS])


def identify(name: str, jobs: list[tuple[World, dict[str, float]]], logs: dict[World, Logs]) -> list[Outcome]:
    """Run one method with each job's options, on the logs of its world, all in one pass."""
    distinct = [job for k, job in enumerate(jobs) if job not in jobs[:k]]
    width, every = SETS * REPEATS, list(logs.values())
    picked = np.concatenate([list(logs).index(world) * width + np.arange(width) for world, _ in distinct])
    over_v = np.hstack([log.voltage_v - plant.ocv(log.soc) for log in every])
    charge_a = -np.hstack([log.current_a for log in every])  # the paper's sign
    truth = np.hstack([log.truth for log in every])[:, picked]
    options: dict[str, Any] = {
        key: np.repeat([given[key] for _, given in distinct], width) for key in distinct[0][1]
    }
    first = np.repeat(np.transpose([_coefficients(world) for world, _ in distinct]), width, axis=1)
    recursion = Recursion(name, first, covariance=COVARIANCE, **options)

    total, traces = np.zeros(truth.shape), np.zeros((len(distinct), 4, SECONDS))
    resting, sound = np.zeros((2, len(picked)))
    for k in range(1, SECONDS):
        now_a = charge_a[k, picked]
        found = _circuit(
            recursion.take([over_v[k - 1, picked], now_a, charge_a[k - 1, picked]], over_v[k, picked])
        )
        traces[:, :, k] = found[:, ::width].T
        if k >= SETTLE_S:
            total += abs(found - truth)
        if name == "cnrls":
            at_rest = abs(now_a) < 10 * NOISE_A
            resting += at_rest
            sound += at_rest & (recursion.condition <= options["condition_store"])
    errors = (100 * total / truth / (SECONDS - SETTLE_S)).reshape(4, -1, REPEATS, SETS).mean(axis=3)
    shares = sound.reshape(-1, width).sum(axis=1) / np.maximum(resting.reshape(-1, width).sum(axis=1), 1)
    outcomes = [Outcome(*parts) for parts in zip(np.median(errors, axis=2).T, traces, shares, strict=True)]
    return [outcomes[distinct.index(job)] for job in jobs]


def _coefficients(world: World) -> tuple[float, float, float]:
    kept = np.exp(-plant.STEP_S / TAU_S)
    return kept, world.r0_ohm, world.r1_ohm * (1 - kept) - world.r0_ohm * kept


def _circuit(theta: np.ndarray) -> np.ndarray:
    """Equation 19 solved for R0, R1 C1, R1 and C1. An a1 below zero counts as no time constant at all."""
    a1, a2, a3 = theta
    tau_s, r1_ohm = -plant.STEP_S / np.log(np.maximum(a1, 1e-300)), (a3 + a1 * a2) / (1 - a1)
    return np.array([a2, tau_s, r1_ohm, tau_s / r1_ohm])


def recursion_operations(name: str, options: dict[str, Any], log: Logs) -> float:
    """Return the mean array operations of one update, for one cell."""
    first = slice(COUNTED_S), slice(1)
    over_v, charge_a = log.voltage_v[first] - plant.ocv(log.soc[first]), -log.current_a[first]
    theta = np.array(_coefficients(log.world))[:, None]
    recursion = Recursion(name, theta, covariance=COVARIANCE, **options)
    return recursion.operations(
        ([over_v[k - 1], charge_a[k], charge_a[k - 1]], over_v[k]) for k in range(1, len(over_v))
    )


def identifier_operations(name: str, log: Logs) -> float:
    """The same for the whole identifier, from a sample to a checked circuit, unfiltered."""
    identifier = records.build(name, _cell(log.world), sample_s=plant.STEP_S, cutoff_hz=0, steady_c=0)
    record = _record(log, 0).part(slice(COUNTED_S))
    with checking(), counting() as counts:
        states = list(records.identify(identifier, record, log.soc[:COUNTED_S, :1]))
    return counts.operations / len(states)


def as_shipped(log: Logs) -> np.ndarray:
    """The errors of the whole identifier with its default options, on the first repeat."""
    identifier, errors = records.build("cnrls", _cell(log.world)), []
    for k in range(SETS):
        r0, r1, c1 = records.parameters(records.identify(identifier, _record(log, k), log.soc[:, [k]]))
        errors.append(abs(np.hstack([r0, r1 * c1, r1, c1])[SETTLE_S:] / log.truth[:, k] - 1))
    return 100 * np.mean(errors, axis=(0, 1))


def _cell(world: World) -> Cell:
    return plant.model(CAPACITY_AH, world.r0_ohm, world.r1_ohm, TAU_S / world.r1_ohm)


def _record(log: Logs, column: int) -> records.Record:
    current_a, cell_v = log.current_a[:, column], log.voltage_v[:, [column]]
    return records.Record(plant.STEP_S, current_a, cell_v, np.full(len(current_a), ROOM_C))
