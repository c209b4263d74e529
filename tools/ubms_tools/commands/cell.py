"""`ubms cell`: a cell file with no log."""

import argparse
from dataclasses import replace
from pathlib import Path

from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.document import to_text
from ubms_tools.fitting.described import bpx, curves, ocv_table
from ubms_tools.fitting.described.columns import read_columns
from ubms_tools.fitting.described.description import Description
from ubms_tools.fitting.described.document import chemistry_of, make_document
from ubms_tools.output import note, printable, replacing

_RANGES = {
    "capacity": (0.001, 10000),
    "series": (1, 1000),
    "v_min": (LOWEST_CELL_V, HIGHEST_CELL_V),
    "v_max": (LOWEST_CELL_V, HIGHEST_CELL_V),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--ocv", type=Path, metavar="TABLE", help="SOC and the voltage at rest")
    source.add_argument("--curves", type=Path, metavar="TABLE", help="Ah and volts, at one or more currents")
    source.add_argument("--bpx", type=Path, metavar="FILE", help="a Battery Parameter eXchange file")
    parser.add_argument(
        "--capacity", type=float, metavar="AH", help="from full to empty; a BPX file has its own"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="JSON", help="the cell file to write")
    parser.add_argument("--v-min", type=float, metavar="V", help="where a cell's discharge must end")
    parser.add_argument("--v-max", type=float, metavar="V", help="where a cell's charge must end")
    table = parser.add_argument_group("reading a table")
    table.add_argument("--series", type=int, default=1, metavar="N", help="the voltages are of N cells")
    table.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    table.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")


def run(args: argparse.Namespace) -> None:
    _check(args)
    path = args.ocv or args.curves or args.bpx
    with replacing(args.out, [path]) as scratch:
        try:
            described, capacity_ah, kind = _describe(args, path)
            described = replace(
                described, v_min=args.v_min or described.v_min, v_max=args.v_max or described.v_max
            )
            source = f"Made from {kind} {printable(path.name)}"
            document = make_document(described, capacity_ah, printable(args.out.stem), source)
        except UserError as error:
            raise UserError(f"{path}: {error}") from None
        scratch.write_text(to_text(document), encoding="utf-8")
    chemistry, ocv = chemistry_of(described.ocv), described.ocv
    print(
        f"{chemistry.name if chemistry else 'An unknown chemistry'}, {capacity_ah:g} Ah: "
        f"{ocv.volts[0]:.3f} V at {ocv.soc[0]:.0%} SOC to {ocv.volts[-1]:.3f} V at {ocv.soc[-1]:.0%}, "
        f"with an error of about {1e3 * document['ocv_error_v']:.0f} mV."
    )
    print(f"Tables at {', '.join(f'{celsius:g}' for celsius in sorted(described.shifts_v))} degC.")
    print(f"Wrote {args.out}, with limits of {document['v_min']} to {document['v_max']} V: check them.")
    if ocv.soc[0] > 0.055 or ocv.soc[-1] < 0.945:
        note("warning: beyond those points the curve is extrapolated")


def _check(args: argparse.Namespace) -> None:
    for name, (low, high) in _RANGES.items():
        if (value := getattr(args, name)) is not None and not low <= value <= high:
            raise UserError(f"--{name.replace('_', '-')} must be from {low:g} to {high:g}, not {value:g}")
    if args.bpx and (args.series > 1 or args.sheet or args.decimal):
        raise UserError("--series, --sheet and --decimal are for tables, and not for --bpx")
    if not args.bpx and args.capacity is None:
        raise UserError("give the cell's capacity with --capacity AH")


def _describe(args: argparse.Namespace, path: Path) -> tuple[Description, float, str]:
    """Return the cell, its capacity, and the kind of source."""
    if args.bpx:
        described, own_ah = bpx.describe(path, note)
        if args.capacity and abs(args.capacity / own_ah - 1) > 0.03:
            note(f"the file's cell holds {own_ah:g} Ah between its limits, and was rescaled to --capacity")
        return described, args.capacity or own_ah, "the BPX file"
    columns = read_columns(path, args.sheet, {"point": ".", "comma": ",", None: None}[args.decimal])
    reader, kind = (ocv_table, "the OCV table") if args.ocv else (curves, "the discharge curves in")
    return reader.describe(columns, args.capacity, args.series, note), args.capacity, kind
