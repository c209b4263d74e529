"""Checks the config's "limits" and "protection", and derives their defaults from the cell.

Limits are what the pack may be used up to, and bound the advertised power. Protection trips beyond them.
"""

from micropython import const

from ubms.errors import ConfigError
from ubms.safety import faults
from ubms.safety.faults import Rule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.boot.config.ratings import Ratings
    from ubms.files.schema import Section

VOLTAGE_MARGIN_V = const(0.05)  # from a limit to its trip
CURRENT_MARGIN = const(1.2)
_SHORT = const(5)  # times the over-current's limit: above what starting a motor draws
_LARGE_C = const(0.5)  # the usual rating of large prismatic cells
_VOLTS = ("v", 1, 4.9)
_MOST_A = const(100_000)
_AMPS = ("a", 0.0001, _MOST_A)
_CELSIUS = ("c", -45, 140)
_NEVER = float("nan")  # no value is beyond it
# Each limit, and the fault that guards it.
GUARDED = (
    ("cell_max_v", "over_voltage"),
    ("cell_min_v", "under_voltage"),
    ("discharge_a", "discharge_over_current"),
    ("charge_a", "charge_over_current"),
)


def check(top: "Section", cell: "Ratings", least_a: float, notes: list) -> "tuple[dict, dict[str, Rule]]":
    """Return the limits for the engine, and each fault's rule by its name.

    `least_a` is the smallest current that cannot be an error of the sensor.
    """
    limits = _limits(top, cell, notes)
    protection = top.section("protection", faults.names(-1), {})
    # Name; unit and range; default limit; from there to the recovery level; delay and recovery time in s;
    # retries. Opening an output ends an over-current at once, so only waiting prevents chatter.
    defaults = (
        ("over_voltage", _VOLTS, limits["cell_max_v"] + VOLTAGE_MARGIN_V, -0.15, 1, 1, None),
        ("under_voltage", _VOLTS, limits["cell_min_v"] - VOLTAGE_MARGIN_V, 0.3, 1, 1, None),
        ("discharge_over_current", _AMPS, CURRENT_MARGIN * limits["discharge_a"], None, 0.3, 10, 3),
        ("charge_over_current", _AMPS, CURRENT_MARGIN * limits["charge_a"], None, 0.3, 10, 3),
        ("over_temperature", _CELSIUS, 60, -5, 2, 2, None),
        ("under_temperature", _CELSIUS, -20, 5, 2, 2, None),
        ("charge_over_temperature", _CELSIUS, 45, -5, 2, 2, None),
        ("charge_under_temperature", _CELSIUS, 0, 5, 2, 2, None),
    )
    rules = {default[0]: _level_rule(protection, *default) for default in defaults}
    for name, delay_s in (("implausible", 0.5), ("stale", 0.2)):
        times = protection.section(name, ("delay_s", "recover_s"), {})
        rules[name] = Rule(None, None, *_times(times, delay_s, 0.5, None))
    # A limit that is turned off is NaN, and then only a saturated sensor is a short.
    out_a, in_a = rules["discharge_over_current"].limit, rules["charge_over_current"].limit
    short_a = min(_SHORT * max(out_a, in_a), _MOST_A) if out_a > 0 else _MOST_A
    rules["short_circuit"] = _level_rule(protection, "short_circuit", _AMPS, short_a, 0, 0.02, 10, 1)
    rules["precharge"] = _level_rule(protection, "precharge", _AMPS, least_a, 0, 2, 10, 2)
    rules["switch_stuck"] = _level_rule(protection, "switch_stuck", _AMPS, least_a, 0, 3, 10, 0)
    for high in ("over_voltage", "over_temperature", "charge_over_temperature"):
        low = high.replace("over", "under")
        if rules[high].limit <= rules[low].limit:
            raise ConfigError("protection.%s's limit must be above %s's" % (high, low))

    # Never advertise power that would trip the protection.
    for key, name in GUARDED:
        level = rules[name].limit
        if level > limits[key] if name == "under_voltage" else level < limits[key]:
            limits[key] = level
    for key in ("discharge_a", "charge_a"):
        if rules["short_circuit"].limit < limits[key]:
            limits[key] = rules["short_circuit"].limit
    charge = rules["charge_over_current"]
    rules["charge_over_current"] = with_levels(charge, -charge.limit, -charge.recovery)  # it is negative
    return limits, rules


