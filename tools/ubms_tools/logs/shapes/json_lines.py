"""A JSON object on each line, as `ubms monitor --json` and a board's telemetry write; or an array of them."""

import json
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from ubms_tools.logs.names import meanings
from ubms_tools.logs.shapes import monitor, named
from ubms_tools.logs.tables import JSON_ARRAY, Lines, Table

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_NOT_FINITE = re.compile(r"(?<=[:,\[ ])-?(nan|inf)(?=\s*[,\]}])")  # as MicroPython spells them
_LAST_COMMA = re.compile(r",(?=\s*[\]}])")  # as a loop of print calls leaves
_STRING_OR_BRACE = re.compile(r'"(?:[^"\\]|\\.)*"|[{}]')


def share(head: list[str]) -> float:
    return 1.0 if _is_array(head) else sum(map(bool, map(_object, head))) / max(len(head), 1)


def table(lines: Lines) -> Table:
    """Other lines, such as the REPL's, are passed over."""

    def samples() -> Generator[named.Sample, None, None]:
        with closing(lines()) as source:
            head = list(islice(source, 5))
            every = chain(head, source)
            for number, line in _items(every) if _is_array(head) else enumerate(every, 1):
                values = dict(_flatten("", _object(line)))
                if any(map(_is_measured, values)):
                    stamp, _ = monitor.split_stamp(line, bare=True)
                    yield number, {monitor.CLOCK: stamp, **values} if stamp else values
                elif not values and '":' in line:
                    yield number, {}

    return named.table(samples, _titles)


def _is_array(head: list[str]) -> bool:
    return bool(JSON_ARRAY.match("".join(line[:100] for line in head[:5])))


def _items(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The objects of one array, however it is laid out, each with the line that it ends on."""
    depth = 0
    parts: list[str] = []
    for number, line in enumerate(lines, 1):
        start = 0
        for token in _STRING_OR_BRACE.finditer(line):
            if token[0] == "{" and (depth := depth + 1) == 1:
                start = token.start()
            elif token[0] == "}" and (depth := depth - 1) == 0:
                yield number, "".join([*parts, line[start : token.end()]])
                parts.clear()
        if depth:
            parts.append(line[start:])


def _object(line: str) -> dict[str, Any]:
    before, brace, rest = line.partition("{")
    if not brace or '"' in before:  # the line's start is lost, and this is an object within it
        return {}
    with suppress(ValueError, RecursionError):
        return _DECODER.raw_decode(brace + rest)[0]
    with suppress(ValueError, RecursionError):
        return _DECODER.raw_decode(brace + _LAST_COMMA.sub("", _NOT_FINITE.sub("null", rest)))[0]
    return {}


def _flatten(name: str, value: Any, in_list: bool = False) -> Iterator[tuple[str, str]]:
    """Nested names are joined by dots, and a list's items count from 1."""
    if isinstance(value, dict):
        for key, item in value.items():
            if not in_list or _is_measured(key):  # 96 cells with a dozen estimates each would be slow
                yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list):
        if all(isinstance(item, str) and item[:1].isalpha() for item in value):
            yield name, " ".join(value)
        else:
            for number, item in enumerate(value, 1):
                yield from _flatten(f"{name}.{number}", item, in_list=True)
    else:
        yield name, "" if value is None else str(value).lower() if isinstance(value, bool) else value


@lru_cache(maxsize=4096)
def _is_measured(name: str) -> bool:
    return bool((meanings(name).keys() | meanings(name.rpartition(".")[2]).keys()) - {"soc"})


def _titles(names: list[str]) -> list[str]:
    """Where the readings are all in one inner object, its own names serve."""
    parents = {name.rpartition(".")[0] for name in names if "current" in meanings(name.rpartition(".")[2])}
    if len(parents) != 1 or any("current" in meanings(name) for name in names):
        return names
    prefix = f"{parents.pop()}."
    return [name.removeprefix(prefix) for name in names]
