"""Stands in for the current sensor of a pack that has none."""

from ubms.frontends.base import CURRENT
from ubms.frontends.source import Place, Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.source import Steps


class NoCurrent(Source):
    """It always reads zero, so no fault of the current can trip, and the current is never stale."""

    current_a = 0.0
    tick_ms = 100  # the other sources set the pace

    def __init__(self) -> None:
        super().__init__({"name": "no current sensor", "cells": 0, "has_current": True}, Place(None, [], {}))

    def steps(self) -> "Steps":
        while True:
            yield CURRENT
