import json
import sys

import pytest
from ubms.frontends.drivers import MODULES
from ubms.methods import options
from ubms_tools.board.bench import application, replay, workload
from ubms_tools.board.link import connect
from ubms_tools.cli import main

GAUGE = options.check({})
TIMES = """tick_mean_us tick_max_us tick_max_no_gc_us start_tick_max_us frame_max_ms status_us
baseline_frame_us start_to_pins_us start_to_protection_us start_to_return_us restart_us
odd_reading_tick_us trip_tick_us faulty_collection_tick_us rebuild_tick_us"""
STAGES = "collection journal loop power protection sampler sensors soc soh storage"


@pytest.mark.slow
def test_the_virtual_board_gives_every_figure(capsys):
    assert main(["bench", "--port", "virtual", "--cells", "16", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)

    assert (figures["cells"], figures["estimator"], figures["identifier"]) == (16, "gauge", None)
    assert figures["precompiled"] and figures["ticks"] == 7000 and figures["unplanned_collections"] >= 0
    assert [key for key in TIMES.split() if not figures[key] > 0] == []
    assert figures["tick_mean_us"] <= figures["tick_max_no_gc_us"] <= figures["tick_max_us"]
    assert figures["start_to_pins_us"] < figures["start_to_protection_us"] < figures["start_to_return_us"]
    # Loose guards. This board's floats are double, and what its collector keeps by mistake varies.
    assert 100_000 < figures["live_heap_bytes"] < 300_000
    assert 5_000 < figures["frame_alloc_bytes"] < 40_000

    assert set(figures["stages"]) >= set(STAGES.split())
    assert sum(stage["share"] for stage in figures["stages"].values()) == pytest.approx(1, abs=0.01)
    assert {kind for name in figures["drivers"] for kind in name.split("+")} == set(MODULES)
    assert figures["drivers"]["ina226"]["reads_per_s"] == 100
    assert figures["drivers"]["bq76920"]["reads_per_s"] == 4


@pytest.mark.parametrize("cells", [1, 96])
def test_the_real_drivers_carry_the_samples(cells):
    frames = workload.samples()[90:120]
    current_a, cell_v, _ = frames[-1]
    with connect("virtual") as link:
        application.Run(link, cells, GAUGE, with_drivers=True)
        link.exec(f"session.play({frames.tobytes()!r})")
        status = json.loads(link.exec("import json; print(json.dumps(ubms.status()))"))
    assert not status["errors"] and not status["faults"]
    assert status["current_a"] == pytest.approx(current_a, abs=0.01)
    assert status["voltage_v"] / cells == pytest.approx(cell_v, abs=0.003)


def test_the_warm_up_lasts_until_an_identifier_has_its_history():
    settings = options.check({"soc": "ekf", "identifier": "mwls", "options": {"window_s": 200}})
    assert workload.learning_cycles(settings) * workload.CYCLE_FRAMES * workload.FRAME_S >= 200
    assert workload.learning_cycles(GAUGE) == 0


@pytest.mark.slow
def test_a_soak_fails_on_a_leak(monkeypatch, capsys):
    start = application.Run.__init__

    def start_leaking(run, link, *arguments):
        start(run, link, *arguments)
        link.exec("kept = []\nsession.app.protection.check = lambda now, sampler: kept.append(now)")

    monkeypatch.setattr(application.Run, "__init__", start_leaking)
    monkeypatch.setattr(application.Run, "cycle", lambda run: {})  # which would double the time
    assert main(["bench", "--port", "virtual", "--soak", "1"]) == 1
    printed = capsys.readouterr()
    assert "the live heap grew" in printed.err and "soak_ticks" in printed.out


def test_the_cycle_ends_with_the_charge_it_began_with():
    current_a = workload.samples()[:, 0]
    assert abs(current_a.mean()) < 1e-4 < current_a.std()


@pytest.mark.skipif(sys.platform == "win32", reason="needs the resource module")
def test_replay_is_measured_on_two_logs(monkeypatch):
    monkeypatch.setattr(replay, "SHORT_ROWS", 100)
    figures = replay.measure()
    assert [log["rows"] for log in figures["logs"].values()] == [100, 1000]
    assert 0.5 < figures["memory_ratio"] < 2
    for pack in ("1 cell", "16 cells"):
        assert 0 < figures["at_1_hz"][pack]["rows_per_s"] < figures["at_1_hz"][pack]["every_60_rows_per_s"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--cells", "97"], "1 to 96"),
        (["--soak", "0"], "positive"),
        (["--identifier", "rls", "--option", "forgetting=7"], "forgetting"),
        (["--replay", "--cells", "4"], "leave out"),
    ],
)
def test_a_bad_option_is_named(capsys, options, cause):
    assert main(["bench", *options]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_a_whole_installation_is_measured_while_it_serves_and_publishes(capsys):
    assert main(["bench", "--port", "virtual", "--installation", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert 0 < figures["tick_mean_us"] < figures["tick_max_us"]
    assert 200_000 < figures["live_heap_bytes"] < 450_000  # this board's floats are double
