"""The whole application behind a JBD, a JK and a Daly, through each runtime's UART."""

import json
from contextlib import contextmanager

import pytest
from chip_bms import MAKES, Jk
from chip_i2c import INA228
from support.boards import wait_for
from support.paths import ROOT
from support.running_pack import I2C, installed
from ubms_tools.board.link import connect

CELL_V = [3.28 + 0.001 * cell for cell in range(16)]


def config(kind, *others, **keys):
    document = json.loads((ROOT / "examples" / "jk_16s.json").read_text())
    return document | {"sources": [document["sources"][0] | {"type": kind}, *others]} | keys


@contextmanager
def behind(folder, kind, *others, port="rp2", **keys):
    with installed(folder, config(kind, *others, **keys), port, pack=None) as app:
        board = app.board
        bms = board.uart[8] = board.uart["UART1"] = MAKES[kind](lambda: board.clock.now_us)
        bms.cell_v, bms.current_a = list(CELL_V), 36.0
        yield app, bms
        assert bms.forbidden == []


def voltages(status):
    return [cell["voltage_v"] for cell in status["cells"]]


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
@pytest.mark.parametrize("kind", MAKES)
def test_it_gauges_the_pack_and_reports_the_bms_beside_it(tmp_path, kind, port):
    with behind(tmp_path, kind, port=port) as (app, _):
        before_ah = app.run(4)["lifetime"]["discharged_ah"]
        status = app.run(6)
        assert status["lifetime"]["discharged_ah"] - before_ah == pytest.approx(0.06, abs=0.005)
        assert (status["current_a"], status["temperature_c"]) == pytest.approx((36, 22))
        assert voltages(status) == pytest.approx(CELL_V, abs=1e-4)
        assert 0 < status["soc"] < 1
        assert (status["faults"], set(status["errors"]) - {"storage"}) == ([], set())
        assert not any("UNSAFE" in note for note in status["notes"])
        assert status["bms"] == {"type": kind, "soc": 0.57, "charge": True, "discharge": True, "alarms": []}
        assert status["loop"]["late_ticks"] == 0


@pytest.mark.parametrize("kind", MAKES)
def test_a_bms_that_falls_silent_is_stale_until_it_answers_again(tmp_path, kind):
    with behind(tmp_path, kind) as (app, bms):
        app.run(3)
        bms.present = False
        assert app.run(4)["faults"] == []
        status = app.run(4)
        assert (status["faults"], status["bms"]["soc"]) == (["stale"], None)
        assert "no answer" in status["errors"]["front_end"]["last"]
        bms.present = True
        assert app.run(7)["faults"] == []


def test_outputs_of_our_own_follow_the_bmss_readings_within_a_period(tmp_path):
    with behind(tmp_path, "daly", outputs={"charge": 14, "discharge": 15}) as (app, bms):
        app.run(4)
        assert app.pins == (1, 1)
        bms.cell_v[6], bms.current_a = 3.8, 0.0
        assert app.run(2.2)["faults"] == ["over_voltage"]
        assert app.pins == (0, 1)


def test_without_outputs_a_current_that_goes_on_past_a_fault_is_no_stuck_switch(tmp_path):
    with behind(tmp_path, "jbd") as (app, bms):
        bms.cell_v[0] = 2.3
        assert app.run(12)["faults"] == ["under_voltage"]


def test_a_bms_with_no_thermistor_needs_no_setting(tmp_path):
    with behind(tmp_path, "jbd") as (app, bms):
        bms.temperatures_c = []
        status = app.run(8)
        assert (status["faults"], status["temperature_c"], len(status["cells"])) == ([], None, 16)


def test_an_ina_sees_the_current_that_the_dead_band_hides(tmp_path):
    with behind(tmp_path, "jk", {"type": "ina228", "i2c": I2C, "shunt_ohm": 0.0005}) as (app, bms):
        ina = app.board.i2c[0x40] = INA228(lambda: app.board.clock.now_us)
        bms.current_a, ina.shunt_v = 0.4, 0.4 * 0.0005
        status = app.run(4)
        assert (status["current_a"], status["faults"]) == (pytest.approx(0.4, abs=0.001), [])


def test_the_jks_password_is_in_no_status_no_printed_line_and_no_file(tmp_path):
    with behind(tmp_path, "jk", telemetry={"interval_s": 0.5}) as (app, bms):
        texts = [json.dumps(app.run(3))]
        bms.manglers = [lambda reply: reply[:-1] + b"\x00"] * 20
        texts.append(json.dumps(app.run(7)))
        assert "damaged" in texts[-1]
        app.ubms.show()
        app.ubms.stop()
        files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
        everything = (app.printed + "".join(texts)).encode() + b"".join(files)
        assert len(files) > 1 and app.printed
        assert Jk.PASSWORD not in everything and Jk.PASSWORD.hex().encode() not in everything.lower()


def test_the_zero_of_a_bms_cannot_be_calibrated_but_its_gain_can(tmp_path):
    with behind(tmp_path, "jbd") as (app, _):
        app.run(3)
        with pytest.raises(ValueError, match="dead band"):
            app.ubms.calibrate(current_a=0)
        app.ubms.calibrate(current_a=34.5)
        assert app.run(2.5)["current_a"] == pytest.approx(34.5, abs=0.01)


START = """
import json, machine, os, time, chip_bms, ubms
os.chdir("/")  # a timer's callback cannot write through the mount
began_us = time.ticks_us()
bms = machine.uart_devices[1] = chip_bms.MAKES[%r](lambda: time.ticks_diff(time.ticks_us(), began_us))
bms.cell_v, bms.current_a, bms.alarms = %r, -20.0, 2
bms.manglers = [lambda reply: reply[:7] + reply]
ubms.start(json.loads(%r))
"""


@pytest.mark.slow
def test_on_real_micropython():
    def status_with_everything():
        status = json.loads(link.exec("print(json.dumps(ubms.status()))"))
        return status["cells"] and status["current_a"] and status["bms"]["alarms"] and status

    with connect("virtual") as link:
        link.mount_package({"chip_bms.py": ROOT / "tests" / "target" / "chip_bms.py"})
        for kind in MAKES:
            link.exec(START % (kind, CELL_V, json.dumps(config(kind, storage={"saves_per_day": 0}))))
            status = wait_for(status_with_everything)
            assert (status["bms"]["type"], status["current_a"]) == (kind, pytest.approx(-20))
            assert voltages(status) == pytest.approx(CELL_V, abs=1e-4)
            link.exec("ubms.stop()")
