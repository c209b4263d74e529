"""The shim refuses what ulab lacks or gets wrong, and counts what ulab would allocate."""

import subprocess
import sys

import numpy
import pytest
from support.ulab_cases import SETUP
from ubms_shim.ulab.counting import counting
from ubms_shim.ulab.values import double_precision
from ulab import numpy as np


def scope():
    names = {"np": np}
    exec(SETUP, names)
    return names


MISSING = [
    "m @ m.T",
    "np.where",
    "np.abs",
    "np.isnan",
    "np.float32",
    "np.take",
    "a.ndim",
    "a.sum()",
    "a % 2.0",
]
MISSING += ["np.zeros((2, 2, 2))", "np.array(1.0)", "np.array(x for x in a)", "m.reshape(4, 3)", "float(one)"]
MISSING += ["np.sum(m, axis=0, keepdims=True)", "np.dot([1.0], one)", "a[None]", "m[m > 0.0]", "raw *= 2.0"]
WRONG = [
    "bool(mask)",
    "a[[0, 1]]",
    "a[[0, 1]] = 0.0",
    "p = np.eye(2); p += p.T",
    "m -= m[0]",
    "a[1:] += a[:-1]",
]
WRONG += ["raw + raw", "raw / 2", "1 - mask", "-raw", "raw[0] = 0.5", "a[:0] = 1.0", "np.maximum(a[:0], 1.0)"]
WRONG += ["np.sum(a, axis=0)", "np.max(column, axis=0)", "np.exp(a[:3], out=m[:, 0])", "np.interp(m, b, b)"]
WRONG += [
    "m[:, ::-1].reshape(12)",
    "np.sort(odd)",
    "np.frombuffer(bytes(6), dtype=np.int16, offset=1, count=1)",
]


@pytest.mark.parametrize("code", MISSING + WRONG)
def test_refuses(code):
    names = scope()
    with pytest.raises((AttributeError, IndexError, TypeError, ValueError)):
        exec(code, names)


@pytest.mark.parametrize("step", [1e-8, numpy.float64(1e-8), numpy.array([1e-8]), [1e-8]])
def test_no_operand_widens_single_precision(step, lean):
    assert (np.ones(1) + step)[0] == (step + np.ones(1))[0] == 1.0
    with double_precision():
        assert (np.ones(1) + step)[0] == 1.0 + 1e-8


def test_only_the_tests_pay_for_the_checks():
    code = "import ubms; from ulab import numpy as np; p = np.eye(2); p += p.T"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.filterwarnings("error")
def test_overflow_and_nan_are_silent(lean):
    a = np.array([0.0, 1e300])
    a[0] = -1e300
    assert str([a.tolist(), (a * 0.0)[0], np.sqrt(a)[0], np.dot(a, abs(a))]) == "[[-inf, inf], nan, nan, nan]"


# Bytes measured with gc.mem_alloc() on an emulated Cortex-M4F with ulab 6.12, for 96 cells.
@pytest.mark.parametrize(
    ("code", "measured"),
    [
        ("a *= b", 48),
        ("a *= 2.0", 144),
        ("a * b", 496),
        ("a * 2.0", 592),
        ("a > b", 208),
        ("m * a", 2416),
        ("m[1]", 112),
        ("a[0]", 128),
        ("a[0] = 1.5", 288),
        ("m[1] = a", 560),
        ("np.clip(a, 0.0, 1.0)", 1184),
        ("np.exp(a)", 464),
        ("np.max(a)", 16),
        ("a.tolist()", 1936),
    ],
)
def test_counts_what_ulab_allocates(code, measured):
    names = {"np": np, "a": np.ones(96), "b": np.ones(96), "m": np.ones((6, 96))}
    with counting() as counts:
        exec(code, names)
    assert counts.operations == 1
    assert counts.bytes == pytest.approx(measured, abs=16)
