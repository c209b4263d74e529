"""`ubms bench`: measure the application on a board, or a replay on this computer."""

import argparse
import json
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from ubms.boot.config import MOST_CELLS

from ubms_tools.board.bench import application, drivers, installation, replay, wake
from ubms_tools.board.link import VIRTUAL, add_port_argument, connect
from ubms_tools.commands.estimator_arguments import add_estimator_arguments, estimator_settings
from ubms_tools.errors import UserError
from ubms_tools.output import note

_ALLOWED_GROWTH_BYTES = 1024  # counters become long integers, and collections land at other moments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    parser.add_argument(
        "--cells", type=int, default=1, help=f"cells in series, 1 to {MOST_CELLS} (default: 1)"
    )
    parser.add_argument(
        "--drivers",
        action="store_true",
        help="read the samples through real drivers: an INA226 for one cell, else LTC6811s and an INA228",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--soak",
        type=int,
        metavar="TICKS",
        help="run at least so many more ticks, and fail if the live heap has grown",
    )
    instead.add_argument(
        "--replay", action="store_true", help="measure `ubms replay` on this computer instead of a board"
    )
    instead.add_argument(
        "--installation",
        action="store_true",
        help="measure a whole home battery: 16 cells behind a BMS, an inverter, the page, MQTT and history",
    )
    instead.add_argument("--wake", action="store_true", help="measure the wakes of a node that sleeps")
    add_estimator_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not 1 <= args.cells <= MOST_CELLS:
        raise UserError(f"--cells must be from 1 to {MOST_CELLS}")
    if args.soak is not None and args.soak < 1:
        raise UserError("--soak must be a positive number of ticks")
    if args.replay and (args.port or args.cells != 1 or args.drivers):
        raise UserError(
            "--replay measures 1 and 16 cells on this computer: leave out --port, --cells and --drivers"
        )
    estimator = estimator_settings(args)
    if args.wake and (args.cells != 1 or args.drivers or args.estimator != "gauge" or args.identifier):
        raise UserError("--wake measures one cell with a node's own method: give only --port and --json")
    if args.installation and (args.cells != 1 or args.drivers or estimator["soc"] != "gauge"):
        raise UserError(
            "--installation has a config of its own: leave out --cells, --drivers and --estimator"
        )
    if args.replay:
        figures = replay.measure(estimator)
    elif args.wake:
        figures = wake.measure(args.port)
    elif args.installation:
        with connect(args.port) as link:
            figures = installation.measure(link)
    else:
        figures = _on_board(args.port, args.cells, args.drivers, args.soak, estimator)
    if args.json:
        print(json.dumps(figures))
    else:
        _show(figures)
    if figures.get("live_heap_growth_bytes", 0) > _ALLOWED_GROWTH_BYTES:
        raise UserError(f"the live heap grew by {figures['live_heap_growth_bytes']} bytes")
    return 0


def _on_board(
    port: str | None, cells: int, with_drivers: bool, soak_ticks: int | None, estimator: dict
) -> dict[str, Any]:
    if port == VIRTUAL:
        note("The virtual board's times are this computer's, and its floats are double.")
    with connect(port) as link:
        app = application.Run(link, cells, estimator, with_drivers)
        figures = {
            "cells": cells,
            "estimator": estimator["soc"],
            "identifier": estimator["identifier"],
            "packed": app.packed,
            "precompiled": any(app.folder.rglob("*.mpy")),
            **app.cycle(),
        }
        if soak_ticks:
            return figures | app.soak(soak_ticks)
        figures["status_us"] = app.status_us()
        figures["stages"] = app.stages(figures["tick_mean_us"])
        figures["restart_us"] = app.restart_us()
        figures["rebuild_tick_us"] = app.rebuild_tick_us()
        figures.update(app.faults())
        link.take_over()  # for an empty heap
        folder = application.mount(link)
        figures["baseline_frame_us"] = application.baseline_frame_us(link, cells)
        figures["drivers"] = drivers.measure(link, folder)
    return figures


def _show(figures: dict[str, Any]) -> None:
    console = Console(highlight=False)
    for name, value in figures.items():
        if not isinstance(value, dict):
            console.print(f"{name:24}{json.dumps(value):>10}")
    for name, rows in figures.items():
        if isinstance(rows, dict):
            table = Table(name, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            columns = list(next(iter(rows.values())))
            for column in columns:
                table.add_column(column.replace("_", "\n"), justify="right")
            for label, row in rows.items():
                table.add_row(label, *(str(row.get(column, "")) for column in columns))
            console.print("", table)
