"""What the `setup` of each driver offers. Only mypy reads this: a board never imports it."""

from typing import Any, Protocol

from ubms.files.schema import Section
from ubms.frontends.wiring import Wiring


class Wanted(Protocol):
    """What `ubms init` was asked for."""

    kind: str
    cells: int
    shunt_ohm: float | None
    low_v: float  # the cells' under-voltage trip
    buses: dict  # the wiring of "i2c", "spi" and "uart"


class Setup(Protocol):
    KEYS: tuple[str, ...]  # besides "type"
    INIT_NEEDS: tuple[str, ...]  # the flags that `ubms init` must be given for it, of "cells" and "shunt"
    INIT_ADVICE: str  # what `ubms init` says about wiring it

    def check(self, section: Section, wiring: Wiring) -> dict:
        """Return the keys' checked values, and "cells": how many it measures.

        If it measures current, add "current_range_a"; if cells, "cell_range_v".
        A finished BMS, which protects the pack itself, adds "is_bms".
        """

    def hazards(self, source: dict, low_v: float, high_v: float) -> list[str]:
        """Say how cells between these voltages would harm the chip, or starve it."""

    def starter(self, wanted: Wanted) -> list[dict]:
        """Return the sources that `ubms init` writes."""


class Switched(Protocol):
    """More that a `setup` has if its Driver `can_balance` or `has_fets`."""

    def reach(self, source: dict) -> dict:
        """Return what `turn_off` needs of the checked values, with the bus. Boards keep this in flash."""

    def turn_off(self, bus: Any, chip: dict) -> None:
        """Turn the FETs and bleeders off, or raise OSError."""
