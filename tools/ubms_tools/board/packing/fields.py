"""Gives namedtuples their fields as lists. A string or a tuple would be a constant, kept for good."""

import ast


def list_fields(tree: ast.Module) -> None:
    """Rewrite each call of `namedtuple` whose fields are written out, in place."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "namedtuple" and len(node.args) == 2:
            fields = node.args[1]
            if isinstance(fields, ast.Tuple):
                node.args[1] = ast.List(fields.elts, ast.Load())
            elif isinstance(fields, ast.Constant) and isinstance(fields.value, str):
                node.args[1] = ast.List([ast.Constant(name) for name in fields.value.split()], ast.Load())
