"""Checks the config's "balancing"."""

from micropython import const

from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.boot.config.ratings import Ratings
    from ubms.files.schema import Section

_BUDGET_W = const(4)  # what a board of 100 cm2 sheds with a rise of about 20 K
_LFP_BELOW_V = const(3.8)  # a cell whose v_max is lower has a plateau, where voltage says nothing of charge


def check(top: "Section", cell: "Ratings", cell_max_v: float, notes: list) -> dict:
    section = top.section("balancing", ("resistor_ohm", "start_v", "spread_v", "max_w"))
    resistor_ohm = section.number("resistor_ohm", 1, 10000)
    default_v = min(cell.v_max - 0.2, cell_max_v - (0.05 if cell.v_max < _LFP_BELOW_V else 0.15))
    start_v = section.number("start_v", cell.v_min, cell.v_max, default_v)
    if start_v >= cell_max_v:
        notes.append("balancing.start_v is not below limits.cell_max_v, so %.2f V is used" % default_v)
        start_v = default_v
    one_w = cell_max_v * cell_max_v / resistor_ohm
    max_w = section.number("max_w", 0.001, 1000, None)
    if max_w is None:
        max_w = _BUDGET_W
        if one_w > max_w:
            notes.append("UNSAFE: one balancing resistor makes %.1f W; cells bleed one at a time" % one_w)
    elif max_w < one_w:
        raise ConfigError("balancing.max_w (%g) is less than one resistor makes, %.3g W" % (max_w, one_w))
    return {
        "resistor_ohm": resistor_ohm,
        "start_v": start_v,
        "spread_v": section.number("spread_v", 0.002, 0.5, 0.015),
        "max_w": max_w,
        "discharge_a": cell.capacity_ah / 20,
        "charge_a": cell.capacity_ah / 10,
    }


def check_sources(checked: list) -> None:
    from ubms.frontends.drivers import MODULES, driver

    def can_balance(kind: str) -> bool:
        return driver(kind).can_balance

    if not any(can_balance(source["type"]) for source in checked):
        raise ConfigError(
            "balancing needs a source of type " + " or ".join(filter(can_balance, sorted(MODULES)))
        )
