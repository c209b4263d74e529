import json
import subprocess
import sys

import pytest
from support.running_pack import document, installed, wired
from ubms.boot import config
from ubms.frontends.base import CELLS, CURRENT
from ubms.frontends.sim import SimulatedPack
from ubms_shim.board import Board, Reset
from ulab import numpy as np


def counted_s(status, amps):
    return status["lifetime"]["discharged_ah"] * 3600 / amps


def test_main_runs_a_simulated_pack_without_a_config_and_says_so(tmp_path):
    with Board(tmp_path) as board:
        board.load("main")
        board.run(3)
        ubms = board.load("ubms")
        status = json.loads(json.dumps(ubms.status(), allow_nan=False))
        assert (status["ticks"], status["simulated"], status["errors"]) == (300, True, {})
        assert status["soc"] == pytest.approx(status["truth"]["soc"], abs=0.03)
        assert b"no config.json" in board.console.received and b"SIMULATED" in board.console.received
        ubms.show()
        first_cell = board.console.received.decode().splitlines()[-4].split()
        assert first_cell[:3] == [
            "1",
            f"{status['cells'][0]['voltage_v']:.3f}",
            f"{status['cells'][0]['soc']:.1%}"[:-1],
        ]
        assert list(tmp_path.iterdir()) == []


def test_plain_cpython_says_how_to_make_time_pass(tmp_path):
    code = "import time, ubms; ubms.start(); time.sleep_ms(1000); print(ubms.status()['ticks'])"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert "time.sleep_ms(1000)" in printed and printed.split()[-1] == "100"


def test_main_reports_a_bad_config_and_does_not_fall_back_to_the_simulation(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps(wired(celz=3)))
    with Board(tmp_path) as board:
        board.load("main")
        status = board.load("ubms").status()
        assert b"celz is not a known key" in board.console.received
        assert not status["running"] and "celz" in status["notes"][0]


