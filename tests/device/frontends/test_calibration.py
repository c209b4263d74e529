import json

import pytest
from support.paths import GOLDEN
from ubms.frontends import calibration
from ubms_shim.board import Reset

CELL_V = [3.7, 3.8, 3.9, 4.0]


def misread(app, current_a, cell_v=3.8):
    """A current sensor that is 20 mA off and 4 % high, and a voltage that is 1 % low."""
    app.pack.set(0.02 + 1.04 * current_a, [0.99 * cell_v])
    return app.run(0.5)


def reboot(app):
    app.board.reboot()
    app.pack.chip.reset()
    app.start()


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_zero_and_gain_are_found_while_the_loop_runs_and_survive_a_reset(example, port):
    app = example("ina226_1s", port)
    app.board.flash.read_only = False
    ticks = misread(app, 0)["ticks"]
    app.ubms.calibrate(current_a=0, cell_v=3.8)
    assert misread(app, 2)["ticks"] - ticks == pytest.approx(250, abs=3)
    constants = app.ubms.calibrate(current_a=2)
    assert constants["current_zero_a"] == pytest.approx(0.02, abs=3e-4)
    reboot(app)
    assert app.ubms.calibrate()["current_gain"] == pytest.approx(1 / 1.04, rel=1e-3)
    status = misread(app, -3, 4.1)
    assert status["current_a"] == pytest.approx(-3, abs=0.002)
    assert status["cells"][0]["voltage_v"] == pytest.approx(4.1, abs=0.002)


def test_cells_are_calibrated_one_by_one(example):
    app = example("bq76920_4s", cell_v=CELL_V)
    app.run(3.5)
    app.ubms.calibrate(cell_v=[3.71, None, None, 3.98])
    volts = [cell["voltage_v"] for cell in app.run(1)["cells"]]
    assert volts == pytest.approx([3.71, 3.8, 3.9, 3.98], abs=5e-4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"current_a": -2}, "check the sign"),
        ({"current_a": "2"}, "current_a must be a number"),
        ({"cell_v": 0}, "cell 1 reads 3.76"),
        ({"cell_v": 3800}, "cell_v must be a voltage"),
        ({"cell_v": [3.8, 3.8]}, "a list of 1"),
        ({"current_a": 2, "cell_v": 2}, "cell 1 reads"),
    ],
)
def test_a_value_that_cannot_be_right_changes_nothing(example, tmp_path, values, message):
    app = example("ina226_1s")
    misread(app, 2)
    before = app.ubms.calibrate()
    with pytest.raises(ValueError, match=message):
        app.ubms.calibrate(**values)
    assert app.ubms.calibrate() == before
    assert not (tmp_path / "calibration.json").exists()


def test_a_chip_that_fails_meanwhile_changes_nothing(example):
    app = example("ina226_1s")
    misread(app, 0)
    app.board.after(1, app.pack.chip.reset)
    with pytest.raises(ValueError, match="reading failed"):
        app.ubms.calibrate(current_a=0)
    assert app.ubms.calibrate()["current_zero_a"] == 0


def test_a_read_only_drive_gets_the_text_to_save_by_hand(example, tmp_path):
    app = example("ina226_1s", "circuitpython")
    misread(app, 0)
    with pytest.raises(ValueError, match="cannot write") as error:
        app.ubms.calibrate(current_a=0)
    (tmp_path / "calibration.json").write_text("{" + str(error.value).partition("{")[2])
    reboot(app)
    assert misread(app, 0)["current_a"] == pytest.approx(0, abs=0.001)


def test_a_power_cut_while_saving_keeps_the_old_constants(example):
    app = example("ina226_1s", storage={"saves_per_day": 0})
    misread(app, 0)
    old = app.ubms.calibrate(current_a=0)
    misread(app, 2)
    app.board.flash.cut_after_bytes = 60
    with pytest.raises(Reset):
        app.ubms.calibrate(current_a=2)
    reboot(app)
    assert app.ubms.calibrate() == old


