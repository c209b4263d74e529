"""Turns the engine's state into the values that people and programs read. Cells count from 1."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.observer import sliced
from ubms.estimators.outlook.present import Present
from ubms.estimators.sensors import warnings
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import Engine, State
    from ubms.numeric import Array, Slices

# In the order of their bits.
_WARNINGS = (
    "voltage_glitch current_spike frozen_current reversed_current frozen_voltage unmeasured_current gap "
    "model_mismatch flat_voltage"
)
_LIKELY = const(0.5)  # of the estimator's own doubts, which run from 0 to 1

# Of the pack. weakest and fullest are the indices of the cells that set left_ah and room_ah.
Usable = namedtuple("Usable", ("soc", "soc_sigma", "left_ah", "room_ah", "weakest", "fullest"))


def usable(state: "State", capacity_ah: "Array") -> Usable:
    """A series pack is empty with its weakest cell and full with its fullest."""
    held_ah = np.clip(state.soc, 0.0, 1.0) * capacity_ah
    room_ah = capacity_ah - held_ah
    tie = state.frame.cell_v * (1e-4 * capacity_ah[0])  # several cells can be at 0, or at 1
    weakest, fullest = int(np.argmin(held_ah + tie)), int(np.argmin(room_ah - tie))
    left, room = held_ah[weakest], room_ah[fullest]
    soc = left / (left + room) if left else 0.0
    sigma = state.soc_sigma[weakest]  # in full, as that cell may hold much less than is believed
    sigma += soc * max(state.soc_sigma[fullest] - sigma, 0.0)
    return Usable(soc, sigma, left, room, weakest, fullest)


def soh_sigma(engine: "Engine", state: "State", capacity_ah: "Array") -> float:
    """Of the smallest cell, whose health is the pack's."""
    sigma_ah = engine.estimator.insight(state.gauge).capacity_sigma_ah()
    return sigma_ah[int(np.argmin(capacity_ah))] / engine.cell.capacity_ah


def doubts(engine: "Engine", state: "State") -> int:
    """Return the bits of the warnings that the estimator itself gives."""
    told, bits = engine.estimator.insight(state.gauge), 0
    if np.max(told.distrust) > _LIKELY:
        bits = warnings.MODEL_MISMATCH
    if np.min(told.unexplained) > _LIKELY:
        bits |= warnings.UNMEASURED_CURRENT  # in every cell
    return bits


def warning_names(bits: int) -> list:
    return [name for place, name in enumerate(_WARNINGS.split()) if bits >> place & 1]


def found(engine: "Engine", state: "State") -> list:
    """Return (name, array across the cells) for all else that the chosen methods find."""
    return engine.estimator.found(state.gauge) if hasattr(engine.estimator, "found") else []


def pack_report(engine: "Engine", state: "State") -> dict:
    """The values that are cheap enough to work out within a tick."""
    capacity_ah, _, offset_a = engine.estimator.health(state.gauge)
    soc, sigma, left_ah, _, weakest, fullest = usable(state, capacity_ah)
    frame, case = state.frame, state.sensors.case
    seen = case.seen.young | case.seen.old if case else 0
    return {
        "soc": soc,
        "soc_sigma": sigma,
        "current_a": frame.current_a,
        "voltage_v": np.sum(frame.cell_v),
        "temperature_c": frame.temperature_c,
        "remaining_ah": left_ah,
        "weakest_cell": weakest + 1,
        "fullest_cell": fullest + 1,
        "soh": np.min(capacity_ah) / engine.cell.capacity_ah,
        "soh_sigma": soh_sigma(engine, state, capacity_ah),
        "current_offset_a": np.mean(offset_a),
        "warnings": warning_names(seen | doubts(engine, state)),
        "findings": [],  # for a pack, an observer has them
    }


def report(engine: "Engine", state: "State", outputs: tuple = (True, True)) -> dict:
    """The `summary`, and a dict for each cell."""
    fields = summary(engine, state, outputs)
    names, columns = zip(*cell_columns(engine, state))
    fields["cells"] = [dict(zip(names, values)) for values in zip(*columns)]
    return fields


def summary(engine: "Engine", state: "State", outputs: tuple = (True, True)) -> dict:
    """All the pack's values. `outputs` is whether it may be charged, and whether it may be discharged."""
    return finish(summarising(engine, state, outputs))


def summarising(engine: "Engine", state: "State", outputs: tuple) -> "Slices":
    """As `summary`, in slices that each fit in a tick."""
    fields = pack_report(engine, state)
    for observer in engine.observers:
        yield
        fields.update((yield from sliced(observer.report(state, outputs))))
    return fields


def cell_columns(engine: "Engine", state: "State") -> list:
    """Return (name, array across the cells) for each value that a cell has."""
    return finish(listing_cells(engine, state))


def listing_cells(engine: "Engine", state: "State") -> "Slices":
    """As `cell_columns`, in slices that each fit in a tick."""
    present = Present(engine, state)
    yield
    rc, rated_ah = present.circuit(), engine.cell.capacity_ah
    yield
    columns = [
        ("voltage_v", state.frame.cell_v),
        ("soc", np.clip(state.soc, 0.0, 1.0)),
        ("soc_sigma", state.soc_sigma),
        ("r0_ohm", rc.r0_ohm),
        ("r1_ohm", rc.r1_ohm),
        ("c1_f", rc.c1_f),
        ("capacity_ah", present.capacity_ah),
        ("soh", present.capacity_ah / rated_ah),
        ("soh_sigma", present.insight.capacity_sigma_ah() / rated_ah),
        ("resistance_growth", present.resistance - 1.0),
    ]
    for observer in engine.observers:
        columns += observer.cell_columns(getattr(state, observer.name))
    return columns + found(engine, state)
