"""Puts the findings as the status has them: in units, and in words for the owner."""

from micropython import const

from ubms.estimators.findings import resistance
from ubms.estimators.findings.verdicts import HIGH_RESISTANCE, LEAK, LOW_CAPACITY, LOW_CHARGE, SENSE_WIRE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.findings.verdicts import Finding

_KINDS = ("leak", "high_resistance", "low_capacity", "low_charge", "sense_wire")
_URGENT_POINTS = const(2)  # a day
_GROWING = const(1.8)  # times the earlier rate
_CLEAR = const(1.5)  # times the evidence that is needed
_FIRE = "This is a fire risk. Stop charging, move the pack away from all that can burn, and replace the cell."
_SLOW = "Check that its balancer is not stuck on. If not, replace the cell, and never charge unattended."


def listed(found: list, known: resistance.Resistance, cells: int, capacity_ah: float) -> list:
    """Return a dict for each finding, the gravest kind first. `capacity_ah` is that of a sound cell."""
    shown = {(one.kind, one.index): one for one in found if not one.pending}
    result = []
    for kind, index in sorted(shown):
        # A leak explains a low charge, and one wire explains the two cells that it joins.
        if kind == LOW_CHARGE and (LEAK, index) in shown:
            continue
        if kind == SENSE_WIRE and (kind, index - 1) in shown:
            continue
        one, cell = shown[kind, index], index + 1
        if kind == LEAK:
            own = _leak(one, capacity_ah)
        elif kind == HIGH_RESISTANCE:
            own = _high_resistance(one.size * resistance.pack_ohm(known), known.load_square)
        elif kind == LOW_CAPACITY:
            own = _low_capacity(capacity_ah / (1 + one.size), capacity_ah)
        elif kind == LOW_CHARGE:
            own = _low_charge(one.size * capacity_ah)
        else:
            own = _sense_wire(cell, cells, (kind, index + 1) in shown)
        sure = "clear" if one.evidence >= _CLEAR else "likely"
        fields = {"kind": _KINDS[kind], "cell": cell, "age_s": round(one.age_s), "confidence": sure}
        fields["urgent"] = False
        fields.update(own)
        fields["text"] = "Cell %d %s." % (cell, own["text"])
        result.append(fields)
    return result


def _leak(one: "Finding", capacity_ah: float) -> dict:
    leak_ma, points = one.size * capacity_ah * 3.6e6, one.size * 8.64e6
    growing = one.size > _GROWING * one.earlier
    urgent = points >= _URGENT_POINTS
    return {
        "leak_ma": leak_ma,
        "points_per_day": points,
        "growing": growing,
        "urgent": urgent,
        "text": "leaks %.1f mA, or %.1f points a day%s"
        % (leak_ma, points, ", and faster than before" * growing),
        "advice": _FIRE if urgent else _SLOW,
    }


def _high_resistance(ohm: float, load_square: float) -> dict:
    heat_w = ohm * load_square
    return {
        "extra_ohm": ohm,
        "heat_w": heat_w,
        "text": "has %.2f milliohms more than the others, which makes %.2f W at the usual load"
        % (ohm * 1000, heat_w),
        "advice": "Check its busbars and welds for a loose or warm joint. If they are sound, it is the cell.",
    }


def _low_capacity(own_ah: float, others_ah: float) -> dict:
    lost_ah = others_ah - own_ah
    return {
        "capacity_ah": own_ah,
        "lost_ah": lost_ah,
        "text": "holds %.2f Ah, which costs the pack %.2f Ah" % (own_ah, lost_ah),
        "advice": "If it is a group in parallel, look for a broken weld or fuse. Otherwise replace it.",
    }


def _low_charge(gain_ah: float) -> dict:
    return {
        "gain_ah": gain_ah,
        "text": "is out of balance, and balancing would give back about %.2f Ah" % gain_ah,
        "advice": "Let the balancer work at full charge for longer, or charge this cell alone.",
    }


def _sense_wire(cell: int, cells: int, with_next: bool) -> dict:
    """Wire 0 is at the pack's negative end, and wire k at the positive end of cell k."""
    wires = [cell] if with_next or cell == cells else [0] if cell == 1 else [cell - 1, cell]
    return {
        "wires": wires,
        "text": "has a reading that cannot be believed: suspect sense wire " + " or ".join(map(str, wires)),
        "advice": "Measure the cell with a meter, and mend the wire. Wire 0 is at the pack's negative end.",
    }
