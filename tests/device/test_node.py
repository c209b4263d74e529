"""A node that sleeps: each wake is a new Node, with only the bytes of the last."""

import json

import numpy as np
import pytest
from support.paths import GOLDEN
from support.plant import Plant, laboratory_document
from support.solar import SLEEP_S, week
from ubms.errors import ConfigError
from ubms.node import Node
from ubms_shim.board import Board

AH = 2.0


def lipo(**options):
    return Node("generic_nmc", **{"capacity_ah": AH, "voltage_only": True} | options)


def woken(volts=3.9, **options):
    node = lipo(**options)
    node.update(SLEEP_S, None, volts)
    return node


@pytest.fixture
def own(tmp_path):
    """Return the path of the plant's own cell file."""

    def write(chemistry):
        (path := tmp_path / "cell.json").write_text(json.dumps(laboratory_document(chemistry)))
        return str(path)

    return write


def live(cell, wakes, **options):
    """Return the error, the sigma and the size of the state at each wake."""
    state, rows = b"", []
    for wake in wakes:
        node = Node(cell, capacity_ah=AH, state=state, **options)
        node.update(SLEEP_S, wake.mean_a, wake.volts, awake_a=wake.awake_a)
        state, status = node.state(), node.status()
        assert not status["notes"]
        rows.append((status["soc"] - wake.soc, status["soc_sigma"], len(state)))
    return np.transpose(rows)


def test_a_week_on_the_voltage_needs_little_memory_and_few_writes(own, tmp_path, monkeypatch):
    writes = []
    monkeypatch.setattr("ubms.node.memory.write", lambda *arguments: writes.append(arguments))
    wakes = week(Plant("nmc", AH, 0.9))
    error, sigma, size = live(own("nmc"), wakes, voltage_only=True, file=str(tmp_path / "node.bin"))
    assert np.sqrt(np.mean(error**2)) < 0.015 and np.all(abs(error) < 3 * sigma)
    assert max(size) < 200
    assert 3 < len(writes) <= 1 + 10 * np.sum(abs(np.diff([wake.soc for wake in wakes])))


@pytest.mark.parametrize(("health", "most"), [(1.0, 0.03), (0.8, 0.08)])
def test_counting_carries_lfp_across_its_plateau(own, health, most):
    error, sigma, size = live(own("lfp"), week(Plant("lfp", AH, 0.999, health)))
    assert np.sqrt(np.mean(error**2)) < most and np.all(abs(error) < 3 * sigma)
    assert np.mean(sigma) < 0.08 and max(size) < 200


def test_a_lost_count_gives_way_to_the_voltage(own):
    wakes = week(Plant("nmc", AH, 0.9))[:200]
    wakes[50:150] = [wake._replace(mean_a=None) for wake in wakes[50:150]]
    error, sigma, _ = live(own("nmc"), wakes)
    assert max(abs(error)) < 0.03 and np.all(abs(error) < 3 * sigma)


def test_the_current_while_awake_only_corrects_the_voltage():
    rested, loaded = woken(3.8), lipo()
    loaded.update(SLEEP_S, None, 3.8 - 0.03, awake_a=1.0)  # the preset has 30 mohm at this capacity
    assert loaded.status()["soc"] == pytest.approx(rested.status()["soc"], abs=0.003)


def test_failed_readings_give_no_soc_at_first_and_later_a_wider_one():
    assert woken(None).status()["soc"] is None
    node = woken(state=woken(0.0).state())
    known = node.status()
    for volts in (None, float("nan"), 0.0):
        before, node = node.status(), woken(volts, state=node.state())
        assert node.status()["warnings"] == ["voltage_glitch"] and node.status()["soc"] == known["soc"]
        assert node.status()["soc_sigma"] > min(before["soc_sigma"] + 0.1, 0.29)


def test_lfp_on_its_plateau_says_that_it_does_not_know():
    node = Node("generic_lfp", capacity_ah=AH, voltage_only=True)
    node.update(SLEEP_S, None, 3.3)
    assert node.status()["warnings"] == ["flat_voltage"] and node.status()["soc_sigma"] > 0.1


def test_any_damage_is_refused_and_the_node_goes_on():
    sound, new = woken(4.1).state(), woken().status()
    assert woken(4.1, state=bytearray(sound) + bytes(50)).status()["state"] == "restored"
    flipped = [sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :] for at in range(0, len(sound), 3)]
    for state in [*flipped, sound[:-1], sound[:20], b"{}"]:
        status = woken(state=state).status()
        assert status["notes"][0].startswith("the state was not used") and status | {"notes": []} == new
    assert "newer ubms" in lipo(state=sound[:9] + b"\2" + sound[10:]).status()["notes"][0]
    assert "another cell" in lipo(state=sound, capacity_ah=3).status()["notes"][0]
    assert woken(state=bytes(256)).status() == new


def test_the_first_version_still_opens():
    state = (GOLDEN / "node_state_version_1.bin").read_bytes()
    node = Node("generic_lfp", capacity_ah=3, state=state)
    node.update(SLEEP_S, 0.0, 3.3)
    status = node.status()
    assert (status["state"], status["notes"]) == ("restored", [])
    assert status["soc"] == pytest.approx(0.7, abs=0.03) and status["soc_sigma"] < 0.08


def test_a_file_gives_a_guess_and_a_useless_one_is_kept(tmp_path):
    file = tmp_path / "node.bin"

    def wake(volts, capacity_ah=3):
        node = Node("generic_lfp", capacity_ah=capacity_ah, file=str(file))
        node.update(SLEEP_S, 0.0, volts)
        return node.status()

    low = wake(3.24)["soc"]
    kept = file.read_bytes()
    later = wake(3.27)
    assert later["state"] == "restored" and later["soc"] > low and later["soc_sigma"] > 0.1
    assert file.read_bytes() == kept
    assert "another cell" in wake(3.27, capacity_ah=5)["notes"][0]
    assert (tmp_path / "node.bin.1").read_bytes() == kept
    assert "cannot be written" in woken(file=str(tmp_path / "no" / "node.bin")).status()["notes"][0]


def test_a_cell_file_that_has_changed_is_checked_again(own):
    path = own("nmc")
    state = Node(path).state()
    with open(path, "w") as file:
        json.dump(laboratory_document("nmc") | {"v_min": 9}, file)
    with pytest.raises(ConfigError, match="v_min"):
        Node(path, state=state)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Node("generic_nmc"), "capacity_ah"),
        (lambda: Node("no_such_cell"), "no cell"),
        (lambda: lipo(capacity_ah="2"), "capacity_ah must be a number"),
        (lambda: lipo(state={"version": 1}), "state must be the bytes"),
        (lambda: lipo().update(-1, None, 3.9), "dt_s"),
        (lambda: lipo().update(1, None, [3.9]), "cell_v must be a number"),
        (lambda: lipo().update(1, None, 3.9, 298), "kelvin"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ConfigError, match=message):
        mistake()


def test_a_wake_loads_no_gauge_and_no_forecasts(tmp_path):
    with Board(tmp_path, "esp32") as board:
        board.load("ubms.node").Node("generic_nmc", capacity_ah=AH).update(SLEEP_S, 0.01, 3.9)
        assert len([name for name in board.modules if name.startswith("ubms")]) <= 16
