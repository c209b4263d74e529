"""The warnings, as bits. docs/warnings.md says what each means; replay writes these very numbers."""

from collections import namedtuple

from micropython import const

VOLTAGE_GLITCH = const(1)
CURRENT_SPIKE = const(2)
FROZEN_CURRENT = const(4)
REVERSED_CURRENT = const(8)
FROZEN_VOLTAGE = const(16)
UNMEASURED_CURRENT = const(32)
GAP = const(64)
MODEL_MISMATCH = const(128)
FLAT_VOLTAGE = const(256)

_HOLD_S = const(300)  # a warning shows for one to two of these

# now has the bits of this frame's warnings, young those of the last age_s, and old those before that.
Seen = namedtuple("Seen", ("now", "young", "old", "age_s"))
NONE_SEEN = Seen(0, 0, 0, 0.0)


def remember(seen: Seen, now: int, dt_s: float) -> Seen:
    _, young, old, age_s = seen
    age_s += dt_s
    if age_s > _HOLD_S:
        young, old, age_s = 0, young, 0.0
    return Seen(now, young | now, old, age_s if now or young or old else 0.0)
