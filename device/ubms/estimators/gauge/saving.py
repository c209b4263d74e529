"""What the gauge keeps through a reset, and reading that back from this release or an earlier one."""

from ulab import numpy as np

from ubms.estimators.gauge import curves
from ubms.estimators.gauge.belief import BIAS, DRAIN, FAST, OFFSET, SIDE, SLOW, SOC, STANDBY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.numeric import Array

_RELEASED_ROWS = (SOC, OFFSET, DRAIN, FAST, SIDE, BIAS)  # of "learned" and "variance" in a version 1 state


def learned(cell: "Cell", belief: "Belief") -> dict:
    return {
        "states": belief.x,
        "variances": [belief.variance(k) for k in range(len(belief.P))],
        "drawn": [belief.drawn, belief.drawn_sigma, belief.least_drain],
        "side": belief.side,
        "distrust": belief.distrust,
        "curves": belief.curves,
        "curves_for": np.sum(cell.ocv_v),  # corrections are of no use to another curve
    }


def row(saved: dict, k: int) -> "tuple | None":
    """Return the value and variance of a state as they were saved, by this release or by version 1."""
    if "states" in saved:
        return (saved["states"][k], saved["variances"][k]) if k < len(saved["states"]) else None
    if "learned" not in saved or k not in _RELEASED_ROWS + (SLOW,):
        return None
    place = _RELEASED_ROWS.index(FAST if k == SLOW else k)  # one factor stood for all the resistances
    return saved["learned"][place], saved["variance"][place]


def corrections(cell: "Cell", saved: dict) -> "Array | None":
    """Return the saved corrections of the curves, if they were made for this cell file."""
    if "curves" in saved and saved["curves"].shape == (curves.ROWS, len(cell.soc)):
        return saved["curves"] if abs(saved["curves_for"] - np.sum(cell.ocv_v)) < 1e-3 else None
    return None


def rescaled(k: int, value: "Array", unknown: "Array", saved: dict) -> "Array":
    """Keep what is known of a state, in Ah, A or ohms, through a change of the rated capacity."""
    ratio = saved.get("capacity_ratio", 1.0)
    if k in (OFFSET, STANDBY):
        return value * ratio
    return value * (np.maximum(1.0 - unknown, 0.0) * (1 / ratio - 1) + 1.0)
