import json

import pytest
from support.running_pack import document, installed, wired


@pytest.mark.parametrize("port", ["rp2", "circuitpython"])
def test_lines_are_whole_and_never_hold_up_the_loop_when_the_host_stops_reading(tmp_path, port):
    with installed(tmp_path, wired(telemetry={"interval_s": 1}), port) as bms:
        serial = bms.board.data_port if port == "circuitpython" else bms.board.console
        assert bms.run(4)["telemetry"] == {"lines": 3, "blocked": False}
        serial.host_reads = False
        assert bms.run(5)["telemetry"]["blocked"]
        serial.host_reads = True
        status = bms.run(3)
        assert status["loop"]["late_ticks"] == status["loop"]["overruns"] == 0

        lines = [json.loads(line) for line in serial.received.split(b"\n")[:-1] if line[:5] != b"ubms:"]
        assert len(lines) == status["telemetry"]["lines"] >= 6
        assert lines[-1].keys() <= status.keys()
        assert lines[-1]["soc"] == pytest.approx(status["soc"], abs=0.002)
        assert {"power", "deliverable_ah", "warnings", "time_to_empty_s", "lifetime"} <= lines[-1].keys()
        for sent, cell in zip(lines[-1]["cells"], status["cells"], strict=True):
            assert sent == pytest.approx(
                {key: cell[key] for key in ("voltage_v", "soc", "r0_ohm", "soh")}, abs=0.003
            )


def test_a_line_is_sent_before_there_are_estimates(tmp_path):
    with installed(tmp_path, wired(telemetry={})) as bms:
        bms.pack.silent = True
        bms.run(1.5)
        line = json.loads(bms.printed.splitlines()[-1])
        assert (line["faults"], line["cells"]) == (["stale"], [])


class Terminal:
    def __init__(self):
        self.received = bytearray()
        self.write = self.received.extend

    def read(self):
        return b""


@pytest.mark.parametrize(
    ("port", "advice"), [("esp32", r"needs telemetry\.uart"), ("circuitpython-esp32", "uart")]
)
def test_an_esp32_must_use_a_uart(tmp_path, port, advice):
    with installed(tmp_path, wired(telemetry={"uart": 1, "tx": 8}), port) as bms:
        terminal = bms.board.uart[8] = Terminal()
        bms.run(3)
        assert json.loads(terminal.received.split(b"\n")[0])["cells"]
        with pytest.raises(ValueError, match=advice):
            bms.ubms.start(wired(telemetry={}))


def test_lines_make_way_for_mpremotes_handshake_and_stay_whole(tmp_path):
    with installed(tmp_path, wired(telemetry={"interval_s": 0.1})) as bms:
        for number in range(6):
            bms.run(1.5 + 0.07 * number)
            assert bms.board.mpremote_exec(bms.ubms.status)
        whole = [line for line in bms.board.console.received.split(b"\n") if line.endswith(b"]}")]
        assert len([json.loads(line) for line in whole]) == bms.ubms.status()["telemetry"]["lines"] >= 6


def test_a_terminal_of_the_users_own_is_left_in_place(tmp_path):
    with installed(tmp_path, wired()) as bms:
        bms.run(0.1)
        theirs = bms.board.console.terminal = Terminal()
        bms.ubms.start(document(telemetry={}))
        assert bms.board.console.terminal is theirs and "os.dupterm is not free" in bms.printed
