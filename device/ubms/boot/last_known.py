"""The outputs that this board last had, and turning them off when no application runs.

This runs before all else after a reset, so it imports little, and takes whatever it can from damaged files.
"""

import json
import os

from ubms import hal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILE = "outputs.json"
CONFIG_FILE = "config.json"
OUTPUT_KEYS = ("charge", "discharge", "precharge", "precharge_ohm", "active_low", "body_diodes")

_VERSION = 1


def record(settings: dict) -> dict:
    """Return the contents of FILE for a real pack's checked settings."""
    return {
        "format": "ubms-outputs",
        "version": _VERSION,
        "config": settings.get("path"),
        "pins": _pins(settings["outputs"]),
        "chips": _switched(settings["sources"]),
        "watchdog_ms": round(1000 * (settings["watchdog_s"] or 0)),
    }


def exists(name: str) -> bool:
    try:
        os.stat(name)
    except (OSError, AttributeError):  # no such file, or no filesystem
        return False
    return True


class LastKnown:
    """What FILE says. Sound "outputs" in the config come first, since the pack may have been rewired."""

    def __init__(self) -> None:
        self.stored = stored = _read(FILE)
        self.config = _read(stored.get("config", CONFIG_FILE))
        if '"sim"' in json.dumps(self.config.get("sources")):  # whose outputs are never driven
            self.config = {}
        self.pins: dict = {}  # the level that is off, by pin
        for pins in (stored.get("pins"), _pins(self.config.get("outputs"))):
            try:
                self.pins.update(pins or ())
            except (TypeError, ValueError):
                pass
        self.chips = stored.get("chips") or []
        self.watchdog_ms = stored.get("watchdog_ms")

    def guess_the_rest(self) -> None:
        """Without a record, as on a read-only drive, take chips and watchdog from the config's remains."""
        if "chips" in self.stored or not self.config:
            return
        from ubms.boot.config import sources

        try:
            self.chips = _switched(sources.check(self.config["sources"], self.config["cells"]))
        except (ValueError, KeyError, TypeError):
            pass
        if isinstance(self.config.get("watchdog"), dict):
            self.watchdog_ms = 8000

    def pins_off(self) -> "list[str]":
        """Return what went wrong."""
        problems = []
        for pin, level in self.pins.items():
            try:
                hal.output(pin, level)
            except Exception as error:
                problems.append("pin %s could not be turned off: %s" % (pin, error))
        return problems

    def chips_off(self) -> "list[str]":
        """Turn FETs and bleeders off, and return what went wrong."""
        problems = []
        for chip in self.chips if isinstance(self.chips, list) else [self.chips]:
            try:
                _chip_off(chip)
            except Exception as error:  # it comes from flash, and may be damaged
                kind = chip.get("type") if isinstance(chip, dict) else "chip"
                problems.append("the %s could not be turned off: %r" % (kind, error))
        return problems

    def update(self, settings: dict) -> "list[str]":
        """Remember the outputs of a real pack that is about to start. Return a note if that fails."""
        text = json.dumps(record(settings))
        present = json.loads(text)
        changed = present != self.stored
        self.stored, self.pins = present, dict(present["pins"])
        self.chips, self.watchdog_ms = present["chips"], present["watchdog_ms"]
        if changed:
            try:
                with open(FILE, "w") as file:
                    file.write(text)
            except OSError:
                if self.pins or self.chips:
                    return [
                        FILE + " cannot be written: without the config, nothing would turn the outputs off"
                    ]
        return []


def turn_off() -> None:
    """What ubms.stop() does when nothing has been started since the reset."""
    known = LastKnown()
    problems = known.pins_off()
    known.guess_the_rest()
    for problem in problems + known.chips_off():
        print("ubms:", problem)


def _switched(sources: list) -> "list[dict]":
    """Return what is needed to reach each of the checked sources that has FETs or bleeders."""
    from ubms.frontends.drivers import driver

    chips = [{key: source[key] for key in driver(source["type"]).turn_off_keys} for source in sources]
    return [chip for chip in chips if chip]


def _chip_off(chip: dict) -> None:
    from ubms.frontends.drivers import driver
    from ubms.frontends.source import open_bus

    turn_off = driver(chip["type"]).turn_off
    bus = open_bus(chip, {})
    try:
        turn_off(bus, chip)
    except OSError:  # the reset may have come in the middle of a transfer
        bus.recover()
        turn_off(bus, chip)
    finally:
        bus.close()


def _read(name: "str | None") -> dict:
    try:
        with open(name or "", "rb") as file:
            raw = file.read()
        document = json.loads(raw[raw.index(b"{") :])
    except (OSError, ValueError, TypeError, AttributeError):
        return {}
    return document


def _pins(outputs: "Any") -> "list[tuple]":
    """Return (pin, level that is off) for each output. A misspelt "active_low" must not turn them on."""
    if not isinstance(outputs, dict) or any(key not in OUTPUT_KEYS for key in outputs):
        return []
    active_low = outputs.get("active_low", False)
    pins = (
        [outputs.get(key) for key in ("charge", "discharge", "precharge")]
        if isinstance(active_low, bool)
        else []
    )
    return [(pin, int(active_low)) for pin in pins if type(pin) in (int, str)]
