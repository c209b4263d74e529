"""Tells the owner which cell is going bad. docs/findings.md says what is found, and how soon.

    frames → samples (20 s) → wires, resistance ───────────┐
                └→ windows (30 min) → charge → leaks → verdicts → words

All the evidence is each cell's voltage less the median cell's, in which most errors of the cell file and of
the current sensor cancel. The gauge's estimates for single cells carry those errors, so they are not used.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.findings import (
    charge,
    leaks,
    peers,
    resistance,
    samples,
    verdicts,
    windows,
    wires,
    words,
)
from ubms.estimators.observer import Observer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.estimators.engine import State
    from ubms.numeric import Slices

UNKNOWN_S = 86400  # what a reset is taken to have lasted, without a clock
_LOOK_S = const(0.95)
_STEADY_SOC = (0.2, 0.97)  # outside these, sound cells differ in resistance and part quickly in voltage

# Only one frame in each second is looked at, so that the others make no array. This is what has passed since.
Own = namedtuple("Own", ("elapsed_s", "drawn_as", "dt_s", "watch"))

# `last` is the last sample, and `timed` is false from a reset of unknown length until the next window ends.
Watch = namedtuple("Watch", ("sums", "last", "window", "timed", "learned"))

# All that outlasts a reset.
Learned = namedtuple("Learned", ("wires", "resistance", "found", "judged"))
Judged = namedtuple("Judged", ("place", "use", "belief", "marks"))


class FindingsObserver(Observer):
    name = "findings"

    def __init__(self, engine: "Any") -> None:
        self.engine, self.cell = engine, engine.cell
        self.flatness = windows.flatness(self.cell)
        low_v, high_v = self.cell.ocv(np.array(_STEADY_SOC))
        self.steady_v = (low_v, high_v + self.cell.ocv_error_v)

    def start(self, now: "State", saved: dict) -> Own:
        if "findings_pack" in saved:
            learned, off_s = _restored(saved, len(now.soc)), saved.get("off_s")
        else:
            none, place = now.soc * 0.0, windows.Place(peers.middle(now.soc), 0.0)
            judged = Judged(place, leaks.Use(1.0, 0.0), charge.start(none), leaks.start(none))
            known = resistance.start(none, self.cell.capacity_ah)
            learned, off_s = Learned(wires.start(now.frame.cell_v), known, [], judged), 0.0
        sums = samples.after(UNKNOWN_S if off_s is None else off_s)
        return Own(0.0, 0.0, 0.0, Watch(sums, None, windows.EMPTY, off_s is not None, learned))

    def step(self, own: Own, now: "State") -> "Own | Slices":
        frame, watch = now.compared, own.watch
        elapsed_s, dt_s = own.elapsed_s + now.frame.dt_s + now.frame.gap_s, own.dt_s + frame.dt_s
        drawn_as = own.drawn_as + frame.current_a * frame.dt_s
        if dt_s < _LOOK_S:
            return Own(elapsed_s, drawn_as, dt_s, watch)
        sums = samples.added(watch.sums, frame, elapsed_s, drawn_as, dt_s)
        if sums.read_s < samples.SAMPLE_S - _LOOK_S:
            return Own(0.0, 0.0, 0.0, Watch(sums, watch.last, watch.window, watch.timed, watch.learned))
        return self._sampled(watch, sums)

    def report(self, now: "State", outputs: tuple) -> dict:
        learned = now.findings.watch.learned
        if not learned.found:
            return {"findings": []}
        capacity_ah = peers.middle(self.engine.estimator.health(now.gauge).capacity_ah)
        return {"findings": words.listed(learned.found, learned.resistance, len(now.soc), capacity_ah)}

    def save(self, own: Own) -> dict:
        wired, known, found, judged = own.watch.learned
        saved = {
            "findings_pack": np.array(list(judged.place) + list(judged.use) + list(known[:3])),
            "findings_cells": list(wired) + list(known[3:]),
            "findings_belief": list(judged.belief),
            "findings_marks": list(judged.marks),
        }
        if found:
            saved["findings"] = np.array([list(one) for one in found])
        return saved

    def _sampled(self, watch: Watch, sums: samples.Sums) -> "Slices":
        """Return the state after a whole sample."""
        yield
        capacity_ah, (_, last, window, timed, learned) = self.cell.capacity_ah, watch
        sample = samples.taken(sums)
        broken = sample.unread_s > samples.BREAK_S
        if broken and window.weight:
            learned, window = (yield from self._judged(learned, window, timed)), windows.EMPTY
        yield
        known, found, (low_v, high_v) = learned.resistance, learned.found, self.steady_v
        rest_v = sample.middle_v + resistance.pack_ohm(known) * sample.current_a
        wired, used = wires.followed(learned.wires, sample, sums.silent_s, low_v < rest_v < high_v)
        if wired.doubt is not learned.wires.doubt:
            yield
            found = verdicts.by_size(
                found, verdicts.SENSE_WIRE, wired.doubt, used * 0.0, wires.LASTING, sample.elapsed_s
            )
        if last and not broken and resistance.is_step(last, sample, capacity_ah):
            yield
            own_v = (sample if abs(sample.current_a) < abs(last.current_a) else last).apart_v + rest_v
            steady = used * (own_v > low_v) * (own_v < high_v)
            known = yield from resistance.learned(known, last, sample, steady * last.heard)
        yield
        learned = Learned(wired, known, found, learned.judged)
        window = windows.added(window, sample, used, last.apart_v if last else wired.usual_v, capacity_ah)
        # A window is not saved, so the first one is short: a board that sleeps may never fill one.
        if not last or windows.is_full(window, capacity_ah):
            learned, window, timed = (yield from self._judged(learned, window, timed)), windows.EMPTY, True
        return Own(0.0, 0.0, 0.0, Watch(samples.after(0.0, sums.silent_s), sample, window, timed, learned))

    def _judged(self, learned: Learned, window: windows.Window, timed: bool) -> "Slices":
        """Return what is learned after a whole window."""
        yield
        (wired, known, found, judged), elapsed_s, flatness = learned, window.elapsed_s, self.flatness
        reading = yield from windows.read(window, self.cell, flatness, judged.place, known)
        yield
        before, marks = judged.belief, judged.marks
        belief = yield from charge.followed(before, reading, flatness, timed)
        yield
        leads = leaks.leads_of(before, belief, judged.use, reading)
        yield
        marks = yield from leaks.followed(marks, belief, leads, reading, flatness, timed)
        yield
        found, marks = verdicts.of_leaks(found, marks, leads, flatness, elapsed_s)
        yield
        found = verdicts.of_charge(found, belief, leads, elapsed_s)
        yield
        found = verdicts.of_capacity(found, belief, marks, flatness, elapsed_s)
        yield
        found = verdicts.of_resistance(found, known, leads, elapsed_s)
        yield
        judged = Judged(reading.place, leads.use, belief, marks)
        return Learned(wired, resistance.aged(known, elapsed_s), found, judged)


def _restored(saved: dict, cells: int) -> Learned:
    """Undo `save`."""
    soc, side, depth, rested_s, drop, square, load_square = saved["findings_pack"].tolist()
    usual_v, doubt, share, variance, past = [row * 1.0 for row in saved["findings_cells"]]
    place, use = windows.Place(soc, side), leaks.Use(depth, rested_s)
    rows = saved["findings"].tolist() if "findings" in saved else ()
    found = [verdicts.Finding(int(row[0]), int(row[1]), *row[2:]) for row in rows]
    if len(doubt) != cells or not all(0 <= one.index < cells for one in found):
        raise ValueError("the findings are not of this pack")
    return Learned(
        wires.Wires(usual_v, doubt),
        resistance.Resistance(drop, square, load_square, share, variance, past),
        found,
        Judged(place, use, charge.Belief(*saved["findings_belief"]), leaks.Marks(*saved["findings_marks"])),
    )
