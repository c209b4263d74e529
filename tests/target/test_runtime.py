"""The application tick by tick, with no timer and no filesystem."""

import io
import json
import struct

from ubms.boot import assembly, config
from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms.report import table
from ubms.report.status import app_status
from ubms.services import inverter


class Clock:
    now_ms = (1 << 30) - 500

    def ticks_ms(self):
        return self.now_ms & 0x3FFFFFFF

    def ticks_us(self):
        return 0


class Store(dict):
    def open(self, name):
        return io.BytesIO(self.read(name))

    def read(self, name):
        if name not in self:
            raise OSError(2)
        return self[name]

    def write(self, name, chunks):
        self[name] = b"".join([bytes(chunk) for chunk in chunks])


def build(store=None, **keys):
    document = dict(config.SIMULATION)
    document.update(keys)
    return assembly.build(config.check(document), Clock(), store=store)


def run(app, ticks):
    for _ in range(ticks):
        app.clock.now_ms += 10
        app.tick()
    status = app_status(app)
    assert status["errors"] == {}, status["errors"]
    return status


def test_the_simulated_pack_is_estimated_across_a_wrap_of_the_ticks():
    status = json.loads(json.dumps(run(build(), 150)))
    assert status["outputs"] == {"charge": True, "discharge": True}
    assert abs(status["soc"] - status["truth"]["soc"]) < 0.03
    assert abs(status["lifetime"]["running_h"] * 3600 - 1.4) < 0.11
    status["running"] = True
    assert list(table.lines(status, status["cells"]))[-1].startswith("   4")


def test_a_bad_cell_is_flagged():
    app = build()
    run(app, 20)
    for volts in (0.0, 6.5535, float("nan")):
        for index in (0, 2):
            app.front.read = lambda now_ms: 3
            app.front.cell_v[:] = 3.9
            app.front.cell_v[index] = volts
            assert run(app, 10)["bad_cells"] == [index + 1]
            assert all(abs(extreme_v - 3.9) < 1e-5 for extreme_v in app.sampler.latest[1:3])


def test_the_state_is_saved_and_restored():
    store = Store()
    app = build(store, storage={"saves_per_day": 500})
    before = run(app, 300)
    app.close()
    assert sorted(store) == ["state_a.bin", "state_b.bin"]
    after = run(build(store, storage={"saves_per_day": 500}), 30)
    assert (after["state"], after["lifetime"]["boots"]) == ("restored", 2)
    assert abs(after["soc"] - before["soc"]) < 0.005


def test_the_fullest_cells_are_bled():
    app = build(balancing={"resistor_ohm": 33, "start_v": 3.5, "spread_v": 0.002})
    app.front.demand_a = lambda dt_s: 0.0
    status = run(app, 130)
    socs = status["truth"]["cell_soc"]
    assert socs.index(max(socs)) + 1 in status["balancing"]
    assert socs.index(min(socs)) + 1 not in status["balancing"]


def test_json_from_windows_editors_is_read():
    for raw in (
        b'\xef\xbb\xbf{"a": "\xc3\xbc",\r\n"b": [-1, 2.5e1]}',
        b'{"a": "\xfc", "b": [-1, 25.0]}',
        b"\xff\xfe" + b"".join([bytes((byte, 0)) for byte in b'{"a": "\xfc", "b": [-1, 25]}']),
    ):
        assert jsonfile.parse(raw) == {"a": "\u00fc", "b": [-1, 25]}


def test_json_that_micropython_would_take_is_refused():
    for raw in (
        b'{"a": 1\n"b": 2}',
        b'{\n"a" 1}',
        b'{"a": 1,\n"a": 2}',
        b"[\nNaN]",
        b"[\n1e]",
        b"[\n-]",
        b"[\n1.2.3]",
    ):
        try:
            message = jsonfile.parse(raw)
        except ConfigError as error:
            message = str(error)
        assert message[:7] == "line 2:", raw


class Listener:
    """Stands in for a CAN bus."""

    def __init__(self):
        self.frames = {}
        self.send = self.frames.__setitem__

    def clear(self):
        return None


def test_an_inverter_is_sent_the_chargers_limits():
    listener, open_can = Listener(), inverter.open_can
    try:
        inverter.open_can = lambda wiring: listener
        app = build(inverter={"protocol": "victron", "can": {"id": 1}})
    finally:
        inverter.open_can = open_can
    status = run(app, 400)
    charge_v, charge_a, _, _ = struct.unpack("<4h", listener.frames[0x351])
    assert status["errors"] == {} and len(listener.frames) == 8
    assert 0 < charge_a <= 10 * status["charger"]["charge_a"]
    assert abs(charge_v / 10 - status["charger"]["charge_v"]) < 0.1
    assert listener.frames[0x35A] == b"\xaa\xaa\xaa\x00" * 2
