"""Runs the device's engine over a log, and keeps every finding that it raises on the way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ubms import cell_file, methods
from ubms.estimators.findings import UNKNOWN_S, FindingsObserver, charge
from ubms.library.feed import Feed

from ubms_tools.replay.steps import Rows

_SLOW_LEAK_S = 7 * 86400

# The sigmas from which a log has shown too little of a quantity to clear a cell.
_VAGUE_POINTS, _VAGUE_CAPACITY, _VAGUE_RESISTANCE = 2.0, 0.05, 0.1


@dataclass(frozen=True)
class Moment:
    """Each cell against the median one, at a time of the log."""

    time_s: float
    apart_v: np.ndarray
    points: np.ndarray
    points_sigma: np.ndarray
    capacity: np.ndarray  # as a share
    capacity_sigma: np.ndarray
    resistance: np.ndarray  # as a share
    resistance_sigma: np.ndarray


class Diagnosis:
    def __init__(self, cell: dict[str, Any], cells: int) -> None:
        engine = methods.build(cell_file.build(cell), cells)
        self._feed = Feed(engine, cells, None)
        self._observer = next(one for one in engine.observers if isinstance(one, FindingsObserver))
        self._findings: dict[tuple[str, int], dict[str, Any]] = {}
        self._found: object = None
        self._judged: object = None
        self.cells, self.span_s = cells, 0.0
        self.moments: list[Moment] = []

    def add(self, rows: Rows) -> None:
        columns = (rows.time_s, rows.dt_s, rows.gap_s, rows.current_a, rows.temperature_c, rows.cell_v)
        for time_s, dt_s, gap_s, amps, celsius, volts in zip(*(one.tolist() for one in columns), strict=True):
            self.span_s += max(dt_s, 0)
            if dt_s < 0:  # time starts again, after a pause of unknown length
                dt_s = gap_s = float(UNKNOWN_S)
            self._feed.take(dt_s, amps, volts, celsius, gap_s)
            own = self._feed.state.findings.watch
            if own.learned.found is not self._found:
                self._found = own.learned.found
                self._note(time_s, self._observer.report(self._feed.state, (True, True))["findings"])
            if own.last and own.learned.judged is not self._judged:
                self._judged = own.learned.judged
                self.moments.append(_moment(time_s, own))

    def findings(self) -> list[dict[str, Any]]:
        """Return each as it last stood, with the times at which it began, was first raised, and ended."""
        return sorted(self._findings.values(), key=lambda one: (not one["urgent"], one["first_s"]))

    def unseen(self) -> list[str]:
        """Return a sentence for each kind of fault that this log could not have shown."""
        if not self.moments:
            return ["The log has too few good readings to show anything."]

        def vague(sigma: str, most: float) -> bool:
            return bool(min(np.median(getattr(moment, sigma)) for moment in self.moments) > most)

        sentences = []
        if vague("points_sigma", _VAGUE_POINTS):
            sentences.append("The cells stay on the flat of their curve, which hides a leak or a low charge.")
        elif self.span_s < _SLOW_LEAK_S:
            sentences.append("A slow leak needs a log of a week or more.")
        if vague("capacity_sigma", _VAGUE_CAPACITY):
            sentences.append("The pack is not cycled far enough to compare capacities.")
        if vague("resistance_sigma", _VAGUE_RESISTANCE):
            sentences.append("The current has too few clear steps to compare resistances.")
        return sentences

    def _note(self, time_s: float, standing: list[dict[str, Any]]) -> None:
        now = {(one["kind"], one["cell"]): one for one in standing}
        for key, known in self._findings.items():
            if key not in now and known["ended_s"] is None:
                known["ended_s"] = time_s
        for key, one in now.items():
            age_s = one.pop("age_s")
            first = {"kind": one["kind"], "cell": one["cell"], "first_s": time_s, "since_s": time_s - age_s}
            self._findings.setdefault(key, first).update(one, ended_s=None)


def _moment(time_s: float, own: Any) -> Moment:
    judged, known = own.learned.judged, own.learned.resistance
    belief = judged.belief
    lead, variance = map(np.asarray, charge.at(belief, judged.use.depth))
    return Moment(
        time_s=time_s,
        apart_v=np.where(np.asarray(own.last.heard), np.asarray(own.last.apart_v), np.nan),
        points=100 * lead,
        points_sigma=100 * np.sqrt(variance),
        capacity=1 / (1 + np.maximum(np.asarray(belief.haste), -0.5)) - 1,
        capacity_sigma=np.sqrt(np.abs(np.asarray(belief.haste_variance))),
        resistance=np.asarray(known.share),
        resistance_sigma=np.sqrt(np.asarray(known.variance)),
    )
