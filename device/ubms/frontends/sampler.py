"""Screens each tick's measurements and sums them into frames.

Ctrl-C can end a tick at any bytecode. So the sums and the time they reach to are one tuple that a
single assignment replaces: what an interrupted tick did not commit, the next one covers.
Tuples are also fast: on a board, unpacking one costs about as much as reading one attribute.
"""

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
_FEW = const(4)  # bad cells that are worth mending one by one
_ABSURD = const(100_000)  # amps or volts that no sensor gives; one that is saturated gives infinity
SATURATED = const(8)  # times a quantity's bit: its last reading was beyond what can be counted
_BOTH = const(3)  # CURRENT | CELLS
_INFINITY = float("inf")
_READS = const(5)  # places in Sampler.sums
_FRAME = const(7)
_UNUSABLE = const(5)  # and in Sampler.latest


class Sampler:
    def __init__(self, front: "FrontEnd", plausible_a: float, clock: "Clock") -> None:
        """A current beyond `plausible_a` goes to the protection, but is not counted."""
        self.clock = clock
        now_ms = clock.ticks_ms()
        self.stalled_ms = now_ms - _SOON_MS  # when the last stall ended
        has_thermistors = bool(front.temperatures_c)
        self.fixed = (front, front.stale_ms, -plausible_a, plausible_a, front.cells == 1, has_thermistors)
        # Time stamp, measured ms, gap ms, charge in A ms, sum of cell voltages, reads in that sum,
        # cells that were good in all of them (None: all), and the frame taken last.
        self.sums: tuple = (now_ms, 0, 0, 0.0, 0.0, 0, None, None)
        # The last plausible current, lowest and highest cell, and lowest and highest temperature: NaN,
        # which is beyond no limit, until there is one. Then the bits of the quantities whose last
        # reading was implausible or saturated, and the ms until current, cells and temperature are stale.
        self.latest: tuple = (float("nan"),) * 5 + (0, -1, -1, -1 if has_thermistors else 0)
        self.temperature_c = ROOM_C
        # Of the last implausible reading: 1.0 for each good cell, the bad ones if few, and a good one.
        self.screened: tuple = (None, (), 0)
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
        front, stale_ms, lowest_a, highest_a, one_cell, has_thermistors = self.fixed
        stamp, dt_ms, gap_ms, charge, total_v, reads, valid, frame = self.sums
        current_a, low_v, high_v, low_c, high_c, bad, current_ms, cells_ms, celsius_ms = self.latest
        step = elapsed = (now_ms - stamp) & TICKS
        if elapsed > _LONGEST_STEP_MS:
            if (stamp - self.stalled_ms) & TICKS >= _SOON_MS:
                step = _LONGEST_STEP_MS
            self.stalled_ms = now_ms
        if fresh & _BOTH != _BOTH:
            blocked = (self.clock.ticks_ms() - now_ms) & TICKS
            if blocked > _LONGEST_STEP_MS:  # at once, since the next read may block as well
                step = max(step, blocked)
        if bad:
            bad &= ~(fresh | fresh * SATURATED)

        if fresh & CURRENT:
            current_ms = stale_ms[0]
            reading = front.current_a
            if lowest_a < reading < highest_a:
                current_a = reading
            elif abs(reading) < _ABSURD or abs(reading) == _INFINITY:
                current_a = reading
                bad |= CURRENT * SATURATED
            else:
                bad |= CURRENT
        elif current_ms >= 0:
            current_ms -= step
        measured = current_ms >= 0 and elapsed <= _LONGEST_STALL_MS
        if bad and bad & (CURRENT | CURRENT * SATURATED):
            measured = False
        if measured:
            dt_ms += elapsed
            charge += current_a * elapsed
        else:
            gap_ms += elapsed

        if fresh & CELLS:
            cells_ms = stale_ms[1]
            cell_v, good = front.cell_v, self.undisturbed
            total = np.sum(cell_v)  # min and max would pass over a NaN
            low = total if one_cell else np.min(cell_v)
            high = total if one_cell else np.max(cell_v)
            if low > LOWEST_CELL_V and high < HIGHEST_CELL_V and total == total:
                low_v, high_v = low, high
            else:
                cell_v, low_v, high_v = self._mend(cell_v, low_v, high_v)
                if total == _INFINITY:  # above the converter's range, which is an over-voltage
                    high_v = total
                    others = np.sum(self.screened[0]) + np.sum(front.cell_v > _ABSURD) < front.cells
                    bad |= CELLS if others else CELLS * SATURATED
                else:
                    bad |= CELLS
                good = _both(good, self.screened[0])
            if measured and cell_v is not None:  # a voltage says little without its current
                total_v = (total if one_cell else cell_v) + total_v
                reads += 1
                if good is not None:
                    valid = _both(valid, good)
        elif cells_ms >= 0:
            cells_ms -= step

        if fresh & TEMPERATURE:
            celsius_ms = stale_ms[2]
            good = [celsius for celsius in front.temperatures_c if LOWEST_C < celsius < HIGHEST_C]
            if len(good) < len(front.temperatures_c):
                bad |= TEMPERATURE
            if good:
                low_c, high_c, self.temperature_c = min(good), max(good), sum(good) / len(good)
        elif has_thermistors and celsius_ms >= 0:
            celsius_ms -= step

        self.latest = (current_a, low_v, high_v, low_c, high_c, bad, current_ms, cells_ms, celsius_ms)
        self.sums = (now_ms, dt_ms, gap_ms, charge, total_v, reads, valid, frame)

    def _mend(self, cell_v: "Array", low_v: float, high_v: float) -> tuple:
        """Return the voltages with the lowest good one in place of each bad one, and their new range.

        If all are bad, return None and the old range.
        """
        _, indices, sound = self.screened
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
        self.screened = (good, indices, int(np.argmax(good)))
        if not count:
            return None, low_v, high_v
        cell_v = cell_v.copy()
        cell_v[good < 1.0] = low_v = np.min(cell_v[good > 0.0])
        return cell_v, low_v, np.max(cell_v)

    def current_a(self) -> float:
        """Return the last current, or 0 if that is stale or implausible."""
        current_a, _, _, _, _, bad, current_ms, _, _ = self.latest
        return 0.0 if bad & CURRENT or current_ms < 0 else current_a

    def current_age_ms(self) -> int:
        _, _, _, _, _, _, current_ms, _, _ = self.latest
        _, (stale_ms, _, _), *_ = self.fixed
        return stale_ms - current_ms

    def blocked_for(self, now_ms: int) -> int:
        """Return how many ms of this tick's read have passed with a measurement stale."""
        return min((self.clock.ticks_ms() - now_ms) & TICKS, -min(self.latest[_UNUSABLE + 1 :]))

    def ready(self) -> bool:
        """Whether to take a frame now: it waits for a slow chip's voltages, but not for a failed one's."""
        return self.sums[_READS] > 0 or (
            self.sums[_FRAME] is not None
            and (self.latest[_UNUSABLE] > 0 or min(self.latest[_UNUSABLE + 1 :]) < 0)
        )

    def take(self, consumed: "Frame | None") -> Frame:
        """Close the sums into a frame. The previous one is merged in, unless it is `consumed`."""
        stamp, dt_ms, gap_ms, charge, total_v, reads, valid, previous = self.sums
        if previous is not consumed:
            dt_ms += previous.dt_s * 1000
            gap_ms += previous.gap_s * 1000
            charge += previous.current_a * previous.dt_s * 1000
        if isinstance(total_v, float):  # one cell's sum is cheaper as a float
            total_v = np.full(1, total_v)
        frame = Frame(
            dt_ms / 1000,
            charge / dt_ms if dt_ms else 0.0,
            total_v / reads if reads else previous.cell_v,
            self.temperature_c,
            valid if reads else previous.cell_v * 0.0,
            gap_ms / 1000,
            self.bleed_a,
        )
        self.sums = (stamp, 0, 0, 0.0, 0.0, 0, None, frame)
        return frame

    def last_frame(self) -> "Frame | None":
        return self.sums[_FRAME]


def _both(first: "Array", second: "Array") -> "Array":
    """Combine two masks. The first may be None, which stands for all ones."""
    return second if first is None or first is second else first * second
