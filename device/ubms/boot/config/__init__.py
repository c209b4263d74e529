"""Checks a config and fills in its defaults, without touching hardware.

It has two stages, so that protection can start before the estimators and the cell model are loaded:
`check_guard`, then `complete`. docs/config.md describes every key.
"""

from ubms import services
from ubms.boot.config import protection, ratings, reach
from ubms.boot.last_known import OUTPUT_KEYS
from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms.files.schema import REQUIRED, Section

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.boot.config.ratings import Ratings
    from ubms.estimators.soh.charge_curve import Model

MOST_CELLS = 96
SIMULATION = {
    "format": "ubms-config",
    "version": 1,
    "cells": 4,
    "cell": "lg_18650hg2",
    "sources": [{"type": "sim"}],
}

_KEYS = (
    "format version cells cell capacity_ah sources initial_soc own_draw_a estimator soh_model "
    "limits protection outputs balancing watchdog"
)


def load(path: str) -> dict:
    """Check a config file. The files that it names are relative to its folder."""
    return complete(load_guard(path))


def check(document: "Any", folder: str = "") -> dict:
    """Return the settings that assembly.build takes, or raise ConfigError. `folder` ends in a slash."""
    return complete(check_guard(document, folder))


def load_guard(path: str) -> dict:
    """Like `load`, for the first stage alone."""
    document = jsonfile.load(path, "config")
    try:
        settings = check_guard(document, path[: max(path.rfind("/"), path.rfind("\\")) + 1])
    except ConfigError as error:
        raise ConfigError("%s: %s" % (path, error))
    settings["path"] = path
    return settings


def complete(settings: dict) -> dict:
    """Add "cell", "estimator" and "soh_model" to the first stage's settings, and return them."""
    if "top" in settings:
        top = settings["top"]
        try:
            _add_cell(settings)
            settings["estimator"] = _estimator(top.values.get("estimator", {}))
            name = top.text("soh_model", None)
            if settings["sources"] and not any(source["has_current"] for source in settings["sources"]):
                from ubms.methods.options import without_current

                settings["estimator"] = without_current(settings["estimator"], name)
            settings["soh_model"] = _soh_model(name, settings["folder"], settings["capacity_ah"])
        except ConfigError as error:
            raise ConfigError("%s: %s" % (settings["path"], error)) if "path" in settings else error
        del settings["top"]
    return settings


def check_guard(document: "Any", folder: str = "") -> dict:
    """Return the settings that guard.build takes, or raise ConfigError."""
    top = Section(jsonfile.check_format(document, "config"), "", _KEYS.split() + list(services.NAMES))
    cells = top.integer("cells", 1, MOST_CELLS)
    name = top.text("cell")
    is_generic = name.startswith("generic_") and not ratings.is_file(name)
    capacity_ah = top.number("capacity_ah", 0.001, 10000, REQUIRED if is_generic else None)
    cell = ratings.read(_locate(name, folder), capacity_ah)
    settings = {
        "top": top,  # for the second stage
        "cells": cells,
        "capacity_ah": cell.capacity_ah,
        "initial_soc": top.number("initial_soc", 0, 1, None),
        "own_draw_a": top.number("own_draw_a", 0, 10, 0),
        "outputs": _outputs(top),
        "services": _services(top),
        "watchdog_s": _watchdog_s(top),
        "folder": folder,
        "calibration_path": folder + "calibration.json",
        "notes": [],
    }
    _add_sources(settings, top.items("sources", 1, 32))
    _add_protection(settings, top, cell)
    if "network" in settings["services"]:
        from ubms.boot.config import network

        network.check_port(settings)
    return settings


def _add_cell(settings: dict) -> None:
    from ubms import cell_file

    if "cell" not in settings:
        top = settings["top"]
        name = _locate(top.values["cell"], settings["folder"])
        settings["cell"] = cell_file.load(name, top.values.get("capacity_ah") and settings["capacity_ah"])


def _locate(name: str, folder: str) -> str:
    """Leave a preset's name or an absolute path as it is."""
    return folder + name if ratings.is_file(name) and name[0] not in "/\\" and name[1:2] != ":" else name


