"""Checks values read from JSON. Each error names the key and what is allowed.

    source = Section(settings, "sources[0]", ("type", "shunt_ohm", "address"))
    shunt_ohm = source.number("shunt_ohm", 1e-5, 10)
    address = source.integer("address", 0x40, 0x4F, 0x40)

A key without a default is required. Where the default is None, null means the same as leaving it out.
"""

import json

from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection
    from typing import Any

REQUIRED: "Any" = ...  # which stays the same object if this module is loaded again


def wrong(key: str, allowed: str, value: "Any") -> ConfigError:
    """Return the error for a `value` of `key` that is not what is `allowed`."""
    shown = json.dumps(value)
    return ConfigError("%s must be %s, not %s" % (key, allowed, shown[:40] + "..." * (len(shown) > 40)))


def is_number(value: "Any", low: float, high: float) -> bool:
    """False for true, false and NaN, which Python would otherwise pass as numbers."""
    return isinstance(value, (int, float)) and not isinstance(value, bool) and low <= value <= high


class Section:
    """A JSON object at `where` ("" at the top) that may hold only `keys` (None: any)."""

    def __init__(self, values: "Any", where: str, keys: "Collection[str] | None") -> None:
        if not isinstance(values, dict):
            raise wrong(where or "the file", "an object in { }", values)
        self.values = values
        self.where = where
        for key in values:
            if keys is not None and key not in keys:
                allowed = ", ".join(sorted(keys)) or "none"
                raise ConfigError("%s is not a known key; allowed: %s" % (self.name(key), allowed))

    def name(self, key: str) -> str:
        """Return the key's full name, for messages."""
        return self.where + "." + key if self.where else key

    def wrong(self, key: str, allowed: str) -> ConfigError:
        return wrong(self.name(key), allowed, self.values[key])

    def get(
        self, key: str, allowed: str, test: "Callable[[Any], object]", default: "Any" = REQUIRED
    ) -> "Any":
        """Return the value of `key` if it passes `test`; `allowed` says in words what does."""
        if key not in self.values:
            if default is REQUIRED:
                raise ConfigError("%s is missing: it must be %s" % (self.name(key), allowed))
            return default
        value = self.values[key]
        if value is None and default is None:
            return None
        if not test(value):
            raise wrong(self.name(key), allowed, value)
        return value

    def number(self, key: str, low: float, high: float, default: "Any" = REQUIRED) -> "Any":
        allowed = "a number from %g to %g" % (low, high)
        value = self.get(key, allowed, lambda value: is_number(value, low, high), default)
        return None if value is None else float(value)

    def integer(self, key: str, low: int, high: int, default: "Any" = REQUIRED) -> "Any":
        allowed = "a whole number from %d to %d" % (low, high)
        value = self.get(key, allowed, lambda value: is_number(value, low, high) and value % 1 == 0, default)
        return None if value is None else int(value)

    def boolean(self, key: str, default: "Any" = REQUIRED) -> "Any":
        return self.get(key, "true or false", lambda value: isinstance(value, bool), default)

    def text(self, key: str, default: "Any" = REQUIRED) -> "Any":
        return self.get(key, "text in quotes", lambda value: isinstance(value, str) and value, default)

    def pin(self, key: str, required: bool = False) -> "int | str | None":
        def is_pin(value: object) -> bool:
            return (type(value) is int and value >= 0) or (isinstance(value, str) and value != "")

        return self.get(
            key, 'a pin\'s number, or its name such as "GP14"', is_pin, REQUIRED if required else None
        )

    def choice(self, key: str, choices: "Collection[Any]", default: "Any" = REQUIRED) -> "Any":
        allowed = "one of " + ", ".join(json.dumps(choice) for choice in choices)
        listed = list(choices)
        return self.get(key, allowed, lambda value: value in listed and not isinstance(value, bool), default)

    def items(self, key: str, fewest: int, most: int, default: "Any" = REQUIRED) -> "Any":
        """Return a list of `fewest` to `most` items, which the caller checks."""
        allowed = "a list in [ ] of %s items" % (most if fewest == most else "%d to %d" % (fewest, most))
        return self.get(
            key, allowed, lambda value: isinstance(value, list) and fewest <= len(value) <= most, default
        )

    def numbers(
        self, key: str, low: float, high: float, fewest: int, most: int, default: "Any" = REQUIRED
    ) -> "Any":
        """Return a list of `fewest` to `most` floats, each from `low` to `high`."""
        items = self.items(key, fewest, most, default)
        if items is None:
            return None
        for index, item in enumerate(items):
            if not is_number(item, low, high):
                raise wrong("%s[%d]" % (self.name(key), index), "a number from %g to %g" % (low, high), item)
        return [float(item) for item in items]

    def section(self, key: str, keys: "Collection[str] | None", default: "Any" = REQUIRED) -> "Any":
        """Return the object under `key` as a Section. Give {} as the default to get its defaults."""
        values = self.get(key, "an object in { }", lambda value: isinstance(value, dict), default)
        return None if values is None else Section(values, self.name(key), keys)
