"""State of health from the charge that each cell takes between target voltages.

This module finds a constant-current charge, averages it in blocks of ten seconds, and notes when a
cell passes a target. The model's `method` turns the charge between two targets into an estimate.

Charge is in units of the model's capacity and current in C, both positive on charge. No sum runs
for longer than one block or from one target to the next, so single precision loses nothing.
"""

from collections import namedtuple

from ulab import numpy as np

from ubms.estimators.soh.history import NEVER_SEEN_SIGMA, weigh, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

# The fields are those of the model file (see soh_file), but for
#   sigma   a history.Sigma
#   knots   (voltages, target numbers), to turn a voltage into a position among the targets
#   method  has `targets`, the `belief` before any, learn(belief, first, target, mask, charge) -> belief,
#           and estimate(belief) -> (soh, variance) of the cells that learned last
Model = namedtuple(
    "Model",
    "capacity_ah c_rate temperature_c resistance_v hold_v empty_v settle_s sigma knots method",
)

# soh and soh_sigma are the latest that any charge supported. fresh is None, except on the frame in
# which a charge ends: then it is 1.0 for the cells whose values are from that charge.
# block and cells are None between charges. task is the next piece of work, as (method, arguments), or None.
State = namedtuple("State", "soh soh_sigma fresh block cells task")

# The block being averaged, and what all cells share:
#   seconds, charge, volts, weight, bled   sums over the block (weight: seconds of valid readings)
#   rate     mean current of the block before
#   wait_s   time until the voltage has settled after plugging in
#   pause_s  time since the last usable block
_Block = namedtuple("_Block", "seconds charge volts weight bled rate wait_s pause_s")

# Each cell's progress, as of its last good reading:
#   position  voltage, counted in targets     slope  charge for each unit of position
#   since     charge since the last target    unseen  charge since that reading
#   first, target   the first target of this charge, and the next to pass
#   history   soh and soh_sigma before this charge     answered  whether this charge gives an estimate
_Cells = namedtuple("_Cells", "position slope since unseen first target history answered belief")

BLOCK_S = 10.0
_LONGEST_BLOCK_S = 11.0  # however busy the frames are
_OFF = 255  # the target of a cell that is waiting or has passed them all


def level(model: Model, cell_v: "Array", rate: "Array") -> "Array":
    """Return the voltage that the cells would show at the model's own current.

    It goes on rising as the current falls at constant voltage, so targets can lie in that tail too.
    """
    if model.hold_v:
        cell_v = np.minimum(cell_v, model.hold_v)  # chargers and sensors differ by some millivolts
    return cell_v + model.resistance_v * (model.c_rate[1] - rate)


