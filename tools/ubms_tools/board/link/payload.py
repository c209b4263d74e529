"""The files that go to a board, as source or compiled for it."""

import re
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import mpy_cross
import ubms

from ubms_tools.board import packing
from ubms_tools.errors import UserError

PACKAGE = Path(ubms.__file__).parent
_SHIPPED = (".py", ".json", ".html", ".css", ".js", ".svg")
_TOOLS = Path(__file__).parents[2]


def shipped(path: str) -> Path:
    """Locate a path of the repository that a wheel carries in ubms_tools/shipped."""
    in_wheel = _TOOLS / "shipped" / path
    return in_wheel if in_wheel.exists() else _TOOLS.parents[1] / path


def files_in(folder: Path, prefix: str = "") -> dict[str, Path]:
    """Map names on the board to the folder's modules and data, which leaves out any __pycache__."""
    return {
        prefix + path.relative_to(folder).as_posix(): path
        for path in sorted(folder.rglob("*"))
        if path.suffix in _SHIPPED and not path.name.startswith(".")
    }


def package_files() -> dict[str, Path]:
    return files_in(PACKAGE, "ubms/")


def read(files: Mapping[str, Path]) -> dict[str, bytes]:
    return {name: path.read_bytes() for name, path in files.items()}


def can_compile(mpy_version: int) -> bool:
    """Whether mpy-cross writes the version of .mpy files that a board loads."""
    return mpy_version == _mpy_cross_version()


def compiled(files: Mapping[str, bytes], mpy_version: int, packed: bool = False) -> dict[str, bytes]:
    """Return the files with each module compiled, or as they are if the board could not load that.

    A traceback gives the file and the line as they are in the source. `packed` modules have neither.
    """
    if not can_compile(mpy_version):
        return dict(files)
    modules = {name: _compile(name, text, packed) for name, text in files.items() if name.endswith(".py")}
    return {re.sub(r"\.py$", ".mpy", name): modules.get(name, data) for name, data in files.items()}


def built(package: Mapping[str, bytes], mpy_version: int, packed: bool) -> dict[str, bytes]:
    return compiled(packing.pack(package) if packed else package, mpy_version, packed)


@cache
def _mpy_cross_version() -> int | None:
    """None where the program cannot run. The minor version matters only to native code."""
    try:
        found = re.search(r"mpy v(\d+)", _mpy_cross("--version")[1])
    except OSError:
        return None
    return int(found[1]) if found else None


@cache
def _compile(name: str, source: bytes, packed: bool) -> bytes:
    options = ("-O3", "-s", "packed ubms") if packed else ("-s", name)
    with tempfile.TemporaryDirectory() as folder:
        module, result = Path(folder, "module.py"), Path(folder, "module.mpy")
        module.write_bytes(_without_dead_names(source))
        status, messages = _mpy_cross(*options, "-o", str(result), str(module))
        if status:
            raise UserError(f"MicroPython cannot compile {name}: {' '.join(messages.split())}")
        return result.read_bytes()


def _without_dead_names(source: bytes) -> bytes:
    """Leave out two names that only a compiler reads, and that would take heap. No line moves.

    mpy-cross drops what is under `if False`, and needs no import for a plain `NAME = const(1)`.
    """
    uses = len(re.findall(rb"\bconst\b", source)) - 1  # not counting the import
    plain_uses = len(re.findall(rb"(?m)^\w+ = const\(", source))
    if uses == plain_uses:
        source = re.sub(rb"(?m)^from micropython import const\r?$", b"", source)
    source = re.sub(rb"(?m)^TYPE_CHECKING = False\r?$", b"", source)
    return re.sub(rb"\bTYPE_CHECKING\b", b"False", source)


def _mpy_cross(*arguments: str) -> tuple[int, str]:
    with mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        messages = process.communicate()[0]
    return process.returncode, messages
