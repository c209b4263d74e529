"""Measures how much charge each cell has lost against the others, and for how long it has been losing.

Each cell has a mark: the greatest lead that it has surely had, less what a sound cell may have lost since.
Leads are taken at the fullest that the pack has lately been. A cell of low capacity is not behind there,
and a balancer bleeds no cell to below the median there.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings import charge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.findings.windows import Reading
    from ubms.numeric import Array, Slices

# Charges are in units of SOC.
SOUND_A_SECOND = 0.0005 / 86400  # sound cells' self-discharge differs by less than 1.5 points a month
LOST = 0.008  # a smaller loss raises nothing
_FLAT_LOST = const(0.7)  # times that, which must be lost besides on a flat curve
_BELOW = const(0.005)  # the median, which a leaking cell must be
_MANY = const(16)  # cells
_LEAST_S = const(10_800)  # for which it must have been falling
_FORGOTTEN_A_SECOND = const(2e-8)  # of how full the pack has been: 5 points a month

_MISREAD = const(0.3)  # the least share by which a lead may be out
_FAR = const(0.1)  # a lead so large is twice as poorly known, for its size
_FALL_GROWS = const(1.5)  # times, at most, in one window
_UNTIMED = const(0.1)  # may have been lost in a time of unknown length
_CAUGHT_UP = const(1.5)  # times the lead that balancing has won, which it may have bled without any leak

_IN_USE = const(0.005)  # passes in a window
_SETTLED_S = const(21_600)  # after use, by when the belief has taken in all that the use did
_MOST_HASTE = const(0.6)
_PROVEN_A_SECOND = const(3.5e-8)  # of a fall in use, which time alone bears out: 0.3 points a day

_TROUGH_S = const(172_800)  # for which each is remembered
_WOBBLE_S = const(864_000)
_MOST_WOBBLE = const(0.06)  # so that no upset hides a fast leak

# Arrays across the cells.
#   fallen     how far the lead is under its mark, and falling_s for how long it has been
#   spared     the lead that our balancing has given the cell meanwhile
#   unproven   the part of the fall that came in use, and that a loss of capacity could explain
#   wobble     how far the lead has lately risen from its trough, or jumped. No leak does that, so it is error
Marks = namedtuple("Marks", ("mark", "fallen", "falling_s", "spared", "unproven", "trough", "wobble"))

# The least depth at which the pack has lately been, and how long ago it was in use.
Use = namedtuple("Use", ("depth", "rested_s"))

# At that depth, which is `deeper` than before: each cell's lead, its sigma, and how far it may have drifted.
Leads = namedtuple("Leads", ("use", "deeper", "lead", "sigma", "drift"))


def start(none: "Array") -> Marks:
    return Marks(none - 1.0, none, none, none, none, none + 1.0, none)


def leads_of(before: charge.Belief, belief: charge.Belief, use: Use, reading: "Reading") -> Leads:
    elapsed_s = reading.elapsed_s
    depth = min(use.depth + elapsed_s * _FORGOTTEN_A_SECOND, 1 - reading.place.soc)
    now = Use(depth, elapsed_s + (0.0 if reading.passed > _IN_USE else use.rested_s))
    lead, variance = charge.at(belief, depth)
    return Leads(now, depth - use.depth, lead, np.sqrt(variance), charge.drift(before, depth, elapsed_s))


def far_error(lead: "Array", flatness: float) -> "Array":
    """Return the further error of a lead that is so large that it spans the bends of the curve."""
    return lead * lead * (flatness / _FAR)


def followed(
    marks: Marks, belief: charge.Belief, leads: Leads, reading: "Reading", flatness: float, timed: bool
) -> "Slices":
    """Return the marks after a window. If it was not `timed`, a fall in it may have taken any time."""
    lead, elapsed_s, deeper = leads.lead, reading.elapsed_s, leads.deeper
    expected = reading.spared - belief.haste * deeper
    doubt = np.sqrt(abs(belief.haste_variance)) * (charge.SIGMAS * abs(deeper)) + elapsed_s * SOUND_A_SECOND
    if not timed:  # on a flat curve, what was lost meanwhile shows only over the next days
        doubt = doubt + (marks.fallen < 2 * LOST) * (_UNTIMED * flatness**3)
    trough = marks.trough + expected
    trough = trough + (lead - trough) * min(elapsed_s / _TROUGH_S, 1)
    trough = np.minimum(trough, lead + leads.sigma * (1 + flatness))
    wobble = np.maximum(marks.wobble / (1 + elapsed_s / _WOBBLE_S), lead - trough)
    yield
    error = abs(lead) * max(flatness, _MISREAD) + far_error(lead, flatness)
    least = lead - np.maximum(np.maximum(leads.sigma, wobble), error)
    mark = np.maximum(marks.mark + expected - doubt, least)
    yield
    # One fall, as when a cell is replaced, counts for little. A leak falls again and again.
    most = marks.fallen * _FALL_GROWS + leads.drift if timed else marks.fallen
    jump = np.maximum(mark - lead - most, 0.0)
    mark, wobble = mark - jump, np.minimum(np.maximum(wobble, jump * 2.0), _MOST_WOBBLE)
    fallen = np.maximum(mark - lead, 0.0)
    yield
    unproven = marks.unproven - elapsed_s * _PROVEN_A_SECOND
    below = max(1 - reading.place.soc - leads.use.depth, 0.0)
    if leads.use.rested_s < _SETTLED_S:
        unproven = unproven + fallen - marks.fallen
    if (
        reading.gained > _IN_USE
    ):  # a charge gives back what a loss of capacity took, and an even curve shows it
        unproven = unproven * (below / (below + reading.gained * (1 - flatness) + 1e-6))
    unproven = np.clip(unproven, 0.0, _MOST_HASTE * below)
    falling = fallen > 0.0
    falling_s, spared = (marks.falling_s + elapsed_s) * falling, (marks.spared + reading.spared) * falling
    return Marks(mark, fallen, falling_s, spared, unproven, trough, wobble)


def evidence(marks: Marks, leads: Leads, flatness: float) -> "Array":
    """Return how many times over each cell has lost enough to be called leaking."""
    caught_up = np.maximum(marks.spared - marks.fallen, 0.0) * _CAUGHT_UP
    # The median of many cells on an even curve is steady, and the quartile below shows what error is left.
    sigmas = min(0.5 + 0.5 * max(flatness, _MANY / len(marks.mark)), 1.0)
    doubt = leads.sigma * sigmas + marks.unproven + caught_up + far_error(marks.mark, flatness)
    below = leads.lead + leads.sigma - marks.spared < -_BELOW
    # The warm end of a pack loses more than the cool one, so a loss must also stand out.
    quartile = sorted(marks.fallen.tolist())[3 * (len(doubt) - 1) // 4]
    few = (2 / len(doubt)) ** 2  # two cells have no such others, and must lose twice as much
    needed = marks.wobble * 0.5 + (LOST * (1 + few + _FLAT_LOST * flatness) + 2 * quartile)
    return (marks.fallen - doubt) / needed * below * (marks.falling_s > _LEAST_S)


def forgiven(marks: Marks, index: int) -> Marks:
    """Return the marks with that of one cell brought down to under its lead."""
    mark, fallen = marks.mark * 1.0, marks.fallen * 1.0
    mark[index] -= fallen[index] + LOST
    fallen[index] = 0.0
    return Marks(mark, fallen, *marks[2:])
