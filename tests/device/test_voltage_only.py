"""SOC with no current: in the library, in replay and from a config."""

import json

import numpy as np
import pytest
import ubms
import ubms_tools
from support.plant import Plant, drive, laboratory_document
from support.running_pack import SteeredPack, installed, wired
from support.small_pack import CONFIG, wired_board
from ubms.errors import ConfigError
from ubms.frontends.base import CURRENT
from ubms_tools.cli import main

AH = 10


def gauge_of(chemistry="nmc", **options):
    return ubms.Estimator(laboratory_document(chemistry), **{"voltage_only": True} | options)


def run(gauge, plant, c_rates, dt_s, sensor=lambda current_a: None):
    """Return the first cell's error of SOC, its sigma and the error of the current, after each reading."""
    rows = []
    for c_rate in c_rates:
        gauge.update(dt_s, sensor(c_rate * AH), plant.step(c_rate * AH, dt_s).tolist())
        state = gauge._feed.state
        rows.append((state.soc[0] - plant.soc[0], state.soc_sigma[0], state.frame.current_a - c_rate * AH))
    return np.transpose(rows)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_drive_is_followed_with_its_current_and_nothing_is_learned():
    gauge, c_rates = gauge_of(), np.append(0, drive(np.random.default_rng(1), 3600, 0.7)[::5])
    error, sigma, error_a = run(gauge, Plant("nmc", AH, 0.95), c_rates, 5, lambda current_a: 0.0)
    assert rms(error) < 0.012 and rms(sigma) < 0.04 and rms(error_a) < 0.15 * AH
    status = gauge.status()
    assert status["current_estimated"] and not status["warnings"]
    assert (status["soh"], status["soh_sigma"]) == pytest.approx((1, 0.15))


@pytest.mark.parametrize("dt_s", [60, 900, 86400])
def test_any_wait_is_stable(dt_s):
    c_rate = 0.6 * 3600 / dt_s / 120 if dt_s > 60 else 0.3
    error, sigma, _ = run(gauge_of(), Plant("nmc", AH, 0.9), [0] + [c_rate] * 120 + [-c_rate] * 120, dt_s)
    assert rms(error) < 0.015 and np.all(abs(error) < 3 * sigma)


def test_sigma_covers_an_old_cell_and_a_start_under_load():
    plant = Plant("nmc", AH, 0.8, health=0.85, resistance=1.3)
    plant.step(AH / 2, 600)
    error, sigma, _ = run(gauge_of(), plant, [0.5] * 300, 10)
    assert rms(error) > 0.02 and np.mean(abs(error) > 3 * sigma) < 0.05


def test_lfp_is_unknown_on_its_plateau_and_known_near_empty():
    gauge, plant = gauge_of("lfp"), Plant("lfp", AH, 0.55)
    run(gauge, plant, [0.02] * 10, 900)
    assert gauge.status()["soc_sigma"] > 0.1 and gauge.status()["warnings"] == ["flat_voltage"]
    error, sigma, _ = run(gauge, plant, [0.02] * 93, 900)
    assert abs(error[-1]) < 0.03 and sigma[-1] < 0.04 and not gauge._feed.state.warnings


def test_an_unread_cell_grows_unsure_and_then_catches_up():
    gauge, plant = gauge_of(cells=2), Plant("nmc", AH, [0.9, 0.8])
    gauge.update(0, None, [None, plant.step(0, 0)[1]])
    assert gauge.status()["cells"][0]["soc_sigma"] > 0.25
    run(gauge, plant, [0.0], 1)
    for _ in range(30):
        gauge.update(120, None, [None, plant.step(0.3 * AH, 120)[1]])
    status = gauge.status()
    assert status["bad_cells"] == [1] and status["cells"][0]["soc_sigma"] > 0.2
    run(gauge, plant, [0.3], 120)
    assert [cell["soc"] for cell in gauge.status()["cells"]] == pytest.approx(plant.soc, abs=0.03)


