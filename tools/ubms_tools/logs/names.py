"""What a log's words say: a column's role and unit, and a step's direction."""

import difflib
import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ubms_tools.logs.limits import LONGEST_FIELD, MAX_COLUMNS

_CACHED_NAMES = 3 * MAX_COLUMNS  # a header with and without its units, and the text around it


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: str
    unit: str | None = None
    rank: int = 0  # of two columns with one role, the lower rank is used
    factor: float = 1.0  # one count of the column, in `unit`
    unknown: float = math.nan  # what the logger writes for no reading
    highest: float = math.inf  # a larger reading is garbled
    size_only: bool = False  # its sign says something else
    doubt: str = ""  # what it may be instead

    def __str__(self) -> str:
        return f"'{self.name}'"


def span(columns: list[Column]) -> str:
    return ", ".join(map(str, columns)) if len(columns) <= 3 else f"{columns[0]} to {columns[-1]}"


AMBIENT_RANK = 2  # of a temperature that is not the cell's

# Patterns match a whole name as `squash` leaves it: one of the role's names, then perhaps a unit.
_VOLTS = {"V": "v|volts?", "mV": "mv|millivolts?"}
_AMPERES = {"A": "a|amps?|amperes?", "mA": "ma|mamps?|milliamps?|milliamperes?", "uA": r"ua|\?+a|microamps?"}
_CHARGE = {"Ah": "ah|ahr|amphr|amphours?|amperehours?", "mAh": "mah|mahr|mamphr"}
_TIME = {
    "s": "s|secs?|seconds?|ssx+|mmss",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": r"us|\?+s|micros|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "m|mins?|minutes?|h?hmm",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
    "": "(?:hoursin)?d*h+m+(?:in)?s+(?:ms|x+|f+|0+)?|utc|local|iso(?:8601|string)?",  # the values say it
}
_DEGREES = {
    "C": r"\?*(?:deg(?:rees?)?|o)?(?:c|celsius)|\?+",
    "F": r"\?*(?:deg(?:rees?)?)?(?:f|fahrenheit)",
    "K": r"\?*(?:k|kelvin)",
}
_BATTERY = "(?:battery|batt?|pack|total|terminal|measured|module|stack)"
_SENSOR = r"(?:[a-z]?\d+|positive|negative|mid)?"

