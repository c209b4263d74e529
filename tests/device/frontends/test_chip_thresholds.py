"""A chip's own trip is reported with the level at which the chip made it."""

import pytest
from chip_bq769x0 import OVERCURRENT, OVERVOLTAGE, SHORT_CIRCUIT, UNDERVOLTAGE
from support.reacting_pack import SHUNT_OHM, reacting
from ubms.snapshot import words


@pytest.mark.parametrize("discharge_a", [2, 15])  # in each of the chip's two ranges
@pytest.mark.parametrize("fault", [SHORT_CIRCUIT, OVERCURRENT])
def test_a_current_that_was_cut_unmeasured_is_given_as_beyond_the_threshold(tmp_path, fault, discharge_a):
    with reacting(tmp_path, "bq76920", limits={"discharge_a": discharge_a, "charge_a": 2}) as pack:
        overcurrent_mv, short_mv = pack.bq.trips_mv()
        level_a = (short_mv if fault == SHORT_CIRCUIT else overcurrent_mv) / 1000 / SHUNT_OHM
        pack.bq.trip(fault)
        status = pack.run(1.5)
        (detail,) = status["fault_details"]
        pack.reboot()
        trips = pack.ubms.trips()
        assert len(trips) > 1
        for given in (detail, *trips):
            assert given["value"] == given["limit"] == pytest.approx(level_a, abs=0.6e-3 / SHUNT_OHM)
            assert given["saturated"]
        assert f"beyond {detail['limit']:.2f} A)" in words.alerts(status)[0].text


def test_a_real_short_is_shown_with_the_threshold(tmp_path):
    with reacting(tmp_path, "bq76920") as pack:
        pack.load(100.0)
        pack.run(1)
        pack.ubms.show()
        assert "chip_short_circuit: current beyond the chip's own trip, limit 8.3" in pack.printed


@pytest.mark.parametrize("fault", [OVERVOLTAGE, UNDERVOLTAGE])
def test_a_voltage_trip_has_the_reading_and_the_threshold(tmp_path, fault):
    with reacting(tmp_path, "bq76920") as pack:
        over_v, under_v = pack.bq.trips_v()
        pack.bq.trip(fault)
        (detail,) = pack.run(0.5)["fault_details"]
        assert detail["limit"] == pytest.approx(over_v if fault == OVERVOLTAGE else under_v, abs=1e-4)
        assert detail["value"] == pytest.approx(3.7, abs=0.001)
