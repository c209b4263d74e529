"""The chemistries that ubms knows by their voltages."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Chemistry:
    name: str
    half_v: tuple[float, float]  # the range of its voltage when half full
    full_v: tuple[float, float]  # and when full, from a long rest to the end of a charge
    v_min: float  # safe for any cell of the chemistry
    v_max: float | None = (
        None  # only where the voltage falls so far after a charge that a rest cannot show it
    )


LITHIUM_ION = Chemistry("lithium-ion", (3.45, 4.0), (4.0, 4.45), 3.0)  # NMC, NCA and LCO, as in a LiPo
LFP = Chemistry("LFP", (3.1, 3.4), (3.3, 3.7), 2.5, 3.6)
SODIUM_ION = Chemistry("sodium-ion", (2.6, 3.45), (3.75, 4.3), 2.0)
LTO = Chemistry("LTO", (2.15, 2.55), (2.5, 2.9), 1.8)
LEAD_ACID = Chemistry("lead-acid", (1.85, 2.15), (2.08, 2.5), 1.75, 2.4)
CHEMISTRIES = (LITHIUM_ION, LFP, SODIUM_ION, LTO, LEAD_ACID)


def identify(half_v: float, full_v: float) -> Chemistry | None:
    """Return the chemistry that has these voltages when half full and when full."""
    for one in CHEMISTRIES:
        if one.half_v[0] <= half_v <= one.half_v[1] and one.full_v[0] <= full_v <= one.full_v[1]:
            return one
    return None
