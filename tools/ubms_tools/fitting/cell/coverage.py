"""Says what the logs did not cover, and so where the cell file is a guess."""

from collections.abc import Iterator

import numpy as np
from ubms.cell import arrhenius

from ubms_tools.fitting.cell.chemistry import CHEMISTRIES
from ubms_tools.fitting.cell.trace import Trace, chemistry_of, full_voltage

EMPTY_BELOW = 0.1  # a log that gets this low shows the cut-off voltage
LONG_SOC = 0.1  # a charge or discharge that takes hysteresis all the way
STEP_C = 0.2  # a change of current that shows the resistance
OTHER_LOAD = 0.3  # a load differs from a heavier one if it is lighter by this share
BANDS, MIXED_SHARE = 20, 0.25  # of SOC; and the share of them that the rests at the ends and a pause may fill
TYPICAL_ACTIVATION_K = 3000.0


def has_charge(traces: list[Trace]) -> bool:
    return any(np.max(trace.soc - np.minimum.accumulate(trace.soc)) > LONG_SOC for trace in traces)


def has_discharge(traces: list[Trace]) -> bool:
    return any(np.max(np.maximum.accumulate(trace.soc) - trace.soc) > LONG_SOC for trace in traces)


def has_load(traces: list[Trace]) -> bool:
    """Whether any current is large enough for the resistance to show beside the OCV."""
    return any(np.abs(trace.c_rate).max() > STEP_C for trace in traces)


def has_steps(traces: list[Trace]) -> bool:
    """Whether the current steps in at least three fifths of the range of SOC."""
    stepped = np.concatenate([trace.soc[1:][np.abs(np.diff(trace.c_rate)) > STEP_C] for trace in traces])
    return len(np.unique(np.floor(np.clip(stepped, 0, 0.99) * 5))) >= 3


def has_one_load(traces: list[Trace]) -> bool:
    """Whether nearly every SOC was seen under just one load, and that a heavy one.

    Nothing in such logs says whether a bend of the voltage is the OCV's or the resistance's. The same current
    is a heavier load for a colder cell.
    """
    band = np.concatenate([np.floor(np.clip(trace.soc, 0, 0.999) * BANDS) for trace in traces])
    celsius = np.concatenate([trace.temperature_c for trace in traces])
    c_rate = np.concatenate([trace.c_rate for trace in traces])
    load = c_rate * [arrhenius(TYPICAL_ACTIVATION_K, one) for one in celsius.tolist()]
    loads = [load[band == one] for one in np.unique(band)]
    mixed = [np.ptp(seen) > max(STEP_C, OTHER_LOAD * np.abs(seen).max()) for seen in loads]
    return has_load(traces) and bool(np.mean(mixed) <= MIXED_SHARE)


def warnings(traces: list[Trace], capacity_ah: float) -> Iterator[str]:
    yield from _soc_range(traces, capacity_ah)
    yield from _starts(traces)
    yield from _temperatures(traces)
    yield from _loads(traces)


def _soc_range(traces: list[Trace], capacity_ah: float) -> Iterator[str]:
    low, high = min(trace.soc.min() for trace in traces), max(trace.soc.max() for trace in traces)
    if low > EMPTY_BELOW / 2:
        yield (
            f"no log goes below {low:.0%} SOC, so the curves are extrapolated there; "
            f"if that was empty, use --capacity {(1 - low) * capacity_ah:.3g}"
        )
    if high < 1 - EMPTY_BELOW / 2:
        yield f"no log goes above {high:.0%} SOC, so the curves are extrapolated there"
    if low < -0.03 or high > 1.03:
        yield (
            f"the cell holds {(max(high, 1) - min(low, 0)) * capacity_ah:.3g} Ah, more than --capacity: "
            "the rows beyond it were left out"
        )


def _starts(traces: list[Trace]) -> Iterator[str]:
    if chemistry_of(traces) is None:
        yield (
            f"the logs reach {full_voltage(traces):.2f} V, which with such a curve is not full for any of "
            f"{', '.join(one.name for one in CHEMISTRIES)}: each log must start full or empty"
        )
    full = [trace for trace in traces if trace.starts_full and abs(trace.c_rate[0]) < 0.1]
    for trace in full:
        short_v = max(other.voltage_v[0] for other in full) - trace.voltage_v[0]
        # LFP relaxes by 0.2 V after a charge and is still full.
        if short_v > (0.05 if trace.voltage_v[0] > 3.7 else 0.27):
            yield f"{trace.name} starts {short_v:.2f} V below another log: leave it out unless it was full"


def _temperatures(traces: list[Trace]) -> Iterator[str]:
    for trace in traces:
        if not trace.has_temperature:
            yield f"{trace.name} has no temperature: 25 degC was assumed"
    low, high = np.percentile(np.concatenate([trace.temperature_c for trace in traces]), [0.5, 99.5])
    if low > 5 or high < 35:
        covered = f"{low:.0f} to {high:.0f}" if high - low > 2 else f"{(low + high) / 2:.0f}"
        yield f"the logs cover only {covered} degC: at other temperatures, resistance is extrapolated"


def _loads(traces: list[Trace]) -> Iterator[str]:
    if not has_charge(traces):
        yield "no log has a long charge, so hysteresis is a guess: expect larger errors while charging"
        yield "no log shows where a charge ends, so set v_max from the data sheet"
    if not has_discharge(traces):
        yield "no log has a long discharge: expect larger errors while discharging"
    if not has_steps(traces):
        yield "the current hardly varies, so resistance is mostly a guess: add pulses or a drive cycle"
