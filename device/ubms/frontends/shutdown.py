"""Turns chips' FETs and bleeders off when there is no application, and perhaps no config, to do it."""

from ubms.frontends import drivers
from ubms.frontends.wiring import open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.interfaces import Switched


def turn_off(chips: list) -> "list[str]":
    """`chips` is what `sources.switched` returned. Try them all, and return what went wrong."""
    problems = []
    for chip in chips if isinstance(chips, list) else [chips]:
        try:
            _turn_off(chip)
        except Exception as error:  # it comes from flash, and may be damaged
            kind = chip.get("type") if isinstance(chip, dict) else "chip"
            problems.append("the %s could not be turned off: %r" % (kind, error))
    return problems


def _turn_off(chip: dict) -> None:
    setup: Switched = drivers.setup(chip["type"])  # type: ignore[assignment]
    bus = open_bus(chip, {})
    try:
        setup.turn_off(bus, chip)
    except OSError:  # the reset may have come in the middle of a transfer
        bus.recover()
        setup.turn_off(bus, chip)
    finally:
        bus.close()
