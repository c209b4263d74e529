"""Joins modules into their hosts, and points every import and name at the result."""

import ast
import copy
import graphlib
import itertools
import string
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any

from ubms_tools.board.packing.imports import merge_imports
from ubms_tools.board.packing.scopes import bound_name, is_private
from ubms_tools.board.packing.stripping import fill_empty_bodies
from ubms_tools.board.packing.symbols import Symbol, Symbols, assignments


class Package(Symbols):
    def __init__(
        self, trees: Mapping[str, ast.Module], hosts: Mapping[str, str], public: Collection[str]
    ) -> None:
        if unknown := sorted({*hosts, *hosts.values()} - trees.keys()):
            raise ValueError(f"there is no module {unknown[0]} to join")
        super().__init__(trees, hosts)
        self.public = public
        self.names = cache(self._names)

    def host(self, module: str) -> str:
        return self.hosts.get(module, module)

    def rewritten(self, module: str) -> ast.Module:
        if module in self.hosts:
            return self._stand_in(module)
        body = [
            statement
            for member in self._members(module)
            for statement in _Rewriter(self, member).visit(self.trees[member]).body
        ]
        tree = ast.Module(body, [])
        fill_empty_bodies(tree)
        merge_imports(tree)
        return ast.fix_missing_locations(tree)

    def _members(self, host: str) -> list[str]:
        """Return a host and the modules that are joined into it, each after those that it imports."""
        members = [module for module in self.trees if self.host(module) == host]
        needs = {
            module: sorted(
                {use.symbol.module for use in self.references(module).values()} & {*members} - {module}
            )
            for module in members
        }
        return list(graphlib.TopologicalSorter(needs).static_order())

    def _names(self, host: str) -> dict[Symbol, str]:
        """Name all that a host's members define or import. Names that would clash get underscores."""
        members = self._members(host)
        wanted = {Symbol(module, name): name for module in members for name in self.defined(module)}
        hidden_by: dict[Symbol, set[str]] = defaultdict(set)  # the local variables wherever it is used
        builtins = set()
        for module in members:
            for node, (symbol, scope, imports) in self.references(module).items():
                wanted.setdefault(symbol, node.attr if isinstance(node, ast.Attribute) else node.id)  # type: ignore[attr-defined]
                for inner in list(scope.visible())[:-1]:
                    hidden_by[symbol] |= {
                        name for name, nodes in inner.bindings.items() if nodes is not imports
                    }
            for node, scope in self.scopes[module].items():
                if isinstance(node, ast.Name) and not scope.owner(node.id):
                    builtins.add(node.id)
        letters = _private_names()
        for symbol, name in wanted.items():
            own = symbol.module in members and symbol.module not in self.public
            if own and is_private(name) and self.number(symbol) is None:
                wanted[symbol] = next(letters)
        # The host keeps its own names. Importing a module of a package sets that name in the package.
        names = {symbol: name for symbol, name in wanted.items() if symbol.module == host}
        taken = builtins | {*names.values()}
        taken |= {name.rpartition(".")[2] for name in self.trees if name.rpartition(".")[0] == host}
        for symbol, name in wanted.items():
            if symbol not in names and self.number(symbol) is None:
                while name in taken or name in hidden_by[symbol]:
                    name += "_"
                names[symbol] = name
                taken.add(name)
        return names

    def import_of(self, symbol: Symbol, name: str) -> ast.stmt:
        module, source = symbol
        if source is None:
            return ast.Import([ast.alias(module, None if name == module.partition(".")[0] else name)])
        if module in self.trees:
            module, source = self.host(module), self.names(self.host(module)).get(symbol, source)
        return ast.ImportFrom(module, [ast.alias(source, None if name == source else name)], 0)

    def _stand_in(self, module: str) -> ast.Module:
        """What is left of a joined module, for code from outside the package that imports it."""
        lines = []
        for name in itertools.filterfalse(is_private, self.defined(module)):
            symbol = Symbol(module, name)
            number = self.number(symbol)
            lines.append(
                ast.unparse(self.import_of(symbol, name)) if number is None else f"{name} = {number!r}"
            )
        return ast.parse("\n".join(lines))


def _private_names() -> Iterator[str]:
    for length in itertools.count(1):
        yield from ("_" + "".join(word) for word in itertools.product(string.ascii_lowercase, repeat=length))


class _Rewriter:
    """Makes a copy of a module as it is to be in its host."""

    def __init__(self, package: Package, module: str) -> None:
        self.package, self.module, self.host = package, module, package.host(module)
        self.names = package.names(self.host)
        self.references = package.references(module)
        self.given: dict[ast.alias, dict[Symbol, None]] = defaultdict(dict)  # what each import is used for
        for symbol, _, imports in self.references.values():
            for alias in imports:
                self.given[alias][symbol] = None

    def visit(self, node: Any) -> Any:
        if isinstance(node, list):
            return [new for item in node for new in self._replacing(item)]
        if not isinstance(node, ast.AST):
            return node
        if node in self.references:
            return self._reference(node)
        new = copy.copy(node)
        for field, value in ast.iter_fields(node):
            setattr(new, field, self.visit(value))
        if (
            isinstance(node, ast.FunctionDef | ast.ClassDef)
            and not self.package.scopes[self.module][node].outer
        ):
            new.name = self.names[Symbol(self.module, node.name)]  # type: ignore[attr-defined]
        return new

    def _replacing(self, node: Any) -> list:
        if isinstance(node, ast.Import | ast.ImportFrom):
            return [new for alias in node.names for new in self._imports(alias)]
        targets = [target for target, _ in assignments(node)]
        return [] if targets and all(map(self._is_needless, targets)) else [self.visit(node)]

    def _is_needless(self, target: ast.expr) -> bool:
        """Whether it is a number that nothing will look up. A stand-in has those of a joined module."""
        if not isinstance(target, ast.Name) or target not in self.references:
            return False
        unseen = is_private(target.id) or self.module != self.host
        return unseen and self.package.number(self.references[target].symbol) is not None

    def _reference(self, node: Any) -> ast.expr:
        symbol = self.references[node].symbol
        number = self.package.number(symbol)
        if number is not None and isinstance(node.ctx, ast.Load):
            return ast.parse(repr(number), mode="eval").body
        return ast.Name(self.names.get(symbol) or node.id, node.ctx)

    def _imports(self, alias: ast.alias) -> list[ast.stmt]:
        package, source = self.package, self.package.imported[alias]
        if alias not in self.given:  # it is imported for others, or to have it loaded
            if source.name is None:
                source = Symbol(package.host(source.module), None)
            return [package.import_of(source, bound_name(alias) or "")]
        return [
            package.import_of(symbol, self.names[symbol])
            for symbol in self.given[alias]
            if package.number(symbol) is None
            and symbol != ("micropython", "const")  # the compiler knows it
            and (package.host(symbol.module) != self.host or package.submodule(symbol))
        ]
