"""Counts the charge of a node that knows its mean current, and lets the voltage correct that.

The gauge learns from a voltage that it watches without pause, and its start is too dear for every wake.
"""

from collections import namedtuple
from math import exp

from micropython import const

_CAPACITY_SIGMA = const(0.15)  # a used cell, or an optimistic label
_GAIN_SIGMA = const(0.01)  # of all the charge that passes, in or out
_DRIFT_C = const(0.0001)  # the sensor's offset, and what the cell loses by itself
_UNSEEN_C = const(0.1)  # that may flow while the current is unknown
_FOLLOWS_S = const(1800)  # the fastest that it follows the voltage, whose errors last

# drawn is the SOC that has been counted since the voltage last showed it. lasting is the rest of the error.
Count = namedtuple("Count", ("soc", "drawn", "lasting"))


def sigma(count: Count) -> float:
    return count.lasting + _CAPACITY_SIGMA * abs(count.drawn)


def counted(count: Count, c_rate: "float | None", dt_s: float) -> Count:
    hours = dt_s / 3600
    if c_rate is None:
        return Count(count.soc, count.drawn, count.lasting + _UNSEEN_C * hours)
    drawn = c_rate * hours
    lasting = count.lasting + _GAIN_SIGMA * abs(drawn) + _DRIFT_C * hours
    return Count(min(max(count.soc - drawn, 0.0), 1.0), count.drawn + drawn, lasting)


def is_denied(count: Count, soc: float, soc_sigma: float) -> bool:
    """Whether the voltage shows another `soc` than both errors together allow."""
    return abs(count.soc - soc) > 2 * (sigma(count) + soc_sigma)


def corrected(count: Count, soc: float, soc_sigma: float, dt_s: float) -> Count:
    """Move towards the voltage's `soc`, as far as that is known better.

    Its error is the same from wake to wake. So it has no say where it is worse, however often it speaks.
    """
    gain = (1 - exp(-dt_s / _FOLLOWS_S)) * max(1 - (soc_sigma / sigma(count)) ** 2, 0.0)
    lasting = count.lasting + (soc_sigma - count.lasting) * gain
    return Count(count.soc + (soc - count.soc) * gain, count.drawn * (1 - gain), lasting)