def test_a_power_cut_inside_fats_rename_keeps_the_new_constants(example, tmp_path):
    app = example("ina226_1s")
    misread(app, 0)
    new = app.ubms.calibrate(current_a=0)
    (tmp_path / "calibration.json").rename(tmp_path / "calibration.json.new")
    reboot(app)
    assert app.ubms.calibrate() == new


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer ubms"),
        ({"cell_gain": [1, 1]}, "cell_gain must be"),
        ({"current_gain": 0}, "delete"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(example, tmp_path, change, message):
    app = example("ina226_1s")
    document = {"format": "ubms-calibration", "version": 1} | app.ubms.calibrate() | change
    (tmp_path / "calibration.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"calibration.json: .*{message}"):
        app.start()


def test_a_version_1_calibration_opens_whole():
    constants = calibration.load(str(GOLDEN / "calibration_version_1.json"), 2)
    assert (constants["current_zero_a"], constants["current_gain"]) == (0.02, 0.96)
    assert constants["cell_zero_v"] + constants["cell_gain"] == [0, 0.004, 1.01, 0.85]


def save(folder, **constants):
    plain = {"current_zero_a": 0, "current_gain": 1, "cell_zero_v": [0], "cell_gain": [1]}
    document = {"format": "ubms-calibration", "version": 1} | plain | constants
    (folder / "calibration.json").write_text(json.dumps(document))


@pytest.mark.parametrize("slip", [{"cell_v": 3.17}, {"cell_v": 3.51}, {"current_a": 3.17}, {"current_a": 0}])
def test_a_slip_of_the_finger_is_refused(example, slip):
    app = example("ina226_1s", current_a=3.71, cell_v=[3.71], storage={"saves_per_day": 0})
    app.run(0.2)
    with pytest.raises(ValueError, match=r"reads 3\.71, too far from .*check that value"):
        app.ubms.calibrate(**slip)


def test_small_steps_do_not_add_up_to_a_slip(example):
    app = example("ina226_1s", cell_v=[3.71])
    app.run(0.2)
    app.ubms.calibrate(cell_v=3.63)
    with pytest.raises(ValueError, match="too far"):
        app.ubms.calibrate(cell_v=3.55)


def test_a_reading_past_the_range_cannot_be_calibrated(example):
    app = example("ina226_1s", current_a=9)
    app.run(0.2)
    with pytest.raises(ValueError, match="reads inf"):
        app.ubms.calibrate(current_a=9)


@pytest.mark.parametrize(
    ("constants", "current_a", "cell_v", "fault"),
    [
        ({"cell_gain": [3.17 / 3.71]}, 0, 4.3, "over_voltage"),
        ({"cell_zero_v": [0.45]}, 0, 4.3, "over_voltage"),
        ({"cell_gain": [3.71 / 3.17]}, 0, 2.6, "under_voltage"),
        ({"current_gain": 0.76}, 7, 3.8, "discharge_over_current"),
        ({"current_zero_a": -3}, -5, 3.8, "charge_over_current"),
    ],
)
def test_a_suspect_file_opens_is_named_and_does_not_blind_protection(
    example, tmp_path, constants, current_a, cell_v, fault
):
    save(tmp_path, **constants)
    app = example("ina226_1s", cell_v=[3.5])
    assert app.ubms.calibrate().items() >= constants.items()
    assert any("is suspect" in note for note in app.run(1)["notes"])
    app.pack.set(current_a, [cell_v])
    assert app.run(2)["faults"] == [fault]
    assert app.run(2)["faults"] == [fault]


def test_a_suspect_gain_applies_between_the_limits_and_calibrating_again_ends_the_note(example, tmp_path):
    save(tmp_path, cell_gain=[0.85])
    app = example("ina226_1s", cell_v=[3.8])
    assert app.run(1)["voltage_v"] == pytest.approx(0.85 * 3.8, abs=0.002)
    app.ubms.calibrate(cell_v=3.81)
    assert not any("suspect" in note for note in app.run(0.1)["notes"])
