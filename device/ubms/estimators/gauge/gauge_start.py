"""All that starts the gauge: `build` makes it, `find` its first SOC, and `begin` its first state."""

from ulab import numpy as np

from ubms.cell import SLOW_S
from ubms.estimators.gauge.counter import Gauge
from ubms.estimators.gauge.filter import Filter
from ubms.estimators.gauge.first_belief import begin  # noqa: F401
from ubms.estimators.gauge.first_soc import find  # noqa: F401
from ubms.frame import ROOM_C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell

# What is physical, for each state but STANDBY.
_LOWEST = (0, 0.5, -0.1, 0.1, 0.1, -10, -2, -99, -5)
_HIGHEST = (1, 3, 0.1, 10, 10, 10, 2, 99, 5)


def build(cell: "Cell", cells: int, options: dict) -> Gauge:
    band_c = options.get("dead_band_a", 0.0) / cell.capacity_ah
    slow = [float(tau_s >= SLOW_S) for tau_s in cell.tau_s]
    fast = [1 - one for one in slow]
    parts = np.array([[1, 1] + fast, [0, 0] + fast, [0, 0] + slow])
    count = len(_LOWEST) + bool(band_c)
    lowest = np.array((_LOWEST + (-band_c,))[:count]).reshape((count, 1))
    highest = np.array((_HIGHEST + (band_c,))[:count]).reshape((count, 1))
    filter = Filter(cell, band_c, parts, int(np.argmin(abs(cell.soc - 0.5))), (lowest, highest))
    fast_v, middle_v, _ = filter.drops_v(cell.table(ROOM_C))
    return Gauge(filter, middle_v / (fast_v + 1e-9), options.get("staged", False))
