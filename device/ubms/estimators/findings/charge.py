"""How each cell's charge and capacity differ from the median cell's: a filter of two states for each cell.

    apart = lead - haste * depth

`apart` is the cell's SOC less the median cell's, and `depth` is how far that cell is below full. So `lead` is
what the cell is ahead by when the others are full, and `haste` is how much faster it empties than they do.

It predicts as a Kalman filter does. But the error of a reading comes back in the next, and on LFP a reading
often bounds a cell on one side only. So readings are not averaged: the belief is cut to their bounds.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings import peers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.findings.windows import Reading
    from ubms.numeric import Array, Slices

SIGMAS = 2.0  # what the bounds of a reading, or of a belief, stand for
_FIRST_VARIANCE = const(0.01)
_LEAD_A_SECOND = const(6e-10)  # variances. Time moves the lead, by 0.7 points in a day,
_HASTE_A_CYCLE = const(5e-5)  # and only use moves the haste
_UNTIMED_SIGMA = const(0.04)
_AGEING_A_SECOND = const(2e-8)  # of the haste: 5 % a month

_SURPRISE = const(0.003)  # of SOC
_STILL_SOC = const(0.003)  # if more has passed in a window, a surprise is likelier to be one of capacity,
_QUICK_S = const(3600)  # unless it took longer than this
_MOST_CHANGE = const(0.25)  # of the haste's variance

_EVEN_SOC = const(0.008)  # a reading is of an even part of the curve if its bounds are within this,
_EVEN_SHARE = const(0.6)  # and so much of itself
_DRAWN_S = const(10_800)  # such readings draw the belief all the way in this time,
_DRAWN_SOC = const(0.5)  # or as this much passes

# past is what the haste used to be.
Belief = namedtuple("Belief", ("lead", "haste", "lead_variance", "covariance", "haste_variance", "past"))


def start(none: "Array") -> Belief:
    return Belief(none, none, none + _FIRST_VARIANCE, none, none + _FIRST_VARIANCE, none + 1.0)


def at(belief: Belief, depth: float) -> tuple:
    """Return how far apart each cell is at this depth, and the variance of that."""
    variance = belief.lead_variance + (belief.haste_variance * depth - belief.covariance * 2.0) * depth
    return belief.lead - belief.haste * depth, np.maximum(variance, 1e-8)


def drift(belief: Belief, depth: float, elapsed_s: float) -> "Array":
    """Return how far each cell may be from the belief after this time, without any sudden change."""
    return np.sqrt(at(belief, depth)[1] + _LEAD_A_SECOND * elapsed_s) * SIGMAS


def followed(belief: Belief, reading: "Reading", flatness: float, timed: bool) -> "Slices":
    """Return the belief after a window, which began with a wait of unknown length unless it was `timed`."""
    depth, elapsed_s, passed = 1 - reading.place.soc, reading.elapsed_s, reading.passed
    lead = belief.lead + reading.spared
    error = (reading.apart - lead + belief.haste * depth) * reading.used
    within = reading.within + (1.0 - reading.used) * 10.0
    yield

    # A cell that is outside its reading's bounds has changed, though on a flat curve they may be wrong.
    outside = np.maximum(abs(error) - within, 0.0)
    surprised = outside > within * flatness + _SURPRISE
    moving = passed / _STILL_SOC * min(_QUICK_S / elapsed_s, 1)
    changed = outside * surprised * moving
    if moving < 1:  # then the lead has jumped, and is learned afresh
        outside = outside + within * surprised * (2 - 2 * flatness)
    lead_variance = belief.lead_variance + outside * outside + _LEAD_A_SECOND * elapsed_s
    if not timed:
        lead_variance = lead_variance + (_UNTIMED_SIGMA * flatness) ** 2
    haste_variance = belief.haste_variance + np.minimum(changed * changed, _MOST_CHANGE)
    haste_variance = haste_variance + _HASTE_A_CYCLE * passed
    by_lead, by_haste = lead_variance - belief.covariance * depth, belief.covariance - haste_variance * depth
    variance = np.maximum(by_lead - by_haste * depth, 1e-8)
    yield

    reach = np.sqrt(variance) * SIGMAS
    low, high = np.maximum(error - within, -reach), np.minimum(error + within, reach)
    learned = (1.0 - ((high - low) / (reach * 2.0)) ** 2) / variance
    yield

    # Where the curve is even, the middle of a reading is likelier than its bounds, and draws the belief.
    even = within < abs(reading.apart) * (_EVEN_SHARE * (1 - flatness)) + _EVEN_SOC
    drawn = even * min(elapsed_s / _DRAWN_S + passed / _DRAWN_SOC, 0.5)
    shift = ((low + high) * (1.0 - drawn) * 0.5 + error * drawn) / variance
    yield

    haste, haste_variance = belief.haste + by_haste * shift, haste_variance - by_haste * by_haste * learned
    return Belief(
        lead + by_lead * shift,
        haste,
        lead_variance - by_lead * by_lead * learned,
        belief.covariance - by_lead * by_haste * learned,
        haste_variance,
        peers.remembered(belief.past, haste, haste_variance, _AGEING_A_SECOND * elapsed_s),
    )
