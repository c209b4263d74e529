"""Screens each tick's measurements and sums them into frames.

Ctrl-C can end a tick at any bytecode. So the sums and the time they reach to are one tuple that a
single assignment replaces: what an interrupted tick did not commit, the next one covers.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V, ROOM_C, Frame
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.base import FrontEnd
    from ubms.hal.interfaces import Clock
    from ubms.numeric import Array

# A longer step is a stall. One alone, as for a write to flash, is not the front end's fault, and ages
# a reading by no more than this. A blocked read counts in full, and so does a stall soon after another.
_LONGEST_STEP_MS = const(50)
_SOON_MS = const(200)
# One sample cannot speak for a longer stall than this, which becomes a gap.
_LONGEST_STALL_MS = const(5000)
# A finished BMS's current lags. One that has ever been late may also be answering older requests since.
_BMS_LAG_MS = const(1200)
_LATE_BMS_LAG_MS = const(6000)
_LATE_MS = const(1600)  # between two of its readings
_FEW = const(4)  # bad cells that are worth mending one by one
_ABSURD = const(100_000)  # amps or volts that no sensor gives; one that is saturated gives infinity
_BOTH = const(3)  # CURRENT | CELLS
_INFINITY = float("inf")
_NAN = float("nan")

# What protection judges.
#   current_a, low_v, high_v, low_c, high_c
#       the last plausible current, and the lowest and highest cell and thermistor. They are NaN, which is
#       beyond no limit, until there is one
#   implausible, saturated, stale
#       the bits of the quantities whose last reading was wrong, beyond what can be counted, or too long ago
#   fresh
#       the bits of those that were read in this tick
#   current_ms, cells_ms, celsius_ms
#       the time left until each quantity is stale
Readings = namedtuple(
    "Readings",
    "current_a low_v high_v low_c high_c implausible saturated stale fresh current_ms cells_ms celsius_ms",
)
# The frame that is being gathered.
#   stamp_ms        the time that the sums reach to
#   dt_ms, gap_ms   the time in which the current was known, and that in which it was not
#   charge          in A ms
#   total_v, reads  the sum of each cell's voltages, and how many are in it
#   valid           the cells that were good in all of those, or None for all
#   frame           the one that was taken last
Sums = namedtuple("Sums", "stamp_ms dt_ms gap_ms charge total_v reads valid frame")
# Of the last implausible cells: 1.0 for each good one, the indices of the bad ones if few, and a good one's.
Screened = namedtuple("Screened", "good bad_indices good_index")


class Sampler:
    own_draw_a = 0.0  # what the board takes from the pack past the sensor, which the frames include

    def __init__(self, front: "FrontEnd", plausible_a: float, clock: "Clock") -> None:
        """A current beyond `plausible_a` goes to the protection, but is not counted."""
        self.front = front
        self.plausible_a = plausible_a
        self.clock = clock
        self.one_cell = front.cells == 1
        self.has_thermistors = bool(front.temperatures_c)
        self.current_stale_ms, self.cells_stale_ms, self.celsius_stale_ms = front.stale_ms
        now_ms = clock.ticks_ms()
        self.stalled_ms = now_ms - _SOON_MS  # when the last stall ended
        self.sums = Sums(now_ms, 0, 0, 0.0, 0.0, 0, None, None)
        stale, celsius_ms = (_BOTH | TEMPERATURE, -1) if self.has_thermistors else (_BOTH, 0)
        self.latest = Readings(_NAN, _NAN, _NAN, _NAN, _NAN, 0, 0, stale, 0, -1, -1, celsius_ms)
        self.waited_ms = 0  # for the next current
        self.has_been_late = False
        self.temperature_c = ROOM_C
        self.screened = Screened(None, (), 0)
        self.undisturbed: Array = None
        self.bleed_a: Array = None

    def disturb(self, undisturbed: "Array") -> None:
        """Keep the cells with a 0.0 from the estimators, until this is called with None."""
        self.undisturbed = undisturbed

    def bleed(self, bleed_a: "Array") -> None:
        """Set the bleed_a of the frames to come."""
        self.bleed_a = bleed_a

    def sample(self, now_ms: int, fresh: int) -> None:
        """Account for the time up to now. `fresh` is what the front end's read returned."""
        front, latest = self.front, self.latest
        stamp_ms, dt_ms, gap_ms, charge, total_v, reads, valid, frame = self.sums
        current_a, current_ms = latest.current_a, latest.current_ms
        low_v, high_v, cells_ms = latest.low_v, latest.high_v, latest.cells_ms
        low_c, high_c, celsius_ms = latest.low_c, latest.high_c, latest.celsius_ms
        implausible, saturated = latest.implausible & ~fresh, latest.saturated & ~fresh
        elapsed_ms = (now_ms - stamp_ms) & TICKS
        aged_ms = self._aged_ms(now_ms, elapsed_ms, fresh)

        if fresh & CURRENT:
            current_ms = self.current_stale_ms
            self.waited_ms = 0
            size_a = abs(front.current_a)
            if size_a < _ABSURD or size_a == _INFINITY:
                current_a = front.current_a
                if size_a >= self.plausible_a:
                    saturated |= CURRENT
            else:
                implausible |= CURRENT
        elif current_ms >= 0:
            current_ms -= aged_ms
        if front.slow and not self.has_been_late:
            self.waited_ms += aged_ms
            self.has_been_late = self.waited_ms > _LATE_MS
        measured = (
            current_ms >= 0 and elapsed_ms <= _LONGEST_STALL_MS and not (implausible | saturated) & CURRENT
        )
        if measured:
            dt_ms += elapsed_ms
            charge += (current_a + self.own_draw_a) * elapsed_ms
        else:
            gap_ms += elapsed_ms

        if fresh & CELLS:
            cells_ms = self.cells_stale_ms
            cell_v, good, one_cell = front.cell_v, self.undisturbed, self.one_cell
            total = np.sum(cell_v)  # min and max would pass over a NaN
            low = total if one_cell else np.min(cell_v)
            high = total if one_cell else np.max(cell_v)
            if low > LOWEST_CELL_V and high < HIGHEST_CELL_V and total == total:
                low_v, high_v = low, high
            else:
                cell_v, low_v, high_v = self._mend(cell_v, low_v, high_v)
                good = _both(good, self.screened.good)
                if total == _INFINITY:  # above the converter's range, which is an over-voltage
                    high_v = total
                    saturated |= CELLS
                if (
                    total != _INFINITY
                    or np.sum(self.screened.good) + np.sum(front.cell_v > _ABSURD) < front.cells
                ):
                    implausible |= CELLS
            if measured and cell_v is not None:  # a voltage says little without its current
                total_v = (total if one_cell else cell_v) + total_v
                reads += 1
                if good is not None:
                    valid = _both(valid, good)
        elif cells_ms >= 0:
            cells_ms -= aged_ms

        if fresh & TEMPERATURE:
            celsius_ms = self.celsius_stale_ms
            good = [celsius for celsius in front.temperatures_c if LOWEST_C < celsius < HIGHEST_C]
            if len(good) < len(front.temperatures_c):
                implausible |= TEMPERATURE
            if good:
                low_c, high_c, self.temperature_c = min(good), max(good), sum(good) / len(good)
        elif self.has_thermistors and celsius_ms >= 0:
            celsius_ms -= aged_ms

        stale = 0
        if (current_ms | cells_ms | celsius_ms) < 0:
            stale = CURRENT * (current_ms < 0) | CELLS * (cells_ms < 0) | TEMPERATURE * (celsius_ms < 0)
        self.latest = Readings(
            current_a,
            low_v,
            high_v,
            low_c,
            high_c,
            implausible,
            saturated,
            stale,
            fresh,
            current_ms,
            cells_ms,
            celsius_ms,
        )
        self.sums = Sums(now_ms, dt_ms, gap_ms, charge, total_v, reads, valid, frame)

    def _aged_ms(self, now_ms: int, elapsed_ms: int, fresh: int) -> int:
        """Return by how much this tick ages a reading that it has not renewed."""
        aged_ms = elapsed_ms
        if elapsed_ms > _LONGEST_STEP_MS:
            if (self.sums.stamp_ms - self.stalled_ms) & TICKS >= _SOON_MS:
                aged_ms = _LONGEST_STEP_MS
            self.stalled_ms = now_ms
        if fresh & _BOTH != _BOTH:
            blocked_ms = (self.clock.ticks_ms() - now_ms) & TICKS
            if blocked_ms > _LONGEST_STEP_MS:  # at once, since the next read may block as well
                return max(aged_ms, blocked_ms)
        return aged_ms

    def _mend(self, cell_v: "Array", low_v: float, high_v: float) -> tuple:
        """Return the voltages with the lowest good one in place of each bad one, and their new range.

        If all are bad, return None and the old range.
        """
        indices, sound = self.screened.bad_indices, self.screened.good_index
        # A broken wire stays broken, so first try whether the same few cells are bad as last time.
        if indices:
            mended = cell_v * 1.0
            for index in indices:
                mended[index] = 0.0 if LOWEST_CELL_V < cell_v[index] < HIGHEST_CELL_V else cell_v[sound]
            low, high = np.min(mended), np.max(mended)
            if low > LOWEST_CELL_V and high < HIGHEST_CELL_V and np.sum(mended) > 0.0:
                for index in indices:
                    mended[index] = low
                return mended, low, high
        good = np.array((cell_v > LOWEST_CELL_V) & (cell_v < HIGHEST_CELL_V), dtype=np.float)
        count = np.sum(good)
        few = count and len(good) - count <= _FEW
        indices = [index for index, is_good in enumerate(good) if not is_good] if few else ()
        self.screened = Screened(good, indices, int(np.argmax(good)))
        if not count:
            return None, low_v, high_v
        cell_v = cell_v.copy()
        cell_v[good < 1.0] = low_v = np.min(cell_v[good > 0.0])
        return cell_v, low_v, np.max(cell_v)

    def current_a(self) -> float:
        """Return the last current, or 0 if that is stale or implausible."""
        latest = self.latest
        return 0.0 if (latest.implausible | latest.stale) & CURRENT else latest.current_a

    def lag_ms(self) -> int:
        """Return for how long after a change the current may still read as it was."""
        if not self.front.slow & CURRENT:
            return self.current_stale_ms
        return _LATE_BMS_LAG_MS if self.has_been_late else _BMS_LAG_MS

    def blocked_for(self, now_ms: int) -> int:
        """Return how many ms of this tick's read have passed with a measurement stale."""
        latest = self.latest
        stale_for_ms = -min(latest.current_ms, latest.cells_ms, latest.celsius_ms)
        return min((self.clock.ticks_ms() - now_ms) & TICKS, stale_for_ms)

    def ready(self) -> bool:
        """Whether to take a frame now: it waits for a slow chip's voltages, but not for a failed one's."""
        sums, latest = self.sums, self.latest
        if sums.reads:
            return True
        return sums.frame is not None and bool(latest.implausible | latest.saturated | latest.stale)

    def take(self, consumed: "Frame | None") -> Frame:
        """Close the sums into a frame. The previous one is merged in, unless it is `consumed`."""
        stamp_ms, dt_ms, gap_ms, charge, total_v, reads, valid, previous = self.sums
        if previous is not consumed:
            dt_ms += previous.dt_s * 1000
            gap_ms += previous.gap_s * 1000
            charge += previous.current_a * previous.dt_s * 1000
        if isinstance(total_v, float):  # one cell's sum is cheaper as a float
            total_v = np.full(1, total_v)
        if reads:
            cell_v = total_v / reads
        else:
            cell_v = previous.cell_v if previous else self.front.cell_v.copy()
            valid = cell_v * 0.0
        current_a = charge / dt_ms if dt_ms else 0.0
        frame = Frame(dt_ms / 1000, current_a, cell_v, self.temperature_c, valid, gap_ms / 1000, self.bleed_a)
        self.sums = Sums(stamp_ms, 0, 0, 0.0, 0.0, 0, None, frame)
        return frame

    def last_frame(self) -> "Frame | None":
        return self.sums.frame


def _both(first: "Array", second: "Array") -> "Array":
    """Combine two masks. The first may be None, which stands for all ones."""
    return second if first is None or first is second else first * second
