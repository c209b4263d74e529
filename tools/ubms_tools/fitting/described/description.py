"""What a source says of a cell. A typical cell stands in for the rest."""

from dataclasses import dataclass, field

import numpy as np
from ubms.frame import ROOM_C

from ubms_tools.fitting.described.quantities import Curve

GUESSED_ERRORS = (1.0, 0.7)  # of the fast and the slow resistances: a racing LiPo has a fifth of the typical


@dataclass(frozen=True)
class Description:
    """An array has a value for each point of the cell file's `soc`."""

    ocv: Curve
    error_v: float | np.ndarray  # one sigma of that curve
    error_soc: float  # and of where it lies along SOC
    side: float | None = None  # 1 if the curve is that after a charge, -1 after a discharge, 0 if their mean
    hysteresis_v: np.ndarray | None = None
    shifts_v: dict[float, np.ndarray] = field(default_factory=lambda: {ROOM_C: np.zeros(1)})  # by temperature
    fast: float | np.ndarray = 1.0  # r0 and rct, over those of a typical cell of this capacity
    slow: float | np.ndarray = 1.0  # and the branches
    resistance_errors: tuple[float, float] = GUESSED_ERRORS
    v_min: float | None = None
    v_max: float | None = None
