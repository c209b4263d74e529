"""Holds a cell against the others and its own past, with statistics that a few bad cells do not move."""

from collections import namedtuple
from math import sqrt

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

_HALF_WITHIN = const(0.675)  # sigmas
_THREE_QUARTERS_WITHIN = const(1.15)
_SWAYS = const(1.4)  # times what a cell has always been above the others, as load and warmth change
_STILL_HIGH = const(0.6)  # of the least rise, by which a cell that has risen must be above the others
_USUAL_CELLS = const(6)  # what is usual in packs counts for as much as this many cells

# A cell stands out if it is so many `sigmas` from the median, and at `least` so far. `usual` is the sigma of
# sound packs, which is weighed in because a few cells can be alike by chance.
Rule = namedtuple("Rule", ("usual", "sigmas", "least"))


def middle(values: "Array") -> float:
    """Return the median. Of an even number it is the higher of the two, so it is a real cell's."""
    return sorted(values.tolist())[len(values) // 2]


def scatter(apart: "Array") -> float:
    """Return the standard deviation of the sound cells, given how far each cell is from the median."""
    sizes, last = sorted(abs(apart).tolist()), len(apart) - 1
    return max(sizes[last // 2] / _HALF_WITHIN, sizes[3 * last // 4] / _THREE_QUARTERS_WITHIN)


def bar(apart: "Array", rule: Rule) -> float:
    """Return how far from the median a cell must be to stand out."""
    cells = len(apart) - 2  # besides the median one, and the one that is judged
    variance = (cells * scatter(apart) ** 2 + _USUAL_CELLS * rule.usual**2) / (cells + _USUAL_CELLS)
    variance *= 1 + 1 / (cells + 1)  # the median has an error of its own
    return max(rule.sigmas * sqrt(variance), rule.least)


def bars(values: "Array", past: "Array", level: Rule, rise: Rule) -> "Array":
    """Return the value from which each cell stands out, by its `level` or by its `rise` from its past."""
    past = past - middle(past - values)
    by_rise = np.maximum(past, past * _SWAYS) + bar(values - past, rise)
    by_rise = np.maximum(by_rise, rise.least * _STILL_HIGH)
    return np.minimum(by_rise, bar(values, level))


def beside(values: "Array") -> "Array":
    """Return for each cell the greatest value that the next two cells on one side of it both reach."""
    runs = np.concatenate((np.zeros(2), np.minimum(values[:-1], values[1:]), np.zeros(2)))
    return np.maximum(runs[:-3], runs[3:])


def remembered(past: "Array", values: "Array", variance: "Array", ageing: float) -> "Array":
    """Return each cell's past: the least that its value has surely been, with the `ageing` since then."""
    return np.minimum(past + ageing, values + np.sqrt(abs(variance)))
