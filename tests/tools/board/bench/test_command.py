import json
import sys

import pytest
from ubms.boot.config.sources import TYPES
from ubms.methods import options
from ubms_tools.board.bench import application, drivers, replay, workload
from ubms_tools.cli import main


def test_the_virtual_board_gives_every_figure_and_the_heap_has_not_grown(capsys):
    assert main(["bench", "--port", "virtual", "--cells", "16", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)

    assert figures["precompiled"] and figures["ticks"] >= 3000 and figures["frame_max_ms"] == 100
    assert 0 < figures["tick_mean_us"] <= figures["tick_max_no_gc_us"] <= figures["tick_max_us"]
    assert (
        min(figures[key] for key in ("baseline_frame_us", "status_us", "start_tick_max_us", "restart_us")) > 0
    )
    assert 0 < figures["start_to_pins_us"] < figures["start_to_protection_us"] < figures["start_to_return_us"]
    for fault in ("odd_reading", "trip", "faulty_collection", "rebuild"):
        assert figures[fault + "_tick_us"] > 0
    # Real MicroPython's count, so it includes Python's own objects. Its floats are double, and what its
    # collector keeps by mistake varies by 20 kB from run to run.
    assert 40_000 < figures["live_heap_bytes"] < 120_000
    assert 5_000 < figures["frame_alloc_bytes"] < 22_500

    stages = figures["stages"]
    assert set(stages) == {
        "collection",
        "journal",
        "loop",
        "power",
        "protection",
        "sampler",
        "sensors",
        "soc",
        "soh",
        "storage",
    }
    assert sum(stage["share"] for stage in stages.values()) == pytest.approx(1, abs=0.01)
    assert {kind for name in figures["drivers"] for kind in name.split("+")} == set(TYPES)
    assert figures["drivers"]["ina226"]["reads_per_s"] == 100
    assert figures["drivers"]["bq76920"]["reads_per_s"] == 4


@pytest.mark.parametrize("cells", [1, 96])
def test_the_real_drivers_can_carry_the_samples(started, cells):
    board, session = started(cells, drivers.usual_sources(cells))
    samples = workload.samples()[90:120]
    session.run(samples.tobytes(), False)
    status = board.load("ubms.report.status").app_status(session.app)
    assert not status["errors"] and not status["faults"]
    assert status["current_a"] == pytest.approx(samples[-1, 0], abs=0.01)
    assert status["voltage_v"] / cells == pytest.approx(samples[-1, 1], abs=0.003)


def test_the_warm_up_lasts_until_an_identifier_learns(started):
    estimator = options.check({"soc": "ekf", "identifier": "fudrls"})
    board, session = started(1, estimator=estimator)
    samples = workload.samples().tobytes()
    status = board.load("ubms.report.status").app_status
    session.run(samples[-workload.WARM_UP_FRAMES * 12 :], False)
    before = status(session.app)["cells"][0]["r0_ohm"]
    session.run(samples, False, 1)
    assert status(session.app)["cells"][0]["r0_ohm"] == before
    session.run(samples * (workload.learning_cycles(estimator) - 1), False, 1)
    assert status(session.app)["cells"][0]["r0_ohm"] != before


@pytest.mark.slow
def test_a_soak_fails_on_a_leak(monkeypatch, capsys):
    start = application.Run.__init__

    def start_leaking(run, link, *arguments):
        start(run, link, *arguments)
        link.exec("kept = []\nsession.app.protection.check = lambda now, sampler: kept.append(now)")

    monkeypatch.setattr(application.Run, "__init__", start_leaking)
    monkeypatch.setattr(application.Run, "finish", lambda run: None)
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
