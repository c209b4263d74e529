"""Chooses which modules are joined into which."""

import ast

from ubms_tools.board.packing.modules import Module, Package

# Any firmware that runs ubms has these, so it is safe to import them sooner than the source does.
_EVERYWHERE = {"array", "binascii", "collections", "errno", "gc", "json", "math", "os", "struct", "sys"}
_EVERYWHERE |= {"time", "micropython", "ulab"}
# With what these load, they are what every application runs.
_CORE = {"ubms.boot.assembly", "ubms.boot.measuring", "ubms.estimation", "ubms.methods"}


def hosts_of(package: Package) -> dict[str, str]:
    """Return the host of each module, which may be itself.

    In each folder, the module that loads the most takes in those that it loads, and then the next one does.
    Whoever needs one of them then loads them all, so the core joins only the core.
    """
    modules = package.modules
    needs = {name: _imported(package, module) for name, module in modules.items()}
    hosts = {name: name for name in modules}
    loads = {name: _reached({name}, needs, hosts) for name in modules}
    movable = {name for name in modules if _may_move(package, modules[name]) and name not in loads[name]}
    core = _CORE | _reached(_CORE & modules.keys(), needs, hosts)
    neighbours = {
        name: {
            other
            for other in movable & loads[name]
            if modules[other].folder == module.folder and (other in core) == (name in core)
        }
        for name, module in modules.items()
    }
    for host in sorted(modules, key=lambda name: -len(neighbours[name])):
        if hosts[host] != host or not modules[host].understood:
            continue
        movable.discard(host)
        group = {host}
        while True:
            safe = (
                name for name in sorted(neighbours[host] & movable) if _is_safe(group | {name}, needs, hosts)
            )
            if not (member := next(safe, None)):
                break
            group.add(member)
            movable.remove(member)
            hosts[member] = host
    return hosts


def _imported(package: Package, module: Module) -> set[str]:
    """Return the modules that loading it loads first, but for the folders that it is merely in."""
    names = {package.loaded_by(module.aliases[alias]) for alias in module.top_aliases}
    folders = {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}
    return names | {name for name in folders if not f"{module.name}.".startswith(f"{name}.")}


def _may_move(package: Package, module: Module) -> bool:
    """An exception must keep its name, and a module that a string names may be looked for or unloaded."""
    classes = [node for node in module.tree.body if isinstance(node, ast.ClassDef)]
    bases = " ".join(ast.unparse(base) for node in classes for base in node.bases)
    tail = ".".join(module.name.split(".")[-2:])
    return (
        module.understood
        and module.name not in package.pinned
        and not any(name.startswith("__") for name in module.variables)
        and module.name != module.folder
        and "." in module.folder  # what lies at the top is shared by all
        and not ("Error" in bases or "Exception" in bases)
        and not any(tail in text for text in package.strings)
    )


def _reached(group: set[str], needs: dict[str, set[str]], hosts: dict[str, str]) -> set[str]:
    """Return what a group of modules loads besides itself, and any of it to which that leads back."""
    reached: set[str] = set()
    ahead = set().union(*(needs[name] for name in group)) - group
    while ahead:
        reached |= ahead
        their_hosts = {hosts.get(name) for name in ahead - group}
        ahead = set().union(*(needs[name] for name in hosts if hosts[name] in their_hosts)) - reached
    return reached


def _is_safe(group: set[str], needs: dict[str, set[str]], hosts: dict[str, str]) -> bool:
    """Whether nothing that the group imports leads back to it, or is lacking on some firmware."""
    reached = _reached(group, needs, hosts)
    return not reached & group and reached - hosts.keys() <= _EVERYWHERE
