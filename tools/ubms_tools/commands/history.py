"""`ubms history`: fetch what a board has recorded."""

import argparse
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ubms.services.history import export, lines
from ubms.services.history.ring import Ring

from ubms_tools.board.link import Link
from ubms_tools.board.link.discovery import add_port_argument, resolve_port
from ubms_tools.board.link.history import BoardRing
from ubms_tools.errors import UserError
from ubms_tools.output import note, replacing

_FREE_REPL_S = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser, "a folder with its files, ")
    parser.add_argument("--out", type=Path, required=True, metavar="CSV", help="the log, which replay reads")
    parser.add_argument("--days", action="store_true", help="write a row for each day instead")
    parser.add_argument(
        "--cells", type=int, metavar="N", help="take the rows of an earlier pack, of so many cells"
    )


def run(args: argparse.Namespace) -> None:
    kind, decode, table = (
        ("days", lines.day_of, export.table_of_days) if args.days else ("rows", lines.row_of, export.log)
    )
    with replacing(args.out) as scratch, _ring(args.port, kind) as ring:
        records = [record for record in export.records(ring, decode) if record]
        if not records:
            raise UserError(
                "the board has recorded no whole day yet"
                if args.days
                else 'the board has no history: add "history": {} to its config'
            )
        counts = Counter(len(record.cells) for record in records)
        cells = len(records[-1].cells) if args.cells is None else args.cells
        if cells not in counts:
            raise UserError(f"--cells must be {' or '.join(map(str, sorted(counts)))} for this history")
        scratch.write_bytes(b"".join(filter(None, table(ring, cells))))
    written = records if args.days else [record for record in records if len(record.cells) == cells]
    hours = sum(record.span_ms for record in written) / 3.6e6
    note(f"Wrote {len(written)} {kind}, of {hours:.4g} h of running, to {args.out}")
    if undated := sum(record.date_s is None for record in written):
        note(f"{undated} of them have no date, since the board's clock was not set")
    for other in sorted(counts.keys() - {cells}):
        note(f"{counts[other]} {kind} are of a pack of {other} cells: --cells {other} gives their voltages")


@contextmanager
def _ring(port: str | None, kind: str) -> Iterator[Ring]:
    if port and Path(port).is_dir():
        yield Ring(f"{port}/", kind)
        return
    with resolve_port(port) as name, closing(Link(name)) as link:
        if not link.enter_repl(interrupt=False, timeout_s=_FREE_REPL_S):
            raise UserError(
                f"the REPL on {name} is busy: use the link on the board's page, or give --port the board's "
                "drive or a folder with a copy of its files"
            )
        ring = BoardRing(link.ask, kind)
        if kb := sum(file.size for file in ring.contents.files) // 1024:
            note(f"Fetching {kb} kB")
        yield ring
