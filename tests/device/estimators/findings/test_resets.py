"""What the findings keep through a reset, with a clock and without."""

import json

import pytest
import ubms
from support.failing_pack import DAY_S, FailingPack
from support.paths import ROOT
from support.running_pack import document, installed, wired
from ubms.errors import ConfigError
from ubms_tools.board.virtual import virtual_board
from ubms_tools.cli import main
from ulab import numpy as ulab

pytestmark = pytest.mark.usefixtures("lean")


def test_a_finding_stands_at_once_after_a_reset_and_ages_by_the_time_off():
    pack = FailingPack()
    pack.joint_ohm[2] = 0.005
    before = pack.run(1).only("high_resistance")
    pack.reset(3)
    after = pack.run(pack.step_s / DAY_S).only("high_resistance")
    assert after["age_s"] - before["age_s"] == pytest.approx(3 * DAY_S, rel=0.02)
    assert after["extra_ohm"] == pytest.approx(before["extra_ohm"])


def test_a_leak_on_lfp_outlasts_a_reset_without_a_clock():
    pack = FailingPack("lfp").run(2)
    pack.leak(4, 1.5)
    pack.run(5).only("leak")
    pack.reset(0.01, clock=False)
    assert pack.run(3).only("leak")["cell"] == 4


def short_runs(points_a_day, clock):
    """The board is on for an hour in every three days."""
    pack = FailingPack().run(1)
    pack.leak(4, points_a_day)
    for _ in range(15):
        pack.reset(3, clock)
        pack.run(1 / 24, parked=True)
    return pack


def test_with_a_clock_a_leak_is_measured_over_the_time_off():
    assert short_runs(0.4, clock=True).only("leak")["points_per_day"] == pytest.approx(0.4, rel=0.6)


def test_without_a_clock_the_time_off_does_not_make_a_leak_of_self_discharge():
    assert short_runs(0.12, clock=False).raised == {}


def test_a_state_from_before_there_were_findings_opens():
    gauge = ubms.Estimator("lg_18650hg2", 3)
    gauge.update(1, 0, [3.8] * 3)
    state = gauge.state()
    for part in ("values", "sums"):
        state[part] = {name: value for name, value in state[part].items() if "findings" not in name}
    gauge.restore(state)
    gauge.update(30, 0, [3.8] * 3)
    assert (gauge.status()["state"], gauge.status()["findings"]) == ("restored", [])


def test_findings_that_were_saved_by_version_1_open():
    saved = json.loads((ROOT / "tests/golden/findings_version_1.json").read_text())
    pack = FailingPack(cells=4)
    pack.saved = {name: ulab.array(value) for name, value in saved.items()}
    pack.run(pack.step_s / DAY_S)
    assert [(one["kind"], one["cell"]) for one in pack.findings()] == [("leak", 2), ("high_resistance", 3)]


def test_a_damaged_state_is_refused():
    gauge = ubms.Estimator("lg_18650hg2", 3)
    gauge.update(1, 0, [3.8] * 3)
    state = json.loads(json.dumps(gauge.state()))
    state["values"]["findings_cells"].pop()
    with pytest.raises(ConfigError, match="damaged"):
        gauge.restore(state)


def test_a_board_shows_a_bad_cell_opens_no_output_and_remembers_it(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.board.load("ubms.estimators.findings.wires").LASTING = 1  # so that a minute of ticks is enough
        status = bms.run(6)  # by which the start stands
        assert status["findings"] == []
        volts = [cell["voltage_v"] for cell in status["cells"]]
        bms.pack.shown_v = {1: volts[1] + 0.2, 2: volts[2] - 0.2}
        status = bms.run(85)
        (finding,) = status["findings"]
        assert (finding["kind"], finding["wires"]) == ("sense_wire", [2])
        assert status["outputs"] == {"charge": True, "discharge": True}
        bms.ubms.show()
        assert finding["text"] in bms.printed
        bms.ubms.stop()
        bms.reboot()
        assert [one["text"] for one in bms.run(1)["findings"]] == [finding["text"]]


def test_one_cell_has_no_findings_and_loads_none_of_their_code(tmp_path):
    with installed(tmp_path, document(cells=1), pack=None) as bms:
        assert bms.run(1)["findings"] == []
        assert "findings" not in [observer.name for observer in bms.app.estimation.engine.observers]


@pytest.mark.slow
def test_on_firmware_without_ulab(capsys):
    with virtual_board(stock=True) as board:
        assert main(["selftest", "--port", board.port, "--only", "test_findings"]) == 0
    assert "2 passed" in capsys.readouterr().out
