"""Holds the limits against what the sensors can see and the cell can bear.

Such a config is never refused, since a pack is safer with it than with none. It starts, with a note.
"""

from micropython import const

from ubms.boot.config.protection import CURRENT_MARGIN, VOLTAGE_MARGIN_V, chip_levels, with_levels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.boot.config.ratings import Ratings

_IN_RANGE = const(0.95)  # of a current sensor's range, where a trip can still be measured
_HEADROOM_V = const(0.01)
_OFFSET = const(0.002)  # of a shunt monitor's range: more than its offset
_ANALOG_OFFSET = const(0.025)  # likewise, for a sensor whose zero is a voltage that drifts
# A trip this far outside the cell file's limits gets a warning. Its v_min is often above the maker's.
_OVER_RATING_V = const(0.11)
_UNDER_RATING_V = const(0.51)


def least_a(checked: "list | None", capacity_ah: float) -> float:
    """Return the smallest current that cannot be an error of the sensor."""
    floor_a = max(capacity_ah / 50, min(capacity_ah / 10, 0.05))
    for source in checked or ():
        if source["has_current"]:
            lowest_a, highest_a = source["current_range_a"]
            range_a = max(-lowest_a, highest_a)
            drifts = source["type"] == "adc" or (source.get("current") or {}).get("zero_v")
            if range_a < float("inf"):
                floor_a = max(floor_a, range_a * (_ANALOG_OFFSET if drifts else _OFFSET))
    return floor_a


def fit(settings: dict, cell: "Ratings") -> None:
    """Say what is unsafe, and bring the trips and the limits into the sensors' ranges."""
    from ubms.boot.config import hazards
    from ubms.boot.config.sources import ranges

    limits, rules, notes = settings["limits"], settings["rules"], settings["notes"]
    notes += hazards.warnings(settings["sources"], chip_levels(limits, rules))
    if not any(source["has_current"] for source in settings["sources"]):
        notes.append(
            "no source measures current, so it is estimated from the voltage, "
            "and nothing here protects against an over-current or a short"
        )
    (lowest_a, highest_a), (_, highest_v) = ranges(settings["sources"])
    for way, range_a in (("discharge", highest_a), ("charge", -lowest_a)):
        name, key = way + "_over_current", way + "_a"
        rule = rules[name]
        if 0 < range_a < abs(rule.limit):
            scale = _IN_RANGE * range_a / abs(rule.limit)
            rules[name] = with_levels(rule, rule.limit * scale, rule.recovery * scale)
            limits[key] = min(limits[key], _IN_RANGE * range_a / CURRENT_MARGIN)
            notes.append(
                "%s now trips at %.3g A, and %s is %.3g" % (name, _IN_RANGE * range_a, key, limits[key])
            )
        elif 0 < range_a < limits[key]:  # the fault is off, but a saturated sensor is still a short
            limits[key] = _IN_RANGE * range_a
    rule = rules["over_voltage"]
    if rule.limit > highest_v:
        trip_v = highest_v - _HEADROOM_V
        rules["over_voltage"] = with_levels(rule, trip_v, trip_v - rule.limit + rule.recovery)
        # The estimators need some room between the limits, even where the sensor leaves none.
        limits["cell_max_v"] = max(
            min(limits["cell_max_v"], trip_v - VOLTAGE_MARGIN_V), limits["cell_min_v"] + _HEADROOM_V
        )
        notes.append("over_voltage now trips at %.2f V" % trip_v)
    for name, sign, rated_v in (("over_voltage", 1, cell.v_max), ("under_voltage", -1, cell.v_min)):
        trip_v = rules[name].limit
        if trip_v != trip_v:
            notes.append("UNSAFE: protection.%s is turned off" % name)
        elif sign * (trip_v - rated_v) > (_OVER_RATING_V if sign > 0 else _UNDER_RATING_V):
            notes.append(
                "UNSAFE: %s trips at %.2f V, but the cell's limit is %.2f V" % (name, trip_v, rated_v)
            )