class ChargeCurve:
    def __init__(self, model: Model, cells: int) -> None:
        self.model = model
        self.cells = cells
        self.capacity_ah = model.capacity_ah

    def start(self, soh: "Array" = None, soh_sigma: "Array" = None) -> State:
        """Begin knowing nothing, or with the two arrays saved before a reset."""
        if soh is None:
            soh, soh_sigma = np.ones(self.cells), np.full(self.cells, NEVER_SEEN_SIGMA)
        return State(soh, soh_sigma, None, None, None, None)

    def step(
        self, state: State, frame: "Frame", offset_a: "Callable[[], Array]" = float, busy: bool = False
    ) -> "Slices":
        """It yields after each piece of real work, which in most frames there is none of.

        `offset_a` returns what the current sensor reads at zero, as far as that is known.
        In a `busy` frame, work that can wait does.
        """
        block = state.block
        if block is None:
            if frame.current_a < 0 and self.covers(frame, -frame.current_a / self.capacity_ah):
                state = self.begin(state, frame, self.model.settle_s)
                yield
                return state
            return state if state.fresh is None else self.start(state.soh, state.soh_sigma)

        seconds = frame.dt_s + frame.gap_s
        lost = frame.gap_s > BLOCK_S or seconds > 600
        closing = lost or block.seconds + seconds >= (_LONGEST_BLOCK_S if busy else BLOCK_S)
        soh, soh_sigma, _, _, cells, task = state
        while task and (closing or not busy):
            done = task[0](self, soh, soh_sigma, cells, *task[1])
            soh, soh_sigma, cells, task = done if isinstance(done, tuple) else (yield from done)
            yield
            if not closing:  # the rest can wait for the next frames
                break
        if not lost:
            block = self._add(block, frame)
            if closing:
                block, cells = yield from self._close(block, cells, frame, offset_a())
                task = (ChargeCurve._find, ())
                yield
            if block.pause_s <= 300 and block.rate > -0.05:
                return State(soh, soh_sigma, None, block, cells, task)
        fresh = cells.answered * 1.0 if np.any(cells.answered) else None
        return State(soh, soh_sigma, fresh, None, None, None)

    def covers(self, frame: "Frame", rate: float) -> bool:
        """Whether the model holds for a constant current of `rate` at the frame's temperature."""
        low, _, high = self.model.c_rate
        coldest, warmest = self.model.temperature_c
        return low <= rate <= high and coldest <= frame.temperature_c <= warmest

    def begin(self, state: State, frame: "Frame", wait_s: float) -> State:
        """Start following a charge. Cells that are not empty ignore its first `wait_s`."""
        rate = -frame.current_a / self.capacity_ah
        position = self._position(frame.cell_v, rate)
        off = np.full(self.cells, _OFF, dtype=np.uint8)
        ready = (frame.cell_v < (self.model.empty_v if wait_s else 9.0)) * 1.0
        if frame.valid is not None:
            ready = ready * frame.valid
        target = self._join(off, position, ready)
        history = (state.soh, state.soh_sigma)
        cells = _Cells(position, 0.0, 0.0, 0.0, target, target, history, off == 0, self.model.method.belief)
        return State(state.soh, state.soh_sigma, None, _Block(0, 0, 0, 0, 0, rate, wait_s, 0), cells, None)

    def _position(self, cell_v: "Array", rate: float) -> "Array":
        volts, numbers = self.model.knots
        return np.interp(level(self.model, cell_v, rate), volts, numbers)

    def _join(self, target: "Array", position: "Array", mask: "Array") -> "Array":
        """Return `target` with the cells in `mask` aimed at the next one above their position."""
        ahead = np.maximum(np.floor(position) + 1.0, 0.0)
        return np.array(where(mask, ahead, target), dtype=np.uint8)

    def _add(self, block: _Block, frame: "Frame") -> _Block:
        seconds, charge, volts, weight, bled, rate, wait_s, pause_s = block
        dt_s = frame.dt_s + frame.gap_s  # a short gap is taken to have had the same current
        seen_s = dt_s if frame.valid is None else frame.valid * dt_s
        if frame.bleed_a is not None:
            bled = frame.bleed_a * dt_s + bled
        total = frame.cell_v * seen_s
        total += volts
        charge -= frame.current_a * dt_s
        return _Block(seconds + dt_s, charge, total, seen_s + weight, bled, rate, wait_s, pause_s)

    def _close(self, block: _Block, cells: _Cells, frame: "Frame", offset_a: "Array") -> "Slices":
        """Move the cells on by a finished block, and return (an empty block, cells)."""
        model, seconds = self.model, block.seconds
        rate = block.charge / (seconds * self.capacity_ah)
        cell_v = block.volts / (block.weight + 1e-9)
        # A cell that took 2 % of its capacity unobserved has no curve left to follow.
        good = (cell_v > 0.5) * 1.0
        good *= cells.unseen < 0.02
        usable = rate > block.rate * (1 - seconds / 150) - 0.01  # a sudden fall is not a taper
        if not self.covers(frame, rate):
            usable = usable and model.hold_v and 0.1 < rate / model.c_rate[1] < 1
            if usable:
                good *= cell_v > model.hold_v - 0.02
        if not usable:
            good *= 0.0

        # The mean voltage belongs to the middle of the block, or to the end of a lone frame.
        lag = rate * (seconds - frame.dt_s - frame.gap_s) / 7200
        moved = offset_a * seconds + block.charge - block.bled
        moved /= 3600 * self.capacity_ah
        moved += cells.unseen
        seen = moved - lag
        seen *= good
        moved -= seen
        yield
        rise = self._position(cell_v, rate)
        rise -= cells.position
        rise *= good
        position = cells.position + rise
        first, target, wait_s = cells.first, cells.target, block.wait_s - seconds
        if wait_s <= 0 and np.max(first) == _OFF:
            waiting = good * (first == _OFF)
            first, target = self._join(first, position, waiting), self._join(target, position, waiting)
        slope = seen / np.maximum(rise, 1e-6)
        return (
            _Block(0, 0, 0, 0, 0, rate, wait_s, 0 if usable else block.pause_s + seconds),
            _Cells(
                position,
                slope,
                seen + cells.since,
                moved,
                first,
                target,
                cells.history,
                cells.answered,
                cells.belief,
            ),
        )

    # The tasks that follow each return (soh, soh_sigma, cells, the next task), some in slices.

    def _find(self, soh: "Array", soh_sigma: "Array", cells: _Cells) -> tuple:
        """Pick the cells that have just passed one target and began at the same one, and move them on."""
        position, slope, since, unseen, firsts, targets, history, answered, belief = cells
        mask = (position >= targets) * 1.0
        cell = int(np.argmax(mask))
        if not mask[cell]:
            return soh, soh_sigma, cells, None
        first, target = int(firsts[cell]), int(targets[cell])
        mask *= firsts == first
        mask *= targets == target
        charge = target - position
        charge *= slope
        charge += since
        charge *= mask
        stride = 1 if target + 1 < self.model.method.targets else _OFF - target
        targets = np.array(mask * stride + targets, dtype=np.uint8)
        cells = _Cells(position, slope, since - charge, unseen, firsts, targets, history, answered, belief)
        task = (
            (ChargeCurve._learn, (first, target, mask, charge)) if target > first else (ChargeCurve._find, ())
        )
        return soh, soh_sigma, cells, task

    def _learn(
        self,
        soh: "Array",
        soh_sigma: "Array",
        cells: _Cells,
        first: int,
        target: int,
        mask: "Array",
        charge: "Array",
    ) -> "Slices":
        belief = yield from self.model.method.learn(cells.belief, first, target, mask, charge)
        return soh, soh_sigma, _Cells(*(cells[:-1] + (belief,))), (ChargeCurve._estimate, (first, mask))

    def _estimate(self, soh: "Array", soh_sigma: "Array", cells: _Cells, first: int, mask: "Array") -> tuple:
        estimate, variance = self.model.method.estimate(cells.belief)
        variance *= self.model.sigma.widen[first] ** 2
        return soh, soh_sigma, cells, (ChargeCurve._publish, (mask, estimate, variance))

    def _publish(
        self,
        soh: "Array",
        soh_sigma: "Array",
        cells: _Cells,
        mask: "Array",
        estimate: "Array",
        variance: "Array",
    ) -> "Slices":
        """The whole curve so far decides, so a later target can take back what an earlier one gave."""
        new_soh, new_sigma, enough = yield from weigh(cells.history, estimate, variance, self.model.sigma)
        answered = where(mask, enough, cells.answered * 1.0) > 0.5
        cells = _Cells(*(cells[:-2] + (answered, cells.belief)))
        return where(mask, new_soh, soh), where(mask, new_sigma, soh_sigma), cells, (ChargeCurve._find, ())
