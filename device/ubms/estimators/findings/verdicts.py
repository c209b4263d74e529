"""Raises a finding when there is evidence enough, keeps it up to date, and ends it with its cause."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings import leaks, peers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.findings.charge import Belief
    from ubms.estimators.findings.resistance import Resistance
    from ubms.numeric import Array

LEAK, HIGH_RESISTANCE, LOW_CAPACITY, LOW_CHARGE, SENSE_WIRE = range(5)
_MOST = const(8)  # findings of one kind, which bounds their heap
_CONFIRMATIONS = const(2)  # further judgements that must agree before a finding is shown; one for a leak
_SIGMAS = const(3)  # that a size must be from zero
_GONE = const(0.5)  # of the size that was needed to raise a finding
_OVERDUE = const(4)  # times the wait that a leak's rate leads one to expect
_TELLING = const(0.3)  # of what a cell has lost, that it must lose again to give a rate
_BENT = const(0.4)  # the haste that the bends of a wrong curve can make of a lead
_LEAST_WAIT_S = const(172_800)  # before a leak can end
_USUAL_DEPTH = const(0.35)
_LOW_DEPTH = const(0.6)

_BEHIND = peers.Rule(usual=0.015, sigmas=4, least=0.02)
_HASTE = peers.Rule(usual=0.025, sigmas=5, least=0.09)
_HASTE_RISE = peers.Rule(usual=0.015, sigmas=5, least=0.075)
_SHARE = peers.Rule(usual=0.1, sigmas=5.5, least=0.15)  # busbars and uneven warmth scatter sound cells too
_SHARE_RISE = peers.Rule(usual=0.04, sigmas=5.5, least=0.18)

# index     of the cell, from 0
# age_s     since it began, as far as that is known
# size      a leak's SOC a second, or else the share of resistance, the haste, or the SOC that it is behind
# evidence  the most times over that there has been enough to raise it
# pending   the confirmations that it still needs
# least     the size under which it ends
# earlier   a leak's rate before the present one; the next is measured from `fallen`, which was `waited_s` ago
Finding = namedtuple(
    "Finding",
    ("kind", "index", "age_s", "size", "evidence", "pending", "least", "earlier", "fallen", "waited_s"),
)


def of_charge(found: list, belief: "Belief", leads: leaks.Leads, elapsed_s: float) -> list:
    # A cell that is behind at full, but not when the pack is low, is only larger than the rest.
    behind = -np.maximum(leads.lead, belief.lead - belief.haste * _USUAL_DEPTH)
    behind = np.minimum(behind, (belief.haste * _LOW_DEPTH - belief.lead) * 2.0)
    return by_size(found, LOW_CHARGE, behind, leads.sigma, peers.bar(behind, _BEHIND), elapsed_s)


def of_capacity(found: list, belief: "Belief", marks: leaks.Marks, flatness: float, elapsed_s: float) -> list:
    # For a cell that is far from the others, the error of the curve can pass for haste.
    sigma = np.sqrt(abs(belief.haste_variance)) + (abs(belief.lead) + abs(belief.haste) * _USUAL_DEPTH) * (
        _BENT * (1 - flatness)
    )
    sigma = sigma + leaks.far_error(np.minimum(marks.trough, 0.0), flatness)
    bars = peers.bars(belief.haste, belief.past, _HASTE, _HASTE_RISE)
    return by_size(found, LOW_CAPACITY, belief.haste, sigma, bars, elapsed_s)


def of_resistance(found: list, known: "Resistance", leads: leaks.Leads, elapsed_s: float) -> list:
    # A cell at another SOC has another resistance.
    sigma = np.sqrt(known.variance + leads.lead * leads.lead)
    # A run of cells that are high together is a cold corner, or was read at another instant than the rest.
    bars = peers.bars(known.share, known.past, _SHARE, _SHARE_RISE)
    bars = np.maximum(bars, peers.beside(known.share) * 2.0)
    return by_size(found, HIGH_RESISTANCE, known.share, sigma, bars, elapsed_s)


def of_leaks(found: list, marks: leaks.Marks, leads: leaks.Leads, flatness: float, elapsed_s: float) -> tuple:
    """Return the findings, and the marks without those of the leaks that have ended."""
    evidence = leaks.evidence(marks, leads, flatness)
    result = [one for one in found if one.kind != LEAK]
    for one in found:
        if one.kind == LEAK:
            index = one.index
            if one.pending and evidence[index] < 1:
                continue
            telling = leaks.LOST + max(leads.sigma[index], one.fallen * _TELLING)
            leak = _leaking(one, marks.fallen[index], telling, evidence[index], elapsed_s)
            if leak:
                result.append(leak)
            else:
                marks = leaks.forgiven(marks, index)
    for index in _newly(found, LEAK, evidence):
        fallen, age_s = marks.fallen[index], marks.falling_s[index]
        rate = fallen / age_s + leaks.SOUND_A_SECOND
        result.append(Finding(LEAK, index, age_s, rate, evidence[index], 1, 0.0, rate, fallen, 0.0))
    return result, marks


def _leaking(one: Finding, fallen: float, telling: float, times: float, elapsed_s: float) -> "Finding | None":
    """Measure a leak's rate again whenever it has lost a `telling` amount. End it if that is long overdue."""
    rate, earlier, start, waited_s = one.size, one.earlier, one.fallen, one.waited_s + elapsed_s
    lost = fallen - start
    # On a flat curve a loss shows in lumps, so a rate is taken over a fair part of the leak's life.
    if lost > telling and (waited_s > one.age_s / 4 or lost > 2.5 * telling):
        rate, earlier, start, waited_s = lost / waited_s + leaks.SOUND_A_SECOND, rate, fallen, 0.0
    elif lost <= telling and waited_s > _LEAST_WAIT_S:
        slowest = min(rate, start / max(one.age_s - one.waited_s, 1))
        if not fallen or slowest * waited_s > _OVERDUE * telling:
            return None
    age_s, evidence = one.age_s + elapsed_s, max(one.evidence, times)
    return Finding(LEAK, one.index, age_s, rate, evidence, 0, 0.0, earlier, start, waited_s)


def by_size(found: list, kind: int, size: "Array", sigma: "Array", bar: "Array", elapsed_s: float) -> list:
    """Judge a kind of fault that has a size, which must clear its `bar` with half a sigma to spare."""
    evidence = np.minimum((size - sigma * 0.5) / bar, size / (sigma * float(_SIGMAS) + 1e-9))
    result = [one for one in found if one.kind != kind]
    for one in found:
        index, least = one.index, one.least
        if one.kind == kind and (evidence[index] >= 1 if one.pending else size[index] + sigma[index] > least):
            age_s, now = one.age_s + elapsed_s, max(size[index], least)
            times, pending = max(one.evidence, evidence[index]), max(one.pending - 1, 0)
            result.append(Finding(kind, index, age_s, now, times, pending, least, 0, 0, 0))
    for index in _newly(found, kind, evidence):
        now, times = size[index], evidence[index]
        result.append(Finding(kind, index, 0, now, times, _CONFIRMATIONS, now / times * _GONE, 0, 0, 0))
    return result


def _newly(found: list, kind: int, evidence: "Array") -> list:
    """Return the indices of the cells that have evidence enough and no such finding yet, the worst first."""
    if np.max(evidence) < 1:
        return []
    known = [one.index for one in found if one.kind == kind]
    fresh = [index for index, times in enumerate(evidence) if times >= 1 and index not in known]
    return sorted(fresh, key=lambda index: -evidence[index])[: _MOST - len(known)]
