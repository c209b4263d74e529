"""A front end that hands the application the prepared samples, at next to no cost."""

import math

from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE, FrontEnd
from ulab import numpy as np

from . import NOISE_A


class Samples(FrontEnd):
    """Unequal, noisy cells around the mean. Every tick has fresh cells, which is the dearest case."""

    has_fets = False

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.temperatures_c = [23.0, 23.0]
        self.spread_v = np.array([0.004 * math.sin(2.4 * cell) for cell in range(cells)])
        self.noise_v = self.spread_v[::-1] * 0.2 + 0.0003

    def prepare(self, current_a: float, mean_v: float, temperature_c: float) -> None:
        cell_v = self.spread_v + mean_v
        self.readings = ((current_a - NOISE_A, cell_v), (current_a + NOISE_A, cell_v + self.noise_v))
        self.temperatures_c[0] = temperature_c

    def read(self, now_ms: int) -> int:
        self.current_a, self.cell_v = self.readings[now_ms // 10 & 1]
        return CURRENT | CELLS | (0 if now_ms % 1000 else TEMPERATURE)
