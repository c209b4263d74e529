"""Finds the names in a module that stand for its own variables, or for builtins."""

import ast
from collections.abc import Iterator

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_SCOPES = (ast.ClassDef, *_FUNCTIONS, *_COMPREHENSIONS)


class Unclear(Exception):
    """Only running the code would tell which variable a name stands for."""


def bound_name(node: ast.AST) -> str | None:
    """Return the variable that this node sets or deletes."""
    if isinstance(node, ast.Name):
        return None if isinstance(node.ctx, ast.Load) else node.id
    if isinstance(node, ast.alias):
        return node.asname or node.name.partition(".")[0]
    if isinstance(node, ast.arg):
        return node.arg
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.ExceptHandler):
        return node.name
    return None


def own_nodes(scope: ast.AST) -> list[ast.AST]:
    """Return the nodes that run in a scope, and not in one inside it."""
    outside = _run_outside(scope)

    def descend(nodes: list[ast.AST]) -> Iterator[ast.AST]:
        for node in nodes:
            if node not in outside:
                yield node
                inner = _run_outside(node) if isinstance(node, _SCOPES) else ast.iter_child_nodes(node)
                yield from descend(list(inner))

    return list(descend(list(ast.iter_child_nodes(scope))))


def global_names(scope: ast.AST, hidden: frozenset[str] = frozenset()) -> Iterator[ast.Name]:
    """Yield the names that are no variable of a function or a class. `hidden` has the outer functions'."""
    nodes = own_nodes(scope)
    own = set() if isinstance(scope, ast.Module) else set(filter(None, map(bound_name, nodes)))
    is_class = isinstance(scope, ast.ClassDef)
    for node in nodes:
        if isinstance(node, ast.Global) or (
            isinstance(node, ast.NamedExpr) and isinstance(scope, _COMPREHENSIONS)
        ):
            raise Unclear
        if isinstance(node, _SCOPES):
            yield from global_names(node, hidden if is_class else hidden | own)
        elif isinstance(node, ast.Name) and node.id not in own | hidden:
            yield node
        elif isinstance(node, ast.Name) and is_class and _may_be_unset(node, scope):
            raise Unclear


def _may_be_unset(name: ast.Name, scope: ast.AST) -> bool:
    """A class that reads one of its variables before it has set it gets the module's."""
    if not isinstance(name.ctx, ast.Load):
        return False
    for statement in scope.body:  # type: ignore[attr-defined]
        if name in ast.walk(statement):
            break
        setters = ast.walk(statement) if isinstance(statement, ast.Assign) else [statement]
        if name.id in map(bound_name, setters):
            return False
    return True


def _run_outside(node: ast.AST) -> list[ast.expr]:
    """Return the parts of a definition or a comprehension that belong to the scope around it."""
    if isinstance(node, _COMPREHENSIONS):
        return [node.generators[0].iter]
    parts = [*getattr(node, "decorator_list", ()), *getattr(node, "bases", ())]
    if isinstance(node, _FUNCTIONS):
        parts += [*node.args.defaults, *filter(None, node.args.kw_defaults)]
    return parts
