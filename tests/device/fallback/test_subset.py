"""Device code keeps to what the fallback offers."""

import ast

import pytest
from support.paths import ROOT
from ubms.fallback import numpy as fallback
from ubms_shim.ulab import numpy as shim

ON_A_BOARD = [
    path
    for folder in ("device", "tests/target", "tools/ubms_tools/board/bench/target")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if "fallback" not in path.parts
]
REBINDING = (ast.Mult, ast.Div, ast.Pow)


def lacking(tree):
    """Yield what the code asks of ulab and the fallback has not. The differential test does the rest."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            name = ast.unparse(node)
            if name.startswith("np.") and name.replace(".", "_").isidentifier():
                try:
                    eval(name, {"np": fallback})
                except AttributeError:
                    yield name
            elif node.attr in vars(shim.ndarray) and not hasattr(fallback.zeros(1), node.attr):
                yield name
        elif isinstance(node, ast.Call) and ast.unparse(node.func).startswith("np."):
            yield from (ast.unparse(node) for keyword in node.keywords if keyword.arg == "out")
        elif isinstance(node, ast.Import | ast.ImportFrom):
            line = ast.unparse(node)
            if "ulab" in line and line not in ("from ulab import numpy as np", "import ulab"):
                yield line


def lost_updates(tree):
    """Yield each `name *= x` that is meant to reach another array: the fallback would only rebind it.

    Such a result is never read under that name. The tests that compare estimates catch subtler ones.
    """
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        for node in ast.walk(function):
            if not (isinstance(node, ast.AugAssign) and isinstance(node.op, REBINDING)):
                continue
            if isinstance(node.target, ast.Name) and not is_read_after(node, function):
                yield ast.unparse(node)


def is_read_after(update, function):
    loops = [node for node in ast.walk(function) if isinstance(node, ast.For | ast.While)]
    inside = set(ast.walk(update))
    line = min([update.lineno] + [loop.lineno for loop in loops if update in set(ast.walk(loop))])
    return any(
        isinstance(node, ast.Name)
        and node.id == update.target.id
        and isinstance(node.ctx, ast.Load)
        and node.lineno >= line
        and node not in inside
        for node in ast.walk(function)
    )


@pytest.mark.parametrize("check", [lacking, lost_updates])
def test_device_code_runs_on_the_fallback(check):
    found = {str(path.relative_to(ROOT)): list(check(ast.parse(path.read_bytes()))) for path in ON_A_BOARD}
    assert {name: uses for name, uses in found.items() if uses} == {}


@pytest.mark.parametrize(
    ("check", "code"),
    [
        (lacking, "y = np.tanh(x)"),
        (lacking, "y = np.linalg.det(x)"),
        (lacking, "np.sqrt(x, out=x)"),
        (lacking, "from ulab import scipy"),
        (lost_updates, "def f(m):\n row = m[0]\n row *= 2.0\n return m"),
        (lost_updates, "def f(m):\n for row in m:\n  row /= 2.0"),
    ],
)
def test_a_use_of_what_it_lacks_is_found(check, code):
    assert list(check(ast.parse(code)))
