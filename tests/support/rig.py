"""Drives the engine frame by frame, from a plant or from given voltages."""

import numpy
from ubms import methods
from ubms.estimators import readout
from ubms.estimators.gauge import Gauge
from ubms.estimators.gauge.start import find
from ubms.frame import Frame
from ubms.numeric import finish
from ulab import numpy as np


def frame(dt_s, current_a, cell_v, temperature_c=25.0, valid=None, gap_s=0.0, bleed_a=None):
    arrays = [None if one is None else np.array(numpy.array(one, float)) for one in (cell_v, valid, bleed_a)]
    return Frame(float(dt_s), float(current_a), arrays[0], float(temperature_c), arrays[1], gap_s, arrays[2])


class Rig:
    def __init__(self, cell, plant, soc=None, offset_a=0.0, saved=None, current_a=0.0, **settings):
        self.plant, self.offset_a = plant, offset_a
        self.noise = numpy.random.default_rng(1)
        self.engine = methods.build(cell, len(plant.soc), **settings)
        first = frame(0, current_a + offset_a, plant.step(current_a, 0))
        self.state, self.verdict = finish(self.engine.start(first, soc, saved))

    def feed(self, dt_s, current_a, cell_v, *rest, **named):
        cell_v = cell_v + self.noise.normal(0, 0.0005, len(cell_v))
        seen = frame(dt_s, current_a + self.offset_a, cell_v, *rest, **named)
        self.state = finish(self.engine.step(self.state, seen))

    def run(self, c_rates, dt_s, temperature_c=25.0):
        for c_rate in c_rates:
            current_a = c_rate * self.plant.capacity_ah
            self.feed(dt_s, current_a, self.plant.step(current_a, dt_s, temperature_c), temperature_c)
        return self

    @property
    def error(self):
        return numpy.asarray(self.state.soc) - self.plant.soc

    @property
    def sigma(self):
        return numpy.asarray(self.state.soc_sigma)

    def report(self):
        return readout.report(self.engine, self.state)

    def cells(self, key):
        return numpy.array([cell[key] for cell in self.report()["cells"]])


def first_state(gauge, first, saved=None):
    return finish(gauge.start(first, None, finish(find(gauge.cell, first, None, saved or {})), saved or {}))


class BareGauge:
    """The gauge with no screen in front of it. It keeps the worst of what it has said."""

    def __init__(self, cell, plant, sensor=lambda current_a: current_a, saved=None, dead_band_a=0.0):
        self.plant, self.sensor, self.noise = plant, sensor, numpy.random.default_rng(1)
        self.gauge = Gauge(cell, dead_band_a)
        first = frame(0, sensor(0.0), plant.step(0, 0))
        self.state = first_state(self.gauge, first, saved)
        self.history = []

    def feed(self, dt_s, current_a, cell_v, *rest, **named):
        cell_v = numpy.round(cell_v + self.noise.normal(0, 0.0005, len(cell_v)), 3)
        seen = frame(dt_s, self.sensor(current_a), cell_v, *rest, **named)
        self.state = finish(self.gauge.step(self.state, seen))
        self.history.append((self.error, self.sigma, self.soh, self.said("distrust")))
        return self

    def run(self, c_rates, dt_s, temperature_c=25.0, unseen_c=0.0):
        """`unseen_c` is a load that goes round the shunt."""
        for c_rate in c_rates:
            cell_v = self.plant.step((c_rate + unseen_c) * self.plant.capacity_ah, dt_s, temperature_c)
            self.feed(dt_s, c_rate * self.plant.capacity_ah, cell_v, temperature_c)
        return self

    def until(self, soc, c_rate, dt_s=60):
        """Hold a current until the first cell is at this SOC."""
        while (self.plant.soc[0] - soc) * c_rate > 0:
            room_s = (self.plant.soc[0] - soc) / c_rate * 3600
            self.run([c_rate], min(dt_s, max(room_s, 5)))
        return self

    def said(self, name):
        told = getattr(self.gauge.insight(self.state), name)
        return numpy.asarray(told() if callable(told) else told)

    def snapshot(self):
        return self.gauge.learned(self.state) | {"soc": self.state.soc, "soc_sigma": self.state.soc_sigma}

    @property
    def error(self):
        return numpy.clip(numpy.asarray(self.state.soc), 0, 1) - self.plant.soc

    @property
    def sigma(self):
        return numpy.asarray(self.state.soc_sigma)

    @property
    def soh(self):
        return numpy.asarray(self.gauge.health(self.state).capacity_ah) / self.gauge.cell.capacity_ah

    @property
    def offset_c(self):
        return numpy.asarray(self.gauge.health(self.state).offset_a) / self.gauge.cell.capacity_ah

    def past(self, name):
        """Return steps x cells of "error", "sigma", "soh" or "distrust"."""
        return numpy.array(self.history)[:, ("error", "sigma", "soh", "distrust").index(name)]

    def surprises(self):
        """Return the share of steps that were out by over three sigma and three points."""
        return numpy.mean(abs(self.past("error")) > numpy.maximum(3 * self.past("sigma"), 0.03))
