"""The protection's part of the status. docs/protection.md describes the fields."""

from ubms.frame import HIGHEST_C, LOWEST_C
from ubms.frontends.base import CELLS, STOPS_CHARGE, STOPS_DISCHARGE
from ubms.safety import faults, retries
from ubms.safety.causes import cause
from ubms.safety.delays import IDLE
from ubms.safety.state import Sensors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler
    from ubms.safety.protection import Protection


def report(protection: "Protection") -> dict:
    state = protection.state  # read once, since a tick can come at any bytecode
    front, sampler, chip = protection.front, protection.sampler, protection.chip
    latched = state.history.latched
    names = fault_names(protection)
    at_trip = {entry["fault"]: entry for entry in trips(protection)} if names else {}
    sensors = Sensors(front.current_a, front.cell_v, front.temperatures_c)
    details = []
    for name in names:
        detail = cause(name, protection.rules, sampler.latest, sensors, front)
        if name in at_trip and name != "stale":  # which is also active at a start, with no trip
            detail = {key: at_trip[name][key] for key in detail}
        bit = faults.bit_of(name)
        detail["latched"] = bool(latched & (chip.stands_for(name) if chip and not bit else bit))
        detail["wait_s"] = None
        if bit & state.active & ~latched:
            wait_ms = retries.wait_ms(state.history, bit, protection.rules[bit])
            detail["wait_s"] = max(wait_ms - state.timers.get(bit, IDLE).ms, 0) / 1000
        details.append(detail)
    charge, discharge = protection.outputs
    opened = protection.switches.opened or 0
    return {
        "faults": names,
        "latched": [detail["fault"] for detail in details if detail["latched"]],
        "fault_details": details,
        "outputs": {"charge": charge, "discharge": discharge},
        "switches": {"charge": not opened & STOPS_CHARGE, "discharge": not opened & STOPS_DISCHARGE},
        "bad_cells": bad_cells(sampler),
        "temperatures_c": [c if LOWEST_C < c < HIGHEST_C else None for c in front.temperatures_c],
    }


def fault_names(protection: "Protection") -> "list[str]":
    chip = protection.chip
    return chip.names(protection.active()) if chip else faults.names(protection.active())


def bad_cells(sampler: "Sampler") -> "list[int]":
    """Return the numbers, from 1, of the cells whose last reading was implausible or saturated."""
    if not (sampler.latest.implausible | sampler.latest.saturated) & CELLS:
        return []
    return [index + 1 for index, is_good in enumerate(sampler.screened.good) if not is_good]


def trips(protection: "Protection") -> "list[dict]":
    return protection.journal.listed()
