"""The board's web server, on the shim's network."""

import http.client
import json

import pytest
from support.lan import SECRETS, connected
from support.paths import ROOT
from support.running_pack import wired

PASSWORD = SECRETS["web_password"]
GET = b"GET /status.json HTTP/1.1\r\nHost: ubms\r\n\r\n"


@pytest.fixture
def bms(tmp_path):
    config = wired(
        cells=2, network={"web": {"names": ["ubms.fritz.box"]}}, protection={"short_circuit": {"retries": 0}}
    )
    with connected(tmp_path, config) as bms:
        bms.run(0.5)
        yield bms


def offer(bms, path, route):
    bms.app.services["network"].jobs["web"].site.routes[path] = route


def latch(bms):
    """Short the pack until that latches, and take the short away."""
    bms.pack.shown_a = 100.0
    bms.run(0.03)
    bms.pack.shown_a = None
    assert "short_circuit" in bms.run(1)["latched"]


def test_it_serves_every_file_of_the_page_and_nothing_else(bms):
    files = {f"/{path.name}": path for path in (ROOT / "device/ubms/page").iterdir()}
    for path, file in (files | {"/": files["/index.html"]}).items():
        assert bms.fetch(path).read() == file.read_bytes()
    assert bms.fetch("/").headers["Content-Type"] == "text/html; charset=utf-8"
    for path in ("/secrets.json", "/config.json", "/../../secrets.json", "/%2e%2e/__init__.py", "//"):
        assert bms.fetch(path).status == 404


def test_the_status_and_the_trips_are_those_of_the_repl(bms):
    latch(bms)
    served, status = json.load(bms.fetch("/status.json")), bms.ubms.status()
    assert served.keys() == status.keys() - {"truth"} and served["running"] and served["latched"]
    assert served["cells"][1] == pytest.approx(status["cells"][1], rel=0.02, abs=1e-3)
    assert json.load(bms.fetch("/trips.json")) == bms.ubms.trips() != []


def test_clients_that_ask_together_share_one_working_out_of_the_estimates(bms):
    bms.pass_time(6)
    estimation, begun = bms.app.estimation, []
    reporting = estimation.reporting
    estimation.reporting = lambda *arguments: begun.append(1) or reporting(*arguments)
    clients = [bms.open(GET) for _ in range(3)]
    assert all(json.load(bms.answer(client))["soc"] > 0 for client in clients) and len(begun) == 1


def test_a_value_that_json_lacks_is_null(bms):
    bms.app.snapshots.reporters.append(lambda: {"odd": [float("nan"), {"far": float("inf")}]})
    assert json.load(bms.fetch("/status.json"))["odd"] == [None, {"far": None}]


def test_only_the_password_clears_a_latch_and_guesses_are_slowed(bms):
    latch(bms)
    assert bms.fetch("/clear").status == 405
    assert bms.fetch("/clear", PASSWORD, Origin="http://other.example").status == 403
    answers = []
    for _ in range(40):
        answers.append(bms.fetch("/clear", "guess").status)
        bms.pass_time(0.2)
    assert 3 <= answers.count(403) <= 5 and set(answers) == {403, 429}
    refused = bms.fetch("/clear", PASSWORD)
    assert refused.status == 429 and bms.ubms.status()["latched"]
    bms.pass_time(int(refused.headers["Retry-After"]))
    assert json.load(bms.fetch("/clear", PASSWORD, Origin="http://ubms.local")) == []
    assert bms.run(1)["faults"] == [] and bms.pins == (1, 1)


@pytest.mark.parametrize("secrets", [{}, {"web_password": ""}])
def test_without_a_password_nothing_clears(tmp_path, secrets):
    with connected(tmp_path, wired(cells=1, network={"web": {}}), secrets=secrets) as bms:
        assert not bms.run(0.5)["network"]["can_clear"]
        response = bms.fetch("/clear", "")
        assert response.status == 403 and b"web_password" in response.read()


def test_a_name_that_another_site_could_own_is_refused(bms):
    for host in ("192.0.2.10:80", "ubms", "UBMS.local", "ubms.lan", "ubms.fritz.box", "[::1]:8080"):
        assert bms.fetch("/trips.json", Host=host).status == 200
    for host in ("other.example", "ubms.local.other.example", "192.0.2.10.other.example"):
        assert bms.fetch("/trips.json", Host=host).status == 403


def test_bad_requests_are_refused_and_are_no_error_of_the_board(bms):
    cases = {
        b"\xff\xfe\r\n\r\n": 400,
        b"\r\n\r\n": 400,
        b"GET /?a=%zz HTTP/1.1\r\n\r\n": 400,
        b"GET / HTTP/1.1\r\nHost: <b>\r\n\r\n": 400,
        b"POST /clear HTTP/1.1\r\nContent-Length: many\r\n\r\n": 400,
        b"DELETE / HTTP/1.1\r\n\r\n": 405,
        b"POST /clear HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n": 411,
        b"POST /clear HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n": 413,
        b"POST /clear HTTP/1.1\r\nContent-Length: -1\r\n\r\n": 413,
        b"GET /" + b"a" * 300 + b" HTTP/1.1\r\n\r\n": 414,
        b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 10000: 431,
        b"GET /trips.json HTTP/1.0\r\n\r\n": 200,
    }
    assert {request: bms.answer(bms.open(request)).status for request in cases} == cases
    assert bms.ubms.status()["errors"] == {}


def test_clients_that_say_nothing_or_drip_lose_their_place(bms):
    silent = [bms.open(b"GET /") for _ in range(7)]
    assert bms.answer(bms.open(GET), patience_s=3).status == 200
    for _ in range(7):
        silent[-1].send(b"a")
        bms.pass_time(1)
    assert all(connection.dropped for connection in silent)


def test_another_service_offers_a_download(bms):
    def rows(query):
        count = int(query["rows"])
        yield None
        yield from (b"%d,3.3\n" % row for row in range(count))
        if "broken" in query:
            raise OSError("the flash has failed")

    offer(bms, "/log.csv", rows)
    response = bms.fetch("/log.csv?rows=300")
    assert response.headers.get_content_type() == "text/csv" and len(response.read().splitlines()) == 300
    assert bms.fetch("/log.csv?rows=some").status == 400
    with pytest.raises(http.client.IncompleteRead):
        bms.fetch("/log.csv?rows=300&broken").read()


def test_ctrl_c_in_a_response_costs_that_response_alone(bms):
    def interrupted(query):
        yield b"["
        raise KeyboardInterrupt

    offer(bms, "/cut.json", interrupted)
    cut, other = bms.open(GET.replace(b"status", b"cut")), bms.open(GET)
    assert json.load(bms.answer(other))["running"] and cut.dropped
    assert bms.board.clock.interrupted == 1


def test_a_stop_frees_the_port_and_a_start_serves_again(bms):
    waiting = bms.open(b"GET")
    bms.run(0.2)
    bms.ubms.stop()
    assert waiting.dropped and not bms.board.lan.backlogs
    bms.ubms.start()
    bms.run(0.5)
    assert bms.fetch("/status.json").status == 200
