"""Merges imports. On a board each one takes about 40 k instructions, even of a module that is loaded."""

import ast


def merge_imports(tree: ast.AST) -> None:
    """Make one statement of neighbours that import from the same module, in place. The order stays."""
    for node in ast.walk(tree):
        body = getattr(node, "body", None)
        if isinstance(body, list):
            merged: list[ast.stmt] = []
            for statement in body:
                last = merged[-1] if merged else None
                if (
                    isinstance(statement, ast.ImportFrom)
                    and isinstance(last, ast.ImportFrom)
                    and statement.module == last.module
                ):
                    last.names += statement.names
                else:
                    merged.append(statement)
            body[:] = merged
