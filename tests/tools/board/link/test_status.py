"""Reading a board that is large, talkative, slow or of the released version."""

import json
from contextlib import closing

import pytest
from support.boards import mpremote, sim_config, status_of, wait_for
from ubms_tools.board.deploy import deploy
from ubms_tools.board.link import Link, connect, snippets
from ubms_tools.board.link.status import read_status
from ubms_tools.board.virtual import virtual_board

# The released version has no stream, and its telemetry does not make way for the raw REPL.
RELEASED = """
import machine, sys
class Ubms:
    __path__ = 'nowhere'
    def status(self):
        cells = [{'soc': 0.25, 'count': 3, 'voltage_v': volts} for volts in (3.5, 3.6, None, 3.125)]
        return {'running': True, 'ticks': 7, 'cells': cells}
sys.modules['ubms'] = Ubms()
timer = machine.Timer(-1, period=1, callback=lambda _: sys.stdout.write('{"ticks": 1, "R>OK'))
"""


@pytest.fixture(scope="module")
def large_and_talkative():
    with virtual_board() as board:
        deploy(board.port, {"config.json": sim_config(cells=96, telemetry={"interval_s": 0.1}).encode()})
        yield board.port


def test_mpremote_gets_through_telemetry_every_time_and_that_then_goes_on(large_and_talkative):
    command = "import time; time.sleep(0.3); print(6 * 7)"  # long enough for a line to have come
    for _ in range(3):
        assert mpremote(large_and_talkative, "resume", "exec", command).strip() == "42"
    with closing(Link(large_and_talkative)) as link:
        assert link.wire.read_through(b"]}", 30)


def test_the_streamed_status_is_the_whole_one(large_and_talkative):
    port = large_and_talkative
    whole = json.loads(
        mpremote(port, "resume", "exec", "import json; ubms.stop(); print(json.dumps(ubms.status()))")
    )
    streamed = status_of(port)
    assert streamed.keys() == whole.keys()
    assert streamed["truth"]["cell_soc"] == pytest.approx(whole["truth"]["cell_soc"], rel=1e-6)
    assert len(streamed["cells"]) == 96
    for ours, theirs in zip(streamed["cells"], whole["cells"], strict=True):
        assert ours == pytest.approx(theirs, rel=1e-6)


def test_a_large_pack_is_sent_in_small_pieces(port):
    with connect(port) as link:
        (link.mount_package() / "config.json").write_text(sim_config(cells=96))
        link.exec("import ubms\nubms.start()")
        wait_for(lambda: read_status(link, 30)["cells"])
        assert max(len(json.dumps(piece)) for piece in link.ask(snippets.STATUS)) < 1000


def test_a_released_board_is_read_and_taken_over_while_it_prints(port):
    with closing(Link(port)) as link:
        link.take_over()
        link.ask(RELEASED)
        for _ in range(5):
            cells = read_status(link)["cells"]
            assert [cell["voltage_v"] for cell in cells] == [3.5, 3.6, None, 3.125]
            assert repr(cells[-1]["count"]) == "3"
    with connect(port) as link:
        assert link.eval("6 * 7") == 42


def test_a_board_that_answers_each_call_seconds_late_is_taken_over(port):
    with closing(Link(port)) as link:
        link.take_over()
        link.transport.exec_raw_no_follow(
            "import micropython, time\nmicropython.kbd_intr(-1)\ntime.sleep(3.5)"
        )
    with connect(port, ask=False) as link:
        assert link.eval("6 * 7") == 42
