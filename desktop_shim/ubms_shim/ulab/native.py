"""Puts native.c in place of the shim's commonest operations, where the computer has a C compiler.

It is built on first use, into the user's cache. Without it, a replay gives the same in twice the time.
"""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy
import platformdirs

from ubms_shim.ulab import numpy as ulab
from ubms_shim.ulab.values import checks, precision

_SOURCE = Path(__file__).with_suffix(".c")
_ORIGINALS = {**vars(ulab), **vars(ulab.ndarray)}


@contextmanager
def accelerated() -> Iterator[None]:
    """Use the compiled operations within the block, unless the shim is checking or in double precision."""
    fast = {} if checks.on or precision.dtype != numpy.float32 else replacements()
    _put(fast)
    try:
        yield
    finally:
        _put({name: _ORIGINALS[name] for name in fast})


@cache
def replacements() -> dict[str, Any]:
    """Return the compiled methods and functions by name, or none if they cannot be built."""
    folder = Path(os.environ.get("UBMS_CACHE") or platformdirs.user_cache_dir("ubms", appauthor=False))
    version = zlib.crc32(_SOURCE.read_bytes() + (sys.version + numpy.__version__).encode())
    path = folder / f"native-{version:08x}{EXTENSION_SUFFIXES[0]}"
    try:
        if not path.exists():
            _build(path)
        spec: Any = spec_from_file_location("_native", path)
        return dict(module_from_spec(spec).replacements(ulab.ndarray, _ORIGINALS))
    except (ImportError, OSError, subprocess.SubprocessError):
        return {}


def _build(path: Path) -> None:
    """Use the compiler that Python was built with. The file appears at once, as others may be loading it."""
    command = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")
    command += [
        "-fPIC",
        "-O2",
        "-ffp-contract=off",
        f"-I{sysconfig.get_path('include')}",
        f"-I{numpy.get_include()}",
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        built = Path(scratch, path.name)
        subprocess.run([*command, str(_SOURCE), "-o", str(built)], check=True, capture_output=True)
        built.replace(path)


def _put(operations: dict[str, Any]) -> None:
    for name, operation in operations.items():
        setattr(ulab.ndarray if name.startswith("__") else ulab, name, operation)
