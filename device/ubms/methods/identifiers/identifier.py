"""What all identifiers share: sampling, the way from a regression to R0, R1 and C1, and the range check.

Regressions run in the cell's own units, so that one set of options serves every size of cell:
currents are C-rates, resistances are shares of the cell file's R0 + R1, and a "drop" is a voltage
below some reference, in the product of those two units. Every regression describes

    drop(k) = direct * i(k) + lag(k),    lag(k) = kept * lag(k-1) + lagged * (1 - kept) * i(k-1)

Samples are smooth means, so the bilinear transform (Morello et al., equations 3 to 7) links this to
the circuit: `direct` is R0 plus the part of R1 that settles within a sample.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.frame import ROOM_C, Rc
from ubms.methods.identifiers.prefilter import Block, Prefilter
from ubms.numeric import stack, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array, Slices

# fit is the method's own state; its theta has a row for each coefficient and a column for each cell.
Identified = namedtuple("Identified", ("rc", "block", "samples", "fit"))

_FULL = const(0.9999)  # of a block: the rest is rounding
_SAVED_VERSION = const(1)  # of the rows that `learned` returns
_SAME_UNITS = const(1e-4)  # a relative difference that is only rounding

# The range check: estimates outside these are dropped, and the last good ones stand.
MIN_RESISTANCE, MAX_RESISTANCE = 0.01, 20.0
MIN_TAU_SAMPLES, MAX_TAU_S = 0.2, 1000.0
MAX_F_PER_AH = 30_000.0  # a larger C1 would hold the cell's whole charge within 0.12 V

STEADY_S = 120  # after this long at one current, the voltage tells no more about the circuit

# A longer frame is a break in the record; so is a far shorter one that hides the response to a new current.
MAX_FRAME_SAMPLES, MAX_CHANGE_SAMPLES, CHANGE_C = 60, 4, 0.01


class Identifier:
    """A method supplies `begin`, `learn` and a `regression`, a module such as differenced.py."""

    regression: "Any"

    def __init__(self, cell: "Cell", cells: int, options: dict, sample_s: float, depth: int) -> None:
        self.cell = cell
        self.cells = cells
        self.sample_s = sample_s
        self.prefilter = Prefilter(sample_s, options.get("cutoff_hz", 0), options["steady_c"], depth)
        nominal = cell.rc(np.full(1, 0.5), ROOM_C)
        self.unit_ohm = float(nominal.r0_ohm[0] + nominal.r1_ohm[0])
        self.unit_v = self.unit_ohm * cell.capacity_ah
        # All that the coefficients' meaning depends on.
        self.units = (sample_s, self.unit_ohm, self.unit_v, cell.v_max, options.get("as_published", 0))

    def begin(self, theta: "Array") -> "Any":
        """Return the first fit, with the coefficients `theta`."""
        raise NotImplementedError

    def learn(self, fit: "Any", samples: "Samples", weight: "Array") -> "Slices":
        """Return the fit after the newest sample. Cells whose weight is 0 rather than 1 must ignore it."""
        raise NotImplementedError

    def packed(self, fit: "Any") -> list:
        """Return the fit as arrays across the cells."""
        return list(fit.theta)

    def unpacked(self, rows: "Array", size: int) -> "Any":
        """Return the fit of `size` coefficients that `packed` made these rows of."""
        return self.begin(rows.copy())

    def start(self, frame: "Frame") -> Identified:
        r0_ohm, r1_ohm, c1_f = (one[0] for one in self.cell.rc(np.full(1, 0.5), frame.temperature_c))
        c1_f = min(c1_f, MAX_F_PER_AH * self.cell.capacity_ah)
        rc = Rc(*[np.full(self.cells, value) for value in (r0_ohm, r1_ohm, c1_f)])
        block, samples = self.prefilter.start(frame)
        return Identified(rc, block, samples, self.begin(self._coefficients(rc)))

    def learned(self, state: Identified) -> dict:
        """Return what is worth keeping through a reset."""
        fit = list(state.rc) + self.packed(state.fit)
        return {"fit": fit, "fit_units": np.array((_SAVED_VERSION,) + self.units)}

    def resume(self, first: Identified, saved: dict) -> Identified:
        """Return a state from `start` with what `learned` gave; of a fit in other units, just its circuit."""
        version, *units = saved["fit_units"].tolist() if "fit_units" in saved else (None,)
        if version != _SAVED_VERSION:
            return first
        rows = stack(list(saved["fit"]))
        rc = Rc(*[row.copy() for row in rows[:3]])
        if all(abs(old - new) <= _SAME_UNITS * new for old, new in zip(units, self.units)):
            fit = self.unpacked(rows[3:], len(first.fit.theta))
        else:
            fit = self.begin(self._coefficients(rc))
        return Identified(rc, first.block, first.samples, fit)

    def step(self, state: Identified, frame: "Frame", soc: "Array") -> "Slices":
        """`soc` is from before the frame. Learning makes `rc` a new tuple."""
        rc, block, samples, fit = state
        prefilter, block_s, capacity_ah = self.prefilter, self.prefilter.block_s, self.cell.capacity_ah
        changed = abs(frame.current_a / capacity_ah - samples.level_c) > CHANGE_C
        if frame.dt_s > (MAX_CHANGE_SAMPLES if changed else MAX_FRAME_SAMPLES) * self.sample_s:
            block, samples = prefilter.start(frame)
            return Identified(rc, block, samples, fit)
        left_s, gap_s = frame.dt_s, frame.gap_s
        while left_s > 0 or gap_s:
            span_s = min(left_s, block_s - block.filled_s)
            block = prefilter.fill(block, frame, span_s, gap_s)
            left_s, gap_s = left_s - span_s, 0.0
            if block.filled_s < _FULL * block_s:
                break
            yield
            middle_s = frame.dt_s - left_s - block_s / 2  # how far into the frame the block's middle lies
            samples = self._sampled(samples, block, soc - frame.current_a * middle_s / (3600 * capacity_ah))
            block = Block(0.0, 0.0, 0.0, 0.0, block.held_v)
            if not samples.skipped and samples.steady_s <= STEADY_S and np.min(samples.wait_s) <= 0:
                weight = (samples.wait_s <= 0) * 1.0
                fit = yield from self.learn(fit, samples, weight)
                yield
                rc = self._checked(rc, fit.theta, samples.signals[0], weight)
        return Identified(rc, block, samples, fit)

    def found(self, state: Identified) -> list:
        """Return (name, array across the cells) of what the fit holds besides the circuit."""
        theta = state.fit.theta
        return self.regression.found(self, theta, self._kept_in_range(theta))

    def _coefficients(self, rc: Rc) -> "Array":
        kept = self._kept(rc.r1_ohm * rc.c1_f)
        lagged = rc.r1_ohm / self.unit_ohm * (1.0 + kept) * 0.5
        direct = (rc.r0_ohm + rc.r1_ohm) / self.unit_ohm - lagged
        return self.regression.coefficients(kept, direct, lagged)

    def _sampled(self, samples: "Samples", block: Block, soc: "Array") -> "Samples":
        current_c = block.charge_as / (block.filled_s * self.cell.capacity_ah)
        signal = self.regression.signal(
            self, block.volt_s / block.filled_s, soc, current_c, samples.unfiltered
        )
        return self.prefilter.push(samples, signal, current_c, block.missing_s)

    def _kept(self, tau_s: "Array") -> "Array":
        return (2.0 * tau_s - self.sample_s) / (2.0 * tau_s + self.sample_s)

    def _kept_in_range(self, theta: "Array") -> "Array":
        return np.clip(theta[0], self._kept(MIN_TAU_SAMPLES * self.sample_s), self._kept(MAX_TAU_S))

    def _checked(self, rc: Rc, theta: "Array", newest: "Array", weight: "Array") -> Rc:
        """Return the parameters of `theta` for the cells where all are in range, else those of `rc`."""
        kept = self._kept_in_range(theta)
        direct, lagged = self.regression.circuit(theta, kept, newest, self.sample_s)
        r1 = lagged * 2.0 / (1.0 + kept)
        r0 = direct + lagged - r1
        good_r0 = np.clip(r0, MIN_RESISTANCE, MAX_RESISTANCE)
        good_r1 = np.clip(r1, MIN_RESISTANCE, MAX_RESISTANCE)
        r1_ohm = good_r1 * self.unit_ohm
        c1_f = (1.0 + kept) / (1.0 - kept) * (self.sample_s / 2) / r1_ohm
        good = weight * (kept == theta[0]) * (good_r0 == r0) * (good_r1 == r1)
        good = good * (c1_f <= MAX_F_PER_AH * self.cell.capacity_ah)
        return Rc(*where_each(good, (good_r0 * self.unit_ohm, r1_ohm, c1_f), rc))


def rows(width: int, *values: "Array") -> "Array":
    """Return a 2-D array with a row for each float or array."""
    result = np.zeros((len(values), width))
    for row, value in enumerate(values):
        result[row] = value
    return result


def where_each(mask: "Array", chosen: tuple, other: tuple) -> tuple:
    """Return `where` of each pair of arrays; while all cells agree, nothing is copied."""
    if np.max(mask) == 0:
        return other
    if np.min(mask) == 1:
        return chosen
    return tuple([where(mask, new, old) for new, old in zip(chosen, other)])
