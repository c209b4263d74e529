"""`ubms sample`: three simulated logs to try the other commands on."""

import argparse
import shlex
from pathlib import Path

from ubms_tools.errors import UserError
from ubms_tools.logs import simulated
from ubms_tools.logs.writer import csv_writer
from ubms_tools.output import check_writable, note

_LABEL = f"Simulated by ubms sample: an invented {simulated.CAPACITY_AH} Ah cell. Nothing here was measured."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="FOLDER", help="where to write them (default: here)"
    )
    parser.add_argument("--force", action="store_true", help="replace other files of the same names")


def run(args: argparse.Namespace) -> None:
    if args.out.exists() and not args.out.is_dir():
        raise UserError(f"{args.out} is a file: --out takes a folder")
    args.out.mkdir(parents=True, exist_ok=True)
    logs = {
        args.out / "discharge.csv": (simulated.COLUMNS, simulated.discharge),
        args.out / "drive.csv": (simulated.COLUMNS, simulated.drive),
        args.out / "pack.csv": (simulated.PACK_COLUMNS, simulated.pack),
    }
    for path in logs:
        check_writable(path)
        if path.exists() and not (args.force or _is_sample(path)):
            raise UserError(f"{path} exists: give --out for another folder, or --force to replace it")
    for path, (columns, simulate) in logs.items():
        with csv_writer(path, columns, [], comment=_LABEL) as write:
            write(simulate())
    discharge, drive, pack = (shlex.quote(str(path)) for path in logs)
    print(f"Wrote {discharge} and {drive}: simulated logs of an invented {simulated.CAPACITY_AH} Ah cell.")
    print(f"Wrote {pack}: {simulated.PACK_CELLS} such cells, of which cell {simulated.LEAKING_CELL} leaks.")
    note(f"Then: ubms fit {discharge} --capacity {simulated.CAPACITY_AH} --out mycell.json")
    note(f"      ubms replay {drive} --cell mycell.json --out estimates.csv --report report.html")
    note(f"      ubms diagnose {pack} --cell generic_nmc --capacity {simulated.CAPACITY_AH}")


def _is_sample(path: Path) -> bool:
    with path.open(errors="replace") as file:
        return _LABEL in file.readline(2 * len(_LABEL))