def with_levels(rule: Rule, limit: float, recovery: float) -> Rule:
    return Rule(limit, recovery, rule.delay_ms, rule.recover_ms, rule.retries)


def chip_levels(limits: dict, rules: "dict[str, Rule]") -> dict:
    """A chip's own protection goes just outside ours, or outside the limits where ours is turned off."""
    levels = {key: abs(rules[name].limit) for key, name in GUARDED}
    levels = {key: level if level > 0 else limits[key] for key, level in levels.items()}
    short_a = rules["short_circuit"].limit
    levels["short_a"] = short_a if 0 < short_a < _MOST_A else _SHORT * levels["discharge_a"]
    return levels


def _limits(top: "Section", cell: "Ratings", notes: list) -> dict:
    ranges = {
        "cell_min_v": (1.1, 4.8, cell.v_min),
        "cell_max_v": (1.1, 4.8, cell.v_max),
        "discharge_a": (0.0001, 80000),
        "charge_a": (0.0001, 80000),
        "soc_min": (0, 1, 0),
        "soc_max": (0, 1, 1),
    }
    section = top.section("limits", ranges, {})
    # The C rate of a small pack, and the current past which a larger one needs its owner's word.
    for key, c_rate, large_a in (("discharge_a", 3, 100), ("charge_a", 1, 50)):
        small_a = c_rate * cell.capacity_ah
        default_a = min(small_a, max(large_a, _LARGE_C * cell.capacity_ah))
        ranges[key] += (default_a,)
        if default_a < small_a and key not in section.values:
            notes.append("limits.%s is not set, so %g A is assumed" % (key, default_a))
    limits = {key: section.number(key, *allowed) for key, allowed in ranges.items()}
    for low, high in (("cell_min_v", "cell_max_v"), ("soc_min", "soc_max")):
        if limits[low] >= limits[high]:
            raise ConfigError("limits.%s (%g) must be below %s (%g)" % (low, limits[low], high, limits[high]))
    return limits


def _level_rule(
    protection: "Section",
    name: str,
    quantity: tuple,
    limit: float,
    hysteresis: "float | None",
    delay_s: float,
    recover_s: float,
    retries: "int | None",
) -> Rule:
    """`hysteresis` is positive for a lower limit, negative for an upper one, None for a current's
    fifth, and 0 for a fault that has no recovery level."""
    if protection.values.get(name) is False:
        return Rule(_NEVER, _NEVER, 0, 0, None)
    unit, low, high = quantity
    limit_key, recover_key = "limit_" + unit, "recover_" + unit
    keys = [limit_key, "delay_s", "recover_s"] + [recover_key] * (hysteresis != 0)
    rule = protection.section(name, keys + ["retries"] * (retries is not None), {})
    # Each `number` words its error in advance, which is slow: so a rule that is not given skips them.
    limit = rule.number(limit_key, low, high, limit) if rule.values else float(limit)
    if hysteresis is None:
        hysteresis = -0.2 * limit
    recovery = limit + hysteresis
    if rule.values:
        low, high = (limit, high) if hysteresis > 0 else (low, limit)
        recovery = rule.number(recover_key, low, high, recovery)
    return Rule(limit, recovery, *_times(rule, delay_s, recover_s, retries))


def _times(rule: "Section", delay_s: float, recover_s: float, retries: "int | None") -> tuple:
    if rule.values:
        delay_s = rule.number("delay_s", 0, 3600, delay_s)
        recover_s = rule.number("recover_s", 0, 86400, recover_s)
        if "retries" in rule.values:
            retries = rule.integer("retries", 0, 100, None)
    return round(delay_s * 1000), round(recover_s * 1000), retries