def test_a_state_goes_on_and_a_swapped_cell_is_noticed():
    gauge = gauge_of()
    gauge.update(0, None, 3.9)
    text = json.dumps(gauge.state())
    for volts, verdict in ((3.9, "restored"), (3.6, "moved")):
        again, new = gauge_of(state=json.loads(text)), gauge_of()
        for each in (again, new):
            each.update(1, None, volts)
        assert again.status()["state"] == verdict
        assert again.status()["soc"] == pytest.approx(new.status()["soc"], abs=0.002)
    with pytest.raises(ConfigError, match="another pack"):
        gauge_of(voltage_only=False, state=json.loads(text))


@pytest.mark.parametrize("option", [{"estimator": "ekf"}, {"identifier": "rls"}, {"dead_band_a": 0.1}])
def test_what_needs_a_current_is_refused(option):
    with pytest.raises(ConfigError, match="needs a measured current"):
        gauge_of(**option)


def test_a_current_that_is_never_known_gives_a_soc_and_a_warning():
    gauge, plant = gauge_of(voltage_only=False), Plant("nmc", AH, 0.8)
    for _ in range(40):
        gauge = gauge_of(voltage_only=False, state=gauge.state())
        error, _, _ = run(gauge, plant, [0.03], 900)
        assert abs(error[0]) < 0.025
    status = gauge.status()
    assert "unmeasured_current" in status["warnings"] and status["current_estimated"]
    assert status["soh"] == pytest.approx(1) and not status["bad_cells"]


@pytest.mark.parametrize("estimator", ["gauge", "coulomb"])
def test_the_soc_follows_the_voltage_while_a_sensor_is_silent(estimator):
    gauge, plant = gauge_of(voltage_only=False, estimator=estimator), Plant("nmc", AH, 0.9)
    run(gauge, plant, [0] + [0.3] * 20, 30, float)
    error, sigma, _ = run(gauge, plant, [0.3] * 150, 30)
    assert rms(error) < 0.02 and np.all(abs(error) < 3 * sigma)
    error, _, _ = run(gauge, plant, [0.3] * 20, 30, float)
    assert rms(error) < 0.02 and "current_estimated" not in gauge.status()


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("time_s,voltage_v", "{t},{v}", []),
        ("time_s,voltage_v", "{t},{v}", ["--every", "1800"]),
        ("time_s,current_a,voltage_v", "{t},,{v}", []),
        ("Time (s);Battery voltage (V);Temp (C)", "{t};{v};25", []),
        ("", "{t} {v}", ["--column", "time=1", "--column", "voltage=2", "--unit", "time=s"]),
    ],
)
def test_a_log_with_no_current_replays_as_estimate_does(tmp_path, capsys, header, row, flags):
    time_s, volts = 900.0 * np.arange(41), np.round(np.linspace(4.0, 3.7, 41), 4)
    log, out = tmp_path / "log.csv", tmp_path / "out.csv"
    log.write_text("\n".join([header] + [row.format(t=t, v=v) for t, v in zip(time_s, volts, strict=True)]))
    command = ["replay", str(log), "--cell", "lg_18650hg2", "--out", str(out), *flags]
    assert main([*command, "--voltage-only", "--report", str(tmp_path / "report.svg")]) == 0
    assert "estimated from the voltage" in capsys.readouterr().err
    replayed = np.genfromtxt(out, delimiter=",", names=True)
    table = ubms_tools.estimate({"time_s": time_s, "voltage_v": volts}, "lg_18650hg2", voltage_only=True)
    arrays = ubms_tools.estimate(time_s, None, volts, "lg_18650hg2", voltage_only=True)
    assert arrays["soc"].tolist() == table["soc"].tolist()
    assert replayed["soc"][-1] == pytest.approx(table["soc"][-1], abs=0.005)
    drawn_ah = (table["soc"][0] - table["soc"][-1]) * 2.778
    assert np.sum(table["estimated_current_a"]) / 4 == pytest.approx(drawn_ah, rel=0.01)
    if header == "time_s,voltage_v":
        assert main(command) and "--voltage-only" in capsys.readouterr().err


def test_daily_files_chain():
    time_s, volts = 900.0 * np.arange(20), np.linspace(4.0, 3.8, 20)

    def estimate(rows, **more):
        return ubms_tools.estimate(time_s[rows], None, volts[rows], "lg_18650hg2", voltage_only=True, **more)

    later = estimate(slice(10, None), state=json.loads(json.dumps(estimate(slice(10)).state)))
    assert later["soc"].tolist() == estimate(slice(None))["soc"][10:].tolist()


