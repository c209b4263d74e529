"""A finished BMS's own open FET shows everywhere, and no power is offered through it."""

import json

import pytest
from support.reacting_pack import reacting
from ubms.services.network.mqtt.entities import PACK, values
from ubms.snapshot import words
from ubms_tools.board.monitor import view

OTHER = {"charge": "discharge", "discharge": "charge"}


def offered_a(status, way):
    return max(limit["current_a"] for limit in status["power"][way])


@pytest.mark.parametrize(("kind", "way"), [("jbd", "discharge"), ("jk", "charge"), ("daly", "discharge")])
def test_it_shows_everywhere_and_is_no_trip_of_ours(tmp_path, kind, way):
    with reacting(tmp_path, kind, telemetry={"interval_s": 1}) as pack:
        assert offered_a(pack.run(2), way) > 0
        pack.chip.fets = (way != "charge", way != "discharge")
        status = pack.run(3.5)
        line = json.loads([line for line in pack.printed.split("\n")[:-1] if line.startswith("{")][-1])

        assert pack.pins == (1, 1) and all(status["outputs"].values())
        assert (status["faults"], status["lifetime"]["trips"], pack.ubms.trips()) == ([], 0, [])
        for heard in (status, line):
            assert (heard["bms_off"], offered_a(heard, way)) == ([way], 0)
            assert offered_a(heard, OTHER[way]) > 0
            assert ("fault", f"The pack's own BMS has turned {way} off", "", None) in words.alerts(heard)
            state = values(PACK, heard, True)
            assert (state[f"{way}_allowed"], state[f"{OTHER[way]}_allowed"]) == ("OFF", "ON")
            assert (state["fault"], state[f"{way}_limit"]) == ("ON", 0)
        pack.ubms.show()
        for text in (pack.printed, view.render("ubms", "", status, 100, 24).plain):
            assert f" {way} OFF at the BMS" in text and f"the BMS has turned {way} off" in text
        assert f"the BMS has turned {way} off" in view.one_line(status)

        pack.chip.fets = (True, True)
        status = pack.run(1.5)
        assert status["bms_off"] == [] and offered_a(status, way) > 0


def test_it_stays_off_while_the_bms_does_not_say(tmp_path):
    with reacting(tmp_path, "daly") as pack:
        pack.chip.fets = (True, False)
        pack.run(2)
        pack.chip.unanswered = (0x93,)
        status = pack.run(3)
        assert (status["bms"]["discharge"], status["faults"]) == (None, [])
        assert (status["bms_off"], offered_a(status, "discharge")) == (["discharge"], 0)


def test_an_older_board_shows_it_too(status_with):
    status = status_with(bms={"type": "jk", "soc": 0.1, "charge": True, "discharge": False, "alarms": []})
    assert values(PACK, status, True)["discharge_allowed"] == "OFF"
