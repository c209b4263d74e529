"""Works out a BPX expression in x. It is parsed and never run, so it can do nothing but arithmetic."""

import ast
from collections.abc import Callable

import numpy as np

_OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
# The standard has only exp, tanh and cosh, but its own checker lets any name through.
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "tanh", "cosh", "sinh", "sqrt", "log")}


def evaluate(text: str, x: np.ndarray) -> np.ndarray:
    """Raise ValueError for anything but numbers, x, arithmetic and the functions above."""
    try:
        with np.errstate(all="ignore"):
            return _value(ast.parse(" ".join(text.split()), mode="eval").body, x) + np.zeros_like(x)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError("is not an expression in x") from None


def _value(node: ast.expr, x: np.ndarray) -> np.ndarray:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.array(float(number))
        case ast.Name(id="x"):
            return x
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, x))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, x), _value(right, x))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, x))
    raise ValueError(
        f"may hold only x, numbers, + - * / ** and {', '.join(_FUNCTIONS)}, not {ast.unparse(node)[:40]}"
    )
