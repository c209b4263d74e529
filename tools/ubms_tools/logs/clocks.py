"""Durations, times of day and dates, as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np

DAY_S = 86400.0
_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
# This is only a short cut, for long logs: _MOMENT takes it too.
_USUAL_MOMENT = re.compile(r"(\d+[-./]\d+[-./]\d+) (\d\d):(\d\d):(\d\d(?:\.\d+)?)")
_DURATION = re.compile(
    r"(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[-. :](?=\d+:\d+:\d\d?(?!\d))))?"
    r"(?P<hours>\d+):(?P<minutes>\d+):(?P<seconds>\d+(?:[.,]\d*)?(?:e-\d+)?)(?::(?P<ms>\d{3}))?"
)
_TWO_FIELDS = re.compile(r"(\d+):(\d\d?([.,]\d+)?)")
_MOMENT = re.compile(
    r"(?P<date>.*?)[\st,_]*(?<![\d:])(?P<hours>\d\d?):(?P<minutes>\d\d)(?::(?P<seconds>\d\d?(?:[.,:]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?:(?P<zone_h>[-+]\d\d):?(?P<zone_min>\d\d)?)?"
)


def readable_unit(span_s: float) -> tuple[str, float]:
    """The unit that suits a span of time, and its seconds."""
    units = (("days", DAY_S), ("h", 3600.0), ("min", 60.0))
    return next((unit for unit in units if span_s >= 4 * unit[1]), ("s", 1.0))


def duration(span_s: float) -> str:
    name, seconds = readable_unit(span_s)
    return f"{span_s / seconds:.4g} {name}"


def is_time(text: str) -> bool:
    return not math.isnan(_seconds(text, 1.0, False))


def has_date(text: str) -> bool:
    text = text.strip().lower()
    moment = _MOMENT.fullmatch(text)
    return bool(moment and moment["date"] and not _DURATION.fullmatch(text))


def is_hours_or_minutes(text: str) -> bool:
    """Whether this is like 12:30, which may be hours and minutes or minutes and seconds."""
    match = _TWO_FIELDS.fullmatch(text.strip())
    return bool(match and not match[3])


def parse_times(texts: Sequence[str], last_field_s: float = 1.0) -> np.ndarray:
    """Seconds since zero, midnight or 1970, whichever the texts count from; NaN for anything else."""
    return np.array([_seconds(text, last_field_s, False) for text in texts])


def parse_dates(texts: Sequence[str], day_first: bool) -> np.ndarray:
    """Seconds since 1970. Spreadsheets write midnight as the date alone."""
    if all(map(_ISO.match, texts)):
        with suppress(ValueError):
            return np.array([_since_1970(datetime.fromisoformat(text)) for text in texts])
    return np.array([_date_seconds(text, day_first) for text in texts])


def _date_seconds(text: str, day_first: bool) -> float:
    if usual := _USUAL_MOMENT.fullmatch(text):
        day, hours, minutes, seconds = usual.groups()
        return int(hours) * 3600 + int(minutes) * 60 + float(seconds) + _midnight(day, day_first)
    text = text if ":" in text else f"{text} 00:00"
    return _seconds(text, 1.0, day_first) if has_date(text) else math.nan


def _since_1970(moment: datetime) -> float:
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _seconds(text: str, last_field_s: float, day_first: bool) -> float:
    text = text.strip().lower()
    if match := _DURATION.fullmatch(text):
        return int(match["days"] or 0) * DAY_S + _since_midnight(match) + int(match["ms"] or 0) / 1000
    if match := _TWO_FIELDS.fullmatch(text):
        return (int(match[1]) * 60 + float(match[2].replace(",", "."))) * last_field_s
    if not (match := _MOMENT.fullmatch(text)):
        return math.nan
    seconds = _since_midnight(match)
    if match["half"]:
        seconds = seconds % (DAY_S / 2) + (DAY_S / 2 if match["half"] == "p" else 0)
    if zone := match["zone_h"]:
        seconds -= int(zone) * 3600 + int(zone[0] + (match["zone_min"] or "0")) * 60
    return seconds + (_midnight(match["date"], day_first) if match["date"] else 0)


def _since_midnight(match: re.Match[str]) -> float:
    seconds = (match["seconds"] or "0").replace(",", ".").replace(":", ".")
    return int(match["hours"]) * 3600 + int(match["minutes"]) * 60 + float(seconds)


@lru_cache(maxsize=64)
def _midnight(date: str, day_first: bool) -> float:
    from dateutil import parser

    if len(re.findall(r"\d+|[a-z]+", date)) < (2 if re.search("[a-z]", date) else 3) and not re.fullmatch(
        r"\d{8}", date
    ):
        return math.nan
    try:
        year_first = re.match(r"\d{4}", date)
        day = parser.parse(date, default=_EPOCH, dayfirst=day_first and not year_first, ignoretz=True)
    except (ValueError, ArithmeticError):
        return math.nan
    return (day - _EPOCH).total_seconds()
