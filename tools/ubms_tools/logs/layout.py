"""Choosing which column serves which role."""

import re
from dataclasses import dataclass, replace

from ubms_tools.errors import UserError
from ubms_tools.logs.clocks import has_date, is_time
from ubms_tools.logs.header import Header, position_of
from ubms_tools.logs.log import EXTRA_COLUMNS
from ubms_tools.logs.logger import Logger
from ubms_tools.logs.loggers import HOME_MADE
from ubms_tools.logs.names import Column, meanings, squash, stated_unit, unit_named
from ubms_tools.logs.numbers import is_number, split_number
from ubms_tools.logs.options import UNITS, LogOptions
from ubms_tools.logs.repeats import Repeats, choose_set, is_alike

_PLAIN = ("time_s", "current_a", "voltage_v", "temperature_c")
NO_CURRENT = Column(-1, "current_a", "current", "A")  # of a log that is read for its voltage alone: all zeros


@dataclass(frozen=True)
class Layout:
    logger: Logger
    plain: bool  # it has time_s and current_a, in any case
    time: Column  # its role is "time", "clock" or "step_time"
    date: Column | None  # where the time is only the time of day
    clock: Column | None  # a date and time beside the elapsed time
    current: Column
    voltage: Column | None  # None if it is the sum of the cells
    cells: list[Column]
    temperatures: list[Column]
    states: list[Column]
    aids: dict[str, Column]  # by role: step, cycle, soc and the charge counters; and the plain log's extras
    more_currents: list[Column]  # of further loads on the battery
    far_side: Column | None  # the voltage on the other side of the shunt
    notes: list[str]

    @property
    def has_conventions(self) -> bool:
        """Whether the file is a known product's, and not of columns that its owner chose."""
        return self.logger.positive is not None

    def measurements(self) -> list[Column]:
        return [each for each in (self.current, self.voltage, *self.cells) if each and each is not NO_CURRENT]

    def time_text(self, fields: list[str]) -> str:
        time = fields[self.time.index]
        return on_date(fields[self.date.index], time) if self.date else time


def on_date(date: str, time: str) -> str:
    return f"{date.strip().removesuffix(' 00:00:00')} {time.strip()}" if time.strip() else ""


def choose_columns(header: Header, options: LogOptions) -> Layout:
    if not header.sample:
        below = f"below the header ({header.table.place(header.number)})" if header.number else "in the file"
        raise UserError(f"no rows of numbers {below}")
    logger = header.logger
    if logger.refusal:
        raise UserError(f"{logger.name}: {logger.refusal}")
    columns = _Candidates(header, options)
    cells = _in_order(columns.best("cell"), chosen="cell" in options.columns)
    current = NO_CURRENT if options.voltage_only else columns.one("current")
    voltage = columns.one("voltage")
    has_voltage = voltage or (len(cells) > 1 and cells[0].rank == 0)
    time, date, clock = _time_columns(columns)
    if not (time and current and has_voltage):
        found = {"time": time, "current": current, "voltage": has_voltage}
        missing = [role for role, column in found.items() if not column]
        raise UserError(
            f"no {' or '.join(missing)} column among {_listed(header.names)}: "
            f"if there is one, name it with --column {missing[0]}=NAME"
            + (
                ". With no sensor, `ubms replay --voltage-only` estimates it"
                if missing == ["current"]
                else ""
            )
        )
    plain = not logger.only_fields and (_plain_name(time.name), _plain_name(current.name)) == _PLAIN[:2]
    if plain and logger.positive:
        logger = HOME_MADE
    aids = {}
    for role in ("step", "cycle", "charged", "discharged", "soc", *(() if plain else ("counter",))):
        if numeric := [column for column in columns.all(role) if is_number(columns.first_text(column))]:
            aids[role] = numeric[0]
    for index, name in enumerate(map(_plain_name, header.names)):
        if name in EXTRA_COLUMNS and not logger.positive:
            aids[name] = Column(index, name, name)
    on_shunt = voltage and voltage.rank and "voltage" not in options.columns and not options.voltage_only
    layout = Layout(
        logger,
        plain,
        time,
        date,
        clock,
        current,
        voltage,
        cells,
        temperatures=_plain_first([each for each in columns.all("temperature") if each.index != time.index]),
        states=columns.all("state"),
        aids=aids,
        more_currents=[]
        if "current" in options.columns or options.voltage_only
        else columns.all("more_current"),
        far_side=columns.one("far_side") if on_shunt else None,
        notes=list(filter(None, [columns.repeats.note])),
    )
    used = [column.index for column in (time, *layout.measurements())]
    if twice := [index for index in used if used.count(index) > 1]:
        raise UserError(f"the column '{header.names[twice[0]]}' cannot serve two roles: check --column")
    return layout


