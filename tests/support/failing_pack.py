"""A pack in daily use whose cells can go bad, watched by the findings alone so that weeks take a second.

Its curves are a measured cell's, and the findings are given only the generic preset of that chemistry.
"""

from types import SimpleNamespace

import numpy as np
from ubms import cell_file
from ubms.estimators.findings import FindingsObserver
from ubms.estimators.observer import sliced
from ubms.frame import Frame, Health
from ubms.numeric import finish
from ulab import numpy as ulab

DAY_S = 86400
CAPACITY_AH = 10.0
_PRESETS = {"nmc": "lg_18650hg2", "lfp": "a123_lfp"}


class FailingPack:
    """Change its arrays between calls of `run`. Each has a value for each cell."""

    def __init__(self, kind="nmc", cells=10, seed=0, scatter=1.0, step_s=300):
        self.kind, self.step_s, self.random = kind, step_s, np.random.default_rng(seed)
        self.curves = cell_file.load(_PRESETS[kind])
        self.cell = cell_file.build(cell_file.rescale(cell_file.read(f"generic_{kind}"), CAPACITY_AH))

        def spread(sigma):
            return sigma * np.clip(self.random.standard_normal(cells), -2, 2)

        self.capacity_ah = CAPACITY_AH * (1 + spread(0.015 * scatter))
        self.ohm = 0.005 * (1 + spread(0.05 * scatter))
        self.soc = 0.96 + spread(0.006)
        self.error_v = spread(0.0015)
        self.leak_a = CAPACITY_AH * self.random.uniform(0.01, 0.03, cells) / 720
        self.warmer_k, self.joint_ohm = np.zeros(cells), np.zeros(cells)
        self.celsius = 20.0
        self.top_v = {"nmc": 4.15, "lfp": 3.5}[kind]
        self.top_soc = 1.0
        self.bleed_a, self.bleed_known = 0.0, False  # what a balancer draws, and whether it is ours
        self.shown = lambda volts: volts
        self.time_s, self.side, self.lag_a = 0.0, np.ones(cells), 0.0
        self.raised = {}  # the day on which each (kind, cell) was first reported
        self.own = self.now = None
        health = Health(ulab.full(cells, CAPACITY_AH), None, None)
        estimator = SimpleNamespace(health=lambda gauge: health)
        self.observer = FindingsObserver(SimpleNamespace(cell=self.cell, estimator=estimator))
        self.saved = {}

    def leak(self, cell, points_a_day):
        self.leak_a[cell - 1] = points_a_day / 100 * CAPACITY_AH / 24

    def wanted_a(self):
        hour = self.time_s % DAY_S / 3600
        if 7 <= hour < 8.5 or 16 <= hour < 17.5:
            return CAPACITY_AH * self.random.uniform(0.0, 0.45)
        return -0.2 * CAPACITY_AH if hour >= 18.5 and self.soc.max() < self.top_soc else 0.0

    def frame(self, parked=False):
        """Advance by one step, and return what a front end would give."""
        soc, step_h = ulab.array(self.soc), self.step_s / 3600
        rest_v = np.asarray(self.curves.ocv(soc)) + np.asarray(self.curves.hysteresis_v(soc)) * self.side
        ohm = self.ohm * np.exp(3500 * (1 / (273 + self.celsius + self.warmer_k) - 1 / 298))
        current_a = 0.0 if parked else self.wanted_a()
        room_ah = ((self.top_soc - self.soc) * self.capacity_ah).min() / 3
        most_a = min(((self.top_v - rest_v) / (2 * ohm + self.joint_ohm)).min(), room_ah / step_h)
        left_a = ((self.soc - 0.05) * self.capacity_ah).min() / step_h
        current_a = float(np.clip(current_a, -max(most_a, 0), max(left_a, 0)))
        bleed_a = self.bleed_a * ((rest_v > self.top_v - 0.1) & (rest_v > rest_v.min() + 0.008))
        moved = (current_a + bleed_a + self.leak_a) * step_h / self.capacity_ah
        self.soc, self.side = self.soc - moved, np.clip(self.side - 30 * moved, -1, 1)
        self.lag_a += (current_a - self.lag_a) * (1 - np.exp(-self.step_s / 600))
        self.time_s += self.step_s
        volts = rest_v - ohm * (current_a + 0.7 * self.lag_a) - self.joint_ohm * current_a + self.error_v
        volts = self.shown(np.round(volts + self.random.normal(0, 0.0007, len(volts)), 3))
        valid = None if np.isfinite(volts).all() else ulab.array(np.isfinite(volts) * 1.0)
        told_a = (
            ulab.array(bleed_a * 1.2) if self.bleed_known else None
        )  # its resistors are not as configured
        cell_v = ulab.array(np.nan_to_num(volts, nan=3.5))
        return Frame(float(self.step_s), current_a, cell_v, self.celsius, valid, 0.0, told_a)

    def run(self, days, parked=False):
        for _ in range(round(days * DAY_S / self.step_s)):
            self.watch(self.frame(parked))
        return self

    def unwatched(self, days):
        """Park with nothing measured, and return the seconds."""
        self.soc -= self.leak_a * days * 24 / self.capacity_ah
        self.time_s += days * DAY_S
        self.lag_a = 0.0
        return float(days * DAY_S)

    def gap(self, days):
        gap_s = self.unwatched(days)
        self.watch(self.frame(parked=True)._replace(gap_s=gap_s))

    def reset(self, days=0.0, clock=True):
        self.saved = self.observer.save(self.own)
        off_s = self.unwatched(days)
        if clock:
            self.saved["off_s"] = off_s
        self.own = None

    def watch(self, frame):
        now = self.now = SimpleNamespace(frame=frame, compared=frame, soc=ulab.array(self.soc), gauge=None)
        before = self.own or self.observer.start(now, self.saved)
        self.own = now.findings = finish(sliced(self.observer.step(before, now)))
        if self.own.watch.learned.found is not before.watch.learned.found:
            for finding in self.findings():
                self.raised.setdefault((finding["kind"], finding["cell"]), self.time_s / DAY_S)

    def findings(self):
        return self.observer.report(self.now, (True, True))["findings"]

    def only(self, kind):
        (finding,) = (one for one in self.findings() if one["kind"] == kind)
        return finding
