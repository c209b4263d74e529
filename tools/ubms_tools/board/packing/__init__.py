"""Rewrites the package for a board whose heap is too small for it as it is written.

On a board each module takes about 350 bytes, and each name 20. So the modules of a folder that load together
are joined into one of them, their host. Their variables get short names, which all hosts share, and numbers
replace the names of constants. Each public name can still be imported from its own module.

Packing asks nothing of the source: a module that it does not fully understand stays as it is.
"""

import ast
import json
from collections.abc import Mapping
from pathlib import PurePosixPath

from ubms_tools.board.packing.grouping import hosts_of
from ubms_tools.board.packing.joining import Joiner
from ubms_tools.board.packing.modules import Module, Package


def pack(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return the same files, by their names on the board, with new contents."""
    modules = {
        name: Module(PurePosixPath(name), text) for name, text in files.items() if name.endswith(".py")
    }
    package = Package(modules.values())
    joiner = Joiner(package, hosts_of(package))
    packed = dict(files)
    for name, text in files.items():
        if name in modules:
            packed[name] = ast.unparse(joiner.rewritten(modules[name])).encode() + b"\n"
        elif name.endswith(".json"):  # which a board reads in one piece
            packed[name] = json.dumps(json.loads(text), separators=(",", ":")).encode()
    return packed
