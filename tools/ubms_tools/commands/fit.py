"""`ubms fit`: a cell file from logs."""

import argparse
from pathlib import Path

import numpy as np

from ubms_tools import reports
from ubms_tools.fitting.cell.api import fit_logs
from ubms_tools.fitting.cell.coverage import warnings
from ubms_tools.fitting.cell.document import to_text
from ubms_tools.fitting.cell.fit import SCORED_ABOVE, Fit
from ubms_tools.logs import add_log_arguments, log_options, read_log
from ubms_tools.output import note, printable, replacing
from ubms_tools.reports.fit import draw_fit

POOR_FIT_V = 0.03


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="each starting full or empty")
    parser.add_argument("--capacity", required=True, type=float, metavar="AH", help="from full to empty")
    parser.add_argument("--out", required=True, type=Path, metavar="JSON", help="the cell file to write")
    parser.add_argument(
        "--cell-number",
        type=int,
        metavar="N",
        help="which cell of a pack's log (default: the one that falls lowest)",
    )
    reports.add_report_argument(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> None:
    report = reports.Report(args.report, args.logs, args.out) if args.report else None
    with replacing(args.out, args.logs) as scratch:
        logs = ((printable(path.name), read_log(path, log_options(args))) for path in args.logs)
        fit = fit_logs(logs, args.capacity, printable(args.out.stem), args.cell_number, note)
        scratch.write_text(to_text(fit.document), encoding="utf-8")
    errors, cautions = _errors(fit)
    cautions += warnings(fit.traces, args.capacity)
    print("\n".join(errors))
    print(
        f"Wrote {args.out}, with limits of {fit.document['v_min']} to {fit.document['v_max']} V: check them."
    )
    for caution in cautions:
        note("warning: " + caution)
    if report:
        draw_fit(report, fit, errors + cautions)


def _errors(fit: Fit) -> tuple[list[str], list[str]]:
    """Return a line on each log's voltage error, and warnings of the poor ones."""
    lines, cautions = [], []
    for index, trace in enumerate(fit.traces):
        error_v = fit.error_v(index)
        rms_v = np.sqrt(np.mean(error_v**2))
        worst_v = np.abs(error_v).max()
        line = f"{trace.name}: voltage error {1e3 * rms_v:.1f} mV RMS, {1e3 * worst_v:.0f} mV at worst"
        if (left_out_v := fit.error_v(index, nearly_empty=True)).size:
            line += (
                f", leaving out the nearly empty samples (under {SCORED_ABOVE:.0%} SOC), "
                f"where it reaches {1e3 * np.abs(left_out_v).max():.0f} mV"
            )
        if abs(fit.stretch[index]) > 0.005:
            line += f"; its charge was scaled by {fit.stretch[index]:+.1%} to match the faster logs"
        lines.append(line)
        if rms_v > POOR_FIT_V:
            cautions.append(
                f"{trace.name} fits poorly: check that it is of the same cell, and starts full or empty"
            )
    return lines, cautions
