from support.running_pack import installed, wired
from ubms.safety import faults
from ubms.snapshot import words
from ubms_tools.board.monitor import view


def test_every_fault_has_plain_words():
    assert set(faults.names(-1)) == set(words.FAULTS)


def test_a_fault_tells_its_cell_both_its_values_the_limit_and_what_to_do(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.pack.shown_v = {2: 4.4}
        bms.run(3)
        bms.pack.shown_v = {2: 4.3}
        status = bms.run(0.5)
    first, *_ = words.alerts(status, [cell["voltage_v"] for cell in status["cells"]])
    assert (first.text, first.cell) == ("A cell's voltage is too high (cell 3 tripped at 4.400 V)", 3)
    assert first.more == (
        "The limit is 4.250 V, and it is now at 4.300 V. Lower the charger's voltage, "
        "or let the cells balance. It ends after 1 s more with its cause gone."
    )
    screen = view.render("ubms", "", status, 200, 24).plain
    assert first.text in screen and "Lower the charger's voltage" in screen
    assert [line.split()[0] for line in screen.splitlines() if line.endswith("tripped")] == ["3"]


def test_warnings_and_a_bms_reach_the_page_and_the_terminal(status_with):
    bms = {"type": "jk", "soc": 0.42, "charge": True, "discharge": True, "alarms": ["cell_over_voltage"]}
    status = status_with(warnings=["gap", "from_a_newer_board"], bms=bms, notes=["UNSAFE: no thermistor"])
    texts = [alert.text for alert in words.alerts(status) if alert.level == "warning"]
    assert texts[0] == words.WARNINGS["gap"]
    assert texts[1:] == [
        "From a newer board",
        "The pack's own BMS reports cell over voltage",
        "UNSAFE: no thermistor",
    ]
    screen = view.render("ubms", "", status, 100, 24).plain
    assert "gap, from_a_newer_board" in screen and "jk says 42 %" in screen
    assert f"{status['deliverable_ah']:.2f} Ah  {status['deliverable_wh']:.1f} Wh deliverable" in screen
