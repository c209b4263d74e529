"""`ubms tune`: the window length and cut-off of moving-window least squares that suit a log."""

import argparse
import json
from pathlib import Path

import numpy as np
from ubms import cell_file
from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V
from ubms.methods.options import RANGES

from ubms_tools.commands.cell_arguments import add_cell_arguments, cell_document
from ubms_tools.errors import UserError
from ubms_tools.fitting import tuning
from ubms_tools.logs import Log, add_log_arguments, log_options, read_log
from ubms_tools.output import note
from ubms_tools.reports import Report, add_report_argument

LONGEST_HOLE_S = 10
SHORTEST_LOG_S = 600
LONGEST_LOG_S = 6 * 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="a log with a load typical of the application")
    add_cell_arguments(parser)
    parser.add_argument(
        "--max-window",
        type=float,
        default=tuning.LONGEST_WINDOW_S,
        metavar="SECONDS",
        help="the longest time over which the cell's parameters stay near constant (default: %(default)g)",
    )
    add_report_argument(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> None:
    low, high = RANGES["window_s"]
    if not low <= args.max_window <= high:
        raise UserError(f"--max-window must be from {low} to {high} s, not {args.max_window:g}")
    report = args.report and Report(args.report, [args.log])
    cell = cell_file.build(cell_document(args))
    found = tuning.search(_one_cell(read_log(args.log, log_options(args)), args.log), cell, args.max_window)

    window_s, cutoff_hz = found.best
    summary = [
        f"Searched windows of {found.windows_s[0]:g} to {found.windows_s[-1]:g} s and cut-offs from "
        f"{1000 * found.cutoffs_hz[0]:g} mHz up, the bounds for a time constant of {found.tau_s:.3g} s.",
        f"Best: {window_s:g} s and {1000 * cutoff_hz:g} mHz, with an RMS voltage error of "
        f"{1000 * found.errors_v[found.best]:.1f} mV; the cell file's parameters give "
        f"{1000 * found.fixed_error_v:.1f} mV.",
    ]
    if report:
        with report.page(f"Tuning on {args.log.name}", 1, summary, panel_height_in=6) as (axes,):
            tuning.draw_map(axes, found)
    note("\n".join([*summary, 'For the config\'s "estimator":']))
    print(
        json.dumps(
            {"soc": "mix", "identifier": "mwls", "options": {"window_s": window_s, "cutoff_hz": cutoff_hz}}
        )
    )


def _one_cell(log: Log, path: Path) -> Log:
    """The good rows of the log's first hours, with a pack's mean cell for its voltage."""
    if np.any(np.diff(log.time_s) < 0):
        raise UserError(f"{path}: time restarts with each cycle; tuning needs one continuous stretch")
    cell_v = log.each_cell_v
    keep = np.all((cell_v > LOWEST_CELL_V) & (cell_v < HIGHEST_CELL_V), axis=1) & np.isfinite(log.current_a)
    if not keep.any():
        raise UserError(
            f"{path}: no row has a cell's voltage; a pack's log needs the columns cell1_v, cell2_v, ..."
        )
    holes = np.flatnonzero(log.gap_s > LONGEST_HOLE_S)
    if len(holes):  # the charge that passed in a hole is unknown
        stretch = np.searchsorted(holes, np.arange(len(log)), side="right")
        keep &= stretch == np.bincount(stretch[keep]).argmax()
        note(f"Using the longest stretch of {path} without a hole.")
    elapsed_s = log.time_s - log.time_s[keep][0]
    if elapsed_s[keep][-1] > LONGEST_LOG_S:
        note(f"Using the first {LONGEST_LOG_S // 3600} hours of {path}.")
        keep &= elapsed_s <= LONGEST_LOG_S
    if elapsed_s[keep][-1] < SHORTEST_LOG_S:
        raise UserError(
            f"{path} covers {elapsed_s[keep][-1]:.0f} s: tuning needs at least {SHORTEST_LOG_S} s"
        )
    temperature_c = None if log.temperature_c is None else log.temperature_c[keep]
    return Log(log.time_s[keep], log.current_a[keep], cell_v[keep].mean(axis=1), temperature_c)
