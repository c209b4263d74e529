"""Lays a status out for a terminal of a given size. Telemetry has fewer fields; those are left out."""

import math
import textwrap

from rich.text import Text
from ubms.snapshot.words import alerts, bms_off

from ubms_tools.board.link.status import Status

# Heading, key, scale and decimals of each column of the cells' table.
_COLUMNS = (
    ("V", "voltage_v", 1, 3),
    ("SOC %", "soc", 100, 1),
    ("+- %", "soc_sigma", 100, 1),
    ("R0 mohm", "r0_ohm", 1000, 2),
    ("R1 mohm", "r1_ohm", 1000, 2),
    ("C1 F", "c1_f", 1, 0),
    ("Ah", "capacity_ah", 1, 2),
    ("SOH %", "soh", 100, 0),
)
_MARKS = {"bad": "bold red", "tripped": "bold red", "suspect": "yellow", "bleeding": "cyan", "": ""}
_SIGNS = {"bad": "!", "tripped": "!", "suspect": "*", "bleeding": "~", "": " "}
_LEVELS = {"fault": "red", "finding": "yellow"}
_BAR_WIDTH = 6
_GRID_WIDTH = 13
_ALARM = "bold white on red"


def render(title: str, problem: str, status: Status | None, width: int, height: int) -> Text:
    """With a `problem`, `status` is the last one seen."""
    lines = [Text(title, "bold")]
    if problem:
        lines += Text(f"NO DATA: {problem}", _ALARM).divide(range(width, len(problem) + 9, width))
    if status:
        body = _summary(status)
        fewest_rows = 1 + math.ceil(len(status["cells"]) / max(width // _GRID_WIDTH, 1))
        body += _explained(status, width)[: max(height - len(lines) - len(body) - fewest_rows, 0)]
        body += _cells(status, width, height - len(lines) - len(body))
        for line in body if problem else ():
            line.stylize("dim")
        lines += body
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n").join(lines[:height])


def one_line(status: Status) -> str:
    if not status["cells"]:
        errors = [f"{part}: {error['last']}" for part, error in status.get("errors", {}).items()]
        return "; ".join(["no valid measurements", *errors, *status.get("notes", [])])
    warnings = f"  warnings: {', '.join(status['warnings'])}" if status.get("warnings") else ""
    stopped = "" if status["running"] else "  STOPPED"
    return (
        f"SOC {100 * status['soc']:5.1f} %  {status['voltage_v']:.3f} V  {status['current_a']:+.3f} A  "
        f"faults: {_faults(status) or 'none'}{warnings}{stopped}"
    )


def _faults(status: Status) -> str:
    return ", ".join([*status["faults"], *(f"the BMS has turned {way} off" for way in bms_off(status))])


def _number(value: float | None, scale: float, decimals: int) -> str:
    return "-" if value is None else f"{value * scale:.{decimals}f}"


def _line(label: str, *parts: str | tuple[str, str]) -> Text:
    return Text.assemble((f"{label:<7}", "bold"), *parts)


def _summary(status: Status) -> list[Text]:
    lines = _pack(status) if status["cells"] else [_line("Pack", "no valid measurements")]
    if "faults" in status:
        faults = _faults(status)
        lines.append(_line("Faults", (faults, _ALARM) if faults else ("none", "green")))
        if status.get("warnings"):
            lines[-1].append("   Warnings ", "bold").append(", ".join(status["warnings"]), "yellow")
    if "loop" in status:
        loop = status["loop"]
        lines.append(
            _line(
                "Loop",
                "" if status["running"] else ("STOPPED ", _ALARM),
                ("TOO SLOW ", _ALARM) if loop.get("too_slow") else "",
                f"{status['ticks']} ticks, {loop['late_ticks']} late, {loop['missed_ticks']} missed, "
                f"{loop['overruns']} overruns, worst {loop['worst_tick_us'] / 1000:.1f} ms",
            )
        )
    if bms := status.get("bms"):
        alarms = ", ".join(bms["alarms"] or ()) or "none"
        fet_c = status.get("fet_temperature_c")
        fets = "" if fet_c is None else f"; FETs at {fet_c:.0f} C"
        said = f"{bms['type']} says {_number(bms['soc'], 100, 0)} %, alarms: {alarms}{fets}"
        lines.append(_line("BMS", said))
    for part, error in status.get("errors", {}).items():
        lines.append(_line("Error", (f"{part} ({error['count']}): {error['last']}", "red")))
    if status.get("notes"):
        lines.append(_line("Note", ("; ".join(status["notes"]), "yellow")))
    return lines


def _explained(status: Status, width: int) -> list[Text]:
    """Each fault and finding, in the page's words."""
    return [
        Text(line, _LEVELS[alert.level])
        for alert in alerts(status, [cell["voltage_v"] for cell in status["cells"]])
        if alert.level in _LEVELS
        for line in textwrap.wrap(
            f"{alert.text.rstrip('.')}. {alert.more}", max(width, 20), subsequent_indent="  "
        )
    ]


def _pack(status: Status) -> list[Text]:
    filled = round(_BAR_WIDTH * min(max(status["soc"], 0), 1))
    soc = _line(
        "SOC",
        ("#" * filled, "green"),
        ("." * (_BAR_WIDTH - filled), "dim"),
        (f" {100 * status['soc']:.1f} %", "bold"),
        f" +- {100 * status['soc_sigma']:.1f}",
    )
    kind = "deliverable" if "deliverable_ah" in status else "remaining"  # an older board's
    for unit, decimals in (("Ah", 2), ("Wh", 1)):
        if (amount := status.get(f"{kind}_{unit.lower()}")) is not None:
            soc.append(f"  {amount:.{decimals if amount < 100 else 0}f} {unit}")
    soc.append(f" {kind}")
    for end in ("empty", "full"):
        if (seconds := status.get(f"time_to_{end}_s")) is not None:
            soc.append(f"  {end} in {seconds // 3600:.0f}:{seconds // 60 % 60:02.0f} h")
    volts = [cell["voltage_v"] for cell in status["cells"] if cell["voltage_v"] is not None] or [None]
    way = "in" if status["current_a"] < 0 else "out"
    pack = _line(
        "Pack",
        f"{status['voltage_v']:.2f} V  {abs(status['current_a']):.2f} A {way}"
        f"  {_number(status.get('temperature_c'), 1, 1)} C  SOH {_number(status.get('soh'), 100, 0)} %"
        f"  cells {_number(min(volts), 1, 3)} to {_number(max(volts), 1, 3)} V",
    )
    outputs = _line("Output", *_output(status, "discharge"), "   ", *_output(status, "charge"))
    return [soc, pack, outputs]


def _output(status: Status, way: str) -> list[str | tuple[str, str]]:
    if way in bms_off(status):
        return [f"{way} ", ("OFF at the BMS", _ALARM)]
    if not status["outputs"][way]:
        return [f"{way} ", ("OFF", _ALARM)]
    limits = [limit for limit in status.get("power", {}).get(way, ()) if limit["seconds"] == 10]
    return [f"{way} ", ("on", "green"), *(f", {limit['current_a']:.1f} A for 10 s" for limit in limits)]


def _mark(status: Status, number: int) -> str:
    if number in status.get("bad_cells", ()) or status["cells"][number - 1]["voltage_v"] is None:
        return "bad"
    for mark, key in (("tripped", "fault_details"), ("suspect", "findings")):
        if any(each["cell"] == number for each in status.get(key, ())):
            return mark
    return "bleeding" if number in status.get("balancing", ()) else ""


def _cells(status: Status, width: int, height: int) -> list[Text]:
    if not status["cells"]:
        return []
    return _table(status) if len(status["cells"]) < height else _grid(status, width, height)


def _table(status: Status) -> list[Text]:
    columns = [column for column in _COLUMNS if column[1] in status["cells"][0]]
    lines = [Text("Cell" + "".join(f"{column[0]:>8}" for column in columns), "reverse")]
    for number, cell in enumerate(status["cells"], 1):
        values = "".join(f"{_number(cell[key], scale, decimals):>8}" for _, key, scale, decimals in columns)
        mark = _mark(status, number)
        lines.append(Text(f"{number:4d}{values} {mark}", _MARKS[mark]))
    return lines


def _grid(status: Status, width: int, height: int) -> list[Text]:
    """Voltage and SOC only, in columns. If even that is too much, marked cells and the extremes remain."""
    cells = status["cells"]
    numbers = list(range(1, len(cells) + 1))
    columns = max(width // _GRID_WIDTH, 1)
    room = columns * max(height - 1, 1)
    heading = "Cell, V, SOC %  * suspect  ~ bleeding  ! fault"
    if len(cells) > room:
        middle = sum(cell["soc"] for cell in cells) / len(cells)
        numbers.sort(key=lambda number: (not _mark(status, number), -abs(cells[number - 1]["soc"] - middle)))
        numbers = sorted(numbers[:room])
        heading += f"   ({len(cells) - room} average cells hidden)"
    rows = math.ceil(len(numbers) / columns)
    lines = [Text() for _ in range(rows)]
    for place, number in enumerate(numbers):
        cell, mark = cells[number - 1], _mark(status, number)
        line = lines[place % rows]
        line.append(f"{number:2d}", _MARKS[mark] or "dim")
        values = f"{_number(cell['voltage_v'], 1, 3):>5}{100 * cell['soc']:3.0f}"
        line.append(f"{_SIGNS[mark]}{values:<{_GRID_WIDTH - 3}}", _MARKS[mark])
    return [Text(heading, "reverse"), *lines]
