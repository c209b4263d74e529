"""Writes each host with its members, and points every name and import at the result."""

import ast
import graphlib
import itertools
import re
import string
from collections.abc import Iterator, Mapping
from typing import Any

from ubms_tools.board.packing.modules import Module, Package, Symbol
from ubms_tools.board.packing.scopes import bound_name, own_nodes
from ubms_tools.board.packing.stripping import fill_empty_bodies

_CONST = Symbol("micropython", "const")


class Joiner:
    def __init__(self, package: Package, hosts: Mapping[str, str]) -> None:
        self.package, self.hosts = package, hosts
        modules = package.modules.values()
        self.numbers: dict[Symbol, int | float] = {}
        self._find_numbers()
        # A host's name for each symbol. No short one is a name in the source, so no local variable hides it.
        taken = {bound_name(node) for module in modules for node in ast.walk(module.tree)}
        self.fresh = {host: (name for name in _short_names() if name not in taken) for host in hosts}
        self.names: dict[str, dict[Symbol, str]] = {host: {} for host in hosts}
        for module in modules:
            keeps = self.exports(module) if hosts[module.name] == module.name else []
            for name in module.variables:
                if name in keeps or not module.understood:
                    self.names[module.name][Symbol(module.name, name)] = name

    def _find_numbers(self) -> None:
        """A constant is a name in capitals that its module sets once, and that nothing else could set."""
        package = self.package
        for module in package.modules.values():
            for statement in module.tree.body if module.understood else ():
                for name, value in _assignments(statement):
                    if isinstance(value, ast.Call) and module.imports.get(ast.unparse(value.func)) == _CONST:
                        value = value.args[0]
                    symbol, number = Symbol(module.name, name), _number(value)
                    looked_up = name in package.mentioned or symbol in package.imported_late
                    if (
                        name.isupper()
                        and module.variables[name] == 1
                        and number is not None
                        and not looked_up
                    ):
                        self.numbers[symbol] = number

    def exports(self, module: Module) -> list[str]:
        """Return the names that code which is not packed may ask the module for."""
        used = {node.id for node in module.names}
        passed_on = [name for name in module.imports if name not in used]
        public = [name for name in [*module.variables, *passed_on] if not re.match("_(?!_)", name)]
        mentioned = [
            name
            for name in [*module.variables, *module.imports]
            if name in self.package.mentioned and not self._is_joined(Symbol(module.name, name))
        ]
        return list(dict.fromkeys(public + mentioned))

    def _is_joined(self, symbol: Symbol) -> bool:
        """Whether it stands for a module that has joined another, which no code handles as an object."""
        module, name = self.package.origin(symbol)
        return name is None and self.hosts.get(module, module) != module

    def name_in(self, host: str, symbol: Symbol) -> str:
        names = self.names[host]
        return names.get(symbol) or names.setdefault(symbol, next(self.fresh[host]))

    def import_of(self, symbol: Symbol, name: str) -> ast.stmt:
        module, source = symbol
        if source is None:
            module, _, source = module.rpartition(".")
        elif module in self.hosts and source in self.package.modules[module].variables:
            module, source = self.hosts[module], self.name_in(self.hosts[module], symbol)
        return _parsed(f"from {module} import {source} as {name}" if module else f"import {source} as {name}")

    def rewritten(self, module: Module) -> ast.Module:
        if not module.understood:
            return module.tree
        if self.hosts[module.name] != module.name:
            return self._stand_in(module)
        bound: set[Symbol] = set()
        body = [line for member in self._members(module) for line in _Rewriter(self, member, bound).lines()]
        tree = ast.Module(body, [])
        fill_empty_bodies(tree)
        return ast.fix_missing_locations(tree)

    def _members(self, host: Module) -> list[Module]:
        """Return a host and the modules that join it, each after those that it imports."""
        members = {name: one for name, one in self.package.modules.items() if self.hosts[name] == host.name}
        needs = {
            name: sorted(members.keys() & set(map(self.package.loaded_by, member.imports.values())) - {name})
            for name, member in members.items()
        }
        return [members[name] for name in graphlib.TopologicalSorter(needs).static_order()]

    def _stand_in(self, module: Module) -> ast.Module:
        """Return what is left of a member. Only code that is not packed ever loads it."""
        symbols = {name: self.package.origin(Symbol(module.name, name)) for name in self.exports(module)}
        body = [
            _parsed(f"{name} = {self.numbers[one]!r}") if one in self.numbers else self.import_of(one, name)
            for name, one in symbols.items()
        ]
        return ast.Module(body, [])


