"""Random loads, faults, resets, cuts in power and a full filesystem, against two rules.

No output stays on while a cell is past a limit for longer than its delay and the latency that
docs/protection.md states. And no output opens on a pack that stays within its limits, though its sources are
as slow, late and noisy as that page allows.
"""

import random
import sys
from collections import Counter
from contextlib import contextmanager

import pytest
from support.reacting_pack import FINISHED_BMSS, SEPARATE, SHARED, pulses, reacting, ripple
from ubms_shim.board import Reset

pytestmark = pytest.mark.usefixtures("lean")

STEP_S = 0.01
DELAY_S = 0.3
# Quick to recover and never latched, so that the outputs are mostly on and there is something to check.
QUICK = {"delay_s": DELAY_S, "recover_s": 0.05}
PROTECTION = {
    **dict.fromkeys(("over_voltage", "under_voltage", "over_temperature", "charge_under_temperature"), QUICK),
    **dict.fromkeys(("discharge_over_current", "charge_over_current"), QUICK | {"retries": 100}),
    **dict.fromkeys(("implausible", "stale"), {"recover_s": 0.05}),  # noqa: RUF024
    "short_circuit": {"recover_s": 0.05, "retries": 100},
}
# From a change in the pack to the opening, beyond the delay: of the current, the cells and the thermistors.
LATENCY_S = {
    "ina226": (0.03, 0.03, None),
    "adc": (0.03, 0.03, 0.52),
    "ads1115": (0.07, 0.07, None),
    "bq76920": (0.52, 0.32, 2.3),
    "ltc6811": (0.03, 0.12, 0.8),
    **dict.fromkeys(FINISHED_BMSS, (2.7, 1.6, 1.6)),
    "ina219": (0.03, 0.03, None),
    "bq76952": (0.03, 0.09, 0.3),
}
BLIND_S = 1.0  # a sensor that is gone is stale within this, and the rule then holds by that
BMS_BLIND_S, BMS_READING_S = 7.1, 1.0


class Watch:
    """Judges the pack's true state, and knows nothing of the application."""

    def __init__(self, pack, front_end):
        self.pack = pack
        self.latency_s = LATENCY_S[front_end]
        self.since_s = {}
        self.opened = Counter()  # how often each kind of excess was ended by an output

    def excesses(self):
        pack = self.pack
        amps, cell_v = pack.current_a(), pack.cell_v()
        for_current, for_cells, for_heat = self.latency_s
        # A FET may be on while the current flows the other way, and until that is seen to have ended.
        yield "high", "charge", max(cell_v) > 4.27 and amps <= 0, DELAY_S + max(for_cells, for_current)
        yield "low", "discharge", min(cell_v) < 2.73 and amps >= 0, DELAY_S + max(for_cells, for_current)
        yield "out", "discharge", amps > 2.6, DELAY_S + for_current
        yield "in", "charge", amps < -2.6, DELAY_S + for_current
        yield "short", "discharge", amps > 13, 0.02 + for_current
        if for_heat:
            yield "cold", "charge", pack.celsius[0] < -1 and amps <= 0, DELAY_S + for_heat
            for way in ("charge", "discharge"):
                yield "hot", way, pack.celsius[0] > 61, DELAY_S + for_heat

    def look(self, grace_s, interrupted):
        now_s = self.pack.now_s
        for kind, way, beyond, allowed_s in self.excesses():
            if beyond and self.pack.is_on(way):
                since_s, grace = self.since_s.get((kind, way), (now_s, 0))
                lost_s = self.latency_s[2] if interrupted and kind in ("hot", "cold") else 0
                grace = max(grace, grace_s, lost_s)
                self.since_s[kind, way] = (since_s, grace)
                assert now_s - since_s <= allowed_s + grace + 1e-6, f"{kind}: {way} is on at {now_s:.2f} s"
            elif self.since_s.pop((kind, way), None) and not self.pack.is_on(way):
                self.opened[kind] += 1


