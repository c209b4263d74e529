"""Recognises a load that cycles, such as a fridge or a pump, and finds its mean over whole cycles.

The current is cut into runs above and below its mean, and a cycle is a high run and the low one after it.
While the present run is like the earlier ones, the cycling is taken to go on. A run that lasts much longer,
or goes much further, is a load that has really changed.
"""

from collections import namedtuple

from micropython import const

_BAND = const(0.05)  # of the mean: a current within this, and _BAND_C, has not crossed it
_BAND_C = const(0.0005)
_ALIKE = const(0.4)  # the share by which the means of the first two cycles may differ
_LONGER = const(1.5)  # times the longest run, and
_FURTHER = const(1.5)  # times the furthest from the mean, that a run of the same load may reach
_LONGEST_RUN_S = const(7200)  # after so long a run, all is forgotten
_PERIODS = const(5)  # that the mean remembers, but at least
_LEAST_MEMORY_S = const(1800)

Run = namedtuple("Run", "seconds furthest_a")
Span = namedtuple("Span", "seconds charge_as")

# high is whether the present run is above the mean. usual has the largest Run of late, low and high.
# cycle is the present one so far, and past has the whole ones. rises counts up to _SURE.
Duty = namedtuple("Duty", "high run usual cycle past rises")
_SURE = const(3)  # the rise that ends the second whole cycle

_NO_RUN, _NO_SPAN = Run(0.0, 0.0), Span(0.0, 0.0)
UNKNOWN = Duty(False, _NO_RUN, (_NO_RUN, _NO_RUN), _NO_SPAN, _NO_SPAN, 0)


def expected_a(duty: Duty, current_a: float) -> float:
    """Return the mean current to expect from now on, where `current_a` is the present one."""
    usual, mean_a = duty.usual[duty.high], _mean_a(duty.past)
    like = (
        duty.run.seconds <= _LONGER * usual.seconds and abs(current_a - mean_a) <= _FURTHER * usual.furthest_a
    )
    return mean_a if like and duty.rises == _SURE else current_a


def follow(duty: Duty, current_a: float, dt_s: float, capacity_ah: float) -> Duty:
    if duty.run.seconds > _LONGEST_RUN_S:
        duty = UNKNOWN
    cycle, past = duty.cycle, duty.past
    seconds = past.seconds + cycle.seconds
    mean_a = (past.charge_as + cycle.charge_as) / seconds if seconds else current_a
    back_a = mean_a - current_a if duty.high else current_a - mean_a
    if back_a > _BAND * abs(mean_a) + _BAND_C * capacity_ah:
        duty = _crossed(duty)
    run = Run(duty.run.seconds + dt_s, max(duty.run.furthest_a, abs(back_a)))
    cycle = Span(duty.cycle.seconds + dt_s, duty.cycle.charge_as + current_a * dt_s)
    return Duty(duty.high, run, duty.usual, cycle, duty.past, duty.rises)


def _crossed(duty: Duty) -> Duty:
    """End the present run. If it was a low one, that ends the cycle too."""
    (low, high), cycle, past = duty.usual, duty.cycle, duty.past
    if not duty.rises:  # what came before the first rise is no whole cycle
        return Duty(True, _NO_RUN, duty.usual, _NO_SPAN, _NO_SPAN, 1)
    memory_s = max(_PERIODS * max(low.seconds + high.seconds, cycle.seconds), _LEAST_MEMORY_S)
    kept = 1 - cycle.seconds / memory_s
    if duty.high:
        return Duty(False, _NO_RUN, (low, _larger(duty.run, high, kept)), cycle, past, duty.rises)
    usual = (_larger(duty.run, low, kept), high)
    if duty.rises < _SURE and not abs(_mean_a(cycle) - _mean_a(past)) < _ALIKE * abs(_mean_a(past)):
        return Duty(True, _NO_RUN, usual, _NO_SPAN, cycle, _SURE - 1)
    past = Span(past.seconds * kept + cycle.seconds, past.charge_as * kept + cycle.charge_as)
    return Duty(True, _NO_RUN, usual, _NO_SPAN, past, _SURE)


def _larger(run: Run, old: Run, kept: float) -> Run:
    return Run(max(run.seconds, old.seconds * kept), max(run.furthest_a, old.furthest_a * kept))


def _mean_a(span: Span) -> float:
    return span.charge_as / span.seconds if span.seconds else 0.0
