"""A week of a node on a solar panel, as it sees that at each wake."""

from collections import namedtuple

import numpy as np

SLEEP_S = 900
_AWAKE_S = 3
_SUN_C = (0.07, 0.02, 0.0, 0.01, 0.09, 0.1, 0.04)  # at each day's noon
_ASLEEP_C, _AWAKE_C = 0.012, 0.06

Wake = namedtuple("Wake", "volts awake_a mean_a soc")


def week(plant):
    wakes = []
    for hour in np.arange(0, 7 * 24, SLEEP_S / 3600):
        light = np.sin((hour % 24 - 7) / 10 * np.pi) * (7 < hour % 24 < 17) * (plant.soc[0] < 0.97)
        asleep_a = (_ASLEEP_C * (plant.soc[0] > 0.05) - _SUN_C[int(hour // 24)] * light) * plant.capacity_ah
        awake_a = asleep_a + _AWAKE_C * plant.capacity_ah
        plant.step(asleep_a, SLEEP_S - _AWAKE_S)
        volts = plant.step(awake_a, _AWAKE_S)[0]
        mean_a = asleep_a + (awake_a - asleep_a) * _AWAKE_S / SLEEP_S
        wakes.append(Wake(*map(float, (volts, awake_a, mean_a, plant.soc[0]))))
    return wakes
