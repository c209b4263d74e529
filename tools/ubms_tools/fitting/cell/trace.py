"""One cell's log as the fit needs it: screened, averaged to seconds, with an SOC for each row."""

from dataclasses import dataclass

import numpy as np
from ubms.frame import ROOM_C

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.chemistry import LFP, LITHIUM_ION, Chemistry, identify
from ubms_tools.logs import Log

FEWEST_ROWS = 20
LEAST_DEPTH = 0.05  # of the capacity, for a log to show which end it starts at
MOST_DEPTH = 1.25
TRICKLE_C = 0.11
LONGEST_BRIDGED_S = 60
HOLE_V, HOLE_SOC = 0.03, 0.01  # so much voltage lost across a hole is so much charge, or more
OPENING_V_PER_C = 0.1  # a log that opens under load may show this much less


@dataclass
class Trace:
    name: str
    time_s: np.ndarray
    c_rate: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray
    soc: np.ndarray
    starts_full: bool
    has_temperature: bool
    after_hole: np.ndarray  # rows whose mean current is mostly a guess, and so says nothing of their voltage

    @property
    def dt_s(self) -> np.ndarray:
        return np.diff(self.time_s, prepend=self.time_s[0])


def pick_cell(name: str, log: Log, number: int | None) -> np.ndarray:
    """Return the voltage of cell `number`, which a log of one cell does not need."""
    volts = log.each_cell_v
    count = volts.shape[1]
    if (number or 1) > count:
        raise UserError(f"{name} has {count} cell{'s' * (count > 1)}, so there is no cell {number}")
    return volts[:, (number or 1) - 1]


def emptiest_cell(log: Log) -> int | None:
    """Return the number of a pack's cell that falls lowest, and so shows the most of the curve."""
    volts = log.each_cell_v
    if volts.shape[1] == 1:
        return None
    return int(np.argmin(np.where(volts > 0.5, volts, np.inf).min(axis=0))) + 1


def make_trace(name: str, log: Log, voltage_v: np.ndarray, capacity_ah: float) -> Trace:
    if np.any(np.diff(log.time_s) < 0):
        raise UserError(f"{name}: time restarts at each cycle, but a fit needs one unbroken log in each file")
    good = (voltage_v > 0.5) & (voltage_v < 5) & (np.abs(log.current_a) < 100 * capacity_ah)
    if np.nanmedian(voltage_v) >= 5:
        raise UserError(
            f"{name}: {np.nanmedian(voltage_v):.1f} V is not one cell: give their number with --series"
        )
    if good.sum() < FEWEST_ROWS:
        raise UserError(f"{name} has {good.sum()} usable rows, but a fit needs {FEWEST_ROWS}")
    time_s, current_a = log.time_s[good], log.current_a[good]
    dt_s = np.diff(time_s, prepend=time_s[0])
    # A lone row without a current is bridged like any other bad row; a longer hole is a rest.
    lone = np.isnan(log.current_a) & (log.gap_s <= LONGEST_BRIDGED_S)
    gap_s = np.diff(np.cumsum(np.where(lone, 0, log.gap_s))[good], prepend=0).clip(0, dt_s)
    counter_ah = log.extra["ah"][good] if "ah" in log.extra else None
    voltage_v = voltage_v[good]
    removed = _removed_ah(current_a, dt_s - gap_s, counter_ah) / capacity_ah
    _check_holes(name, time_s, gap_s, voltage_v, current_a / capacity_ah, removed)
    current_a = np.where(gap_s > 0, current_a * (1 - gap_s / np.maximum(dt_s, 1e-9)), current_a)
    temperature_c = _temperature(time_s, None if log.temperature_c is None else log.temperature_c[good])

    _, first, count = np.unique(np.floor(time_s - time_s[0] - 1e-6), return_index=True, return_counts=True)
    last, weight = first + count - 1, dt_s + 1e-9

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * weight, first) / np.add.reduceat(weight, first)

    starts_full = _starts_full(name, removed, voltage_v, capacity_ah)
    return Trace(
        name=name,
        time_s=time_s[last],
        c_rate=mean(current_a) / capacity_ah,
        voltage_v=mean(voltage_v),
        temperature_c=np.full(len(last), ROOM_C) if temperature_c is None else mean(temperature_c),
        soc=float(starts_full) - removed[last],
        starts_full=starts_full,
        has_temperature=temperature_c is not None,
        after_hole=np.add.reduceat(gap_s, first) > 0,
    )


def _removed_ah(current_a: np.ndarray, dt_s: np.ndarray, counter_ah: np.ndarray | None) -> np.ndarray:
    """A tester counts charge faster than it logs, so its count is better, if it is the same quantity."""
    integral = np.cumsum(current_a * dt_s) / 3600
    if counter_ah is not None:
        counted = counter_ah - counter_ah[0]
        if np.max(np.abs(counted - integral)) <= 0.05 * np.ptp(integral):
            return counted
    return integral


