"""The command with its page and its recording, on virtual boards."""

import csv
import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import islice
from types import SimpleNamespace
from urllib.request import urlopen

import pytest
from support.boards import live_pack_files, mpremote, sim_config, status_of, wait_for
from ubms_tools.board import monitor
from ubms_tools.board.deploy import deploy
from ubms_tools.board.link import Link, discovery
from ubms_tools.board.virtual import virtual_board
from ubms_tools.cli import main
from ubms_tools.commands import monitor as command

pytestmark = pytest.mark.slow


class Session:
    """Runs the command, and a script beside it. The script is a generator, which is sent each reading."""

    def __init__(self, monkeypatch, capsys):
        self.monkeypatch, self.capsys = monkeypatch, capsys

    def run(self, script, *options):
        def watch(*arguments):
            self.url = self.capsys.readouterr().err.split("The page is at ")[1].split()[0]
            steps = script()
            next(steps)
            with closing(monitor.watch(*arguments)) as readings:
                for reading in islice(readings, 150):
                    yield reading
                    try:
                        steps.send(reading)
                    except StopIteration:
                        return
            pytest.fail("the script did not end")

        self.monkeypatch.setattr(command, "watch", watch)
        assert main(["monitor", "--web", "0", "--interval", "0.2", *map(str, options)]) == 0

    def until(self, wanted):
        while not wanted(reading := (yield)):
            pass
        return reading

    def fetch(self, path, body=None):
        with ThreadPoolExecutor() as pool:
            reply = pool.submit(lambda: urlopen(self.url + path, body, timeout=30).read())
            yield from self.until(lambda _: reply.done())
        return json.loads(reply.result()) if ".csv" not in path else reply.result().decode()


@pytest.fixture
def session(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(command, "cache_folder", lambda: tmp_path)
    return Session(monkeypatch, capsys)


def is_measuring(reading):
    return reading.status and reading.status["cells"] and "stale" not in reading.status["faults"]


@pytest.mark.skipif(
    os.name == "nt", reason="the sockets that a board is plugged into are symbolic links here"
)
def test_a_board_that_is_unplugged_and_returns_under_a_new_name_is_followed(session, tmp_path, monkeypatch):
    usb = {}
    monkeypatch.setattr(discovery.list_ports, "comports", lambda: list(usb.values()))

    def plug(name, board, serial_number):
        (tmp_path / name).unlink(missing_ok=True)
        (tmp_path / name).symlink_to(board.port)
        usb[name] = SimpleNamespace(device=str(tmp_path / name), vid=0x2E8A, serial_number=serial_number)

    def script():
        yield from session.until(is_measuring)
        usb.clear()
        plugged.close()
        yield from session.until(lambda reading: reading.problem)
        assert (yield from session.fetch("status.json?alerts=1"))["monitor"]["problem"]
        plug("ttyACM0", stranger, "another")
        assert "another board" in (yield).problem
        plug("ttyACM1", returned, "ours")
        yield from session.until(is_measuring)
        assert len((yield from session.fetch("status.json?alerts=1"))["cells"]) == 2

    with ExitStack() as plugged, virtual_board() as returned, virtual_board() as stranger:
        first = plugged.enter_context(virtual_board())
        for board in (first, returned):
            deploy(board.port, {"config.json": sim_config().encode()})
        plug("ttyACM0", first, "ours")
        session.run(script, "--port", tmp_path / "ttyACM0", "--record", tmp_path / "log.csv")
    with (tmp_path / "log.csv").open() as file:
        currents = [row["current_a"] for row in csv.DictReader(file)]
    assert currents[0] and currents[-1] and "" in currents
    assert (tmp_path / "monitor" / "ours").stat().st_size


def test_the_page_clears_a_latch_and_fetches_history_through_the_monitors_port(session, port, monkeypatch):
    def script():
        yield from session.until(lambda reading: reading.status and reading.status["latched"])
        assert "discharge_over_current" in [
            trip["fault"] for trip in (yield from session.fetch("trips.json"))
        ]
        assert "discharge_over_current" in (yield from session.fetch("history.csv"))
        assert any(point.get("cell_v") for point in (yield from session.fetch("history.json?hours=24")))
        assert (yield from session.fetch("clear", b"secret")) == []
        yield from session.until(lambda reading: reading.status and not reading.status["latched"])

    keys = {"history": {"interval_s": 1}, "protection": {"discharge_over_current": {"retries": 0}}}
    deploy(port, live_pack_files(**keys))
    wait_for(lambda: status_of(port)["cells"])
    overload = "import time\nchip.shunt_v = 0.08\ntime.sleep(1)\nchip.shunt_v = 0\ntime.sleep(2)"
    mpremote(port, "resume", "exec", overload)
    monkeypatch.setenv("UBMS_WEB_PASSWORD", "secret")
    session.run(script, "--port", port)


def test_no_silence_is_reported_between_the_lines_of_slow_telemetry(port, monkeypatch):
    monkeypatch.setattr(monitor, "_TELEMETRY_QUIET_S", 0.3)
    deploy(port, {"config.json": sim_config(telemetry={"interval_s": 2}).encode()})
    with closing(Link(port)) as link:
        link.wire.write(b"import time; print(6 * 7); time.sleep(1000)\r")
        assert link.wire.read_through(b"\n42\r", 30)
    with closing(monitor.watch(port, 0.01)) as readings:
        next(reading for reading in islice(readings, 60) if reading.status)
        lines = [reading.status for reading in islice(readings, 2)]
    assert all(lines) and "SIMULATED" in "".join(lines[-1]["notes"])
    assert {"fault_details", "latched"} <= lines[-1].keys()
