"""`ubms deploy`: copy the application to a board and start it."""

import argparse
from pathlib import Path

from ubms.boot import config
from ubms.boot.config import network

from ubms_tools.board.deploy import circuitpy, config_files, deploy, deploy_library
from ubms_tools.board.link import discovery
from ubms_tools.board.link.status import Status
from ubms_tools.errors import UserError
from ubms_tools.output import note

PLAIN_CELLS = 4  # the largest pack that holds the loop's rate without ulab; see docs/boards.md
PLAIN_BMS_CELLS = 16  # and behind a BMS, which gives news only once a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    discovery.add_port_argument(parser, also="the folder of a CIRCUITPY drive, ")
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "--library", action="store_true", help="install only the estimators, and leave main.py alone"
    )
    what.add_argument(
        "--config",
        type=Path,
        metavar="JSON",
        help="a config to install, with its files and secrets.json (default: keep the board's)",
    )


def run(args: argparse.Namespace) -> None:
    if args.library:
        _library(args.port)
        return
    files = config_files(args.config) if args.config else {}
    if drive := _drive(args.port):
        if args.config and "network" in (settings := config.load(str(args.config)))["services"]:
            network.check_waits(settings, circuitpython=True)  # the board would say so only after its reset
        _onto_drive(drive, files)
        return
    with discovery.resolve_port(args.port) as port:
        status = deploy(port, files)
    _report(status)
    if not status["cells"]:
        raise UserError(
            f"ubms is running on {port}, but gives no estimates: {_why_none(status, args.port, port)}"
        )
    print(f"ubms is running on {port}: {len(status['cells'])}S pack at {status['soc']:.0%} SOC")


def _library(asked_port: str | None) -> None:
    if drive := _drive(asked_port):
        circuitpy.deploy_library(drive)
        print(f"The ubms library is on {drive}: eject the drive, then press the board's reset")
        return
    with discovery.resolve_port(asked_port) as port:
        deploy_library(port)
    print(f"The ubms library is on {port}")


def _drive(port: str | None) -> Path | None:
    if port is not None:
        return Path(port) if port != discovery.VIRTUAL and Path(port).is_dir() else None
    drives = circuitpy.mounted_drives()
    if len(drives) > 1 or (drives and discovery.count_boards() > 1):
        raise UserError(
            f"there are several boards: give --port with a port or {' or '.join(map(str, drives))}"
        )
    return drives[0] if drives else None


def _onto_drive(drive: Path, files: dict[str, bytes]) -> None:
    needs = circuitpy.deploy(drive, files)
    if needs.saves or needs.usb_telemetry:
        note(f"After the reset the drive may be read-only or hidden. To edit it, {circuitpy.SAFE_MODE}")
    if not needs.usb_telemetry:
        note('`ubms monitor` needs "telemetry": {} in the config, since CircuitPython has no free REPL')
    print(f"ubms is on {drive}, but has not been started: eject the drive, then press the board's reset")


def _report(status: Status) -> None:
    if status["ulab"]:
        note("The firmware has ulab, and ubms computes with it")
    else:
        note(
            "The firmware has no ulab: ubms computes in plain Python, which suits "
            f"1 to {PLAIN_CELLS} cells, or {PLAIN_BMS_CELLS} behind a finished BMS"
        )
        if len(status["cells"]) > (PLAIN_BMS_CELLS if "bms" in status else PLAIN_CELLS):
            note(
                "With this pack the ticks run long and estimates may come late: flash firmware that has ulab"
            )
    for text in status["notes"]:
        note(f"Note: {text}")
    for part, error in status["errors"].items():
        note(f"Error in {part}: {error['last']}")
    if status["faults"]:
        note(f"Faults: {', '.join(status['faults'])}")


def _why_none(status: Status, asked_port: str | None, port: str) -> str:
    if not status["faults"]:
        return "the estimators have failed, or the board is too slow or too small for this pack"
    if asked_port == discovery.VIRTUAL or discovery.is_virtual(port):
        return 'a virtual board has no chips to measure with. Deploy a config whose source is "sim"'
    return "it has no valid measurements. Check the wiring, and the sources in the config"
