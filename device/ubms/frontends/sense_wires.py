"""Tells from the cells' voltages that the sense wire between two of them floats.

Such a wire moves the reading of one cell up, and that of its neighbour down by as much. Cells that are merely
out of balance can look a little like that, so the pair must either jump apart, which cells that carry the
same current never do, or stand very far out from a pack that otherwise agrees.
"""

from micropython import const
from ulab import numpy as np

from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

_EVERY_MS = const(1000)
_JUMP_V = const(0.06)  # of each of the two cells, between two looks
_FAR_OUT_V = const(0.2)  # of each, from the median. On NMC the two would be 40 points of SOC apart
_AGREE_V = const(0.1)
_AS_MUCH = const(0.65)  # the smaller of the two moves is at least this share of the larger


def _are_mirrored(first_v: float, second_v: float, least_v: float) -> bool:
    smaller_v, larger_v = sorted((abs(first_v), abs(second_v)))
    return first_v * second_v < 0 and smaller_v > max(least_v, _AS_MUCH * larger_v)


def _stands_out(cell_v: "Array", lower: int) -> bool:
    """Whether a cell and the one above it lie far to either side of the others, most of which agree."""
    ranked = sorted(cell_v)
    off_v = cell_v - (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    agreeing = np.sum(abs(off_v) < _AGREE_V)
    return 2 * agreeing > len(ranked) - 2 and _are_mirrored(off_v[lower], off_v[lower + 1], _FAR_OUT_V)


class SenseWires:
    def __init__(self) -> None:
        # For the cell below each floating wire: the gap between the two readings at which it is sound again.
        self.floating: dict[int, float] = {}
        self.were_floating = False  # at the look before the last
        self.last_v: Array = None
        self.since_ms = -_EVERY_MS
        self.is_bleeding = False

    def watch(self, cell_v: "Array", now_ms: int) -> None:
        """Look once a second, but not during bleeding or just after it, since that shifts the readings."""
        if self.is_bleeding:
            self.since_ms = now_ms
        elif (now_ms - self.since_ms) & TICKS >= _EVERY_MS:
            self.since_ms = now_ms
            self.look(cell_v)

    def allowed(self, wanted: "list[int]", cell_v: "Array") -> "list[int]":
        """Return the cells to bleed. One false reading makes all the others seem too high, so then none."""
        is_recent = self.floating or self.were_floating  # the choice may rest on readings from then
        if wanted and not self.is_bleeding:
            self.look(cell_v)
        wanted = [] if is_recent or self.floating else wanted
        self.is_bleeding = bool(wanted)
        return wanted

    def look(self, cell_v: "Array") -> None:
        last_v = cell_v if self.last_v is None else self.last_v
        gaps_v = abs(cell_v[1:] - cell_v[:-1])
        floating = {lower: sound_v for lower, sound_v in self.floating.items() if gaps_v[lower] > sound_v}
        for lower, gap_v in enumerate(gaps_v if np.max(gaps_v) > _JUMP_V else ()):
            if gap_v > _JUMP_V and lower not in floating:
                upper = lower + 1
                sound_v = abs(last_v[upper] - last_v[lower]) + _JUMP_V
                moves_v = cell_v[lower] - last_v[lower], cell_v[upper] - last_v[upper]
                if gap_v > sound_v and _are_mirrored(moves_v[0], moves_v[1], _JUMP_V):
                    floating[lower] = sound_v
                elif gap_v > 2 * _FAR_OUT_V and _stands_out(cell_v, lower):
                    floating[lower] = 1.5 * _FAR_OUT_V
        self.were_floating = bool(self.floating)
        self.floating, self.last_v = floating, cell_v.copy()

    def notes(self) -> "list[str]":
        return [
            "UNSAFE: the sense wire between cells %d and %d seems to be loose: one reads high, and the other "
            "as much low. Measure both with a meter. No cell is balanced meanwhile" % (lower + 1, lower + 2)
            for lower in sorted(self.floating)
        ]
