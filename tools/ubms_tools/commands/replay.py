"""`ubms replay`: run the device's estimators over a log."""

import argparse
import sys
from pathlib import Path

import numpy as np
from ubms.frame import ROOM_C
from ubms.methods.options import without_current

from ubms_tools.commands.cell_arguments import add_cell_arguments, cell_document
from ubms_tools.commands.estimator_arguments import add_estimator_arguments, estimator_settings
from ubms_tools.errors import UserError
from ubms_tools.logs import add_log_arguments, log_options, open_log
from ubms_tools.logs.writer import csv_writer
from ubms_tools.output import check_writable, note
from ubms_tools.progress import progress
from ubms_tools.replay import steps
from ubms_tools.replay.feed import check_voltage, replay_batches
from ubms_tools.replay.runners import Setup, open_runner
from ubms_tools.replay.summary import Summary
from ubms_tools.reports import Report, add_report_argument
from ubms_tools.reports.replay import ReplayPlots


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a plain log or a tester's export")
    add_cell_arguments(parser)
    parser.add_argument(
        "--soc", type=float, metavar="GUESS", help="the SOC to start from, 0 to 1 (default: from the voltage)"
    )
    parser.add_argument("--soh-model", metavar="JSON", help="learn capacity from charges, with this model")
    parser.add_argument(
        "--dead-band", type=float, default=0.0, metavar="A", help="the sensor reads zero below this current"
    )
    parser.add_argument(
        "--voltage-only", action="store_true", help="there is no current sensor: estimate the current too"
    )
    parser.add_argument(
        "--every",
        type=float,
        metavar="S",
        help="one step and one row for each S seconds, which is much faster",
    )
    parser.add_argument("--each-cell", action="store_true", help="add each cell's resistance and health")
    parser.add_argument("--port", help="run on this board, or on a 'virtual' one (default: on this computer)")
    parser.add_argument("--out", type=Path, metavar="CSV", help="the estimates (default: standard output)")
    add_report_argument(parser)
    add_estimator_arguments(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if args.soc is not None and not 0 <= args.soc <= 1:
        raise UserError(f"--soc {args.soc:g}: SOC runs from 0 to 1, so 60 % is 0.6")
    if args.every is not None and not steps.SHORTEST_S <= args.every <= steps.LONGEST_S:
        raise UserError(
            f"--every {args.every:g}: give seconds from {steps.SHORTEST_S:g} to {steps.LONGEST_S:g}"
        )
    cell, estimator = cell_document(args), estimator_settings(args)
    if not 0 <= args.dead_band <= cell["capacity_ah"]:
        raise UserError(
            f"--dead-band {args.dead_band:g}: give amperes from 0 to {cell['capacity_ah']:g}, which is 1C"
        )
    if args.voltage_only:
        estimator = without_current(estimator, args.soh_model, args.dead_band)
    inputs = [Path(name) for name in (args.log, args.cell, args.soh_model) if name]
    if args.out:  # like all else, before a board is disturbed
        check_writable(args.out, inputs)
    report = Report(args.report, inputs, args.out) if args.report else None
    rows_on_screen = args.out is None and sys.stdout.isatty()

    with open_log(args.log, log_options(args)) as log:
        overview = log.overview()
        check_voltage(overview, cell)
        if overview.temperature_c is None:
            note(f"{args.log.name}: no temperature: assumed {ROOM_C:g} °C")
        cells = overview.each_cell_v.shape[1]
        series = (args.series or cells) // cells
        averaged = steps.are_means(overview.time_s, log.rows, args.every)
        setup = Setup(
            cell,
            cells,
            estimator,
            args.soh_model,
            args.dead_band,
            each_cell=args.each_cell,
            averaged=averaged,
        )
        rows = min(log.rows, steps.most_steps(overview.time_s, args.every)) if args.every else log.rows
        summary, plots = Summary(), ReplayPlots(rows, log.reference_name)
        with (
            open_runner(setup, args.port) as runner,
            csv_writer(args.out, ["time_s", *runner.columns], inputs, digits=6) as write,
            progress("replaying", log.rows, show=not rows_on_screen) as advance,
        ):
            chunks = steps.parts_of(log, advance)
            if args.every:
                chunks = steps.in_steps(chunks, args.every, cell["capacity_ah"])
            runner.start(args.soc)
            for batch in replay_batches(chunks, runner, series):
                write(np.column_stack([batch.time_s, *batch.estimates.values()]))
                summary.add(batch)
                if report:
                    plots.add(batch)
    note("\n".join(summary.sentences()))
    if report:  # last, so that a failure to draw loses nothing else
        plots.write(report, f"Replay of {args.log.name} with {Path(args.cell).name}", summary.sentences())