# role: (its names from the most to the least preferred, its units)
_ROLES: dict[str, tuple[tuple[str, ...], dict[str, str]]] = {
    "time": (
        (
            "(?:test|total|cumulative|prog|program|run|elapsed)time|programduration|timeelapsed|elapsed"
            "|test(?=sec|min|hr)|总时间|测试时间",
            "time|relativetime|reltime|zeit|temps|tiempo|uptime|时间|相对时间",
            "t|duration|(?=(?:milli|micro)?seconds$|secs?$|millis$|micros$|ms$|minutes$|hours$)",
        ),
        _TIME,
    ),
    "clock": (
        (
            "date(?:and)?time|timestamp|(?:dpt|real|absolute|system|clock|unix|epoch)time|timeofday"
            "|last(?:changed|updated)|unix|epoch|dpt|clock|uts|uhrzeit|zeitstempel|绝对时间",
            "date|datestamp|datum|日期",
        ),
        _TIME,
    ),
    "step_time": (("steptime|tstep|stepduration|step(?=sec|min)",), _TIME),
    "current": (
        (
            f"{_BATTERY}?(?:current|curr?|i)|(?:current|i){_BATTERY}|strom|courant|corriente|电流"
            f"|{_BATTERY}?(?=(?:m|milli)?amp(?:ere)?s?$)|amps",
            "<i>|(?:cell|load|shunt|avg|average|charge|discharge)current|icell|ccur|(?=m?a$)",
        ),
        _AMPERES,
    ),
    "voltage": (
        (
            f"{_BATTERY}?(?:voltage|volts?|vol|v|u)|(?:voltage|v|u){_BATTERY}|potential|ecell|spannung"
            "|tension|voltaje|电压",
            "eweece|<ecell>|(?:cell|bus)(?:voltage|volts|v)?|[uv](?:cell|bus)|cvol|(?=mv$|millivolts$)",
            "ewe|<ewe>|<ewev>|load(?:voltage|volts|(?=m?v$))",
        ),
        _VOLTS,
    ),
    "cell": (
        (
            r"cells?\d+(?:voltage|volts?)?|(?:cell(?:voltages?|volts?|v)|(?:voltage|v|u)cell)[a-z]?\d+",
            r"(?:v|u|c|cp|vc|voltage|auxvoltage)\d+",  # these may as well be other probes
        ),
        _VOLTS,
    ),
    "temperature": (
        (
            rf"(?:{_BATTERY}|cell\d*|surface|aux|log|c|csurf)?temp(?:eratur[ea]?)?"
            rf"(?:{_BATTERY}|cell|surface)?{_SENSOR}|t(?:cell|batt?)|(?:t|ntc)\d+|auxchtu\d+t|温度",
            r"t|aux\d+(?=[cf]$)",
            "(?:ambient|amb|chamber|env?|ev)temp(?:erature)?|t(?:emp(?:erature)?)?(?:ambient|amb|chamber|env)",
        ),
        _DEGREES,
    ),
    "state": (
        (
            "(?:step|battery|charge)?(?:state|status|mode|type)|md|command|stepname|instructionname|direction"
            "|phase|operation|action|step|chargedischarge|cd|(?:is)?(?:dis)?charging|状态|工步类型",
        ),
        {},
    ),
    "step": (("step(?:index|id|number|no|count)?|工步号",), {}),
    "cycle": (("cycle(?:index|id|number|no|count1?|c)?|cyc|cyccount|循环号",), {}),
    "charged": (
        ("(?:charge|charging|chg)(?:capacity|cap)|qcharge|amphourscharge|ahcha?|capacitancechg",),
        _CHARGE,
    ),
    "discharged": (
        (
            "(?:discharge|discharging|dchg)(?:capacity|cap)|qdischarge|amphoursdischarge|ahdch|capacitancedchg",
        ),
        _CHARGE,
    ),
    "soc": (
        (
            "(?:true|ref|reference|actual)soc|soc(?:true|ref|reference|actual)",
            f"(?:{_BATTERY}|bms)?(?:r?soc|stateofcharge)(?:bms)?",
            f"{_BATTERY}(?:level|remaining|(?=%|percent))|remaining(?=%|percent)",
        ),
        {"%": "%|pct|percent(?:age)?"},
    ),
    "counter": (("qqo|ahaccu|ah(?=ah)|netcapacity|(?=m?ah$|m?amph)", "capacity|cap|charge|容量"), _CHARGE),
}
_MEASURED_AS = {"far_side": "voltage", "more_current": "current"}
_DISCHARGE = re.compile(
    r"^(d|dis|ela|(cc|cv|cp|cr)+ ?d)$|dis ?ch|dcha?r?g|\bdch|dsch?g|dsg|decharg|descarg|entlad|放电"
)
_CHARGE_STATE = re.compile(
    r"^(c|ch|cha|lad|(cc|cv|cp)+ ?c)$|充电"
    r"|\b(cc|cv|cp|pre|re)*(charge|charging|chg|chrg|carga|laden)(cc|cv)*\b"
)
_YES_OR_NO = {"1": 1, "true": 1, "yes": 1, "0": -1, "false": -1, "no": -1}
_NEITHER = re.compile(r"\b(rest|pause|wait|idle|not?)\b")
_QUANTITY = re.compile("current|amps|volt|temp|cell")
_NOT_THE_READING = re.compile(
    "min(imum)?|max(imum)?|lowest|highest|average|mean|delta|target|nominal|rated|design|limit|balanc(e|er|ing)"
    "|pv|solar|panel|grid|ac|mains|input|output|shunt|mos|mosfet|tube|fet|cpu|chip|internal|heatsink|radiator"
)
UNLOADED = re.compile("unloaded|(no|off)[ _-]?load", re.IGNORECASE)
_LOAD_WORDS = re.compile(f"({UNLOADED.pattern}|loaded|(on|under)[ _-]?load)([ _]reading)?", re.IGNORECASE)
_OFTEN_MISSPELT = ("voltage", "current", "temperature")


