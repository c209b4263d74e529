"""Reads and checks a charge-curve model. Needed only at start-up."""

from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.estimators.soh.charge_curve import Model
from ubms.estimators.soh.history import Sigma
from ubms.files import jsonfile
from ubms.files.schema import Section, is_number, wrong

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KIND = "soh-model"
MOST_TARGETS = 64
MOST_FACTORS = 8
_MOST_RATIO = 1.8  # of capacities: more than a worn cell explains, less than two in parallel

_KEYS = (
    "format version method source capacity_ah c_rate temperature_c resistance_v hold_v empty_v settle_s "
    "targets_v sigma "
)
_METHOD_KEYS = {"factors": "soh segments", "sung": "forgetting noise_s seconds"}


def load(name_or_path: str) -> Model:
    """Return the model in a file, or the preset "sung2019"."""
    if name_or_path == "sung2019":
        return build(sung2019())
    document = jsonfile.load(name_or_path, KIND)
    try:
        return build(document)
    except ConfigError as error:
        raise ConfigError("%s: %s" % (name_or_path, error))


def load_for(name_or_path: str, capacity_ah: float) -> Model:
    """Like load, but refuse a model of another size of cell, which would decline or misread every charge."""
    model = load(name_or_path)
    if not 1 / _MOST_RATIO <= model.capacity_ah / capacity_ah <= _MOST_RATIO:
        raise ConfigError(
            "the SOH model %s is for %g Ah, but the cell has %g Ah: fit one on this kind of cell, "
            "or for cells in parallel multiply the model's capacity_ah by their number"
            % (name_or_path, model.capacity_ah, capacity_ah)
        )
    return model


def build(document: dict) -> Model:
    """Check a model file's contents and return its model."""
    name = Section(document, "", None).choice("method", sorted(_METHOD_KEYS))
    top = Section(document, "", (_KEYS + _METHOD_KEYS[name]).split())
    top.text("source", None)
    c_rate = _rising(top, "c_rate", 0.001, 50, 3, 3)
    volts = _rising(top, "targets_v", 0.5, 9, 3, MOST_TARGETS)
    count = len(volts)
    # One more knot at each end keeps positions linear for some way outside the targets.
    volts = [volts[0] - 20 * (volts[1] - volts[0])] + volts + [volts[-1] + 20 * (volts[-1] - volts[-2])]
    numbers = [-20] + list(range(count)) + [count + 19]
    return Model(
        top.number("capacity_ah", 0.0001, 100000),
        c_rate,
        _rising(top, "temperature_c", -100, 200, 2, 2),
        top.number("resistance_v", 0, 20),
        top.number("hold_v", 0.5, 6, None),
        top.number("empty_v", 0, 6),
        top.number("settle_s", 0, 3600),
        _sigma(top.section("sigma", ("floor", "widen", "limit")), count),
        (np.array(volts), np.array(numbers)),
        _factors(top, count) if name == "factors" else _metamodel(top, count, c_rate[1]),
    )


def _factors(top: Section, targets: int) -> "Any":
    from ubms.estimators.soh.factors import Factors

    segments = _table(top, "segments", targets - 1, 4, 2 + MOST_FACTORS)
    if np.min(segments[:, 1]) < 1e-6:
        raise ConfigError("segments: the second number of each row, its noise, must be at least 1e-6")
    soh = top.section("soh", ("lowest", "mean", "highest", "spread"))
    lowest = soh.number("lowest", 0, 3)
    mean = soh.number("mean", lowest, 3)
    health = [lowest, mean, soh.number("highest", mean, 3), soh.number("spread", 0.001, 1)]
    return Factors(segments, health)


def _metamodel(top: Section, targets: int, c_rate: float) -> "Any":
    from ubms.estimators.soh.sung import Metamodel

    return Metamodel(
        _table(top, "seconds", targets, 3, 3),
        c_rate,
        top.number("forgetting", 0.1, 1),
        top.number("noise_s", 0, 10000),
    )


def _sigma(sigma: Section, targets: int) -> Sigma:
    widen = np.array(sigma.numbers("widen", 0.1, 1e6, targets, targets))
    return Sigma(sigma.number("floor", 0.0001, 1), widen, sigma.number("limit", 0.001, 1))


def _rising(top: Section, key: str, low: float, high: float, fewest: int, most: int) -> list:
    values = top.numbers(key, low, high, fewest, most)
    for index in range(1, len(values)):
        if values[index] <= values[index - 1]:
            raise wrong("%s[%d]" % (key, index), "above the number before it", values[index])
    return values


def _table(top: Section, key: str, rows: int, narrowest: int, widest: int) -> "Any":
    table = top.items(key, rows, rows)
    for index, row in enumerate(table):
        if not (
            isinstance(row, list)
            and narrowest <= len(row) <= widest
            and all(is_number(value, -1e7, 1e7) for value in row)
        ):
            width = widest if narrowest == widest else "%d to %d" % (narrowest, widest)
            raise wrong("%s[%d]" % (key, index), "a list of %s numbers" % width, row)
        narrowest = widest = len(row)
    return np.array(table)


def sung2019() -> dict:
    """Return the model of Sung and Lee (2019), Table 3, for a 42 Ah cell at 1.45C.

    The paper gives the capacity, current, targets, forgetting and times. The other values are ours.
    """
    return {
        "method": "sung",
        "capacity_ah": 42,
        "c_rate": [1.25, 1.45, 1.65],
        "temperature_c": [15, 35],
        "resistance_v": 0.06,
        "empty_v": 0,
        "settle_s": 120,
        "targets_v": [3.65 + 0.025 * step for step in range(13)],
        "sigma": {"floor": 0.015, "widen": [1] * 13, "limit": 0.04},
        "noise_s": 15,
        "forgetting": 0.7,
        "seconds": [
            [-1.542, 993.4, 1.125],
            [-4.0, 1000.0, -1.291e-10],
            [54.3, 825.8, 131.7],
            [93.59, 669.7, 284.3],
            [211.1, 275.1, 629.6],
            [227.8, 147.7, 819.7],
            [161.2, 274.5, 835.7],
            [131.1, 322.6, 892.3],
            [101.3, 379.7, 941.4],
            [10.86, 612.1, 870.4],
            [-118.3, 974.0, 701.8],
            [-211.2, 1252.0, 578.9],
            [-284.8, 1495.0, 468.9],
        ],
    }
