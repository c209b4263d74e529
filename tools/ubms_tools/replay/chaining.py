"""Hands a replay's state from one log to the next, as if the two were one."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from ubms.errors import ConfigError
from ubms.library import handover
from ubms.library.feed import Feed

from ubms_tools.logs import Log
from ubms_tools.logs.holes import gaps
from ubms_tools.replay import whole_state
from ubms_tools.replay.runners import Setup
from ubms_tools.replay.steps import Rows

_PACE_ROWS = 40
_SAME_V = 0.01


def hand_on(feed: Feed, setup: Setup, log: Log, start_s: float | None) -> dict[str, Any]:
    """Return the state after `log`. If that had dates, `start_s` is its first in seconds since 1970."""
    state = handover.document(feed, _owner(feed, setup))
    clock, end_s = _clock(log.time_s[-1], start_s)
    state["reading"][clock] = end_s
    followed = hasattr(feed.state, "follower")  # which the next file starts again from what is saved
    return state if feed.blind or followed else state | {"whole": whole_state.dumps(feed.state, setup)}


def take_up(feed: Feed, setup: Setup, log: Log, start_s: float | None, state: dict[str, Any]) -> Rows:
    """Let a new feed go on from `state`, and return the rows of `log`, the first with its time since then."""
    handover.restore(feed, state, _owner(feed, setup))
    whole = whole_state.loads(state["whole"], setup) if "whole" in state else None
    clock, first_s = _clock(log.time_s[0], start_s)
    waited_s = first_s - state["reading"].get(clock, np.inf)
    if start_s is not None and -np.inf < waited_s < 0:
        raise ConfigError(f"the rows begin {-waited_s:g} s before the state ends: give the files in order")
    if waited_s < 0:  # the clocks do not tell, so the logs are taken to adjoin unless the voltage denies it
        waited_s = float(np.median(np.diff(log.time_s[:_PACE_ROWS]))) if len(log) > 1 else 0.0
        whole = None if _has_moved(feed, Rows.of(log, np.zeros(len(log)))) else whole
    if whole:
        feed.state, feed.blind = whole, False
    time_s = np.append(log.time_s[0] - waited_s, log.time_s)
    gap_s = gaps(time_s, np.append(feed.last.current_a, log.current_a))[1:]
    if log.found_gap_s is not None:
        gap_s = np.append(max(gap_s[0], log.found_gap_s[0]), log.found_gap_s[1:])
    return Rows.of(replace(log, found_gap_s=gap_s), np.diff(time_s))


def _has_moved(feed: Feed, rows: Rows) -> bool:
    """Whether every cell's voltage has changed, and the estimators find that the SOC has too."""
    if np.any(np.abs(rows.cell_v[0] - np.asarray(feed.last.cell_v)) < _SAME_V):
        return False
    trial = copy.copy(feed)
    trial.take(0.0, float(rows.current_a[0]), rows.cell_v[0].tolist(), float(rows.temperature_c[0]), 0.0)
    return trial.verdict == "moved"


def _owner(feed: Feed, setup: Setup) -> dict[str, Any]:
    return handover.pack(feed.engine.cell, setup.cells, setup.estimator)


def _clock(time_s: float, start_s: float | None) -> tuple[str, float]:
    """Return the key of a row's time in a state's reading, and its value."""
    return ("time_s", float(time_s)) if start_s is None else ("unix_s", start_s + float(time_s))
