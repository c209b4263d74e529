import math

import pytest
from support.running_pack import CHARGE_PIN, document, installed, wired

PORTS = ["rp2", "circuitpython"]


def show(pack, quantity, value):
    if quantity == "v":
        pack.shown_v = {2: value}
    elif quantity == "a":
        pack.shown_a = value
    else:
        pack.temperatures_c = [25.0, value]


@pytest.mark.parametrize("port", PORTS)
def test_outputs_are_off_until_measurements_are_valid_and_after_stop(tmp_path, port):
    with installed(tmp_path, wired(), port) as bms:
        bms.pack.silent = True
        bms.reboot()
        status = bms.run(2)
        assert (bms.pins, bms.pack.fets, status["faults"], status["soc"]) == ((0, 0), (0, 0), ["stale"], None)
        bms.pack.silent = False
        assert bms.run(1)["outputs"] == {"charge": True, "discharge": True}
        assert bms.pins == bms.pack.fets == (1, 1)
        bms.ubms.stop()
        assert not bms.run(1)["running"]
        assert bms.pins == bms.pack.fets == (0, 0)


def test_an_output_never_closes_on_a_fault_that_is_there_at_boot(tmp_path):
    with installed(tmp_path, wired(protection={"over_voltage": {"delay_s": 5}})) as bms:
        levels = []
        bms.board.watchers[CHARGE_PIN] = levels.append
        bms.pack.shown_v = {0: 4.4}
        assert bms.run(2)["faults"] == ["over_voltage"]
        assert (levels, bms.pins) == ([], (0, 1))


@pytest.mark.parametrize(
    ("fault", "quantity", "limit", "recover", "pins"),
    [
        ("over_voltage", "v", 4.2, 4.0, (0, 1)),
        ("under_voltage", "v", 3.0, 3.3, (1, 0)),
        ("discharge_over_current", "a", 5, 4, (1, 0)),
        ("charge_over_current", "a", -2, -1, (0, 1)),
        ("over_temperature", "c", 40, 35, (0, 0)),
        ("under_temperature", "c", 10, 15, (0, 0)),
        ("charge_over_temperature", "c", 40, 35, (0, 1)),
        ("charge_under_temperature", "c", 10, 15, (0, 1)),
    ],
)
def test_a_fault_trips_within_its_delay_plus_20_ms_and_recovers_at_its_level(
    tmp_path, fault, quantity, limit, recover, pins
):
    rule = {
        f"limit_{quantity}": abs(limit),
        f"recover_{quantity}": abs(recover),
        "delay_s": 0.5,
        "recover_s": 0.3,
    }
    band = limit - recover
    with installed(tmp_path, wired(protection={fault: rule})) as bms:
        bms.run(1.005)
        show(bms.pack, quantity, limit + 0.1 * band)
        assert bms.run(0.49)["faults"] == []
        assert bms.run(0.03)["faults"] == [fault]
        assert bms.pins == bms.pack.fets == pins
        show(bms.pack, quantity, limit - 0.9 * band)
        assert bms.run(0.5)["faults"] == [fault]
        show(bms.pack, quantity, limit - 1.1 * band)
        assert bms.run(0.28)["faults"] == [fault]
        status = bms.run(0.05)
        assert (status["faults"], bms.pins, status["lifetime"]["trips"]) == ([], (1, 1), 1)


@pytest.mark.parametrize(("quantity", "value"), [("a", math.nan), ("a", 1e6), ("c", math.nan), ("c", -273.0)])
def test_an_implausible_reading_opens_both_outputs_and_is_not_counted(tmp_path, quantity, value):
    with installed(tmp_path, wired()) as bms:
        before = bms.run(1)
        show(bms.pack, quantity, value)
        status = bms.run(1)
        assert (status["faults"], bms.pins) == (["implausible"], (0, 0))
        assert status["soc"] == pytest.approx(before["soc"], abs=0.002)
        assert status["lifetime"]["discharged_ah"] < 1e-6
        assert status["temperature_c"] == pytest.approx(25)


def test_a_fault_can_be_turned_off(tmp_path):
    with installed(tmp_path, wired(protection={"charge_under_temperature": False})) as bms:
        show(bms.pack, "c", -10.0)
        assert bms.run(3)["faults"] == []


def test_protection_outlives_the_estimators_and_no_charge_is_lost(tmp_path):
    def broken(state, frame):
        yield
        raise ZeroDivisionError("divide by zero")

    with installed(tmp_path, wired()) as bms:
        bms.pack.amps = 6.0
        bms.run(1)
        bms.app.estimation.engine.step = broken
        bms.pack.temperatures_c = [70.0]
        error = bms.run(8)["errors"]["estimators"]
        assert error["count"] >= 5 and error["ongoing"]
        assert error["last"] == "ZeroDivisionError: divide by zero"
        assert bms.pins == (0, 0)
        del bms.app.estimation.engine.step
        status = bms.run(2)
        assert not status["errors"]["estimators"]["ongoing"]
        assert status["lifetime"]["discharged_ah"] == pytest.approx(6 * 11 / 3600, rel=0.02)


def test_a_state_that_keeps_failing_is_rebuilt(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        step, poisoned = bms.app.estimation.engine.step, bms.app.estimation.committed.state
        bms.app.tasks["estimators"].slices = None
        bms.app.estimation.engine.step = lambda state, frame: step(
            None if state is poisoned else state, frame
        )
        status = bms.run(5)
        assert status["errors"]["estimators"]["count"] == 3
        assert not status["errors"]["estimators"]["ongoing"]
        assert bms.soc_error() < 0.02


def test_a_driver_that_raises_is_reported_and_counts_as_stale(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        bms.pack.read = lambda now_ms: [][0]
        status = bms.run(0.5)
        assert (status["faults"], bms.pins) == (["stale"], (0, 0))
        assert status["errors"]["loop"]["last"].startswith("IndexError")


def test_running_out_of_memory_opens_the_outputs(tmp_path):
    def exhausted(now_ms, fresh):
        raise MemoryError

    with installed(tmp_path, wired()) as bms:
        bms.run(1)
        bms.app.sampler.sample = exhausted
        bms.run(0.01)
        assert bms.pins == (0, 0)
        del bms.app.sampler.sample
        bms.run(1)
        assert bms.pins == (1, 1)


def test_one_active_low_pin_can_serve_both_outputs(tmp_path):
    with installed(tmp_path, wired(outputs={"charge": 9, "discharge": 9, "active_low": True})) as bms:
        assert bms.board.outputs[9] == 1
        bms.run(1)
        assert bms.board.outputs[9] == 0
        bms.pack.shown_v = {0: 4.4}
        bms.run(1.1)
        assert bms.board.outputs[9] == 1


def test_the_simulated_pack_drives_no_pin(tmp_path):
    with installed(tmp_path, document(outputs={"charge": 14, "discharge": 15}), pack=None) as bms:
        assert bms.run(1)["outputs"] == {"charge": True, "discharge": True}
        bms.ubms.stop()
        assert bms.board.outputs == {}
