"""Sums frames into samples of 20 s. Over that time it matters little that cells are read in turn."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings.peers import middle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frame import Frame
    from ubms.numeric import Array

SAMPLE_S = const(20)
BREAK_S = const(300)  # after a longer time with no readings, the pack is not as it was
_AWAITED_S = const(60)  # balancing hides a cell's voltage for less time than this

# elapsed_s  all the time that has passed       drawn_as  the charge that is known to have left the pack
# read_s     the time with good readings        amps, volts  their integrals
# bled_as    what our balancing took from each cell, or 0.0
# silent_s   how long each cell has gone unread while others were read, or None if all are read
Sums = namedtuple("Sums", ("elapsed_s", "drawn_as", "bled_as", "read_s", "amps", "volts", "silent_s"))

# middle_v is the median cell's voltage, and apart_v each cell's less that.
# unread_s is the time without readings, and heard is 1.0 for each cell that was read, or else 0.0.
Sample = namedtuple(
    "Sample", ("elapsed_s", "unread_s", "drawn_as", "bled_as", "current_a", "middle_v", "apart_v", "heard")
)


def after(elapsed_s: float, silent_s: "Array | None" = None) -> Sums:
    """Return the sums of a time with no readings."""
    return Sums(elapsed_s, 0.0, 0.0, 0.0, 0.0, 0.0, silent_s)


def added(sums: Sums, frame: "Frame", elapsed_s: float, drawn_as: float, dt_s: float) -> Sums:
    """Take in a frame that stands for `dt_s` of readings, out of all the time that has elapsed."""
    read_s, amps, volts, silent_s, valid = sums.read_s, sums.amps, sums.volts, sums.silent_s, frame.valid
    if elapsed_s - dt_s > BREAK_S:
        read_s = amps = volts = 0.0
    whole = valid is None
    if whole:
        silent_s = None
    elif np.max(valid):  # a cell that has long been silent is not waited for
        silent_s = (1.0 - valid) * (min(dt_s, SAMPLE_S) + (0.0 if silent_s is None else silent_s))
        whole = np.min(valid + (silent_s > _AWAITED_S))
    if whole:
        read_s, amps, volts = read_s + dt_s, amps + frame.current_a * dt_s, frame.cell_v * dt_s + volts
    bled_as = sums.bled_as if frame.bleed_a is None else frame.bleed_a * dt_s + sums.bled_as
    return Sums(sums.elapsed_s + elapsed_s, sums.drawn_as + drawn_as, bled_as, read_s, amps, volts, silent_s)


def taken(sums: Sums) -> Sample:
    cell_v, silent_s = sums.volts / sums.read_s, sums.silent_s
    heard = np.ones(len(cell_v)) if silent_s is None else (silent_s <= _AWAITED_S) * 1.0
    middle_v = middle(cell_v if silent_s is None else cell_v[silent_s <= _AWAITED_S])
    return Sample(
        sums.elapsed_s,
        sums.elapsed_s - sums.read_s,
        sums.drawn_as,
        sums.bled_as,
        sums.amps / sums.read_s,
        middle_v,
        (cell_v - middle_v) * heard,
        heard,
    )