def _check_holes(
    name: str,
    time_s: np.ndarray,
    gap_s: np.ndarray,
    voltage_v: np.ndarray,
    c_rate: np.ndarray,
    removed: np.ndarray,
) -> None:
    """A rest undoes a load's pull on the voltage. Where that went on instead, so did the load."""
    for row in np.flatnonzero(gap_s).tolist():
        way = np.sign(c_rate[row - 1])
        same_load = way * c_rate[row] < 1.2 * abs(c_rate[row - 1])
        counted = abs(removed[row] - removed[row - 1]) > HOLE_SOC
        if same_load and not counted and way * (voltage_v[row - 1] - voltage_v[row]) > HOLE_V:
            raise UserError(
                f"{name}: charge passed in the hole of {gap_s[row]:.0f} s before {time_s[row]:.0f} s: "
                f"cut the log there, or give --max-gap {2 * gap_s[row]:.0f} if the current stayed the same"
            )


def _temperature(time_s: np.ndarray, measured_c: np.ndarray | None) -> np.ndarray | None:
    if measured_c is None:
        return None
    good = (measured_c > -50) & (measured_c < 100)
    return np.interp(time_s, time_s[good], measured_c[good]) if good.any() else None


def _starts_full(name: str, removed: np.ndarray, voltage_v: np.ndarray, capacity_ah: float) -> bool:
    down, up = removed.max(), -removed.min()
    moved = f"{name} moves {np.ptp(removed) * capacity_ah:.4g} Ah"
    if max(down, up) < LEAST_DEPTH:
        raise UserError(f"{moved}, under {LEAST_DEPTH:.0%} of --capacity {capacity_ah:g}: too little to fit")
    if max(down, up) > MOST_DEPTH:
        raise UserError(
            f"{moved}, far more than --capacity {capacity_ah:g}: check the capacity and the units"
        )
    if min(down, up) > 0.15:
        raise UserError(
            f"{name} goes {up:.0%} above and {down:.0%} below its start: a log must start full or empty"
        )
    if np.cov(removed, voltage_v)[0, 1] > 0:
        raise UserError(f"{name}: the voltage rises as charge is taken out: set the sign with --positive")
    return bool(down > up)


def full_voltage(traces: list[Trace]) -> float:
    """Return the highest voltage at a small current, or where a trace is fullest."""
    volts = []
    for trace in traces:
        volts.append(trace.voltage_v[np.abs(trace.c_rate) < TRICKLE_C].max(initial=0))
        volts.append(trace.voltage_v[0 if trace.starts_full else np.argmax(trace.soc)])
    return float(max(volts))


def is_lfp(traces: list[Trace]) -> bool:
    drop_v = OPENING_V_PER_C * max(0, *(trace.c_rate[0] for trace in traces))
    return bool(LFP.full_v[0] - drop_v <= full_voltage(traces) <= LFP.full_v[1])


def chemistry_of(traces: list[Trace]) -> Chemistry | None:
    """Return the chemistry that is full where these traces are, if there is one."""
    if is_lfp(traces):
        return LFP
    soc = np.concatenate([trace.soc for trace in traces])
    voltage_v = np.concatenate([trace.voltage_v for trace in traces])
    c_rate = np.concatenate([trace.c_rate for trace in traces])
    away = np.abs(soc - 0.5)
    half = away <= away.min() + 0.05
    full_v = full_voltage(traces)
    # Under a heavy load or in the cold, lithium-ion falls as low as sodium-ion does at rest.
    if LITHIUM_ION.full_v[0] <= full_v <= LITHIUM_ION.full_v[1]:
        return LITHIUM_ION
    lightest = half & (np.abs(c_rate) <= np.abs(c_rate[half]).min() + TRICKLE_C)
    return identify(float(np.median(voltage_v[lightest])), full_v)


def anchor_full_charges(trace: Trace, full_v: float) -> None:
    """Make the SOC 1 wherever a charge ends full, which takes the drift out of a long count."""
    topped = (trace.c_rate < 0) & (trace.c_rate > -TRICKLE_C) & (trace.voltage_v > full_v - 0.015)
    ends = np.flatnonzero(topped & (np.append(trace.c_rate[1:], 0) >= 0))
    charged = np.cumsum(np.maximum(-trace.c_rate, 0) * trace.dt_s)
    begin = 0
    for end in ends.tolist():
        error = 1 - trace.soc[end]
        if abs(error) > 0.15 or trace.soc[begin : end + 1].min() > 0.8:
            continue
        if begin == 0 and not trace.starts_full:
            trace.soc += error  # full is the surer end: "empty" depends on the load that got there
        else:
            trace.soc += error * np.clip((charged - charged[begin]) / (charged[end] - charged[begin]), 0, 1)
        begin = end
