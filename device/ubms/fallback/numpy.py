"""`ulab.numpy`: the names that device code may use."""

# ruff: noqa: F401, I001

from ubms.fallback.arrays import array, ndarray
from ubms.fallback.elements import BOOL as bool, FLOAT as float, INF as inf, NAN as nan
from ubms.fallback.elements import UINT8 as uint8, UINT16 as uint16
from ubms.fallback.functions import concatenate, eye, full, linspace, ones, zeros
from ubms.fallback.functions import clip, exp, floor, interp, isfinite, log, maximum, minimum, sqrt
from ubms.fallback.functions import argmax, argmin, argsort, dot, mean
from ubms.fallback.functions import all_of as all, any_of as any, max_of as max, min_of as min, sum_of as sum

try:
    1.0 * ones(1)
except TypeError:  # only builds for chips that are too small for ubms
    raise ImportError("this firmware has neither ulab nor MICROPY_PY_REVERSE_SPECIAL_METHODS")


def __getattr__(name: str) -> object:
    if name not in ("expm1", "frombuffer", "linalg"):
        raise AttributeError(name)
    from ubms.fallback import rare

    return getattr(rare, name)
