"""The few sentences that close a replay."""

from collections import Counter

import numpy as np
from ubms.estimators.readout import warning_names
from ubms.snapshot.words import WARNINGS

from ubms_tools.logs.clocks import duration
from ubms_tools.replay.feed import Batch

_POOR_FIT_MV = 60.0


class Summary:
    def __init__(self) -> None:
        self._rows = self._bad_rows = self._restarts = 0
        self._span_s = self._squared_error = 0.0
        self._warned_rows: Counter[str] = Counter()
        self._first_warned_s: dict[str, float] = {}

    def add(self, batch: Batch) -> None:
        if not self._rows:
            self._first_soc = batch.estimates["soc"][0]
        self._last = {name: values[-1] for name, values in batch.estimates.items()}
        self._cells = batch.cell_v.shape[1]
        good = np.isfinite(batch.error_v + batch.current_a)
        self._rows += len(good)
        self._bad_rows += int(np.sum(~good))
        self._restarts += batch.restarts
        self._span_s += batch.dt_s.sum()
        self._squared_error += np.sum(batch.error_v[good] ** 2)
        kinds = np.unique(batch.estimates["warnings"], return_index=True, return_counts=True)
        for bits, row, rows in zip(*kinds, strict=True):
            for name in warning_names(int(bits)):
                self._warned_rows[name] += int(rows)
                time_s = batch.time_s[row]
                self._first_warned_s[name] = min(self._first_warned_s.get(name, time_s), time_s)

    def sentences(self) -> list[str]:
        last = self._last
        lines = [
            f"{self._rows} rows over {duration(self._span_s)}: SOC went from {100 * self._first_soc:.1f} % "
            f"to {100 * last['soc']:.1f} % (+/- {200 * last['soc_sigma']:.1f} at 2 sigma).",
            f"The recent load can still draw {last['deliverable_ah']:.4g} Ah, "
            f"or {last['deliverable_wh']:.1f} Wh.",
        ]
        measured = "estimated_current_a" not in last
        if measured:
            lines[-1] += f" SOH is {100 * last['soh']:.0f} % (+/- {200 * last['soh_sigma']:.0f})."
        else:
            lines.append("The current was estimated from the voltage, so nothing was learned of SOH.")
        if measured and (good_rows := self._rows - self._bad_rows):
            error_mv = 1000 * np.sqrt(self._squared_error / good_rows)
            lines.append(f"The model is {error_mv:.1f} mV RMS a cell from the measured voltage.")
            if error_mv > _POOR_FIT_MV:
                lines.append(
                    "That is a poor fit: check the current's sign, or make a cell file with `ubms fit`."
                )
        if self._cells > 1:
            socs = [100 * last[f"cell{number}_soc"] for number in range(1, self._cells + 1)]
            weakest = int(last["weakest_cell"])
            lines.append(
                f"Cell {weakest} has the least charge left, at {socs[weakest - 1]:.1f} %; "
                f"the {self._cells} cells end between {min(socs):.1f} and {max(socs):.1f} %."
            )
        if self._bad_rows:
            lines.append(f"Rows with a missing or implausible value, which was not used: {self._bad_rows}.")
        if self._restarts:
            lines.append(f"Time starts again in {self._restarts} cycles, and so did the estimators.")
        return lines + self._warnings()

    def _warnings(self) -> list[str]:
        lines = [f"warnings: {', '.join(self._warned_rows)}"] if self._warned_rows else []
        for name, rows in self._warned_rows.items():
            where = f"{rows} rows from" if rows > 1 else "at"
            lines.append(f"  {name}, {where} {self._first_warned_s[name]:.10g} s: {WARNINGS[name]}")
        return lines
