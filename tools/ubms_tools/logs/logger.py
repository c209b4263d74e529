"""What can be known of a logger. The loggers themselves are the table in loggers.py."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ubms_tools.logs.holes import SHORTEST_S
from ubms_tools.logs.names import Column, meanings, squash, stated_unit


@dataclass(frozen=True)
class Field:
    """A column that its name alone would not explain.

    Besides the roles of names.py: "more_current" is added to the current, and "far_side" is the
    voltage on the other side of a shunt.
    """

    role: str
    pattern: str  # of the whole squashed name
    unit: str | None = None
    factor: float = 1.0  # one count of the column, in `unit`
    rank: int = 0
    unknown: float = math.nan  # what it writes for no reading
    highest: float = math.inf  # a larger reading is garbled
    size_only: bool = False  # its sign says something else
    doubt: str = ""  # what it may be instead, which the user is warned of


@dataclass(frozen=True)
class Records:
    """Rows without a header, among which may be other kinds of record."""

    opening: tuple[str, ...]  # patterns of a sample's first fields
    names: tuple[str, ...]  # "cell" stands for as many cells as the row has room for
    period_s: float | None = None  # where the field called "time" is left empty


@dataclass(frozen=True)
class History:
    """A row for each change of one sensor. These are patterns of the squashed names of its three columns."""

    sensor: str
    value: str
    time: str


@dataclass(frozen=True, eq=False)
class Logger:
    name: str

    # How it is recognised.
    signature: tuple[str, ...]  # each pattern matches some squashed column name
    preamble: str = ""  # a pattern found in the lines above the header
    shows: dict[str, str] = field(default_factory=dict)  # a column, and a value in one of its first rows
    records: Records | None = None
    history: History | None = None

    # What its columns hold.
    fields: tuple[Field, ...] = ()
    only_fields: bool = False  # its other columns mean nothing, whatever they are called
    units: dict[str, str] = field(default_factory=dict)  # by role, assumed where a name gives none
    usual_peak_a: float = 30.0  # without a unit, only a current within this passes for amperes
    usual_v: tuple[float, float] | None = None  # outside this, the program that wrote the file misscaled it
    states: dict[str, int] = field(default_factory=dict)  # codes: 1 for discharge, -1 for charge
    void: dict[str, str] = field(default_factory=dict)  # a column, and values that mark a row as no reading
    channel: str = ""  # a column that tells one battery from another
    row_needs: str = ""  # "current" or "voltage": a row without it is of other things, and is left out
    unnamed_fields: int = 0  # its rows may have so many more fields than its header
    refusal: str = ""  # why it cannot be read

    # Its conventions.
    positive: str | None = None  # "charge" or "discharge"; None if that is up to whoever wired it
    signed: bool = True  # False if some versions write only the size of the current
    time_of_day: bool = False  # its count of time starts again at midnight
    local_time: bool = False  # its clock goes back an hour when summer time ends
    restarts: bool = False  # its count of time starts again at each reset
    steady_pace: bool = False  # it never slows down, so any long interval is a hole
    shortest_hole_s: float = SHORTEST_S

    @property
    def has_fixed_sign(self) -> bool:
        """Whether its firmware sets the sign. A tester's export has settings for it."""
        return self.only_fields and self.signed and self.positive is not None

    def matches(self, names: Sequence[str], above: str, sample: Sequence[Sequence[str]]) -> bool:
        return (
            all(positions(pattern, names) for pattern in self.signature)
            and bool(re.search(self.preamble, above))
            and all(
                any(
                    re.fullmatch(value, row[index].strip())
                    for index in positions(name, names)
                    for row in sample
                )
                for name, value in self.shows.items()
            )
        )

    def column(self, index: int, name: str, role: str) -> Column | None:
        """The column of this name, if it can serve in this role."""
        key = squash(name)
        own = next((each for each in self.fields if re.fullmatch(each.pattern, key)), None)
        if own is None:
            general = {} if self.only_fields else meanings(name)
            return Column(index, name, role, *general[role]) if role in general else None
        if own.role != role:
            return None
        stated = stated_unit(name, role)
        unit, factor = (stated, 1.0) if stated else (own.unit, own.factor)
        return Column(
            index, name, role, unit, own.rank, factor, own.unknown, own.highest, own.size_only, own.doubt
        )


def positions(pattern: str, names: Sequence[str]) -> list[int]:
    return [index for index, name in enumerate(names) if pattern and re.fullmatch(pattern, squash(name))]
