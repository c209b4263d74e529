"""Rebuilds the presets, checks the gauge's constants, or prints the manual's accuracy tables."""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import ubms

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.document import to_text
from ubms_tools.fitting.gauge import constants
from ubms_tools.fitting.gauge.cells import CELLS, Library
from ubms_tools.fitting.gauge.runs import runs, score
from ubms_tools.fitting.gauge.tables import tables
from ubms_tools.progress import progress


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m ubms_tools.fitting.gauge", description=__doc__)
    parser.add_argument("what", choices=["presets", "constants", "tables"])
    parser.add_argument("--data", type=Path, required=True, help="a folder of plain logs for each cell")
    parser.add_argument(
        "--fits", type=Path, help="a folder that keeps the fits; empty it when the fit changes"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(ubms.__file__).parent / "presets", help="for presets"
    )
    parser.add_argument("--jobs", type=int, help="processes to score in (default: one for each core)")
    args = parser.parse_args(words)
    if args.jobs is not None and args.jobs < 1:
        parser.error("--jobs must be at least 1")
    with tempfile.TemporaryDirectory() as scratch:
        library = Library(args.data, args.fits or Path(scratch))
        try:
            library.cache.mkdir(parents=True, exist_ok=True)
            print("\n".join(_do(args.what, library, args.out, args.jobs)))
        except (UserError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    return 0


def _do(what: str, library: Library, out: Path, jobs: int | None) -> list[str]:
    if what == "presets":
        presets = library.presets()
        for name, document in presets.items():
            (out / f"{name}.json").write_text(to_text(document), encoding="utf-8")
        return [f"Wrote {len(presets)} presets to {out}"]
    chosen = [run for cell in CELLS for run in runs(library, cell, blind=what == "tables")]
    measure = partial(score if what == "tables" else constants.losses, library)
    found: list[Any] = []
    with ProcessPoolExecutor(jobs) as pool, progress("scoring", total=len(chosen)) as advance:
        for result in pool.map(measure, chosen):
            found.append(result)
            advance(1)
    if what == "tables":
        return list(tables(chosen, found))
    return [*constants.verdict(chosen, found), constants.idle(found)]


if __name__ == "__main__":
    sys.exit(main())
