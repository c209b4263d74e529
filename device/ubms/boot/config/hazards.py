"""Says where checked sources cannot protect the pack, or would be harmed by it.

`levels` are where protection trips: cell_min_v, cell_max_v, discharge_a and charge_a, all positive.
"""

from ubms.frontends import drivers


def warnings(sources: list, levels: dict) -> "list[str]":
    return ["UNSAFE: " + text for text in to_chips(sources, levels) + _to_pack(sources, levels)]


def to_chips(sources: list, levels: dict) -> "list[str]":
    """What the pack would do to the chips. `ubms init` refuses these."""
    found = []
    for source in sources:
        harms = drivers.driver(source["type"]).hazards(source, levels["cell_min_v"], levels["cell_max_v"])
        full_v = round(source["cells"] * levels["cell_max_v"], 2)
        if full_v > source.get("rated_v", full_v):
            harms.append(
                "%d cells reach %.1f V, which can destroy a chip rated for %d V"
                % (source["cells"], full_v, source["rated_v"])
            )
        found += ["%s: %s" % (source["name"], harm) for harm in harms]
    return found


def _to_pack(sources: list, levels: dict) -> "list[str]":
    """What the chips cannot see."""
    found = []
    for source in sources:
        problems = _of_cells(source, levels) if source["cells"] else []
        problems += _of_current(source, levels) if source["has_current"] else []
        found += ["%s: %s" % (source["name"], problem) for problem in problems]
    return found


def _of_cells(source: dict, levels: dict) -> "list[str]":
    found = []
    _, highest_v = source["cell_range_v"]
    if levels["cell_max_v"] > highest_v:
        found.append(
            "it reads cells only up to %.2f V, short of the %.2f V trip; more is over-voltage"
            % (highest_v, levels["cell_max_v"])
        )
    if source.get("equal_shares"):
        found.append("it sees only the sum of its %d cells, so no single cell is protected" % source["cells"])
    return found


def _of_current(source: dict, levels: dict) -> "list[str]":
    found = []
    lowest_a, highest_a = source["current_range_a"]
    for direction, range_a in (("discharge", highest_a), ("charge", -lowest_a)):
        trip_a = abs(levels[direction + "_a"])
        if not range_a:
            found.append("it cannot measure %s current, which is neither counted nor protected" % direction)
        elif trip_a > range_a:
            found.append(
                "it reads %s current only up to %.3g A, short of the %.3g A trip; more is over-current"
                % (direction, range_a, trip_a)
            )
    if levels["discharge_a"] > source.get("highest_trip_a", levels["discharge_a"]):
        found.append(
            "its own over-current trip is at most %.3g A, below the %.3g A trip"
            % (source["highest_trip_a"], levels["discharge_a"])
        )
    return found