def ctrl_c(pack, lines):
    """Run a step, and interrupt it after so many lines of the sampler's and the protection's code."""

    def trace(frame, event, _):
        nonlocal lines
        if event == "call":
            name = frame.f_code.co_filename
            return trace if "ubms/safety/" in name or name.endswith("sampler.py") else None
        lines -= 1
        if lines == 0:
            raise KeyboardInterrupt
        return trace

    tracer = sys.gettrace()
    sys.settrace(trace)
    try:
        pack.board.run(STEP_S)
    finally:
        sys.settrace(tracer)


def spoil_the_flash(pack, dice):
    """Fill the filesystem or make room, and perhaps have the power fail in one of the next writes."""
    flash = pack.board.flash
    flash.free_bytes = dice.choice((None, None, 0, 300))
    flash.cut_after_bytes = dice.choice((None, None, 0, dice.randrange(1, 3000)))
    flash.cut_after_changes = dice.choice((None, None, 1, 2, 3))


@contextmanager
def restarting(pack):
    """Start again if the power fails."""
    try:
        yield
    except Reset:
        pack.cuts += 1
        pack.board.flash.cut_after_bytes = pack.board.flash.cut_after_changes = None
        pack.reboot()


def upset(pack, dice):
    """Change the load, perhaps more, and put most else right. Return whether a sensor is now blind."""
    pack.shown_v = lambda cell_v: cell_v
    if pack.chip:
        pack.chip.present = True
    pack.load(dice.choice((0, 2, -2, 1, -1, 3, -3, 6, 400, ripple(1.5), pulses(-2, 0.2, 0.5))))
    if dice.random() < 0.4:  # a fault that meets another load
        pack.load(dice.choice((0, 2, -2)))
        return False
    pack.rest_v = [3.7] * len(pack.rest_v)
    if dice.random() < 0.5:
        pack.celsius[0] = 25.0
    for event in dice.sample(("cell", "cell", "heat", "blind", "reset", "clear", "clear", "flash"), 2):
        if event == "cell":
            pack.rest_v[dice.randrange(len(pack.rest_v))] = dice.choice((4.3, 4.6, 2.7, 2.0))
        elif event == "heat":
            pack.celsius[0] = dice.choice((-8.0, 70.0))
        elif event == "clear":
            with restarting(pack):
                pack.ubms.clear_faults()
        elif event == "flash":
            spoil_the_flash(pack, dice)
        elif event == "reset" and dice.random() < 0.3:
            pack.reboot()
        elif event == "blind" and dice.random() < 0.5:
            if pack.chip and dice.random() < 0.5:
                pack.chip.present = False
            else:
                pack.shown_v = lambda cell_v: [0.0] * len(cell_v)
            return True
    return False


@pytest.mark.parametrize(
    ("seed", "front_end", "outputs"),
    [(seed, front_end, SEPARATE) for seed, front_end in enumerate(LATENCY_S)] + [(5, "adc", SHARED)],
)
def test_no_output_stays_on_past_a_limit(tmp_path, seed, front_end, outputs):
    dice = random.Random(seed)
    # A Ctrl-C can cost one reading.
    pace, blind_s, reading_s = 1, BLIND_S, 2 * STEP_S
    if front_end in FINISHED_BMSS:
        pace, blind_s, reading_s = 4, BMS_BLIND_S, BMS_READING_S
    with reacting(tmp_path, front_end, fat=bool(seed % 2), outputs=outputs, protection=PROTECTION) as pack:
        watch, interrupted, pack.cuts = Watch(pack, front_end), 0, 0
        for _ in range(60):
            blind = upset(pack, dice)
            for _ in range(pace * dice.choice((5, 45, 70, 110))):
                before = pack.board.clock.interrupted
                with restarting(pack):
                    if dice.random() < 0.1 / pace:
                        ctrl_c(pack, dice.randrange(1, 200))
                    else:
                        pack.board.run(STEP_S)
                hit = max(pack.board.clock.interrupted - before, 0)
                interrupted += hit
                watch.look(blind_s if blind else reading_s * hit, hit)
            if pack.bq and pack.app.front.chip_faults:  # which would hold for half a minute
                with restarting(pack):
                    pack.ubms.clear_faults()
        assert interrupted > 50 and watch.opened.total() >= 8 and pack.cuts
        assert "loop" not in pack.ubms.status()["errors"]


