"""Rewrites the package so that it takes less of a board's heap, before it is compiled.

The source has a file for each job and a name for everything. On a board, each module costs about 250 bytes
and each name 20, for good. So modules that load together are joined, numbers replace their names, and
parameters and private names become letters. Each public name can still be imported from its own module.
"""

import ast
from collections.abc import Mapping
from importlib.util import resolve_name

from ubms_tools.board.packing import parameters
from ubms_tools.board.packing.fields import list_fields
from ubms_tools.board.packing.floats import divide_floats
from ubms_tools.board.packing.joining import Package
from ubms_tools.board.packing.stripping import stripped

# Each module, and those that are joined into it: its children, or with ".." its neighbours. It must be fine
# to load them all whenever one is needed. A result with more than about 45 variables, or as many floats and
# long strings, overflows the collector's stack, which doubles the worst tick of `ubms bench`.
# And whatever keeps one function of a folder alive keeps all the modules that were imported from it.
JOINED = {
    "ubms": "errors loop.runner",
    "ubms.numeric": "..frame ..cell",
    "ubms.frontends": "base sampler",
    "ubms.safety": "delays switches protection",
    "ubms.loop": "task application estimation storage",
    "ubms.loop.setup": "first_state",
    "ubms.estimators": "recent load engine",
    "ubms.estimators.sensors": "steps trends",
    "ubms.estimators.gauge": "states kalman past drift curves ends",
    "ubms.estimators.gauge.trust": "..voltage",
    "ubms.estimators.gauge.counter": "..filter",
    "ubms.estimators.soh": "history charge_curve factors",
    "ubms.methods.identifiers": "butterworth prefilter identifier",
    "ubms.frontends.drivers.ltc6811": "commands pec checks",
    "ubms.boot": "last_known launch",
    "ubms.boot.assembly": "..guard",
    "ubms.boot.config": "protection ratings reach",
    "ubms.files": "jsonfile schema",
}
# Modules whose functions users call, and may pass any argument by its name. Their private names stay too.
PUBLIC = ("ubms", "ubms.library", "ubms.cell_file", "ubms.estimators.kim_ocv", "ubms.loop.shared_bus")
# Folders whose code stays loaded, and runs no more than once a frame.
SELDOM_RUN = ("ubms.estimators.gauge", "ubms.estimators.sensors", "ubms.estimators.soh")


def pack(sources: Mapping[str, str], joined: Mapping[str, str] = JOINED) -> dict[str, str]:
    """Return the new source of each module. Both are by the modules' full names."""
    hosts = {
        resolve_name("." + member.removeprefix("."), host): host
        for host, members in joined.items()
        for member in members.split()
    }
    trees = {name: stripped(source) for name, source in sources.items()}
    kept = parameters.keywords(trees.values())
    for name, tree in trees.items():
        parameters.shorten(tree, kept, private_only=name in PUBLIC)
        list_fields(tree)
    package = Package(trees, hosts, PUBLIC)
    packed = {name: package.rewritten(name) for name in sources}
    for name, tree in packed.items():
        if name.startswith(SELDOM_RUN):
            divide_floats(tree)
    return {name: ast.unparse(tree) + "\n" for name, tree in packed.items()}
