"""The flags that settle what a log leaves open."""

import argparse
from collections.abc import Collection
from dataclasses import dataclass, field

from ubms_tools.errors import UserError

# What one of each unit is in seconds, amperes and volts.
SCALES = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6},
    "voltage": {"V": 1.0, "mV": 1e-3},
    "cell": {"V": 1.0, "mV": 1e-3},
}
UNITS: dict[str, Collection[str]] = {**SCALES, "temperature": ("C", "F", "K")}
ROLES = (*UNITS, "state")
REQUIRED = ("time", "current", "voltage")


@dataclass(frozen=True)
class LogOptions:
    positive: str | None = None  # "charge" or "discharge"
    columns: dict[str, list[str]] = field(default_factory=dict)  # role: names or numbers; [] for none
    units: dict[str, str] = field(default_factory=dict)  # role: one of UNITS[role]
    sheet: str | None = None
    decimal: str | None = None  # "." or ","
    date_order: str | None = None  # "dmy" or "mdy"
    series: int | None = None
    max_gap_s: float | None = None  # rows further apart have a hole between them
    unsigned: bool = False  # take the current's direction from the voltage
    voltage_only: bool = False  # read no current, and give zeros for it


def add_log_arguments(parser: argparse.ArgumentParser, series: bool = True) -> None:
    """Add the reader's flags; `series` is for commands that need the voltage of a cell."""
    flags = parser.add_argument_group("reading logs", "needed only where a message asks for them")
    sign = flags.add_mutually_exclusive_group()
    sign.add_argument("--positive", choices=("charge", "discharge"), help="what a positive current means")
    sign.add_argument(
        "--unsigned", action="store_true", help="the current has no sign: take each load's from the voltage"
    )
    flags.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help=f"the column, by name or number, that holds one of: {', '.join(ROLES)}; 'none' leaves it out",
    )
    flags.add_argument(
        "--unit", action="append", default=[], metavar="ROLE=UNIT", help="such as current=mA or time=min"
    )
    flags.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    flags.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    flags.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2024")
    flags.add_argument(
        "--max-gap",
        type=float,
        metavar="S",
        help="rows further apart have a hole between them, and no others",
    )
    if series:
        flags.add_argument(
            "--series", type=int, metavar="N", help="cells in series, for a log with only the pack's voltage"
        )


def log_options(args: argparse.Namespace) -> LogOptions:
    series = getattr(args, "series", None)
    if series is not None and series < 1:
        raise UserError(f"--series {series}: a pack has at least 1 cell")
    if args.max_gap is not None and not args.max_gap > 0:
        raise UserError(f"--max-gap {args.max_gap:g}: give a number of seconds above 0")
    decimal = {"point": ".", "comma": ",", None: None}[args.decimal]
    return LogOptions(
        args.positive,
        _columns(args.column),
        _units(args.unit),
        args.sheet,
        decimal,
        args.date_order,
        series,
        args.max_gap,
        args.unsigned,
        getattr(args, "voltage_only", False),
    )


def _columns(settings: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for setting in settings:
        role, name = _split("--column", setting, ROLES)
        names = columns.setdefault(role, [])
        if name.lower() != "none":
            names.append(name)
        if role in REQUIRED and len(names) != 1:
            raise UserError(f"--column {setting}: a log has exactly one {role} column")
    return columns


def _units(settings: list[str]) -> dict[str, str]:
    units = {}
    for setting in settings:
        role, unit = _split("--unit", setting, UNITS)
        known = {name.lower(): name for name in UNITS[role]}
        if unit.lower() not in known:
            raise UserError(f"--unit {setting}: the unit of {role} is one of {', '.join(UNITS[role])}")
        units[role] = known[unit.lower()]
    return units


def _split(flag: str, setting: str, roles: Collection[str]) -> tuple[str, str]:
    role, _, value = (part.strip() for part in setting.partition("="))
    if role.lower() not in roles or not value:
        raise UserError(f"{flag} {setting}: write ROLE=VALUE, where ROLE is one of {', '.join(roles)}")
    return role.lower(), value