def _estimator(given: "Any") -> dict:
    if given in ({}, {"soc": "gauge"}):  # which needs no table of the papers' methods
        return {"soc": "gauge", "identifier": None, "options": {}}
    from ubms.methods import options

    return options.check(given)


def _soh_model(name: "str | None", folder: str, capacity_ah: float) -> "Model | None":
    if name is None:
        return None
    from ubms.estimators.soh import model_file

    return model_file.load_for(_locate(name, folder), capacity_ah)


def _outputs(top: Section) -> dict:
    outputs = top.section("outputs", OUTPUT_KEYS, {})
    charge, discharge = outputs.pin("charge"), outputs.pin("discharge")
    return {
        "charge": charge,
        "discharge": discharge,
        "precharge": outputs.pin("precharge"),
        "precharge_ohm": outputs.number("precharge_ohm", 0.1, 100_000, None),
        "active_low": outputs.boolean("active_low", False),
        "body_diodes": outputs.boolean("body_diodes", True),
    }


def _services(top: Section) -> dict:
    """Return the settings of each service that is turned on."""
    named = [name for name in services.NAMES if name in top.values or name in services.ALWAYS]
    checked = {name: _checker(name).check(top) for name in named}
    return {name: settings for name, settings in checked.items() if settings}


def _checker(name: str) -> "Any":
    """The network has many keys, so they are checked here, by code that does not stay in the heap."""
    if name != "network":
        return services.module(name)
    from ubms.boot.config import network

    return network


def _watchdog_s(top: Section) -> "float | None":
    watchdog = top.section("watchdog", ("timeout_s",), None)
    return watchdog and watchdog.number("timeout_s", 2, 8, 8)  # an RP2040 allows no more


def _add_sources(settings: dict, sources: list) -> None:
    settings["sim"] = settings["sources"] = None
    for index, source in enumerate(sources):
        if isinstance(source, dict) and source.get("type") == "sim":
            if len(sources) > 1:
                raise ConfigError('sources[%d] is "sim", which must be the only source' % index)
            sim = Section(source, "sources[0]", ("type", "soc", "seed", "bad_cell"))
            settings["sim"] = {
                "soc": sim.number("soc", 0.05, 0.95, 0.8),
                "seed": sim.integer("seed", 0, 65535, 1),
            }
            _add_cell(settings)  # which the simulation is made of
            bad = sim.section("bad_cell", ("cell", "leak_a", "extra_ohm", "lost_ah"), None)
            if bad:
                capacity_ah = settings["cell"].capacity_ah
                settings["sim"]["bad_cell"] = {
                    "cell": bad.integer("cell", 1, settings["cells"]),
                    "leak_a": bad.number("leak_a", 0, capacity_ah / 10, 0),
                    "extra_ohm": bad.number("extra_ohm", 0, 1, 0),
                    "lost_ah": bad.number("lost_ah", 0, capacity_ah / 2, 0),
                }
            settings["notes"].append("running a SIMULATED pack: nothing is measured, and no pin is driven")
            return

    from ubms.boot.config.sources import check as check_sources

    outputs = settings["outputs"]
    pins = {"outputs.charge": outputs["charge"], "outputs.precharge": outputs["precharge"]}
    for name, service in settings["services"].items():
        pins.update(services.module(name).pins(service))
    if outputs["discharge"] != outputs["charge"]:  # one pin may serve both, as for a single contactor
        pins["outputs.discharge"] = outputs["discharge"]
    used = {key: pin for key, pin in pins.items() if pin is not None}
    settings["sources"] = check_sources(sources, settings["cells"], used)


def _add_protection(settings: dict, top: Section, cell: "Ratings") -> None:
    checked, notes = settings["sources"], settings["notes"]
    least_a = settings["least_a"] = reach.least_a(checked, cell.capacity_ah)
    settings["limits"], settings["rules"] = protection.check(top, cell, least_a, notes)
    if checked:
        from ubms.boot.config import switching

        reach.fit(settings, cell)
        switching.check(settings)
    settings["balancing"] = None
    if top.values.get("balancing") is not None:
        from ubms.boot.config import balancing

        settings["balancing"] = balancing.check(top, cell, settings["limits"]["cell_max_v"], notes)
        if checked:
            balancing.check_sources(checked)
