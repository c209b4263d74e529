"""Has a rarely used float worked out where it is used. A board keeps each constant as an object, for good.

That costs 20 bytes and 100 instructions in every collection; the division, 5 bytes and 500 in each use.
A quotient of whole numbers is rounded just as the constant was, in single precision and in double.
"""

import ast
from collections import Counter
from fractions import Fraction

_MOST_USES = 2  # in a module, which holds one object for them all
_EXACT = 2**24  # whole numbers up to this are exact in single precision


def divide_floats(tree: ast.Module) -> None:
    """Rewrite the floats in the bodies of functions, in place."""
    uses = Counter(node.value for node in ast.walk(tree) if _is_float(node))  # type: ignore[attr-defined]
    divider = _Divider({value for value, count in uses.items() if count <= _MOST_USES})
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.body = [divider.visit(statement) for statement in node.body]


def _is_float(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, float)


def _is_folded(node: ast.AST) -> bool:
    """Whether the compiler makes one constant of it."""
    if isinstance(node, ast.BinOp):
        return _is_folded(node.left) and _is_folded(node.right)
    return _is_folded(node.operand) if isinstance(node, ast.UnaryOp) else isinstance(node, ast.Constant)


class _Divider(ast.NodeTransformer):
    def __init__(self, rare: set[float]) -> None:
        self.rare = rare

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return node if _is_folded(node) else self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        if not (_is_float(node) and node.value in self.rare):
            return node
        above, below = Fraction(repr(node.value)).as_integer_ratio()
        if max(above, below) > _EXACT:
            return node
        # The compiler would make a constant of a plain quotient again, but it does no arithmetic on True.
        return ast.parse("True" + (f" * {above}" if above != 1 else "") + f" / {below}", mode="eval").body
