"""`ubms diagnose`: name the cells of a pack's log that are going bad."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ubms.estimators.findings.samples import SAMPLE_S

from ubms_tools.commands.cell_arguments import add_cell_arguments, cell_document
from ubms_tools.errors import UserError
from ubms_tools.logs import add_log_arguments, log_options, open_log
from ubms_tools.logs.clocks import readable_unit
from ubms_tools.progress import progress
from ubms_tools.replay import steps
from ubms_tools.replay.diagnosis import Diagnosis
from ubms_tools.replay.feed import check_voltage
from ubms_tools.reports import Report, add_report_argument
from ubms_tools.reports import diagnosis as plots


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a log with the voltage of each cell")
    add_cell_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    add_report_argument(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> None:
    cell = cell_document(args)
    report = Report(args.report, [args.log, Path(args.cell)]) if args.report else None
    with open_log(args.log, log_options(args)) as log:
        overview = log.overview()
        cells = overview.each_cell_v.shape[1]
        if cells < 2:
            raise UserError(
                f"{args.log.name} has one voltage, and a cell can only be held against others: "
                "give a log with a column for each cell, such as cell1_v and cell2_v"
            )
        check_voltage(overview, cell)
        diagnosis = Diagnosis(cell, cells)
        with progress("diagnosing", log.rows) as advance:
            for rows in steps.in_steps(steps.parts_of(log, advance), SAMPLE_S, cell["capacity_ah"]):
                diagnosis.add(rows)

    summary = list(_sentences(diagnosis, float(overview.time_s[0])))
    if args.json:
        print(json.dumps({"findings": diagnosis.findings(), "unseen": diagnosis.unseen()}, indent=2))
    else:
        print("\n".join(summary))
    if report:
        if not diagnosis.moments:
            raise UserError(f"{args.log.name} has too few good readings to plot")
        plots.write(report, f"The cells of {args.log.name}", summary, diagnosis)


def _sentences(diagnosis: Diagnosis, start_s: float) -> Iterator[str]:
    unit, unit_s = readable_unit(diagnosis.span_s)

    def when(finding: dict[str, Any], key: str) -> str:
        return f"{max(finding[key] - start_s, 0) / unit_s:.1f} {unit}"

    findings = diagnosis.findings()
    count = {0: "no findings", 1: "1 finding"}.get(len(findings), f"{len(findings)} findings")
    yield f"{diagnosis.cells} cells over {diagnosis.span_s / unit_s:.1f} {unit}: {count}."
    for one in findings:
        yield "URGENT: " * (one["urgent"] and one["ended_s"] is None) + one["text"]
        history = f"  It is {one['confidence']}. It shows from {when(one, 'since_s')}"
        history += f" and was found at {when(one, 'first_s')}."
        yield history + ("" if one["ended_s"] is None else f" It ended at {when(one, 'ended_s')}.")
        if one["ended_s"] is None:
            yield "  " + one["advice"]
    yield from diagnosis.unseen()
