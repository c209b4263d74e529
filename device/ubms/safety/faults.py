"""The faults. A set of them is an int of these bits, and a fault's name is its bit's in lower case."""

from collections import namedtuple

from micropython import const

OVER_VOLTAGE = const(1 << 0)
UNDER_VOLTAGE = const(1 << 1)
DISCHARGE_OVER_CURRENT = const(1 << 2)
CHARGE_OVER_CURRENT = const(1 << 3)
OVER_TEMPERATURE = const(1 << 4)
UNDER_TEMPERATURE = const(1 << 5)
CHARGE_OVER_TEMPERATURE = const(1 << 6)
CHARGE_UNDER_TEMPERATURE = const(1 << 7)
IMPLAUSIBLE = const(1 << 8)
STALE = const(1 << 9)
SHORT_CIRCUIT = const(1 << 10)  # always with the over-current of its direction
SWITCH_STUCK = const(1 << 11)
PRECHARGE = const(1 << 12)

# In the order of the bits above.
_NAMES = (
    "over_voltage",
    "under_voltage",
    "discharge_over_current",
    "charge_over_current",
    "over_temperature",
    "under_temperature",
    "charge_over_temperature",
    "charge_under_temperature",
    "implausible",
    "stale",
    "short_circuit",
    "switch_stuck",
    "precharge",
)

VOLTAGES = OVER_VOLTAGE | UNDER_VOLTAGE
CURRENTS = DISCHARGE_OVER_CURRENT | CHARGE_OVER_CURRENT
TEMPERATURES = OVER_TEMPERATURE | UNDER_TEMPERATURE | CHARGE_OVER_TEMPERATURE | CHARGE_UNDER_TEMPERATURE
# The faults that stop only one direction.
STOP_CHARGE = OVER_VOLTAGE | CHARGE_OVER_CURRENT | CHARGE_OVER_TEMPERATURE | CHARGE_UNDER_TEMPERATURE
STOP_DISCHARGE = UNDER_VOLTAGE | DISCHARGE_OVER_CURRENT | PRECHARGE

# `limit` trips and `recovery` clears; both are None for a fault that has no level.
# The fault latches when it has been retried `retries` times; None is never.
Rule = namedtuple("Rule", ("limit", "recovery", "delay_ms", "recover_ms", "retries"))


def names(faults: int) -> "list[str]":
    """Return the names of a set of faults in the order of their bits; -1 is the set of all."""
    return [name for index, name in enumerate(_NAMES) if faults >> index & 1] if faults else []


def bit_of(name: str) -> int:
    """Return 0 for a name that is not one of these faults, such as a chip's own trip."""
    return 1 << _NAMES.index(name) if name in _NAMES else 0