def test_a_bad_config_does_not_stop_what_is_running(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        with pytest.raises(ValueError, match="cells must be"):
            bms.ubms.start(document(cells=0))
        assert (bms.run(1)["ticks"], bms.pins) == (200, (1, 1))
        bms.ubms.start(document(cells=2))
        status = bms.run(1)
        assert (status["ticks"], len(status["cells"]), bms.pins) == (100, 2, (0, 0))


def test_the_simulated_pack_converges_from_a_wrong_soc(tmp_path):
    with installed(tmp_path, document(initial_soc=0.4), pack=None) as bms:
        status = bms.run(45)
        assert status["soc"] == pytest.approx(status["truth"]["soc"], abs=0.03)


def test_start_up_code_is_unloaded_and_unconfigured_parts_are_never_loaded(tmp_path):
    with installed(tmp_path, document(), pack=None) as bms:
        bms.run(2)
        unwanted = {"boot", "drivers", "interfaces", "balancing", "saver", "telemetry", "identifiers", "soc"}
        loaded = {part for name in bms.board.modules if name[:5] == "ubms." for part in name.split(".")}
        assert loaded & unwanted == set() and not hasattr(bms.ubms, "boot")


@pytest.mark.parametrize("estimator", [{}, {"soc": "ekf", "identifier": "fudrls"}])
def test_nothing_is_imported_inside_a_tick(tmp_path, estimator):
    config = wired(estimator=estimator, telemetry={}, balancing={"resistor_ohm": 33, "start_v": 3.5})
    with installed(tmp_path, config) as bms:
        loaded = set(bms.board.modules)
        bms.pack.amps = None
        for shown_a, shown_v in ((None, {}), (None, {1: 3.0}), (None, {1: 0.0}), (900.0, {}), (None, {})):
            bms.pack.shown_a, bms.pack.shown_v = shown_a, shown_v
            bms.board.run(2)
        bms.app.estimation.engine.step = None  # so that the state is rebuilt
        bms.board.run(5)
        assert set(bms.board.modules) == loaded
        status = bms.ubms.status()
        assert status["lifetime"]["trips"] and status["lifetime"]["saves"] and status["telemetry"]["lines"]


def test_garbage_is_collected_once_a_second(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.board.collections = 0
        bms.run(5.5)
        assert bms.board.collections == 5


@pytest.mark.parametrize("port", ["rp2", "stm32", "esp32", "mimxrt"])
@pytest.mark.parametrize("version", [(1, 24, 0), (1, 26, 0), (1, 29, 0)])
def test_every_ports_timer_gives_100_ticks_a_second(tmp_path, port, version):
    with installed(tmp_path, document(cells=1), port, pack=None, version=version) as bms:
        assert bms.run(0.5)["ticks"] == 50


@pytest.mark.parametrize(("port", "period"), [("rp2", 2**30), ("circuitpython", 2**29)])
def test_wrapping_ticks_and_a_stall_lose_no_charge(tmp_path, port, period):
    with installed(tmp_path, wired(), port, start_ms=period - 1200, round_floats=True) as bms:
        bms.board.flash.read_only = False
        bms.pack.shown_a = 3.0
        bms.run(1)
        bms.board.stall(0.4)
        bms.run(1.6)
        bms.pack.shown_a = 0.0
        status = bms.run(0.5)
        assert counted_s(status, 3) == pytest.approx(3, abs=0.025)
        assert status["loop"]["late_ticks"] == 1
        assert 39 <= status["loop"]["missed_ticks"] <= 40
        assert status["loop"]["worst_tick_us"] < 1000
        assert (status["lifetime"]["trips"], status["errors"]) == (0, {})


def test_a_slow_tick_counts_as_an_overrun(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.board.collect_us, bms.board.collections = 25_000, 0
        loop = bms.run(1.7)["loop"]
        assert (loop["overruns"], loop["worst_tick_us"]) == (bms.board.collections, 25_000)


def test_estimators_that_take_longer_than_a_frame_lose_no_charge_and_starve_nothing(tmp_path):
    with installed(tmp_path, wired()) as bms:
        step = bms.app.estimation.engine.step

        def slow(state, frame):
            yield from [None] * 30
            return (yield from step(state, frame))

        bms.app.estimation.engine.step = slow
        bms.pack.shown_a = 3.0
        bms.run(5)
        bms.pack.shown_a = 0.0
        status = bms.run(4)
        assert counted_s(status, 3) == pytest.approx(5, abs=0.001)
        assert bms.board.collections >= 5 and status["lifetime"]["saves"] >= 1


def test_a_slow_chip_sets_the_pace_of_the_frames(tmp_path):
    with installed(tmp_path, wired()) as bms:
        read = bms.pack.read
        bms.pack.stale_ms = (600, 600, 3000)
        bms.reboot()
        bms.pack.read = lambda now_ms: read(now_ms) * (now_ms % 250 == 0)
        bms.pack.shown_a = 3.0
        status = bms.run(3.1)
        frame = bms.app.sampler.last_frame()
        assert (frame.dt_s, frame.valid, status["faults"]) == (0.25, None, [])
        assert counted_s(status, 3) == pytest.approx(2.76, abs=0.001)


@pytest.mark.parametrize(
    ("port", "method", "soc", "tick_ms", "seconds"),
    [
        ("rp2", "gauge", 0.9, 5000, 86400),
        # These start nearly empty only so that a float can show their change in SOC.
        ("rp2", "coulomb", 0.003, 10, 100),
        ("circuitpython", "coulomb", 0.003, 10, 100),
    ],
)
def test_280_ah_at_a_tenth_of_an_ampere_is_counted_within_a_thousandth(
    tmp_path, port, method, soc, tick_ms, seconds
):
    pack = document(cells=1, cell="generic_lfp", capacity_ah=280, estimator={"soc": method}, initial_soc=soc)
    with Board(tmp_path, port, round_floats=True) as board:
        front = board.load("ubms.frontends.base").FrontEnd()
        front.cells, front.cell_v, front.temperatures_c = 1, np.array([3.3]), []
        front.read = lambda now_ms: CURRENT | CELLS
        board.clock.read_us = 0
        settings, clock = (
            board.load("ubms.boot.config").check(pack),
            board.load("ubms.hal.ports").clock(),
        )
        app = board.load("ubms.boot.assembly").build(settings, clock, front)
        app.sampler.disturb(np.zeros(1))  # so that the voltage corrects nothing

        def run(amps, ticks):
            front.current_a = amps
            for _ in range(ticks):
                board.stall(tick_ms / 1000)
                app.tick()
            return board.load("ubms.report.status").app_status(app)

        before = run(0.0, 300)
        run(0.1, seconds * 1000 // tick_ms)
        after = run(0.0, 300)
        assert counted_s(after, 0.1) == pytest.approx(seconds, rel=1e-4)
        assert (before["soc"] - after["soc"]) * 280 * 3600 / 0.1 == pytest.approx(seconds, rel=1e-3)


@pytest.mark.parametrize("cell", ["lg_18650hg2", "a123_lfp"])
def test_the_simulated_pack_cycles_within_its_limits(cell):
    settings = config.check(document(cell=cell))
    pack = SimulatedPack(settings["cell"], 4, settings["limits"], None, soc=0.3, seed=1)
    pack.switch(True, True)
    socs = []
    for now_ms in range(0, 3 * 3600_000, 4000):
        pack.read(now_ms)
        assert -settings["limits"]["charge_a"] < pack.current_a < settings["limits"]["discharge_a"]
        assert pack.cell.v_min - 0.005 < np.min(pack.cell_v) <= np.max(pack.cell_v) < pack.cell.v_max + 0.005
        socs.append(pack.state[0][0])
    assert 0.15 < min(socs) < 0.25 and socs[-1] < 0.85 < max(socs) < 0.92


def test_circuitpython_polls_until_ctrl_c_and_then_stops_safely(tmp_path):
    def ctrl_c():
        raise KeyboardInterrupt

    (tmp_path / "config.json").write_text(json.dumps(document(watchdog={"timeout_s": 2})))
    with Board(tmp_path, "circuitpython", round_floats=True) as board:
        board.after(3, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            board.load("main")
        board.run(5)
        status = board.load("ubms").status()
        assert status["ticks"] == pytest.approx(300, abs=15)
        assert status["outputs"] == {"charge": False, "discharge": False}
        assert status["soc"] == pytest.approx(status["truth"]["soc"], abs=0.03)


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_the_watchdog_resets_a_hung_board(tmp_path, port):
    with installed(tmp_path, wired(watchdog={"timeout_s": 2}), port) as bms:
        assert bms.run(3)["watchdog"]
        with pytest.raises(Reset):
            bms.board.stall(2.1)


def test_the_watchdog_is_fed_after_stop_so_that_the_board_can_be_updated(tmp_path):
    with installed(tmp_path, wired(watchdog={"timeout_s": 2})) as bms:
        bms.run(1)
        bms.ubms.stop()
        assert bms.run(60)["ticks"] == 100
        bms.ubms.start(document())
        assert bms.run(3)["ticks"] == 300
