"""Checks a state of ubms 0.1, which has no sums, against what that release could have written."""

from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.frame import LOWEST_C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The range of each of the gauge's states. The last is there only with a dead band.
_STATES = ((-1, 2), (0.1, 10), (-1, 1), (0, 50), (0, 50), (-50, 50), (-5, 5), (-100, 100), (-5, 5), (-1, 1))
_ANY = 3e38


def check(values: dict, owner: dict) -> None:
    """Raise ConfigError unless the values have the names, shapes and ranges for the methods of `owner`."""
    cells, rated_ah = owner["cells"], owner["capacity_ah"]
    method, identifier = owner["estimator"]
    most_a, each = 100 * rated_ah, (cells,)
    branches = len(values.get("branch_a", ()))
    wanted: dict = {
        "branch_a": ((branches,), -most_a, most_a),
        "peak": ((branches + 2,), -most_a, most_a),
        "load": ((6 if len(values.get("load", ())) == 6 else 2,), min(-most_a, LOWEST_C), _ANY),
    }
    if method == "gauge":
        rows = 10 if len(values.get("states", ())) == 10 else 9
        wanted.update(
            states=((rows, cells), -_ANY, _ANY),
            variances=((rows, cells), -1e-4, 1e6),
            side=(each, -1.001, 1.001),
            distrust=(each, 0, 1),
            curves=((4, None), -10, 10),
            curves_for=((), 1, _ANY),
        )
    else:
        wanted.update(capacity_ah=(each, rated_ah / 10, rated_ah * 10), capacity_sigma_ah=(each, 0, rated_ah))
        if identifier:
            wanted["resistance"] = (each, 0, 1000)
    if identifier:
        wanted.update(fit=((None, cells), -_ANY, _ANY), fit_units=((None,), -_ANY, _ANY))
    if "soh" in values or "soh_sigma" in values:
        wanted.update(soh=(each, 0, 2), soh_sigma=(each, 0, 10))
    for name in sorted(wanted):
        _check(name, values.get(name), *wanted[name])
    if method == "gauge":
        for row, (low, high) in zip(values["states"], _STATES):
            _check("states", row, each, low, high)


def _check(name: str, value: "Any", shape: tuple, low: float, high: float) -> None:
    """None in `shape` stands for any length."""
    found = getattr(value, "shape", ())
    if value is None:
        problem = "is missing"
    elif len(found) != len(shape) or any(size not in (None, real) for size, real in zip(shape, found)):
        problem = "has the wrong shape"
    elif (np.min(value) if found else value) < low or (np.max(value) if found else value) > high:
        problem = "is out of range"
    else:
        return
    raise ConfigError("state is damaged: values.%s %s" % (name, problem))
