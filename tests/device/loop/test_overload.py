"""A board that is too slow for its pack."""

import pytest
from support.running_pack import installed, wired


def slow_estimators(bms, slice_s):
    step = bms.app.estimation.engine.step

    def slow(state, frame):
        for _ in range(6):
            bms.board.stall(slice_s)
            yield
        return (yield from step(state, frame))

    bms.app.estimation.engine.step = slow


def busy_share(bms, seconds):
    clock = bms.board.clock
    busy_us, now_us = clock.busy_us, clock.now_us
    bms.board.run(seconds)
    return (clock.busy_us - busy_us) / (clock.now_us - now_us)


def test_slow_estimators_fall_behind_while_protection_keeps_its_rate_and_the_repl_its_time(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.pack.shown_a = 3.0
        assert not bms.run(1)["loop"]["too_slow"]
        slow_estimators(bms, 0.015)
        assert busy_share(bms, 4) < 0.55
        bms.pack.shown_a = 0.0
        status = bms.run(1)
        assert (status["ticks"], status["loop"]["missed_ticks"]) == (pytest.approx(600, abs=2), 0)
        assert bms.app.estimation.committed.frame.dt_s > 0.15
        assert status["lifetime"]["discharged_ah"] * 3600 / 3 == pytest.approx(5, abs=0.03)
        assert status["loop"]["too_slow"] and "too slow" in status["notes"][-1]

        del bms.app.estimation.engine.step
        assert not bms.run(6)["loop"]["too_slow"]


@pytest.mark.parametrize("read_s", [0.0095, 0.025])
def test_even_when_reading_alone_overruns_the_repl_gets_time_and_a_fault_trips(tmp_path, read_s):
    with installed(tmp_path, wired()) as bms:
        read = bms.pack.read
        bms.pack.read = lambda now_ms: bms.board.stall(read_s) or read(now_ms)
        assert busy_share(bms, 3) < 0.9
        assert bms.pins == (1, 1)
        bms.pack.shown_v = {0: 4.4}
        status = bms.run(1.2)
        assert bms.pins == (0, 1) and status["loop"]["too_slow"] and status["soc"] is not None


def test_the_backlog_of_a_stall_is_dropped_and_one_stall_is_not_slowness(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(0.5)
        bms.board.stall(0.4)
        status = bms.run(0)
        assert (status["ticks"], status["loop"]["missed_ticks"]) == (51, 39)
        bms.board.flash.write_us = 400_000
        status = bms.run(2)
        assert status["loop"]["overruns"] >= 1 and not status["loop"]["too_slow"]


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_the_front_end_sets_the_tick(tmp_path, port):
    with installed(tmp_path, wired(cells=1), port) as bms:
        bms.pack.tick_ms = 9
        bms.reboot()
        status = bms.run(1.8)
        assert (status["ticks"], status["loop"]["late_ticks"]) == (pytest.approx(200, abs=1), 0)


def test_a_microsecond_clock_that_steps_back_stops_neither_ticks_nor_estimates(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        clock, backwards_us = bms.app.clock, iter(range(10**6, 0, -1))
        ticks_us, clock.ticks_us = clock.ticks_us, lambda: next(backwards_us)
        before = bms.run(0.5)
        clock.ticks_us = ticks_us
        after = bms.run(1)
        assert after["ticks"] - before["ticks"] > 90
        assert 3600 * (after["lifetime"]["running_h"] - before["lifetime"]["running_h"]) > 0.8


@pytest.mark.parametrize(("port", "names_the_network"), [("esp32", True), ("rp2", False)])
def test_code_that_holds_up_the_ticks_is_named_for_ten_minutes(tmp_path, port, names_the_network):
    with installed(tmp_path, wired(), port) as bms:
        bms.run(1)
        for _ in range(20):  # in a blocking socket call, an ESP32 runs one callback in 100 ms
            bms.board.stall(0.1)
            bms.board.run(0)
        status = bms.run(1)
        (note,) = status["notes"]
        assert status["loop"]["held_up_ms"] == 2000 and not status["loop"]["too_slow"]
        assert "held up the ticks for 2000 ms" in note and ("network" in note) == names_the_network
        bms.app.timing.uptime_ms += 600_000
        status = bms.run(1)
        assert (status["notes"], status["loop"]["held_up_ms"]) == ([], 0)


def test_a_long_tick_of_its_own_is_not_blamed_on_other_code(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.board.flash.write_us = 400_000
        loop = bms.run(3)["loop"]
        assert loop["missed_ticks"] >= 39 and loop["held_up_ms"] == 0