def try_a_bms(pack, dice, front_end):
    """Do one thing that a finished BMS, or a sound pack behind it, may do."""
    chip, steady_a = pack.chip, dice.uniform(-2, 2)
    event = dice.choice(("start", "start", "silence", "slow", "damage", "glitch"))
    pack.load(steady_a)
    if event == "start":
        amps, seconds = dice.choice(((500, 0.15), (-300, 0.15), (100, 0.6), (30, 1.4)))
        pack.load(lambda time_s: amps if time_s < seconds else steady_a)
        pack.board.run(seconds + pack.lag_s)
    elif event == "silence":
        chip.present = False
        pack.board.run(dice.uniform(3, 5))
        chip.present = True
    elif event == "slow":
        chip.delay_ms = dice.uniform(2000, 5000) if front_end == "jk" else 150
        pack.board.run(6)
        chip.delay_ms = 10
        pack.board.run(4)
    elif event == "damage":
        chip.manglers += [lambda reply: reply[: len(reply) // 2], lambda reply: reply[::-1]]
    else:
        pack.rest_v[2], pack.celsius[0] = dice.choice(((0.0, 25.0), (4.6, 25.0), (2.0, 90.0), (3.7, -40.0)))
        pack.board.run(0.3)
        pack.rest_v[2], pack.celsius[0] = 3.7, 25.0
    pack.board.run(dice.uniform(2.5, 3.5))


def try_a_chip(pack, dice, front_end):
    """Do one thing that a sound pack may do, on a source that is read often."""
    event = dice.choice(("start", "ripple", "dip", "stall"))
    pack.load(dice.uniform(-2, 2))
    if event == "start":  # a BQ76920 has a trip of its own, and shows only a mean
        amps, seconds = (4, 0.05) if front_end == "bq76920" else dice.choice(((9, 0.2), (-9, 0.2), (4, 0.25)))
        pack.load(lambda time_s: amps if time_s < seconds else 0)
    elif event == "ripple":
        pack.load(ripple(dice.uniform(-1.6, 1.6)))
    elif event == "stall":
        pack.board.stall(0.4)
    else:
        cells = len(pack.rest_v)
        pack.rest_v = [dice.choice((2.5, 4.4))] * cells
        pack.board.run(0.6)
        pack.rest_v = [3.7] * cells
    pack.board.run(dice.uniform(2.5, 3))


@pytest.mark.parametrize("fat", [False, True], ids=["littlefs", "FAT"])
@pytest.mark.parametrize("front_end", LATENCY_S)
def test_no_output_opens_on_a_sound_pack(tmp_path, front_end, fat, seed=0):
    dice = random.Random(f"{front_end} {fat} {seed}")
    protection = {name: {"recover_s": 0.1} for name in ("short_circuit", "discharge_over_current")}
    try_it = try_a_bms if front_end in FINISHED_BMSS else try_a_chip
    with reacting(tmp_path, front_end, fat=fat, protection=protection) as pack:
        pack.ohm, pack.cuts = 0.003, 0
        pack.load(3 if pack.bq else 500)  # a fault in the past, which is on the flash
        pack.until("discharge", False, 4)
        pack.load(0)
        pack.until("discharge", True, 3)
        pack.sensed = lambda amps: amps + dice.uniform(-0.1, 0.1)
        pack.shown_v = lambda cell_v: [volts + dice.uniform(-0.01, 0.01) for volts in cell_v]
        for _ in range(3):
            spoil_the_flash(pack, dice)
            with restarting(pack):
                pack.ubms.stop()  # whose writes the power may not outlast
                raise Reset("power")
            pack.lag_s = dice.uniform(0, 2)
            pack.until("discharge", True, 4)
            pack.board.run(0.1)
            changes = sum(map(len, pack.changes.values()))
            for _ in range(4):
                try_it(pack, dice, front_end)
                assert sum(map(len, pack.changes.values())) == changes, pack.ubms.trips()[-1]
            assert pack.is_on("charge") and pack.is_on("discharge")