def test_a_config_with_no_current_estimates_protects_and_cuts_nothing_off(tmp_path):
    source = {key: value for key, value in CONFIG["sources"][0].items() if key != "shunt_ohm"}
    with wired_board(tmp_path, config=CONFIG | {"sources": [source]}) as rig:
        rig.pack.set(0.0, [3.9] * 4)
        rig.board.load("main")
        rig.board.run(6)
        rig.pack.set(0.0, [3.85] * 4)
        rig.board.run(3)
        status = rig.status()
        assert all(rig.on[:4]) and not status["faults"] and "estimators" not in status["errors"]
        assert status["current_estimated"] and status["current_a"] > 1
        assert status["soc"] == pytest.approx(0.67, abs=0.04)
        assert any("over-current" in note for note in status["notes"])
        rig.board.load("ubms").show()
        with pytest.raises(ValueError, match="no source measures current"):
            rig.board.load("ubms").calibrate(current_a=0)
        assert rig.board.load("ubms").calibrate(cell_v=3.86)["cell_gain"][0] > 1

        rig.pack.set(0.0, [2.3] * 4)
        rig.board.run(6)
        assert "under_voltage" in rig.status()["faults"] and not rig.on[1]


@pytest.mark.parametrize("every_s", [None, 600])
def test_a_replay_follows_the_voltage_where_its_log_loses_the_current(every_s):
    plant, time_s = Plant("nmc", AH, 0.9), 60.0 * np.arange(121)
    volts = [plant.step(0.3 * AH * bool(t), 60)[0] for t in time_s]
    current_a = np.where(time_s <= 1200, 0.3 * AH * (time_s > 0), np.nan)
    columns = ubms_tools.estimate(time_s, current_a, volts, laboratory_document("nmc"), every_s=every_s)
    assert columns["soc"][-1] == pytest.approx(plant.soc[0], abs=0.04)


class MeteredPack(SteeredPack):
    """Its current comes from a chip of its own, which can fall silent."""

    has_separate_meter = True
    meter_works = True

    def read(self, now_ms):
        return super().read(now_ms) & ~(0 if self.meter_works else CURRENT)


def test_a_board_follows_the_voltage_while_its_meter_is_silent(tmp_path):
    with installed(tmp_path, wired(cells=2), soc=0.8, pack=MeteredPack) as bms:
        bms.run(8)
        bms.pack.meter_works, bms.pack.amps = False, 6.0
        status = bms.run(200)
        assert "stale" in status["faults"] and "unmeasured_current" in status["warnings"]
        assert status["current_estimated"] and status["current_a"] == pytest.approx(6, rel=0.3)
        assert status["truth"]["soc"] < 0.7 and bms.soc_error() < 0.03
        assert status["lifetime"]["discharged_ah"] < 0.001

        bms.pack.meter_works, bms.pack.amps = True, 0.0
        status = bms.run(10)
        assert "current_estimated" not in status and "estimators" not in status["errors"]
        assert bms.soc_error() < 0.03


def test_a_board_whose_meter_never_answers_starts_from_the_voltage(tmp_path):
    with installed(tmp_path, wired(cells=2), soc=0.3, pack=MeteredPack) as bms:
        bms.pack.meter_works = False
        for verdict in ("new", "restored"):
            bms.reboot()
            status = bms.run(12)
            assert status["current_estimated"] and status["state"] == verdict and bms.soc_error() < 0.03
            assert bms.pins == (0, 0)
            bms.ubms.stop()


def test_zeros_for_a_current_do_not_leave_a_charged_cell_at_empty():
    gauge, plant = ubms.Estimator("generic_nmc", capacity_ah=AH), Plant("nmc", AH, 0.95)
    for c_rate in [0.01] * 320 + [-0.01] * 320:
        gauge.update(900, 0.0, plant.step(c_rate * AH, 900)[0])
    status = gauge.status()
    assert status["soc"] > 0.5 and status["soh"] == pytest.approx(1, abs=0.1)
