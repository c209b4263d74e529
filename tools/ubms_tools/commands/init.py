"""ubms init: write a starting config."""

import argparse
import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ubms import cell_file
from ubms.boot import config
from ubms.boot.config import hazards, sources
from ubms.boot.config.protection import chip_levels
from ubms.frontends import drivers
from ubms.services.inverter.frames import PROTOCOLS

from ubms_tools.commands.init_sources import STARTERS, Wanted
from ubms_tools.errors import UserError
from ubms_tools.output import note, replacing

_HIGHEST_TRIP_SHARE = 0.9  # of the current sensor's range, which leaves room for a calibration
_MCP2515 = {"spi": {"id": 1, "sck": 10, "mosi": 11, "miso": 12, "cs": 13}, "crystal_mhz": 8}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source", choices=("sim", *sources.TYPES), default="sim", help="front end (default: sim)"
    )
    parser.add_argument("--cells", type=int, metavar="N", help="cells in series (default: 1, or 4 for sim)")
    parser.add_argument("--cell", help="a preset's name or a cell file; required unless the source is sim")
    parser.add_argument("--capacity", type=float, metavar="AH", help="capacity of one series element")
    parser.add_argument(
        "--shunt",
        type=float,
        metavar="OHM",
        help="the current shunt; with a BMS, that of an INA228 to measure the current instead",
    )
    parser.add_argument(
        "--probes",
        type=int,
        nargs="*",
        metavar="N",
        help="which of a BMS's temperature probes are on the cells, from 1 (default: all but the FETs')",
    )
    parser.add_argument("--fet-probe", type=int, metavar="N", help="which of them is on the BMS's FETs")
    parser.add_argument(
        "--inverter", choices=sorted(PROTOCOLS), help="steer an inverter in this protocol, through an MCP2515"
    )
    parser.add_argument(
        "--address", type=int, metavar="N", help="a Daly's board number, or a JK PB's address (default: 1)"
    )
    parser.add_argument("--wifi", metavar="SSID", help="join this Wi-Fi network")
    parser.add_argument("--web", action="store_true", help="serve the page from the board")
    parser.add_argument(
        "--mqtt", metavar="URL", help="publish to Home Assistant: mqtt://[USER@]HOST[:PORT][/NAME]"
    )
    parser.add_argument("--history", action="store_true", help="record the pack on the board's flash")
    parser.add_argument("--out", type=Path, default=Path("config.json"), help="default: config.json")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    if args.out.is_file() and not args.force:
        raise UserError(f"{args.out} exists: give --force to replace it, or --out for another name")
    _check_flags(args)
    folder = f"{args.out.parent}/"
    document = _simulated(args)
    defaults = config.check(document, folder)
    limits = {key: round(value, 4) for key, value in defaults["limits"].items() if not key.startswith("soc")}
    document["limits"] = limits
    document["sources"] = document.pop("sources")  # last
    advice: list[str] = []
    if args.source != "sim":
        levels = chip_levels(defaults["limits"], defaults["rules"])
        wanted = Wanted(
            args.source,
            document["cells"],
            args.shunt,
            levels["cell_min_v"],
            args.probes,
            args.fet_probe,
            args.address,
        )
        document["sources"] = _sources(wanted)
        checked = sources.check(document["sources"], document["cells"])
        if harms := hazards.to_chips(checked, levels):
            raise UserError(f"--source {args.source} does not suit this pack: " + "; ".join(harms))
        measurable = _measurable(limits, levels, checked)
        document["limits"] = limits | measurable
        advice = _advice(args.source, limits, measurable) + _probe_advice(checked) + _unprotected(checked)
        if any(drivers.driver(source["type"]).has_fets for source in checked):
            document["shutdown"] = {}
            advice.append("It shuts the board down once a cell has been empty for ten minutes.")
    if args.inverter:
        document["inverter"] = {"protocol": args.inverter, "can": _MCP2515}
        advice.append("Set inverter.can.crystal_mhz to the number on the MCP2515's crystal, 8 or 16.")
    if args.history:
        document["history"] = {}
    if network := _network(args):
        document["network"] = network
        advice += _network_advice(args)
    with replacing(args.out, [Path(args.cell)] if args.cell else []) as scratch:
        config.check(document, folder)
        scratch.write_text(_layout(document), encoding="utf-8")
    for line in [f"wrote {args.out}", *advice, f"Then: ubms deploy --port PORT --config {args.out}"]:
        note(line)


def _check_flags(args: argparse.Namespace) -> None:
    if args.cell in cell_file.GENERIC and args.capacity is None:
        raise UserError(f"--cell {args.cell} needs --capacity")
    keys = () if args.source == "sim" else drivers.driver(args.source).keys
    has_probes = "probes" in keys
    if args.address is not None and not (has_probes and "address" in keys):
        raise UserError(f"--address is for a Daly or a JK PB, not for --source {args.source}")
    if not has_probes and (args.probes, args.fet_probe) != (None, None):
        raise UserError(f"--probes and --fet-probe are for a finished BMS, not for --source {args.source}")
    if args.source == "sim":
        if args.shunt is not None:
            raise UserError("--shunt does not apply to --source sim")
        return
    if args.cell is None:
        raise UserError("give --cell: a preset such as generic_nmc or generic_lfp, or a file from ubms fit")
    needs = STARTERS[args.source].needs
    if args.cells is None and "cells" in needs:
        raise UserError(f"--source {args.source} needs --cells")
    if args.shunt is None and "shunt" in needs:
        raise UserError(f"--source {args.source} needs --shunt, the current shunt's resistance in ohms")


