"""Prints the comparison tables of docs/methods.md: `python -m ubms_tools.reproduce.compare --help`."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ubms import cell_file, methods
from ubms.cell import Cell
from ubms.estimators.outlook.present import Present
from ubms.library.feed import Feed
from ubms.methods import options

from ubms_tools.board.bench import application
from ubms_tools.board.link import connect
from ubms_tools.errors import UserError
from ubms_tools.logs import read_log
from ubms_tools.replay.records import Record
from ubms_tools.reproduce.result import Setup
from ubms_tools.statistics import rms

CHAINS = [
    ("gauge", None),
    ("coulomb", None),
    ("ekf", None),
    *(("ekf", identifier) for identifier in options.IDENTIFIERS),
    ("ekf_published", None),
    ("mix", None),
    ("mix", "mwls"),
]
# A run takes a minute, so the cheaper SOC methods come with only one identifier each.
COSTED = [
    *(("gauge", identifier) for identifier in options.IDENTIFIERS),
    *(("ekf", identifier) for identifier in (None, *options.IDENTIFIERS)),
    *(("ekf_published", identifier) for identifier in (None, "cnrls")),
    *(("mix", identifier) for identifier in (None, "mwls")),
    *(("coulomb", identifier) for identifier in (None, "nernst")),
]
CELLS = 96
LOGS = {
    "NMC, US06, 25 °C": ("lg_18650hg2/us06_25c.csv", "lg_18650hg2"),
    "NMC, US06, 0 °C": ("lg_18650hg2/us06_0c.csv", "lg_18650hg2"),
    "NMC, DST, 25 °C": ("calce_inr18650_20r/dst_80soc_25c.csv", "inr18650_20r"),
    "LFP, 25 °C": ("a123_lfp/dyn_25c.csv", "a123_lfp"),
}
STEP_S, LONGEST_S, GUESS, SETTLE_S, LOWEST_SOC = 2.0, 20000, 0.6, 1000, 0.05


def error_rows(data: Path) -> Iterator[list[str]]:
    cases = []
    for name, preset in LOGS.values():
        log, cell = read_log(Setup(0, data).measured(name) or name), cell_file.load(preset)
        record = Record.from_log(log, STEP_S).part(slice(int(LONGEST_S / STEP_S)))
        taken_ah = np.interp(record.time_s, log.time_s - log.time_s[0], log.extra["ah"])
        cases.append((cell, record, 1 - taken_ah / cell.capacity_ah))
    yield ["Method", *LOGS]
    for soc, identifier in CHAINS:
        settings = options.check({"soc": soc, "identifier": identifier})
        yield [_label(soc, identifier), *(_errors(settings, *case) for case in cases)]


def _errors(settings: dict, cell: Cell, record: Record, truth: np.ndarray) -> str:
    """As a replay, without the forecasts that take most of its time."""
    feed = Feed(methods.build(cell, 1, settings), 1, GUESS)
    soc, model_v = np.zeros((2, len(record)))
    for step, frame in enumerate(record.frames()):
        feed.take(STEP_S, frame.current_a, frame.cell_v.tolist(), frame.temperature_c, 0.0)
        soc[step], model_v[step] = np.clip(feed.state.soc[0], 0, 1), _model_v(feed)
    scored = (record.time_s >= SETTLE_S) & (truth > LOWEST_SOC)
    error = 100 * (soc - truth)[scored]
    error_mv = 1000 * (model_v - record.cell_v[:, 0])[scored]
    return f"{rms(error):.1f} / {np.abs(error).max():.1f} / {rms(error_mv):.0f}"


def _model_v(feed: Feed) -> float:
    """The method's own prediction, or else the full cell model's voltage at its SOC."""
    state = feed.state
    own_v = getattr(getattr(state.gauge, "method", None), "model_v", None)
    if own_v is not None:
        return own_v[0]
    present = Present(feed.engine, state)
    drive = present.cell.drive(state.frame.current_a, state.gauge.branch_a)
    return present.rest_v(state.soc)[0] - present.drop_v(state.soc, drive)[0]


def cost_rows(port: str) -> Iterator[list[str]]:
    yield ["Method", "Mean tick (µs)", "Worst tick (µs)", "Longest frame (ms)", "Live heap (kB)"]
    for soc, identifier in COSTED:
        yield cost_row(port, soc, identifier)


def cost_row(port: str, soc: str, identifier: str | None) -> list[str]:
    """The figures of `ubms bench` for the whole application."""
    with connect(port) as link:  # afresh each time, so that the heap holds no other method's code
        figures = application.Run(link, CELLS, options.check({"soc": soc, "identifier": identifier})).cycle()
    shown = [figures[name] for name in ("tick_mean_us", "tick_max_us", "frame_max_ms")]
    return [
        _label(soc, identifier),
        *(f"{value:,.0f}" for value in (*shown, figures["live_heap_bytes"] / 1000)),
    ]


def _label(soc: str, identifier: str | None) -> str:
    return f"`{soc}` + `{identifier}`" if identifier else f"`{soc}`"


def _print_table(rows: Iterator[list[str]]) -> None:
    for number, row in enumerate(rows):
        print("| " + " | ".join(row) + " |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare all methods, as Markdown tables.")
    parser.add_argument(
        "--data", type=Path, metavar="FOLDER", help="print the errors on the measured logs here"
    )
    parser.add_argument("--port", help=f"print the application's costs on this board, at {CELLS} cells")
    args = parser.parse_args()
    if not (args.data or args.port):
        parser.error("give --data, --port or both")
    try:
        if args.data:
            _print_table(error_rows(args.data))
        if args.port:
            _print_table(cost_rows(args.port))
    except UserError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
