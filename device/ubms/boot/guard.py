"""Builds what protects the pack. That needs no estimator and no cell model, so it can start first.

All the safety code that a config needs is loaded here, while the outputs are still off.
"""

from collections import namedtuple

from ubms.boot import past_trips
from ubms.boot.config.protection import chip_levels
from ubms.files.store import Files
from ubms.frontends.base import STOPS_CHARGE, STOPS_DISCHARGE
from ubms.frontends.sampler import Sampler
from ubms.safety import faults, report  # noqa: F401  (a fault can be reported with no code to load)
from ubms.safety.journal import Journal
from ubms.safety.protection import Protection
from ubms.safety.switches import Switches, pin_switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.frontends.base import FrontEnd
    from ubms.hal.interfaces import Clock

Guard = namedtuple("Guard", ("front", "sampler", "protection", "balancer"))


def build(
    settings: dict, clock: "Clock", front: "FrontEnd | None" = None, store: "Files | None" = None
) -> Guard:
    """`settings` come from config.check_guard. A given `front` or `store` replaces the configured one."""
    set_pins = output_pins(settings)  # first, so that they are off whatever fails below
    front = front or _front_end(settings)
    plausible_a = max(100 * settings["capacity_ah"], 10 * settings["limits"]["discharge_a"])
    sampler = Sampler(front, plausible_a, clock)
    protection = _protection(settings, sampler, front, set_pins, store)
    balancer = None
    if settings["balancing"] and front.can_balance:
        from ubms.safety.balancing import Balancer

        balancer = Balancer(sampler, protection, settings["balancing"])
    return Guard(front, sampler, protection, balancer)


def output_pins(settings: dict) -> "Callable[[bool, bool], None] | None":
    """Drive the output pins to off, once, and return the function that switches them."""
    outputs = settings["outputs"]
    if settings["sim"] or (outputs["charge"] is None and outputs["discharge"] is None):
        return None
    if "set_pins" not in settings:
        settings["set_pins"] = pin_switch(outputs)
    return settings["set_pins"]


def _protection(
    settings: dict,
    sampler: Sampler,
    front: "FrontEnd",
    set_pins: "Callable[[bool, bool], None] | None",
    store: "Files | None",
) -> Protection:
    rules = {faults.bit_of(name): rule for name, rule in settings["rules"].items()}
    switches = _switches(settings, front, set_pins, rules)
    if settings["outputs"]["precharge"] is not None and not settings["sim"]:
        from ubms.safety.precharge import Precharge

        switches.precharge = Precharge(settings["outputs"], sampler, rules[faults.PRECHARGE].limit)
    chip = leak = None
    if switches.fitted:
        from ubms.safety.leak import Leak

        leak = Leak(switches, sampler)
    if front.has_fets:
        from ubms.safety.chip_trips import ChipTrips

        chip = ChipTrips(front, rules)
    if settings["sim"]:  # whose trips must not latch a real pack
        store = None
    elif store is None:
        store = Files(settings["folder"])
    journal = Journal(rules, front, store, *past_trips.read(store, rules, settings["notes"]))
    return Protection(sampler, switches, journal, chip, leak)


def _switches(
    settings: dict, front: "FrontEnd", set_pins: "Callable[[bool, bool], None] | None", rules: dict
) -> Switches:
    outputs = settings["outputs"]
    charge, discharge = [bool(set_pins) and outputs[way] is not None for way in ("charge", "discharge")]
    shared = charge and outputs["charge"] == outputs["discharge"]
    fitted = (charge or front.has_fets) * STOPS_CHARGE | (discharge or front.has_fets) * STOPS_DISCHARGE
    diodes = fitted if outputs["body_diodes"] else 0
    return Switches(front, set_pins, rules, fitted, shared, diodes, settings["least_a"])


def _front_end(settings: dict) -> "FrontEnd":
    if settings["sim"]:
        from ubms.frontends.sim import SimulatedPack

        bleed_ohm = settings["balancing"] and settings["balancing"]["resistor_ohm"]
        return SimulatedPack(
            settings["cell"], settings["cells"], settings["limits"], bleed_ohm, **settings["sim"]
        )

    from ubms.boot import measuring
    from ubms.boot.config.sources import ranges

    levels = chip_levels(settings["limits"], settings["rules"])
    sources, path = settings["sources"], settings["calibration_path"]
    constants = measuring.saved_calibration(path, settings["cells"]) if path else None
    return measuring.build(sources, ranges(sources), levels, constants)
