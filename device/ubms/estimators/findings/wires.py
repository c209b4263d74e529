"""Finds sense wires that cannot be believed.

A wire between two cells that floats moves one cell's reading up and the other's down by as much, which no
fault of the cells themselves does. An open wire can also take a reading out of range, and so silence a cell.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings.peers import middle
from ubms.estimators.findings.samples import SAMPLE_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.findings.samples import Sample
    from ubms.numeric import Array

LASTING = const(10)  # samples
_ODD_V = const(0.05)
_FIRST_V = const(0.2)  # a cell that is further from the median at the start has moved
_UNEQUAL = const(0.15)  # the most that the two moves differ by, as a share of their sum
_FOLLOWS = const(0.02)  # the share of a move that is usual after one sample
_FEW = const(2)  # more silent cells than one wire has are a fault of the front end, which protection reports

# usual_v is each cell's voltage less the median's, lately. doubt goes up in odd samples, and else down.
Wires = namedtuple("Wires", ("usual_v", "doubt"))


def start(cell_v: "Array") -> Wires:
    return Wires(np.clip(cell_v - middle(cell_v), -_FIRST_V, _FIRST_V), cell_v * 0.0)


def followed(wires: Wires, sample: "Sample", silent_s: "Array | None", telling: bool) -> tuple:
    """Return the new Wires, and 1.0 for each cell whose reading can be used.

    At the ends of their curve sound cells also part quickly, and then the sample is not `telling`.
    """
    moved_v = (sample.apart_v - wires.usual_v) * sample.heard
    if silent_s is None and np.max(abs(moved_v)) < _ODD_V and not np.max(wires.doubt):
        return Wires(wires.usual_v + moved_v * _FOLLOWS, wires.doubt), sample.heard
    odd = moved_v * 0.0
    if silent_s is not None and round(np.sum(silent_s >= SAMPLE_S)) <= min(_FEW, len(odd) - 1):
        odd = 1.0 - sample.heard
    # Cells that come back to the others, as after a full charge, have not moved away.
    away_v = np.minimum(abs(moved_v), abs(sample.apart_v) * 2.0)
    high, low = int(np.argmax(moved_v)), int(np.argmin(moved_v))
    up_v, down_v = away_v[high], away_v[low]
    equal = abs(up_v - down_v) < _UNEQUAL * (up_v + down_v)
    if telling and abs(high - low) == 1 and equal and min(up_v, down_v) > _ODD_V:
        odd[high] = odd[low] = 1.0
    odd = np.maximum(odd, (away_v * (wires.doubt >= LASTING) > _ODD_V) * 1.0)
    doubt = np.clip(wires.doubt + odd * 2.0 - 1.0, 0.0, 3.0 * LASTING)
    used = sample.heard * (doubt < 0.5)
    return Wires(wires.usual_v + moved_v * used * _FOLLOWS, doubt), used