class _Candidates:
    """The columns of a header by role, with the user's choices in the place of ours."""

    def __init__(self, header: Header, options: LogOptions) -> None:
        self.header = header
        self.options = options
        self.chosen: dict[str, list[int]] = {}
        self.repeats = Repeats()
        currents = self.all("current")
        self.chosen = {
            role: [self._position(role, name) for name in names] for role, names in options.columns.items()
        }
        alike = [each for each in currents if is_alike(each.name, currents[0].name)]
        self.repeats = choose_set(header, alike, next(iter(self.chosen.get("current", [])), None))

    def all(self, role: str) -> list[Column]:
        """In order of preference."""
        names, units, logger = self.header.names, self.header.units, self.header.logger
        found = []
        if role in self.chosen:
            for index in self.chosen[role]:
                name = names[index]
                unit = unit_named(units[index], role) or stated_unit(name, role)
                own = logger.column(index, name, role) if logger.only_fields else None
                is_clock = role == "time" and "clock" in meanings(name)
                found.append(
                    replace(own, rank=0) if own else Column(index, name, "clock" if is_clock else role, unit)
                )
        else:
            taken = {index for indices in self.chosen.values() for index in indices} | self.repeats.hidden
            for index, name in enumerate(names):
                spellings = (f"{name} {units[index]}".strip(), name) if name and index not in taken else ()
                found += list(filter(None, (logger.column(index, each, role) for each in spellings)))[:1]
        return sorted(filter(None, map(self._with_unit, found)), key=lambda column: column.rank)

    def best(self, role: str) -> list[Column]:
        found = self.all(role)
        if role == "voltage" and self.header.logger.row_needs:  # it may list sensors that are not there
            found = [column for column in found if self._has_readings(column)] or found
        return [column for column in found if column.rank == found[0].rank]

    def one(self, role: str) -> Column | None:
        found = _plain_first(self.best(role))
        if len(found) > 1:
            choices = " and ".join(f"{column} (column {column.index + 1})" for column in found)
            raise UserError(f"{choices} could each be the {role}: choose with --column {role}=NUMBER")
        return found[0] if found else None

    def first_text(self, column: Column) -> str:
        return next(filter(None, (row[column.index].strip() for row in self.header.sample)), "")

    def _has_readings(self, column: Column) -> bool:
        return any(re.search("[1-9]", row[column.index]) for row in self.header.sample)

    def _position(self, role: str, name: str) -> int:
        index = position_of(name, self.header.names)
        if index is None:
            raise UserError(
                f"--column {role}={name}: no single such column among {_listed(self.header.names)}"
            )
        return index

    def _with_unit(self, column: Column) -> Column | None:
        role = "time" if column.role in ("clock", "step_time") else column.role
        role = "voltage" if role == "far_side" else role
        if role not in UNITS:
            return column
        if role in self.options.units:
            return replace(column, unit=self.options.units[role], factor=1.0)
        written = split_number(self.first_text(column))[1]  # as in '3.7 V'
        unit = unit_named(written, role)
        if written and not unit:
            if len(meanings(column.name)) > 1:
                return None  # a 'T' in °C is no time
            raise UserError(f"{column} is in '{written}', which is not a unit of {role}")
        return replace(column, unit=unit or column.unit)


def is_plain_name(name: str) -> bool:
    """Whether it is spelt exactly as in a plain log. Others who write Current_A have their own habits."""
    return _plain_name(name) in _PLAIN and _plain_name(name) in name


def _plain_first(columns: list[Column]) -> list[Column]:
    """A column with a plain log's name leaves no doubt, whatever stands beside it."""
    return [column for column in columns if _plain_name(column.name) in _PLAIN] or columns


def _plain_name(name: str) -> str:
    """Without a comment mark before it, or the unit from a row of units after it."""
    return re.sub(r"^\W+|(?<=_[savc]) .*|\W+$", "", name.lower())


def _time_columns(columns: _Candidates) -> tuple[Column | None, Column | None, Column | None]:
    """The time, a date to go before it, and a clock to check it against."""
    clocks = columns.all("clock")
    readable = [each for each in clocks if is_time(text := columns.first_text(each)) or is_number(text)]
    dated = [each for each in readable if has_date(columns.first_text(each))]
    time = columns.one("time")
    if time and time.rank > 1 and not time.unit and readable:  # a bare 'T' is rather a temperature
        time = None
    time = time or _finest(columns, readable)
    time = time or next(iter(columns.all("step_time")), None)
    if time is None:
        return None, None, None
    text = columns.first_text(time)
    if is_time(text) and not has_date(text) and (time.rank or time.role == "clock"):
        for each in clocks:
            days = {row[each.index].strip().removesuffix(" 00:00:00") for row in columns.header.sample}
            if each != time and all(":" not in day and has_date(f"{day} {text}") for day in days):
                return time, each, None
    return time, None, next((each for each in dated or readable if each.index != time.index), None)


def _finest(columns: _Candidates, clocks: list[Column]) -> Column | None:
    """The first clock, unless another one with dates tells more of the rows apart."""
    calendars = [each for each in clocks[1:] if _is_calendar(columns.first_text(each))]
    sample = columns.header.sample
    return max(
        clocks[:1] + calendars, key=lambda each: len({row[each.index] for row in sample}), default=None
    )


def _is_calendar(text: str) -> bool:
    return has_date(text) or bool(re.fullmatch(r"\d{10}(\d{3})?([.,]\d*)?", text))  # or Unix time


def _in_order(cells: list[Column], chosen: bool) -> list[Column]:
    """Cells by their number, in banks if they have letters, as in 'Cell Voltage B2'."""
    if chosen or not cells:
        return cells

    def place(column: Column) -> tuple[str, int]:
        bank, number = re.findall(r"(?:voltage([a-z]))?(\d+)", squash(column.name))[-1]
        return bank, int(number)

    cells = sorted(cells, key=place)
    previous = ("", 0)
    for index, (bank, number) in enumerate(map(place, cells)):
        follows = number == previous[1] + 1 if index and bank == previous[0] else number <= 1
        if not follows and cells[0].rank == 0:
            raise UserError(
                f"a cell's column is missing or repeated before {cells[index]}: "
                "name each with --column cell=NAME, or give --column cell=none"
            )
        previous = bank, number
    return cells


def _listed(names: list[str]) -> str:
    shown = [f"'{name[:40]}'" for name in names if name]
    return ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")
