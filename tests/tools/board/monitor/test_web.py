"""The page's server and its history, without a browser."""

import json
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest
from ubms_tools.board.link.payload import PACKAGE
from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.web.history import MOST_POINTS, History
from ubms_tools.board.monitor.web.server import Server
from ubms_tools.cli import main


class Watched:
    def __init__(self):
        self.now_s = 0.0
        self.history = History(0.5, lambda: self.now_s)

    def hear(self, status, after_s=1.0):
        self.now_s += after_s
        self.history.add(
            Reading(self.now_s, status and {"ticks": self.now_s} | status, "" if status else "unplugged")
        )
        return self.history.since("", 0)


@pytest.fixture
def status(status_with):
    return {key: value for key, value in status_with().items() if key != "ticks"}


@pytest.fixture
def server():
    with closing(Server("127.0.0.1", 0, History(0.5))) as running:
        yield running


def ask(server, path, method="GET", body=None, **headers):
    with closing(HTTPConnection(*server.server_address)) as connection:
        connection.request(method, path, body, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read()


def test_history_is_bounded_and_a_page_gets_only_what_it_lacks(status):
    watched = Watched()
    for second in range(MOST_POINTS + 50):
        watched.now_s += 1
        watched.history.add(Reading(second, status | {"ticks": second}))
    data = watched.history.since("an earlier run", 7)
    assert (len(data["points"]), data["points"][0]["time_s"]) == (MOST_POINTS, 51)
    watched.hear(status)
    assert [point["time_s"] for point in watched.history.since(data["run"], data["count"])["points"]] == [
        3651
    ]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (None, "unplugged"),
        ({"running": False}, "not running"),
        ({"ticks": 1.0}, "stopped ticking"),
        ({"faults": ["stale"]}, "no measurements"),
    ],
)
def test_old_values_are_called_stale_and_leave_a_gap_in_the_charts(status, change, reason):
    watched = Watched()
    assert watched.hear(status)["stale"] == ""
    data = watched.hear(change and status | change, after_s=30)
    assert reason in data["stale"] and data["age_s"] == 30 and data["status"]["cells"]
    data = watched.hear(status)
    assert (data["stale"], ["soc" in point for point in data["points"]]) == ("", [True, False, True])


def test_silence_is_stale_too(status):
    watched = Watched()
    watched.hear(status)
    watched.now_s += 7
    assert watched.history.since("", 0)["stale"] == "the board has stopped answering"


def test_a_nan_from_the_board_does_not_spoil_the_json(server, status):
    server.history.add(Reading(0, status | {"ticks": 1, "soc_sigma": float("nan")}))
    assert json.loads(ask(server, "/data")[1])["status"]["soc_sigma"] is None


def test_it_serves_its_own_files_and_takes_nothing_in(server):
    assert [ask(server, path)[0] for path in ("/", "/page.js", "/words.json")] == [200] * 3
    assert [ask(server, path)[0] for path in ("/../server.py", "/server.py", "/data?count=x")] == [
        404,
        404,
        400,
    ]
    assert [ask(server, "/data", method)[0] for method in ("POST", "PUT", "DELETE")] == [501] * 3
    assert [ask(server, "/data", Host=host)[0] for host in ("localhost:80", "other.example")] == [200, 403]


def test_the_command_binds_to_loopback_and_names_a_port_in_use(server, capsys):
    port = server.server_address[1]
    assert main(["monitor", "--port", "virtual", "--web", str(port)]) == 1
    assert f"on 127.0.0.1, port {port}: " in capsys.readouterr().err


def test_a_monitor_that_starts_again_has_its_charts(status, tmp_path):
    first, second = Watched(), Watched()
    first.history.keep_in(tmp_path / "points")
    for soc in (0.5, 0.6):
        first.hear(status | {"soc": soc})
    with (tmp_path / "points").open("a") as file:
        file.write('{"time_s": 3, "so')
    second.now_s = 60
    second.history.keep_in(tmp_path / "points")
    second.hear(status | {"soc": 0.7})
    assert [point and point["soc"][1] for point in second.history.chart()] == [0.7, {}, 0.6, 0.5]


def test_slow_telemetry_is_live_between_its_lines(status):
    watched, line = Watched(), status | {"telemetry_interval_s": 10}
    watched.hear(line)
    watched.now_s += 9.9
    assert watched.history.present().problem == ""
    assert ["soc" in point for point in watched.hear(line)["points"]] == [True, True]
    watched.now_s += 30
    assert watched.history.present().problem == "the board has stopped answering"


def test_a_program_is_given_no_old_status(server, status):
    server.history.add(Reading(0, status | {"ticks": 1}))
    assert json.loads(ask(server, "/status.json")[1]) == status | {"ticks": 1}
    server.history.add(Reading(0, None, "unplugged"))
    assert ask(server, "/status.json") == (503, b"unplugged\n")


def test_clearing_needs_the_password_and_the_monitors_own_page_and_guesses_are_slowed(server):
    assert b"UBMS_WEB_PASSWORD" in ask(server, "/clear", "POST", "")[1]
    asked = []
    errands = SimpleNamespace(ask=lambda code: asked.append(code) or [[]])
    with closing(Server("127.0.0.1", 0, History(0.5), errands, "secret")) as guarded:
        assert ask(guarded, "/clear", "POST", "secret", Origin="http://other.example")[0] == 403
        assert ask(guarded, "/clear", "POST", "secret", Host="other.example")[0] == 403
        assert asked == []
        assert [ask(guarded, "/clear", "POST", guess)[0] for guess in ("secret", "wrong", "secret")] == [
            200,
            403,
            429,
        ]
        assert len(asked) == 1


def test_the_page_is_at_most_100_kb():
    assert 10_000 < sum(path.stat().st_size for path in (PACKAGE / "page").iterdir()) <= 100_000
