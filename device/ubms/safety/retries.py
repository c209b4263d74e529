"""How often each fault has repeated, how long it therefore waits, and what has latched."""

from collections import namedtuple

from micropython import const

from ubms.safety import faults
from ubms.safety.faults import CURRENTS, IMPLAUSIBLE, SHORT_CIRCUIT, STALE, VOLTAGES
from ubms.safety.latches import Latches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.safety.faults import Rule

# `latched` are the faults that only clear_faults() ends, and `repeats` has a Repeat for each recent fault.
History = namedtuple("History", ("latched", "repeats"))
# A fault's recent trips, the uptime when it was last active, and the calm after which they are forgotten.
Repeat = namedtuple("Repeat", ("trips", "active_ms", "calm_ms"))
_NEVER = Repeat(0, 0, 0)

_CALM_MS = const(600_000)
_SENSOR_CALM_MS = const(15_000)  # a dropout harms nothing, so its wait grows only to stop chatter
# Nobody knows how long the power was off. A fault that is still there trips again well within this.
_RESET_CALM_MS = const(120_000)
_DOUBLINGS = const(7)  # of a wait: a loose wire is still tried again within about a minute
_LONGEST_WAIT_MS = const(3_600_000)
# A cell that sags or overshoots is back inside as soon as its current stops, so that proves nothing.
_SECOND_VOLTAGE_WAIT_MS = const(300_000)


def restored(saved: Latches) -> History:
    repeats = {faults.bit_of(name): Repeat(trips, 0, _RESET_CALM_MS) for name, trips in saved.retried.items()}
    return History(saved.latched, repeats)


def to_save(history: History, rules: "dict[int, Rule]", uptime_ms: int) -> Latches:
    """Return what a reset must not end."""
    retried = {
        faults.names(bit)[0]: repeat.trips
        for bit, repeat in history.repeats.items()
        if rules[bit].retries is not None
        and not bit & history.latched
        and uptime_ms - repeat.active_ms < _RESET_CALM_MS
    }
    return Latches(history.latched, retried)


def aged(history: History, active: int, uptime_ms: int) -> History:
    """Forget the faults that are long gone."""
    repeats = {}
    for bit, repeat in history.repeats.items():
        if active & bit:
            repeats[bit] = Repeat(repeat.trips, uptime_ms, repeat.calm_ms)
        elif uptime_ms - repeat.active_ms < repeat.calm_ms:
            repeats[bit] = repeat
    return History(history.latched, repeats)


def counted(history: History, rules: "dict[int, Rule]", tripped: int, active: int, uptime_ms: int) -> History:
    """Count in a trip, and latch those of its faults that have no retry left. `active` includes them."""
    latched, repeats = aged(history, active & ~tripped, uptime_ms)
    for bit, rule in rules.items():
        if tripped & bit:
            earlier = repeats.get(bit, _NEVER).trips
            repeats[bit] = Repeat(
                earlier + 1, uptime_ms, _SENSOR_CALM_MS if bit & (STALE | IMPLAUSIBLE) else _CALM_MS
            )
            if rule.retries is not None and earlier >= rule.retries:
                latched |= bit | (active & CURRENTS if bit == SHORT_CIRCUIT else 0)
    return History(latched, repeats)


def wait_ms(history: History, bit: int, rule: "Rule") -> int:
    """Return how long an active fault has to stay inside its recovery level."""
    repeated = history.repeats.get(bit, _NEVER).trips - 1
    if repeated <= 0:
        return rule.recover_ms
    first_ms = max(rule.recover_ms, _SECOND_VOLTAGE_WAIT_MS // 2 if bit & VOLTAGES else 0)
    return max(min(first_ms << min(repeated, _DOUBLINGS), _LONGEST_WAIT_MS), rule.recover_ms)
