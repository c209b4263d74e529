"""Holds every operation of the shim, and of the fallback, against real ulab.

That is the virtual board's, or with UBMS_PORT set, that of the board on this port.
UBMS_STOCK_PORT likewise names a board without ulab for the fallback.
"""

import json
import math
import os
import re
from contextlib import ExitStack, nullcontext

import pytest
from support.ulab_cases import CASES, RUNNER, SETUP
from ubms.fallback import numpy as fallback
from ubms_shim.ulab.ndarray import IntegerArray
from ubms_shim.ulab.values import checking, double_precision
from ubms_tools.board.link import connect
from ubms_tools.board.virtual import virtual_board
from ulab import numpy as np

# `*=` and `/=` do not reach an alias, tobytes() is a copy, and masks differ in their dtype.
FALLBACK_DIFFERS = r"x=.*; x[*/]=|data=raw.tobytes|mask \* \(|mask.dtype"
# No device code asks for these.
FALLBACK_LACKS = r"~|\^|out=|transpose"


def on_shim(case, module=np):
    scope = {"np": module}
    exec(RUNNER, scope)
    return scope["outcome"](SETUP, case)


def agree(ours, real, tolerance):
    if isinstance(ours, dict) and isinstance(real, dict):
        return all(agree(ours[key], real[key], tolerance) for key in ours)
    if not (isinstance(ours, list) and isinstance(real, list) and len(ours) == len(real)):
        return ours == real
    if ours[:1] == real[:1] == ["float"]:
        x, y = float(ours[1]), float(real[1])
        return math.isclose(x, y, rel_tol=tolerance, abs_tol=tolerance) or (math.isnan(x) and math.isnan(y))
    return all(agree(x, y, tolerance) for x, y in zip(ours, real, strict=True))


def on_board(board, cases):
    board.exec(f"import json\nfrom ulab import numpy as np\n{RUNNER}\nSETUP = {SETUP!r}")
    outcomes = []
    for at in range(0, len(cases), 40):
        printed = board.exec(f"for case in {cases[at : at + 40]!r}: print(json.dumps(outcome(SETUP, case)))")
        outcomes += map(json.loads, printed.splitlines())
    return dict(zip(cases, outcomes, strict=True))


@pytest.fixture(scope="module")
def real_ulab():
    """Each case's outcome, and whether floats are double there."""
    with connect(os.environ.get("UBMS_PORT", "virtual")) as board:
        return on_board(board, CASES), board.eval("np.zeros(1).itemsize") == 8


def differences(ours, real, is_double):
    tolerance = 1e-13 if is_double else 2e-6
    return [(case, ours[case], real[case]) for case in ours if not agree(ours[case], real[case], tolerance)]


@pytest.mark.parametrize("strict", [True, False])
def test_each_case_gives_what_real_ulab_gives(real_ulab, strict):
    real, is_double = real_ulab
    with checking(strict), double_precision() if is_double else nullcontext():
        ours = {case: on_shim(case) for case in CASES}
    assert differences(ours, real, is_double) == []


def test_the_fallback_gives_what_real_ulab_gives_on_firmware_without_it(real_ulab):
    real, is_double = real_ulab
    cases = [
        case
        for case in CASES
        if all(hasattr(fallback, name) for name in re.findall(r"np\.(\w+)", case))
        and not (re.match(FALLBACK_DIFFERS, case) or re.search(FALLBACK_LACKS, case))
    ]
    offered = {name for name in vars(fallback) if not name.startswith("_")}
    assert offered <= set(re.findall(r"np\.(\w+)", SETUP + " ".join(cases)))
    port = os.environ.get("UBMS_STOCK_PORT")
    with ExitStack() as stack:
        board = stack.enter_context(connect(port or stack.enter_context(virtual_board(stock=True)).port))
        assert not board.has_ulab()
        board.mount_package()
        board.exec("from ubms import fallback\nfallback.install()")
        ours = on_board(board, cases)
        is_double = is_double and board.eval("np.zeros(1).itemsize") == 8
    assert differences(ours, real, is_double) == []


def test_no_operation_is_left_out(monkeypatch):
    used = set()

    class Spy:
        def __getattr__(self, name):
            used.add(name)
            return getattr(np, name)

    def spy_on(name, member):
        def spy(*arguments):
            used.add(name)
            return member.fget(*arguments) if isinstance(member, property) else member(*arguments)

        return property(spy) if isinstance(member, property) else spy

    offered = {name for name in vars(np) if not name.startswith("_") and not name.isupper()}
    for kind in (np.ndarray, IntegerArray):
        for name, member in list(vars(kind).items()):
            is_operation = callable(member) or isinstance(member, property)
            only_refuses = name == "__bool__" or getattr(member, "__name__", "") == "_refused"
            if is_operation and not only_refuses and name not in ("__array__", "__repr__"):
                offered.add(f"{kind.__name__}.{name}")
                monkeypatch.setattr(kind, name, spy_on(f"{kind.__name__}.{name}", member))
    for case in CASES:
        on_shim(case, Spy())
    assert offered - used == set()


@pytest.mark.parametrize("real", [["float", "1.001"], ["int", "1"], ["float", "nan"], "refused"])
def test_a_difference_is_noticed(real):
    assert not agree(["float", "1"], real, 1e-6)
