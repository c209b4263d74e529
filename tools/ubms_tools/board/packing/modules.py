"""What each module defines and imports, and what each of its names stands for."""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from importlib.util import resolve_name
from pathlib import PurePosixPath
from typing import NamedTuple

from ubms_tools.board.packing import scopes
from ubms_tools.board.packing.stripping import stripped

# With these a module can look at its own variables, or at where it is.
_REFLECTION = {"globals", "locals", "vars", "dir", "eval", "exec"}


class Symbol(NamedTuple):
    """What `from module import name` gives, or without a name the module itself."""

    module: str
    name: str | None = None


class Module:
    def __init__(self, path: PurePosixPath, source: bytes) -> None:
        self.folder = ".".join(path.parent.parts)
        self.name = self.folder if path.stem == "__init__" else f"{self.folder}.{path.stem}"
        self.tree = stripped(source)
        top = scopes.own_nodes(self.tree)
        self.aliases = {  # of every import, in functions too
            alias: self._symbol(node, alias)
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        }
        self.top_aliases = [node for node in top if isinstance(node, ast.alias)]
        self.imports = {str(scopes.bound_name(alias)): self.aliases[alias] for alias in self.top_aliases}
        setters = [node for node in top if not isinstance(node, ast.alias)]
        self.variables = Counter(filter(None, map(scopes.bound_name, setters)))  # how often each is set
        try:
            self.names = set(scopes.global_names(self.tree))
            self.understood = self._is_simple(top)
        except scopes.Unclear:
            self.names, self.understood = set(), False

    def _symbol(self, statement: ast.Import | ast.ImportFrom, alias: ast.alias) -> Symbol:
        if isinstance(statement, ast.Import):
            return Symbol(alias.name)
        return Symbol(resolve_name("." * statement.level + (statement.module or ""), self.folder), alias.name)

    def _is_simple(self, top: list[ast.AST]) -> bool:
        """Whether it begins with plain imports, each under a name of its own, and never looks at itself."""
        imports = [node for node in top if isinstance(node, ast.Import | ast.ImportFrom)]
        free = {node.id for node in self.names} - self.imports.keys() - self.variables.keys()
        return (
            imports == self.tree.body[: len(imports)]
            and len(self.imports) == len(self.top_aliases)
            and not self.imports.keys() & {"*", *self.variables}
            and all(alias.asname or "." not in alias.name for alias in self.top_aliases)
            and not any(isinstance(node, ast.ExceptHandler) and node.name for node in top)
            and not any(name.startswith("__") for name in free - {"__import__"})
            and not free & _REFLECTION
        )


class Package:
    def __init__(self, modules: Iterable[Module]) -> None:
        self.modules = {module.name: module for module in modules}
        self.modules[min(self.modules, key=len)].understood = False  # the tools look into the top module
        nodes = [node for module in self.modules.values() for node in ast.walk(module.tree)]
        self.strings = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
        # The names by which a module's variable may be reached while the code runs.
        self.mentioned = {word for text in self.strings for word in re.findall(r"\w+", text)}
        self.imported_late: set[Symbol] = set()  # in a function, or by a module that stays as it is
        self.pinned: set[str] = set()  # modules that are handled as objects, and so must be themselves
        for module in self.modules.values():
            self._follow_imports(module)
        for module in self.modules.values():
            self._follow_attributes(module)

    def _follow_imports(self, module: Module) -> None:
        for alias, symbol in module.aliases.items():
            if module.understood and alias in module.top_aliases:
                continue
            source = self.modules.get(symbol.module)
            if source and symbol.name == "*":
                source.understood = False
            self.imported_late.add(symbol)
            if not (module.understood and source and symbol.name in source.variables):
                self.pinned |= {self.loaded_by(symbol), self.origin(symbol).module}
                self.mentioned.add(symbol.name or "")

    def _follow_attributes(self, module: Module) -> None:
        owners = set()
        for node in ast.walk(module.tree):
            if isinstance(node, ast.Attribute) and self.attribute(module, node):
                owners.add(node.value)
            elif isinstance(node, ast.Attribute):
                self.mentioned.add(node.attr)
                if other := self._module_named(module, node.value):
                    self.pinned.add(self.origin(Symbol(other.name, node.attr)).module)
        for node in module.names - owners:
            if other := self._module_named(module, node):
                self.pinned.add(other.name)

    def loaded_by(self, symbol: Symbol) -> str:
        """Return the innermost module that an import of `symbol` loads."""
        inner, outer = f"{symbol.module}.{symbol.name}", self.modules.get(symbol.module)
        return (
            inner if inner in self.modules and outer and symbol.name not in outer.variables else symbol.module
        )

    def origin(self, symbol: Symbol) -> Symbol:
        """Follow a symbol through the modules that only import it."""
        if (loaded := self.loaded_by(symbol)) != symbol.module:
            return Symbol(loaded)
        module = self.modules.get(symbol.module)
        if module and module.understood and symbol.name in module.imports:
            return self.origin(module.imports[symbol.name])
        return symbol

    def attribute(self, module: Module, node: ast.Attribute) -> Symbol | None:
        """Return the variable that `other_module.name` reads."""
        other = self._module_named(module, node.value)
        if other and isinstance(node.ctx, ast.Load) and node.attr in other.variables:
            return Symbol(other.name, node.attr)
        return None

    def _module_named(self, module: Module, node: ast.expr) -> Module | None:
        if not (module.understood and isinstance(node, ast.Name) and node in module.names):
            return None
        symbol = self.origin(Symbol(module.name, node.id))
        return None if symbol.name else self.modules.get(symbol.module)
