"""`ubms soh`: the state of health at each charge of a log."""

import argparse
import csv
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np
from ubms.estimators.soh import model_file

from ubms_tools import reports
from ubms_tools.fitting.soh.charges import find_charges
from ubms_tools.fitting.soh.estimate import Estimate, estimate_cycles
from ubms_tools.logs import add_log_arguments, log_options, read_log
from ubms_tools.output import note, replacing
from ubms_tools.reports.soh import draw
from ubms_tools.statistics import rms


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="charges of one cell or pack")
    parser.add_argument("--model", required=True, metavar="JSON", help="a file from fit-soh, or sung2019")
    parser.add_argument("--out", type=Path, metavar="CSV", help="the estimates (default: standard output)")
    reports.add_report_argument(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> None:
    inputs = [args.log, Path(args.model)]
    report = reports.Report(args.report, inputs, args.out) if args.report else None
    model = model_file.load(args.model)
    with ExitStack() as stack:
        out: TextIO = sys.stdout
        if args.out:
            scratch = stack.enter_context(replacing(args.out, inputs))
            out = stack.enter_context(scratch.open("w", newline="", encoding="utf-8"))
        charges = find_charges(read_log(args.log, log_options(args)), model.capacity_ah, str(args.log))
        estimates = estimate_cycles(model, charges)
        _write(out, estimates)
    summary = _summary(estimates)
    note(summary)
    if report:
        draw(report, f"State of health: {args.log.name}", summary, model, estimates)


def _write(out: TextIO, estimates: Sequence[Estimate]) -> None:
    cells = len(estimates[0].cell_soh)
    pack = ["weakest_cell", *(f"cell{number}_soh" for number in range(1, cells + 1))] if cells > 1 else []
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["cycle", "soh", "soh_sigma", "time_s", *pack, "reason"])
    for found in estimates:
        row = [f"{found.charge.cycle:.10g}", _text(found.soh), _text(found.sigma)]
        row.append(f"{found.charge.time_s[0]:.12g}")
        if pack:
            row += ["" if np.isnan(found.soh) else str(found.weakest + 1), *map(_text, found.cell_soh)]
        writer.writerow([*row, found.reason])


def _text(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.4f}"


def _summary(estimates: Sequence[Estimate]) -> str:
    answered = [found for found in estimates if np.isfinite(found.soh)]
    text = f"{len(answered)} of {len(estimates)} charges answered"
    if not answered:
        return f"{text}; the last because {estimates[-1].reason}"
    latest = answered[-1]
    if latest is estimates[-1]:
        text += "; the last gives"
    else:
        text += f"; the last was declined because {estimates[-1].reason}"
        text += f"; the latest answer, of cycle {latest.charge.cycle:.10g}, is"
    text += f" {latest.soh:.1%} health, sigma {latest.sigma:.1%}"
    error = np.array([found.soh - found.charge.soh for found in answered if np.isfinite(found.charge.soh)])
    return f"{text}; RMSE against the log's capacity_ah {100 * rms(error):.2f} points" if len(error) else text
