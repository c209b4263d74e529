import pytest
from ubms import cell_file
from ubms.estimators.readout import report
from ubms.library.replay import Replay


def test_the_advertised_current_keeps_its_margins_on_the_resistance():
    document = cell_file.one_rc(1000, [0, 1], [3.6, 3.6001], 0.01, 1e-9, 1e9)
    replay = Replay(cell_file.build(document | {"v_min": 3.0, "v_max": 4.2}), 1, soc=0.5)
    row = dict(zip(replay.columns, replay.row(0.1, 0.0, [3.60005], 25.0), strict=True))
    # 4.5 %, on top of three quarters of the file's resistance_error.
    expected_a = 0.6 / (0.01 * (1 + 0.75 * 0.2) * 1.045)
    assert (row["discharge_10s_a"], row["charge_10s_a"]) == pytest.approx((expected_a, expected_a), rel=2e-3)


def test_no_power_is_advertised_through_an_open_output():
    replay = Replay(cell_file.load("lg_18650hg2"), 1)
    replay.row(1.0, 0.0, [3.7], 25.0)
    for outputs, shut, live in (
        ((False, True), "charge", "discharge"),
        ((True, False), "discharge", "charge"),
    ):
        power = report(replay.engine, replay.state, outputs)["power"]
        assert {(case["current_a"], case["power_w"], case["limit"]) for case in power[shut]} == {
            (0, 0, "output")
        }
        assert all(case["power_w"] > 0 for case in power[live])
