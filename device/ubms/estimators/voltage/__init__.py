"""SOC with no current sensor: it solves the cell model for the current, and counts that.

A wrong SOC gives a wrong current, which moves the SOC back. So the voltage is all that it ever believes,
and it learns no capacity and no resistance. docs/library.md gives its limits.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import BRANCHES, HYSTERESIS, R0, RCT, SHIFT, relax, saturate, warm
from ubms.frame import Health
from ubms.numeric import square, stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

_REST_SIDE = const(-0.4)  # of the hysteresis: most charges run to full, so a cell is mostly on its way down
_GUESS_SIGMA = const(0.25)
_UNKNOWN_SOC = const(0.3)  # the sigma of a SOC that may be anything
_LEAST_SIGMA = const(0.01)  # cells differ by that much in where their ends lie
_CAPACITY_SIGMA = const(0.15)  # a used cell, or an optimistic label
_TINY = const(1e-9)

# The error of the voltage at rest.
_READING_V = const(0.006)  # a converter that has been checked against a meter
_SIDE_SIGMA = const(0.6)  # the hysteresis follows a current that is itself estimated
_AGEING = const(0.1)  # of resistance, beside the file's own error, since none is learned
_SUM_SHARE = const(0.3)  # of that error: the sum of the resistances is known better than each
_ERROR_A_KELVIN = const(0.004)  # of resistance, beyond the temperatures that the file was fitted at
_LEAST_LOAD_C = const(0.1)  # that may be on during any one reading
_MOST_LOAD_C = const(0.5)  # a heavier one is seldom on for long enough to fill the branches
_FRESH_SOC = const(0.1)  # a first voltage this near to full cannot hide much of a load
_FASTEST_C = const(1)  # for hours on end
_UNREAD_C = const(0.5)  # that may flow while a cell is not read

# A plateau.
_LOST_SIGMA = const(0.1)  # of SOC: two of them either way span much of the cell
_FLAT_V = const(0.45)  # for each unit of SOC: LFP's plateau has far less, and NMC more
_NEAR_SOC = const(0.1)  # either way, over which that slope is taken

# branch_a, current_a and heat are the pack's. The rest are arrays across the cells.
#   lags      for each RC branch, the current in it
#   side      the hysteresis, from -1 to 1
#   load_v    the drop that the model has allowed for, averaged as the SOC averages the voltage
#   single    the share of the SOC's error that comes from single readings, and has not been averaged away
#   unread_s  the time since the cell was last read
State = namedtuple("State", "soc soc_sigma branch_a current_a heat lags side load_v single unread_s")


class VoltageGauge:
    def __init__(self, cell: "Cell") -> None:
        self.cell = cell

    def first(self, frame: "Frame", guess: "float | None", saved: dict) -> State:
        """Go on from `saved`, or else take the first voltage for that of a cell at rest."""
        cell, zero = self.cell, frame.cell_v * 0.0
        if "lags" in saved and len(saved["lags"]) == len(cell.tau_s):
            soc, sigma, heat, lags = saved["soc"], saved["soc_sigma"], saved["heat"], list(saved["lags"])
            side, load_v, single, unread_s = saved["unsure"]
            return State(soc, sigma, _means(lags), 0.0, heat, lags, side, load_v, single, unread_s)
        lags, table = [zero] * len(cell.tau_s), cell.table(frame.temperature_c)
        if "soc" in saved:  # by an estimator that had the current
            soc, sigma, side = saved["soc"], saved["soc_sigma"], saved.get("side", zero + _REST_SIDE)
            return State(soc, sigma, _means(lags), 0.0, 0.0, lags, side, zero, zero + 1.0, zero)
        soc = cell.soc_at(frame.cell_v)
        side = np.maximum((soc - 1.0) * cell.hysteresis_rate + 1.0, _REST_SIDE)  # a full cell was charged
        side = saved.get("side", side)
        soc = cell.soc_at(frame.cell_v - cell.at(soc, table[SHIFT]) - cell.at(soc, table[HYSTERESIS]) * side)
        sigma = self._sigma(soc, cell.at(soc, table[HYSTERESIS]), zero)
        if guess is not None:
            soc = soc + (guess - soc) * square(sigma) / (square(sigma) + _GUESS_SIGMA**2)
        unread = 0.0 if frame.valid is None else 1.0 - frame.valid
        unread_s = zero + unread * 1e5  # so that its first voltage decides
        single = np.minimum((1.0 - soc) / _FRESH_SOC, 1.0)
        return State(soc, sigma, _means(lags), 0.0, 0.0, lags, side, zero, single, unread_s)

    def has_moved(self, state: State, frame: "Frame") -> bool:
        """Whether the voltage is further from a saved state than the time since then explains."""
        if abs(state.branch_a[0]) > _LEAST_LOAD_C * self.cell.capacity_ah:
            return False  # it was saved under a load, which may still be on
        fresh, passed_h = self.first(frame, None, {}), (state.unread_s + frame.dt_s + frame.gap_s) / 3600
        allowed = (fresh.soc_sigma + state.soc_sigma) * 3.0 + passed_h * _FASTEST_C
        away = abs(fresh.soc - state.soc) * (fresh.unread_s <= 0.0) * (fresh.soc_sigma < _LOST_SIGMA)
        return np.max(away - allowed) > 0

    def step(self, state: State, frame: "Frame") -> "Slices":
        """Find the steady current that would have taken each cell from its last reading to this one."""
        cell, soc, passed_s = self.cell, state.soc, frame.dt_s + frame.gap_s
        valid = 1.0 if frame.valid is None else frame.valid
        span_s = (state.unread_s + passed_s) * valid
        per_a = span_s / (3600 * cell.capacity_ah)  # the SOC that an ampere moves
        table = cell.table(cell.core_c(frame.temperature_c, state.heat))
        curves = [cell.at(soc, curve) for curve in table]
        yield

        # The drop is left_v, which the branches still hold of earlier currents, plus ohm times this one.
        kept = [np.exp(span_s * (-1 / tau_s)) for tau_s in cell.tau_s]
        left_v, ohm, steady_ohm = 0.0, curves[R0] + _TINY, curves[R0] + curves[RCT]
        for branch_ohm, share, lag_a in zip(curves[BRANCHES:], kept, state.lags):
            left_v = branch_ohm * share * lag_a + left_v
            ohm, steady_ohm = ohm + branch_ohm * (1.0 - share), steady_ohm + branch_ohm
        yield

        # The voltage at rest moves along the OCV's secant, towards the SOC at which no current would flow.
        hysteresis_v = curves[HYSTERESIS]
        ocv_v = frame.cell_v + left_v - curves[SHIFT] - hysteresis_v * state.side
        fall_v = (cell.ocv(soc) - ocv_v) * valid
        way, size_v = (fall_v > 0.0) * 2.0 - 1.0, abs(fall_v)
        slope = (size_v + _TINY) / (abs(soc - cell.soc_at(ocv_v)) + _TINY)
        rough_a = np.mean(size_v / (ohm + curves[RCT] + slope * per_a)) + _TINY
        ohm = ohm + curves[RCT] * (saturate(rough_a, cell.capacity_ah) / rough_a if rough_a > 1e-3 else 1.0)
        yield

        # The hysteresis moves too, until it reaches its end.
        all_ohm = ohm + slope * per_a
        current_a = way * np.maximum(
            size_v / (all_ohm + hysteresis_v * per_a * cell.hysteresis_rate),
            (size_v - hysteresis_v * (way * state.side + 1.0)) / all_ohm,
        )
        moved = current_a * per_a
        soc = np.clip(soc - moved, 0.0, 1.0)
        side = np.clip(state.side - moved * cell.hysteresis_rate, -1.0, 1.0)
        lags = [(lag_a - current_a) * share + current_a for lag_a, share in zip(state.lags, kept)]
        pack_a = np.sum(current_a) / (len(soc) if frame.valid is None else max(np.sum(valid), 1))
        heat = warm(state.heat, (pack_a / cell.capacity_ah) ** 2, frame.temperature_c, passed_s)
        yield

        pull = cell.ocv_slope(soc) * per_a
        gain = pull / (pull + steady_ohm + _TINY)  # the share of an error of the SOC that this step removed
        load_v = state.load_v + (ohm * current_a + left_v - state.load_v) * gain
        single = np.sqrt(square(state.single * (1.0 - gain)) + square(gain))
        load_a = min(max(heat, state.heat) ** 0.5 + _LEAST_LOAD_C, _MOST_LOAD_C) * cell.capacity_ah
        variance = square(load_v * self._resistance_error(frame)) + square(single * steady_ohm * load_a)
        yield

        unread_s = state.unread_s + passed_s - span_s
        sigma = self._sigma(soc, hysteresis_v, variance) + unread_s * (_UNREAD_C / 3600)
        sigma = np.minimum(sigma, _UNKNOWN_SOC)
        return State(soc, sigma, _means(lags), pack_a, heat, lags, side, load_v, single, unread_s)

    def under(self, state: State, frame: "Frame") -> State:
        """Return what the voltage shows under the frame's measured current. The last SOC has no say in it."""
        cell, current_a = self.cell, frame.current_a
        table, zero = cell.table(frame.temperature_c), state.soc * 0.0
        branch_a = relax(state.branch_a, cell.tau_s, current_a, frame.dt_s)
        moved = current_a * frame.dt_s / (3600 * cell.capacity_ah)
        side = np.clip(state.side - moved * cell.hysteresis_rate, -1.0, 1.0)
        soc = cell.soc_at(frame.cell_v)
        for _ in range(2):  # the drop depends a little on the SOC
            load_v = cell.drop_v(soc, table, cell.drive(current_a, branch_a))
            soc = cell.soc_at(frame.cell_v + load_v - cell.rest_v(soc, table, side) + cell.ocv(soc))
        variance = square(load_v) * (cell.resistance_error**2 + self._resistance_error(frame) ** 2)
        sigma = np.minimum(self._sigma(soc, cell.at(soc, table[HYSTERESIS]), variance), _UNKNOWN_SOC)
        lags = [zero + lag_a for lag_a in branch_a]
        return State(soc, sigma, branch_a, current_a, 0.0, lags, side, load_v, zero + 1.0, zero)

    def is_lost(self, state: State) -> bool:
        """Whether the SOC is unknown because the curve is flat there."""
        if np.max(state.soc_sigma) < _LOST_SIGMA:
            return False
        low = np.clip(state.soc - _NEAR_SOC, _NEAR_SOC, 1 - 3 * _NEAR_SOC)
        return np.min(self.cell.ocv(low + 2 * _NEAR_SOC) - self.cell.ocv(low)) < _FLAT_V * 2 * _NEAR_SOC

    def _resistance_error(self, frame: "Frame") -> float:
        known_c, celsius = self.cell.temperatures_c, frame.temperature_c
        beyond_k = max(known_c[0] - celsius, celsius - known_c[-1], 0.0)
        file_error = _SUM_SHARE * self.cell.resistance_error
        return (file_error**2 + _AGEING**2 + (_ERROR_A_KELVIN * beyond_k) ** 2) ** 0.5

    def _sigma(self, soc: "Array", hysteresis_v: "Array", load_variance: "Array") -> "Array":
        """Return half the way to the furthest SOC whose voltage is within two sigmas of this one's."""
        cell, reach = self.cell, 0.0
        ocv_v, own = cell.ocv(soc), cell.at(soc, cell.ocv_error_shape)
        variance = load_variance + square(hysteresis_v * _SIDE_SIGMA) + _READING_V**2

        def furthest(sigmas: float, shape: "Array") -> "Array":
            return cell.soc_at(ocv_v + np.sqrt(variance + square(shape * cell.ocv_error_v)) * sigmas)

        # The curve errs most where it is steep, but a cell on a flat part has only that part's error.
        for sigmas in (-2.0, 2.0):
            shape = np.minimum(own, cell.at(furthest(sigmas, own), cell.ocv_error_shape))
            reach = np.maximum(abs(furthest(sigmas, shape) - soc), reach)
        return np.maximum(reach * 0.5, _LEAST_SIGMA)

    def health(self, state: State) -> Health:
        zero = state.soc * 0.0
        return Health(zero + self.cell.capacity_ah, zero + 1.0, zero)

    def insight(self, state: State) -> "Insight":
        return Insight(self.cell, state)

    def learned(self, state: State) -> dict:
        unsure = stack([state.side, state.load_v, state.single, state.unread_s])
        lags = stack(state.lags)
        return {
            "soc": state.soc,
            "soc_sigma": state.soc_sigma,
            "lags": lags,
            "unsure": unsure,
            "heat": state.heat,
        }

    def found(self, state: State) -> list:
        return [("estimated_current_a", state.soc * 0.0 + state.current_a)]


def _means(lags: list) -> "Array":
    return np.array([np.mean(lag_a) for lag_a in lags])


class Insight:
    """The cell file as it is. `interfaces.Insight` says what each name means."""

    def __init__(self, cell: "Cell", state: State) -> None:
        self.cell, self.side, self.warmer_k = cell, state.side, cell.core_c(0.0, state.heat)
        self.distrust = self.unexplained = state.soc * 0.0
        self.slow_resistance = self.distrust + 1.0

    def resistance_sigma(self) -> "Array":
        return self.slow_resistance * (self.cell.resistance_error**2 + _AGEING**2) ** 0.5

    def capacity_sigma_ah(self) -> "Array":
        return self.slow_resistance * (_CAPACITY_SIGMA * self.cell.capacity_ah)

    def rest_v(self, soc: "Array", table: "Array", index: "int | None") -> "Array":
        return self.cell.rest_v(soc, table, self.side if index is None else self.side[index])
