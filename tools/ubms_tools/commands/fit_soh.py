"""`ubms fit-soh`: a charge-curve model from charges of known capacity."""

import argparse
from pathlib import Path

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.fitting.soh.charges import Charge, find_charges
from ubms_tools.fitting.soh.fit import METHODS, Fit, fit_model, to_json
from ubms_tools.logs import add_log_arguments, log_options, read_log
from ubms_tools.output import note, printable, replacing
from ubms_tools.progress import track
from ubms_tools.statistics import rms


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="+", type=Path, metavar="LOG", help="one cell's charges, with a capacity_ah column"
    )
    parser.add_argument(
        "--capacity", type=float, required=True, metavar="AH", help="capacity at 100 %% health"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="JSON", help="the model file")
    parser.add_argument(
        "--method", choices=METHODS, default="factors", help="sung is the paper's own (default: %(default)s)"
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if not 0.0001 <= args.capacity <= 100_000:
        raise UserError(f"--capacity must be from 0.0001 to 100000 Ah, not {args.capacity:g}")
    with replacing(args.out, args.logs) as scratch:
        logs = [_charges(path, args) for path in track(args.logs, "reading")]
        fit = fit_model(logs, args.capacity, args.method)
        source = {"source": "ubms fit-soh on " + ", ".join(printable(path.name) for path in args.logs)}
        scratch.write_text(to_json(fit.document | source), encoding="utf-8")
    for reason, count in fit.left_out.items():
        note(f"left out {count} of the charges: {reason}")
    if all(charge.temperature_c is None for charges in logs for charge in charges):
        note("the logs have no temperature: assumed a room; edit temperature_c in the model if it was not")
    if not fit.across_logs:
        note("another cell may err more than shown: fit on two or more cells, one in each log")
    if np.ptp(fit.soh) < 0.1:
        note(f"the charges span only {fit.soh.min():.0%} to {fit.soh.max():.0%} health: others are a guess")
    _print_summary(fit)


def _charges(path: Path, args: argparse.Namespace) -> list[Charge]:
    log = read_log(path, log_options(args))
    if "capacity_ah" not in log.extra:
        raise UserError(f"{path}: no column capacity_ah: give the cell's measured capacity at each charge")
    return find_charges(log, args.capacity, str(path))


def _print_summary(fit: Fit) -> None:
    model = fit.document
    targets_v, (low, _, high), (coldest, warmest) = (
        model["targets_v"],
        model["c_rate"],
        model["temperature_c"],
    )
    tail = " and through the constant-voltage tail" if model["hold_v"] else ""
    print(
        f"Fitted on {len(fit.soh)} charges: {len(targets_v)} targets from {targets_v[0]:.2f} to "
        f"{min(targets_v[-1], model['hold_v'] or np.inf):.2f} V{tail}, for {low:.2f} to {high:.2f}C "
        f"and {coldest:.0f} to {warmest:.0f} degC."
    )
    print(f"Error in points of SOH, on {'logs' if fit.across_logs else 'charges'} held out of the fit:")
    print("  from      RMSE  worst  answered")
    for trial in fit.trials:
        error = 100 * trial.error[trial.sigma(model["sigma"]) <= model["sigma"]["limit"]]
        figures = f"{rms(error):6.2f} {abs(error).max():6.1f}" if len(error) else f"{'-':>6} {'-':>6}"
        print(f"  {targets_v[trial.first]:.3f} V {figures} {len(error) / len(trial.error):9.0%}")
    if rms(fit.trials[0].error) > model["sigma"]["limit"]:
        note("these curves say little about capacity: check capacity_ah, and that the cells are of one kind")
