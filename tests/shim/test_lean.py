"""The shim gives the same as users run it, lean and with its compiled operations, as in the tests."""

import shutil
import sys
import sysconfig
import tracemalloc

import numpy as np
import pytest
import ubms_tools
from support.ulab_cases import CASES, RUNNER, SETUP
from ubms_shim.ulab import checking, native
from ubms_shim.ulab import numpy as ulab

needs_a_compiler = pytest.mark.skipif(
    not shutil.which((sysconfig.get_config_var("LDSHARED") or "cc").split()[0]), reason="no C compiler"
)
EDGES = [
    "[a*10**30, 3-a, a[-4], a[::2]*a[1::2], m[-1], abs(m), -m, np.sqrt(odd), np.sum(m), np.array([1.0, 2])]",
    "a[-5]",
    "m[1]+=m[0]; m*=m; a-=a[::-1]; a+=1; [m, a]",
    "[np.clip(odd, a, 2), np.clip(a, np.nan, 1.0), np.clip(a, 0.0, np.nan), np.maximum(m, m*-1.0)]",
    "[np.interp(x, np.array([0.5, 2.0, 2.0, 3.0]), b) for x in (a, b, odd, -odd)]",
    "np.interp(a, np.array([0.0, 1.0]), b)",
]


def troubled_drive():
    """Three cells, with a glitch, a missing cell, a missing current and a hole."""
    rng = np.random.default_rng(1)
    time_s = 2.0 * np.arange(150)
    time_s[100:] += 4000
    current_a = np.repeat(rng.uniform(-1, 4, 30), 5)
    volts = 3.85 - np.cumsum(current_a) * 2e-4 - 0.03 * current_a
    cell_v = volts[:, None] + rng.normal([0, -0.03, 0.01], 0.001, (150, 3))
    cell_v[40, 0], cell_v[60:65, 1], current_a[80] = 4.6, np.nan, np.nan
    return time_s, current_a, cell_v


@pytest.mark.parametrize("methods", [{}, {"estimator": "ekf", "identifier": "fudrls"}], ids=["gauge", "ekf"])
def test_every_column_agrees(methods):
    strict = ubms_tools.estimate(*troubled_drive(), "lg_18650hg2", **methods)
    with checking(False):
        lean = ubms_tools.estimate(*troubled_drive(), "lg_18650hg2", **methods)
    assert strict["warnings"].any()
    for name, column in strict.items():
        np.testing.assert_allclose(lean[name], column, rtol=1e-3, atol=1e-5, err_msg=name)


def outcomes():
    scope = {"np": ulab}
    exec(RUNNER, scope)
    return {case: scope["outcome"](SETUP, case) for case in CASES + EDGES}


@needs_a_compiler
def test_the_compiled_operations_give_the_very_same_and_are_taken_out_again(lean):
    plain, in_python = outcomes(), ulab.interp
    with native.accelerated():
        assert ulab.interp is not in_python
        assert outcomes() == plain
    assert ulab.interp is in_python


@needs_a_compiler
def test_the_compiled_operations_keep_nothing(lean):
    scope = {"np": ulab}
    exec(SETUP, scope)
    code = "a += -abs(a*b - 1.0)*0.0; m[0][1]; a*one; np.clip(a, 0.0, b)\n"
    code += "np.interp(a, np.array([0.0, 1.0]), a[:2])"
    compiled, references = compile(code, "", "exec"), sys.getrefcount(scope["a"])
    with native.accelerated():
        tracemalloc.start()
        for _ in range(2000):
            exec(compiled, scope)
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    after = sys.getrefcount(scope["a"])
    assert (kept < 20_000, after) == (True, references)


def test_without_a_compiler_a_replay_gives_the_very_same(lean, monkeypatch, tmp_path):
    compiled = ubms_tools.estimate(*troubled_drive(), "lg_18650hg2")
    monkeypatch.setenv("UBMS_CACHE", str(tmp_path))
    monkeypatch.setitem(sysconfig.get_config_vars(), "LDSHARED", str(tmp_path / "no compiler"))
    monkeypatch.setattr(native, "replacements", native.replacements.__wrapped__)
    assert native.replacements() == {}
    for name, column in ubms_tools.estimate(*troubled_drive(), "lg_18650hg2").items():
        assert column.tolist() == compiled[name].tolist(), name
