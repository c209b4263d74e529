"""Passive balancing near the top of the charge, in rounds of 20 s: bleed, settle, measure.

Bleed current flows through the sense wires, so it shifts the readings of a cell and of both its
neighbours. The sampler marks those as not valid until they have settled.
"""

from micropython import const
from ulab import numpy as np

from ubms.safety.faults import CHARGE_UNDER_TEMPERATURE, OVER_VOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler
    from ubms.numeric import Slices
    from ubms.safety.protection import Protection

_BLEED_UNTIL = const(28)  # in steps
_SETTLED_AT = const(30)
_RELAXED = const(60)  # after a heavy current, until the cells' polarisation has mostly gone
_ROUND = const(40)  # the gauge needs a whole 2 s window of clean readings, wherever that begins
# Bleeding helps against over-voltage, and is harmless when it is too cold to charge.
_FAULTS_ALLOWED = OVER_VOLTAGE | CHARGE_UNDER_TEMPERATURE


class Balancer:
    step_ms = 500

    def __init__(self, sampler: "Sampler", protection: "Protection", settings: dict) -> None:
        self.sampler = sampler
        self.protection = protection
        self.front = protection.front
        self.resistor_ohm = settings["resistor_ohm"]
        self.start_v = settings["start_v"]
        self.spread_v = settings["spread_v"]
        self.discharge_a = settings["discharge_a"]
        self.charge_a = settings["charge_a"]
        self.max_w = settings["max_w"]
        self.step = 0
        self.relaxing = 0  # steps to go
        self.bleeding: list[int] = []  # cell indices

    def run(self) -> "Slices":
        """Take one step. It counts only once it is done, so an interrupted one is repeated."""
        step, frame = self.step, self.sampler.last_frame()
        # Under a current, a cell's voltage shows its resistance more than its charge.
        if frame and not -self.charge_a < frame.current_a < self.discharge_a:
            self.relaxing = _RELAXED
        elif self.relaxing:
            self.relaxing -= 1
        if step == 0:
            if not (yield from self._begin()):
                return
        elif step == _SETTLED_AT:
            self.sampler.disturb(None)
        elif self.bleeding and (step >= _BLEED_UNTIL or not self._allowed()):
            self._stop()
        self.step = (step + 1) % _ROUND

    def _allowed(self) -> bool:
        return not (self.protection.active() & ~_FAULTS_ALLOWED or self.relaxing)

    def _begin(self) -> "Slices":
        """Start to bleed the cells that are too high, and return whether a round has begun."""
        sampler = self.sampler
        if sampler.undisturbed is not None:  # an earlier try was interrupted: stop it and let it settle
            self._stop()
            return True
        frame = sampler.last_frame()
        if frame is None or frame.valid is not None or not self._allowed():
            return False
        cell_v = frame.cell_v
        floor_v = max(self.start_v, np.min(cell_v) + self.spread_v)
        count = round(np.sum(cell_v > floor_v))
        if not count:
            return False
        high_v = np.max(cell_v)
        count = min(count, max(int(self.max_w * self.resistor_ohm / (high_v * high_v)), 1))
        wanted = np.argsort(-cell_v, axis=0)[:count].tolist()
        yield
        sampler.disturb(np.zeros(len(cell_v)))
        share = self.front.balance(wanted)
        if not np.max(share):  # the front end does not trust its sense wires
            sampler.disturb(None)
            return False
        sampler.bleed(share * cell_v / self.resistor_ohm)
        yield
        self.bleeding = [index for index, on in enumerate(share) if on]
        near = share.copy()
        near[1:] = near[1:] + share[:-1]
        near[:-1] = near[:-1] + share[1:]
        sampler.disturb(np.array(near <= 0.0, dtype=np.float))
        return True

    def _stop(self) -> None:
        self.front.balance([])
        self.sampler.bleed(None)
        self.bleeding = []