@lru_cache(maxsize=_CACHED_NAMES)
def squash(name: str) -> str:
    """Lower case without punctuation. A sign that code pages mangle, such as ° or µ, becomes '?'."""
    name = re.sub("[\xa1-\xff]", "?", name.replace("\ufeff", ""))
    name = unicodedata.normalize("NFKC", name).lower()
    return re.sub(r"[^a-z0-9|<>?%\u4e00-\u9fff]", "", re.sub(r"[^\0-\x7f\u4e00-\u9fff]", "?", name))


@lru_cache(maxsize=_CACHED_NAMES)
def meanings(name: str) -> dict[str, tuple[str | None, int]]:
    """The unit and rank of a column of this name, for each role it could have."""
    if len(name) > LONGEST_FIELD:
        return {}
    if name.lower().startswith("sensor."):
        return sensor_meanings(name)
    if (bare := without_load(name)) != name:  # a reading off load is the second choice
        later = bool(UNLOADED.search(name))
        return {role: (unit, rank + later) for role, (unit, rank) in meanings(bare).items()}
    key = squash(name)
    if not key or key[0].isdigit():
        return {}
    return _match(key) or {role: (unit, rank + 1) for role, (unit, rank) in _match(_respell(name)).items()}


@lru_cache(maxsize=_CACHED_NAMES)
def sensor_meanings(name: str) -> dict[str, tuple[str | None, int]]:
    """`meanings` for a name such as sensor.jk_bms_total_voltage, of which only the end says what it is."""
    domain, _, rest = name.lower().partition(".")
    words = re.sub(r"(?<=temperature)_sensor", "", rest).split("_")
    for start in range(len(words)) if domain == "sensor" else ():
        ending = "".join(words[start:])
        found = _match(squash(ending)) if _QUANTITY.search(ending) else {}
        if found := {
            role: found[role] for role in found.keys() & {"current", "voltage", "cell", "temperature"}
        }:
            of_battery = re.match(_BATTERY, ending)
            before = words[start - 1] if start else ""
            if _NOT_THE_READING.fullmatch(before) and not (of_battery and before == "solar"):
                return {}
            # Beside a battery's voltage, a bare one is rather the inverter's.
            return {
                role: (unit, 2 * rank + (not of_battery) if role in ("current", "voltage") else rank)
                for role, (unit, rank) in found.items()
            }
    return {}


def without_load(name: str) -> str:
    """A name without the words that say whether the reading was taken under load."""
    return _LOAD_WORDS.sub("", name)


def stated_unit(name: str, role: str) -> str | None:
    """The unit that a name ends in, for a column that the user has picked."""
    if (role := _MEASURED_AS.get(role, role)) in meanings(name):
        return meanings(name)[role][0]
    last_word = re.split(r"[\s_/(\[,#]", name.strip(" )]"))[-1]
    return unit_named(last_word, role)


def unit_named(text: str, role: str) -> str | None:
    key, (_, units) = squash(text), _ROLES[_MEASURED_AS.get(role, role)]
    return next((unit for unit, pattern in units.items() if re.fullmatch(pattern, key)), None) or None


@lru_cache(maxsize=256)
def direction(state: str, column_name: str) -> int:
    """1 if a value in a charge/discharge column means discharge, -1 if it means charge, else 0."""
    answer = _YES_OR_NO.get(state.strip().lower())
    if answer and (question := re.fullmatch("(?:is)?(dis)?charging", squash(column_name))):
        return answer if question[1] else -answer
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", state))
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", unaccented).lower()))
    if _NEITHER.search(words):
        return 0
    return 1 if _DISCHARGE.search(words) else -1 if _CHARGE_STATE.search(words) else 0


def _match(key: str) -> dict[str, tuple[str | None, int]]:
    found = {}
    for role, (names, units) in _ROLES.items():
        for rank, pattern in enumerate(names):
            if match := re.fullmatch(f"(?:{pattern})(?:(?:in)?({'|'.join(units.values())}))?", key):
                found[role] = (unit_named(match[1] or "", role), rank)
                break
    return found


def _respell(name: str) -> str:
    def correct(word: re.Match[str]) -> str:
        return next(iter(difflib.get_close_matches(word[0], _OFTEN_MISSPELT, 1, 0.85)), word[0])

    return squash(re.sub("[a-z]{6,12}", correct, name.lower()))