def _simulated(args: argparse.Namespace) -> dict[str, Any]:
    """Return a config for the pack, with no sources of its own yet."""
    usual_cells = config.SIMULATION["cells"] if args.source == "sim" else 1
    document: dict[str, Any] = {
        **config.SIMULATION,
        "cells": usual_cells if args.cells is None else args.cells,
    }
    if args.cell:
        is_file = Path(args.cell).is_file()
        document["cell"] = _relative(Path(args.cell), args.out.parent) if is_file else args.cell
    if args.capacity is not None:
        document["capacity_ah"] = args.capacity
    return document


def _relative(file: Path, folder: Path) -> str:
    path = Path(os.path.relpath(file, folder)).as_posix()
    return path if "." in path else f"./{path}"  # a bare word would be a preset's name


def _sources(wanted: Wanted) -> list[dict[str, Any]]:
    starter = STARTERS[wanted.kind].sources
    if wanted.shunt_ohm is not None and starter(wanted) == starter(replace(wanted, shunt_ohm=None)):
        raise UserError(f"--shunt does not apply to --source {wanted.kind}")
    return starter(wanted)


def _measurable(limits: dict, levels: dict, checked: list[dict]) -> dict[str, float]:
    """Return lower limits for those currents whose trip `levels` the sensor could not reach."""
    (meter,) = [source for source in checked if source["has_current"]]
    lowest_a, highest_a = meter["current_range_a"]
    reach_a = {"discharge_a": min(highest_a, meter.get("highest_trip_a", math.inf)), "charge_a": -lowest_a}
    shares = {key: _HIGHEST_TRIP_SHARE * reach_a[key] / levels[key] for key in reach_a}
    return {key: _rounded_down(limits[key] * share) for key, share in shares.items() if share < 1}


def _rounded_down(value: float) -> float:
    """Keep two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / step) * step:.2g}")


def _network(args: argparse.Namespace) -> dict[str, Any]:
    parts = {
        "wifi": None if args.wifi is None else {"ssid": args.wifi},
        "web": {} if args.web else None,
        "mqtt": None if args.mqtt is None else {"url": args.mqtt},
    }
    return {key: part for key, part in parts.items() if part is not None}


def _network_advice(args: argparse.Namespace) -> list[str]:
    wanted = {"wifi_password": args.wifi, "mqtt_password": "@" in (args.mqtt or ""), "web_password": args.web}
    blanks = {key: "..." for key, is_wanted in wanted.items() if is_wanted}
    advice = (
        [f"Put the passwords in {args.out.with_name('secrets.json')}: {json.dumps(blanks)}"] if blanks else []
    )
    return advice + ([] if args.wifi else ["Without --wifi, your own boot.py must join the network."])


def _advice(kind: str, limits: dict, measurable: dict[str, float]) -> list[str]:
    return [
        "Its pins are a Raspberry Pi Pico's: match them to your wiring, and the limits to your cell.",
        STARTERS[kind].advice,
        *(
            f"limits.{key} is {amperes:g} A, not {limits[key]:g}, so that its trip is in the sensor's range."
            for key, amperes in measurable.items()
        ),
    ]


def _probe_advice(checked: list[dict]) -> list[str]:
    return [
        "Its temperature probes count as the cells'. If one is unused or on the FETs, see --probes and "
        "--fet-probe."
        for source in checked
        if "is_bms" in source and source["probes"] is None and source["fet_probe"] is None
    ]


def _unprotected(checked: list[dict]) -> list[str]:
    if any("is_bms" in source for source in checked):
        return ['This config protects nothing: it has no "outputs" and no "watchdog". The BMS must do that.']
    has_fets = any(drivers.driver(source["type"]).has_fets for source in checked)
    gaps = [
        'it has no "outputs", so if the bus fails nothing can open the FETs'
        if has_fets
        else 'it has no "outputs", so a fault is reported but switches nothing off',
        'it has no thermistor ("thermistors" in its source), so no temperature limit applies',
        'it has no "watchdog", so a board that hangs leaves the pack as it was',
    ]
    if any(source.get("equal_shares") for source in checked):
        gaps.append("it measures only the sum of the cells, so one of them can pass its limits unseen")
    return ["What this config does NOT protect:", *(f"  - {gap}" for gap in gaps)]


def _layout(document: dict[str, Any]) -> str:
    """One line for each key and each source, which is easier to edit than one for each number."""

    def text(key: str, value: Any) -> str:
        if key != "sources":
            return json.dumps(value)
        return "[\n" + ",\n".join(f"    {json.dumps(source)}" for source in value) + "\n  ]"

    return "{\n" + ",\n".join(f'  "{key}": {text(key, value)}' for key, value in document.items()) + "\n}\n"