class _Rewriter(ast.NodeTransformer):
    """Makes of one module the lines that it has in its host. `bound` is what earlier lines have imported."""

    def __init__(self, joiner: Joiner, module: Module, bound: set[Symbol]) -> None:
        self.joiner, self.package, self.module, self.bound = joiner, joiner.package, module, bound
        self.host = joiner.hosts[module.name]
        self.exports = joiner.exports(self.package.modules[self.host])
        self.top = own_nodes(module.tree)
        self.needed: list[Symbol] = []

    def lines(self) -> list[ast.stmt]:
        module = self.module
        statements = [one for one in module.tree.body if not isinstance(one, ast.Import | ast.ImportFrom)]
        body = self.visit(ast.Module(statements, [])).body
        for name in self.exports if module.name == self.host else ():
            if name in module.imports:
                body.append(ast.Assign([ast.Name(name)], self._value(Symbol(module.name, name))))
        return [*self._imports(), *body]

    def _imports(self) -> Iterator[ast.stmt]:
        """Load all that the module did, in its order, even one of which only constants were used."""
        loaded = [self._home(self.package.loaded_by(symbol)) for symbol in self.module.imports.values()]
        for home in dict.fromkeys(loaded + [self._home(symbol.module) for symbol in self.needed]):
            symbols = [symbol for symbol in self.needed if self._home(symbol.module) == home]
            if not symbols and not f"{self.host}.".startswith(f"{home}.") and home != _CONST.module:
                symbols = [Symbol(home)]
            for symbol in symbols:
                if symbol not in self.bound and (home != self.host or symbol.name is None):
                    self.bound.add(symbol)
                    yield self.joiner.import_of(symbol, self.joiner.name_in(self.host, symbol))

    def _home(self, module: str) -> str:
        return self.joiner.hosts.get(module, module)

    def _name(self, symbol: Symbol) -> str:
        self.needed.append(symbol)
        return self.joiner.name_in(self.host, symbol)

    def _value(self, symbol: Symbol) -> ast.expr:
        symbol = self.package.origin(symbol)
        if symbol in self.joiner.numbers:
            return ast.parse(repr(self.joiner.numbers[symbol]), mode="eval").body
        return ast.Name(self._name(symbol))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        module, symbol = self.module, Symbol(self.module.name, node.id)
        if node not in module.names:
            return node
        if node.id not in module.variables and node.id not in module.imports:
            return self._value(Symbol("builtins", node.id)) if node.id in self.exports else node
        return self._value(symbol) if isinstance(node.ctx, ast.Load) else ast.Name(self._name(symbol))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        symbol = self.package.attribute(self.module, node)
        if symbol and (symbol in self.joiner.numbers or self._home(symbol.module) != symbol.module):
            return self._value(symbol)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """The compiler would hide a `const` from the other hosts."""
        if node.func in self.module.names and self.module.imports.get(ast.unparse(node.func)) == _CONST:
            return self.visit(node.args[0])  # type: ignore[no-any-return]
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        symbols = [Symbol(self.module.name, name) for name, _ in _assignments(node)]
        kept = self.joiner.names[self.host]
        if node in self.top and symbols and all(s in self.joiner.numbers and s not in kept for s in symbols):
            return None
        return self.generic_visit(node)

    def _visit_definition(self, node: Any) -> ast.AST:
        if node in self.top:
            node.name = self._name(Symbol(self.module.name, node.name))
        return self.generic_visit(node)

    visit_FunctionDef = visit_AsyncFunctionDef = visit_ClassDef = _visit_definition

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        """This one is in a function, whose variables keep their names."""
        symbols = [(self.module.aliases[alias], alias.asname or alias.name) for alias in node.names]
        return [self.joiner.import_of(symbol, name) for symbol, name in symbols]


def _short_names() -> Iterator[str]:
    for length in itertools.count(1):
        yield from ("_" + "".join(word) for word in itertools.product(string.ascii_letters, repeat=length))


def _parsed(line: str) -> ast.stmt:
    return ast.parse(line).body[0]


def _assignments(statement: ast.stmt) -> list[tuple[str, ast.expr]]:
    """Return each name and its value, in `a = 1` or `a, b = 1, 2`."""
    if not isinstance(statement, ast.Assign) or len(statement.targets) > 1:
        return []
    targets, values = statement.targets, [statement.value]
    if isinstance(targets[0], ast.Tuple) and isinstance(values[0], ast.Tuple):
        targets, values = targets[0].elts, values[0].elts
    names = [target.id for target in targets if isinstance(target, ast.Name)]
    return list(zip(names, values, strict=True)) if len(names) == len(targets) == len(values) else []


def _number(node: ast.expr) -> int | float | None:
    try:
        value = ast.literal_eval(node)
    except ValueError:
        return None
    return value if type(value) in (int, float) else None
