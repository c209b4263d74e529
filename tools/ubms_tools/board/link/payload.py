"""The files that go to a board, as source or compiled for it."""

import ast
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import mpy_cross
import ubms

from ubms_tools.board.packing import kept
from ubms_tools.board.packing.stripping import stripped
from ubms_tools.board.virtual.install import cache_folder
from ubms_tools.errors import UserError

PACKAGE = Path(ubms.__file__).parent
_TOOLS = Path(__file__).parents[2]
# What tracebacks call a packed module, which may hold several files. It is one of MicroPython's own names:
# where RAM lies low, the number of a new one can pass for a pointer, and keep garbage alive for good.
_NO_FILE = "<module>"


def shipped(path: str) -> Path:
    """Locate a path of the repository that a wheel carries in ubms_tools/shipped."""
    in_wheel = _TOOLS / "shipped" / path
    return in_wheel if in_wheel.exists() else _TOOLS.parents[1] / path


def files_in(folder: Path, prefix: str = "") -> dict[str, Path]:
    """Map names on the board to the folder's modules and data, which leaves out any __pycache__."""
    return {
        prefix + path.relative_to(folder).as_posix(): path
        for path in sorted(folder.rglob("*"))
        if path.suffix in (".py", ".json") and not path.name.startswith(".")
    }


def package_files() -> dict[str, Path]:
    return files_in(PACKAGE, "ubms/")


def contents(files: dict[str, Path], mpy_version: int, strip: bool = False) -> dict[str, bytes]:
    """Read the files, with modules compiled if mpy-cross writes the version that the board loads.

    With `strip`, a module that goes as source loses all that only a reader needs.
    """
    precompile = mpy_version == _mpy_cross_version()
    result = {}
    for name, path in files.items():
        if precompile and path.suffix == ".py":
            result[name.removesuffix(".py") + ".mpy"] = _compile(path, name)
        elif strip and path.suffix == ".py":
            result[name] = ast.unparse(stripped(path.read_text("utf-8"))).encode() + b"\n"
        else:
            result[name] = path.read_bytes()
    return result


@cache
def _mpy_cross_version() -> int | None:
    """None where the program cannot run. The minor version matters only to native code."""
    try:
        found = re.search(r"mpy v(\d+)", _mpy_cross("--version")[1])
    except OSError:
        return None
    return int(found[1]) if found else None


def _module(name: str) -> str:
    return name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def sources() -> dict[str, str]:
    """Return the package's modules by their names. The interfaces, which only mypy reads, are empty."""
    return {
        _module(name): "" if path.stem == "interfaces" else path.read_text("utf-8")
        for name, path in package_files().items()
        if path.suffix == ".py"
    }


@cache
def packed() -> dict[str, str]:
    return kept.pack(sources(), cache_folder() / "packed.json")


@cache
def _compile(source: Path, name: str) -> bytes:
    """Tracebacks name the file and its line."""
    text = re.sub(r"(?m)^TYPE_CHECKING = False$", "", source.read_text("utf-8"))
    text, options = re.sub(r"\bTYPE_CHECKING\b", "False", text), ("-O0", "-s", name)
    with tempfile.TemporaryDirectory() as folder:
        lean, target = Path(folder, "module.py"), Path(folder, "module.mpy")
        lean.write_text(text, "utf-8")
        status, messages = _mpy_cross(*options, "-o", str(target), str(lean))
        if status:
            raise UserError(f"MicroPython cannot compile {source}: {' '.join(messages.split())}")
        return target.read_bytes()


def _mpy_cross(*arguments: str) -> tuple[int, str]:
    with mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        messages = process.communicate()[0]
    return process.returncode, messages
