"""Writing results so that a failed command leaves an existing file as it was."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ubms_tools.errors import UserError


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a bad output by its own name, and before the work is done."""
    if path.is_dir():
        raise UserError(f"{path} is a folder: give a file name")
    if path.is_file() and any(source.exists() and path.samefile(source) for source in inputs):
        raise UserError(f"{path} is also an input: write to another file")
    if path.exists() and not os.access(path, os.W_OK):  # a rename would replace it all the same
        raise UserError(f"cannot write {path}: it is read-only")
    if _is_stream(path):
        return
    folder = path.resolve().parent
    if not folder.is_dir():
        raise UserError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(folder, os.W_OK):
        raise UserError(f"cannot write {path}: the folder {folder} is read-only")


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which cannot be replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it replaces `path` if the block succeeds."""
    check_writable(path, inputs)
    if _is_stream(path):
        yield path
        return
    target = path.resolve()
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def note(text: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(printable(text), file=sys.stderr)


def printable(text: str) -> str:
    """`text` with U+FFFD for each byte of a file's name that is not UTF-8, which nothing can encode."""
    return re.sub("[\ud800-\udfff]", "\ufffd", text)
