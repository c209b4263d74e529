"""State of health from the charge that each cell takes between target voltages.

This module finds a constant-current charge, averages it in blocks of ten seconds, and notes when a
cell passes a target. The model's `method` turns the charge between two targets into an estimate.

Charge is in units of the model's capacity and current in C, both positive on charge. No sum runs
for longer than one block or from one target to the next, so single precision loses nothing.
"""

from collections import namedtuple

from ulab import numpy as np

from ubms.estimators.soh.history import NEVER_SEEN_SIGMA, weigh
from ubms.numeric import where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

# The fields are those of the model file (see model_file), but for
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
# block and cells are None between charges.
State = namedtuple("State", "soh soh_sigma fresh block cells")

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
        return State(soh, soh_sigma, None, None, None)

    def step(self, state: State, frame: "Frame", offset_a: "Callable[[], Array]" = float) -> "Slices":
        """It yields after each piece of real work, which in most frames there is none of.

        `offset_a` returns what the current sensor reads at zero, as far as that is known.
        """
        block = state.block
        if block is None:
            if frame.current_a < 0 and self.covers(frame, -frame.current_a / self.capacity_ah):
                return self.begin(state, frame, self.model.settle_s)
            return state if state.fresh is None else self.start(state.soh, state.soh_sigma)

        soh, soh_sigma, cells, seconds = state.soh, state.soh_sigma, state.cells, frame.dt_s + frame.gap_s
        if frame.gap_s <= BLOCK_S and seconds <= 600:
            block = self._add(block, frame)
            if block.seconds >= BLOCK_S:
                yield
                block, cells = self._close(block, cells, frame, offset_a())
                soh, soh_sigma, cells = yield from self._pass_targets(soh, soh_sigma, cells)
            if block.pause_s <= 300 and block.rate > -0.05:
                return State(soh, soh_sigma, None, block, cells)
        fresh = cells.answered * 1.0 if np.any(cells.answered) else None
        return State(soh, soh_sigma, fresh, None, None)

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
        return State(state.soh, state.soh_sigma, None, _Block(0, 0, 0, 0, 0, rate, wait_s, 0), cells)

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
        total = frame.cell_v * seen_s + volts
        charge -= frame.current_a * dt_s
        return _Block(seconds + dt_s, charge, total, seen_s + weight, bled, rate, wait_s, pause_s)

    def _close(self, block: _Block, cells: _Cells, frame: "Frame", offset_a: "Array") -> tuple:
        """Move the cells on by a finished block, and return (an empty block, cells)."""
        model, seconds = self.model, block.seconds
        rate = block.charge / (seconds * self.capacity_ah)
        cell_v = block.volts / (block.weight + 1e-9)
        # A cell that took 2 % of its capacity unobserved has no curve left to follow.
        good = (cell_v > 0.5) * 1.0 * (cells.unseen < 0.02)
        usable = rate > block.rate * (1 - seconds / 150) - 0.01  # a sudden fall is not a taper
        if not self.covers(frame, rate):
            usable = usable and model.hold_v and 0.1 < rate / model.c_rate[1] < 1
            if usable:
                good *= cell_v > model.hold_v - 0.02
        if not usable:
            good *= 0.0

        # The mean voltage belongs to the middle of the block, or to the end of a lone frame.
        lag = rate * (seconds - frame.dt_s - frame.gap_s) / 7200
        moved = (offset_a * seconds + block.charge - block.bled) / (3600 * self.capacity_ah) + cells.unseen
        seen = (moved - lag) * good
        rise = (self._position(cell_v, rate) - cells.position) * good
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
                moved - seen,
                first,
                target,
                cells.history,
                cells.answered,
                cells.belief,
            ),
        )

    def _pass_targets(self, soh: "Array", soh_sigma: "Array", cells: _Cells) -> "Slices":
        """Learn from each target that a cell has just passed, and return (soh, soh_sigma, cells)."""
        position, slope, since, unseen, firsts, targets, history, answered, belief = cells
        method, sigma = self.model.method, self.model.sigma
        while np.any(position >= targets):
            # Cells that have passed the same target, and began at the same one, learn together.
            mask = (position >= targets) * 1.0
            cell = int(np.argmax(mask))
            first, target = int(firsts[cell]), int(targets[cell])
            mask = mask * (firsts == first) * (targets == target)
            charge = ((target - position) * slope + since) * mask
            stride = 1 if target + 1 < method.targets else _OFF - target
            since, targets = since - charge, np.array(mask * stride + targets, dtype=np.uint8)
            if target > first:
                yield
                belief = yield from method.learn(belief, first, target, mask, charge)
                yield
                # The whole curve so far decides, so a later target can take back what an earlier one gave.
                estimate, variance = method.estimate(belief)
                new_soh, new_sigma, enough = weigh(
                    history, estimate, variance * sigma.widen[first] ** 2, sigma
                )
                soh, soh_sigma = where(mask, new_soh, soh), where(mask, new_sigma, soh_sigma)
                answered = where(mask, enough, answered * 1.0) > 0.5
        return (
            soh,
            soh_sigma,
            _Cells(position, slope, since, unseen, firsts, targets, history, answered, belief),
        )
