"""Turns frames of any length into evenly spaced, low-pass filtered samples, as Morello et al. do.

Frames are averaged into equal blocks, which are filtered and then decimated. Current and voltage
pass through the same filter, which leaves the circuit between them as it was.
"""

from collections import namedtuple

from ulab import numpy as np

from ubms.methods.identifiers.butterworth import Butterworth

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frame import Frame
    from ubms.numeric import Array

# The block being averaged. held_v is each cell's last good voltage, which stood in for missing_s.
Block = namedtuple("Block", ("filled_s", "charge_as", "volt_s", "missing_s", "held_v"))

# signals, currents  the latest filtered samples, newest first
# unfiltered         the newest signal as it came
# skipped            blocks since the newest sample
# wait_s             for each cell, the time until bad readings have left the filter and these samples
# steady_s           how long the current has stayed near level_c
Samples = namedtuple(
    "Samples",
    (
        "signals",
        "currents",
        "unfiltered",
        "signal_filter",
        "current_filter",
        "skipped",
        "wait_s",
        "level_c",
        "steady_s",
    ),
)

DECIMATION = 2  # filtering any faster gains no accuracy
MISSING_SHARE = 0.1  # of a block, up to which held voltages do no harm
SETTLE_PERIODS = 2.0  # of the cut-off, in which the filter forgets 99.8 % of a disturbance


class Prefilter:
    def __init__(self, sample_s: float, cutoff_hz: float, steady_c: float, depth: int) -> None:
        self.decimation = DECIMATION if cutoff_hz else 1
        self.block_s = sample_s / self.decimation
        self.steady_c = steady_c
        self.depth = depth
        self.low_pass = Butterworth(cutoff_hz, self.block_s) if cutoff_hz else None
        self.settle_s = depth * sample_s - self.block_s / 2 + (SETTLE_PERIODS / cutoff_hz if cutoff_hz else 0)

    def start(self, frame: "Frame") -> tuple:
        """Return an empty Block and empty Samples."""
        wait_s = np.full(len(frame.cell_v), self.settle_s)
        return Block(0.0, 0.0, 0.0, 0.0, frame.cell_v), Samples((), (), None, None, None, 0, wait_s, 0.0, 0.0)

    def fill(self, block: Block, frame: "Frame", span_s: float, gap_s: float) -> Block:
        """Return the block with `span_s` of the frame added, after `gap_s` in which nothing was measured."""
        cell_v, missing_s = frame.cell_v, block.missing_s
        if frame.valid is not None:
            invalid = 1.0 - frame.valid
            cell_v = cell_v * frame.valid + block.held_v * invalid
            missing_s = invalid * span_s + missing_s
        if gap_s:
            missing_s = missing_s + gap_s
        charge_as = frame.current_a * span_s + block.charge_as
        return Block(block.filled_s + span_s, charge_as, cell_v * span_s + block.volt_s, missing_s, cell_v)

    def push(self, samples: Samples, signal: "Array", current_c: float, missing_s: "Array") -> Samples:
        """Return the samples after the means of one more block, which lacked `missing_s` of its readings."""
        signals, currents, _, signal_filter, current_filter, skipped, wait_s, level_c, steady_s = samples
        unfiltered = signal
        steady_s += self.block_s
        if abs(current_c - level_c) >= self.steady_c:
            level_c, steady_s = current_c, 0.0
        if self.low_pass:
            signal_filter, signal = self.low_pass.step(signal_filter, signal)
            current_filter, current_c = self.low_pass.step(current_filter, current_c)
        spoiled = missing_s > MISSING_SHARE * self.block_s
        wait_s = np.maximum(wait_s - self.block_s, spoiled * self.settle_s)
        skipped = (skipped + 1) % self.decimation
        if not skipped:
            signals = (signal,) + signals[: self.depth - 1]
            currents = (current_c,) + currents[: self.depth - 1]
        return Samples(
            signals, currents, unfiltered, signal_filter, current_filter, skipped, wait_s, level_c, steady_s
        )
