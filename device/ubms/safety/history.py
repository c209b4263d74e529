"""How often each fault has repeated, how long it therefore waits, and what has latched."""

from collections import namedtuple

from micropython import const

from ubms.safety import faults
from ubms.safety.bypass import VOLTAGES
from ubms.safety.delays import CURRENTS
from ubms.safety.faults import SHORT_CIRCUIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.safety.delays import Rule

#   noted    the number of this run's last trip that is counted in
#   latched  the faults that only clear_faults() ends
#   repeats  by fault: its trips since it was last forgotten, and the uptime in ms when it was last active
History = namedtuple("History", ("noted", "latched", "repeats"))

_CALM_MS = const(600_000)  # without a fault, after which its trips no longer count as repeats
_DOUBLINGS = const(7)  # of a wait: a loose wire is still tried again within about a minute
_LONGEST_WAIT_MS = const(3_600_000)
# A cell that sags or overshoots is back inside as soon as its current stops, so that proves nothing.
_SECOND_VOLTAGE_WAIT_MS = const(300_000)


def restored(saved: dict) -> History:
    """`saved` has what `to_save` gave in an earlier run."""
    repeats = {_bit(name): (count, 0) for name, count in saved["retried"].items()}
    return History(0, sum(_bit(name) for name in saved["latched"]), repeats)


def _bit(name: str) -> int:
    return getattr(faults, name.upper())


def to_save(history: History, rules: "dict[int, Rule]") -> "tuple[list[str], dict[str, int]]":
    """Return the names of the latched faults, and the trips of each that can latch."""
    _, latched, repeats = history
    retried = {
        faults.names(bit)[0]: count for bit, (count, _) in repeats.items() if rules[bit].retries is not None
    }
    return faults.names(latched), retried


def cleared(history: History, staying: int) -> History:
    noted, latched, _ = history
    return History(noted, latched & staying, {})


def counted(history: History, rules: "dict[int, Rule]", new: list, active: int, uptime_ms: int) -> History:
    """Count in the `new` trips, as Protection keeps them, and forget faults that are long gone."""
    noted, latched, before = history
    lasting = active
    for _, tripped, *_ in new:
        lasting &= ~tripped
    repeats = {
        bit: (count, uptime_ms if lasting & bit else last_ms)
        for bit, (count, last_ms) in before.items()
        if lasting & bit or uptime_ms - last_ms < _CALM_MS
    }
    for number, tripped, *_ in new:
        noted = number
        for bit, rule in rules.items():
            if tripped & bit:
                count, _ = repeats.get(bit, (0, 0))
                repeats[bit] = (count + 1, uptime_ms)
                if rule.retries is not None and count >= rule.retries:
                    latched |= bit | (active & CURRENTS if bit == SHORT_CIRCUIT else 0)
    return History(noted, latched, repeats)


def grown_ms(history: History, bit: int, first_ms: int) -> int:
    """Return how long a fault waits inside its recovery level, which is `first_ms` at its first trip."""
    count, _ = history.repeats.get(bit, (0, 0))
    if count <= 1:
        return first_ms
    wait_ms = max(first_ms, _SECOND_VOLTAGE_WAIT_MS // 2 if bit & VOLTAGES else 0)
    return max(min(wait_ms << min(count - 1, _DOUBLINGS), _LONGEST_WAIT_MS), first_ms)
