"""Real MicroPython with real sockets on loopback, beside mosquitto and Chromium."""

import json
import os
import re
import shutil
import socket
import socketserver
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest
from support import lan
from support.boards import CHARGE_PIN, DISCHARGE_PIN, live_pack_files, wait_for
from support.broker import PASSWORD, USER, Listener, free_port
from support.paths import ROOT
from support.programs import DeskBoard, Mosquitto, fetch, listens, program

AVAILABILITY, STATE = "ubms/shed/availability", "ubms/shed/state"
SPREAD = "homeassistant/sensor/ubms_shed/cell_spread/config"
WEB_PASSWORD = "öpen sesame"


@pytest.fixture
def broker(tmp_path):
    with closing(Mosquitto(tmp_path)) as running:
        yield running


def configure(folder, network, **keys):
    config = json.loads(live_pack_files()["config.json"]) | {"network": network} | keys
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "secrets.json").write_text(
        json.dumps({"mqtt_password": PASSWORD, "web_password": WEB_PASSWORD})
    )


def web():
    port = free_port()
    return port, {"web": {"host": "127.0.0.1", "port": port}}


def state(home):
    return json.loads(home.last.get(STATE, "{}"))


def is_published(home):
    return (
        home.last.get(AVAILABILITY) == "online" and SPREAD in home.last and state(home).get("voltage") == 3.7
    )


@contextmanager
def stalled_clients(port):
    """Some never finish their request, and some never read their answer."""
    with ExitStack() as stack:
        for request in [b"", b"GET / HT", b"GET / HTTP/1.1\r\n\r\n"] * 2:
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            client.connect(("127.0.0.1", port))
            client.sendall(request)
        yield


@pytest.mark.slow
def test_it_serves_and_publishes_through_restarts_and_stalls_and_a_trip_opens_in_time(
    tmp_path, broker, browser
):
    def shown(selector):
        found = f"[...document.querySelectorAll('{selector}')].filter(one => one.checkVisibility())"
        return " ".join(browser.execute_script(f"return {found}.map(one => one.textContent)"))

    port, network = web()
    network["mqtt"] = {"url": f"mqtt://{USER}@127.0.0.1:{broker.port}/shed"}
    configure(tmp_path, network, protection={"short_circuit": {"limit_a": 30, "retries": 0}})
    with closing(DeskBoard(tmp_path)) as board:
        board.event(pin=DISCHARGE_PIN, level=1)
        wait_for(lambda: listens(port))
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: shown("#live") and re.fullmatch(r"[\d.]+ %", shown("#soc")))
        with closing(Listener(broker)) as home:
            wait_for(lambda: is_published(home))
            board.close()
            wait_for(lambda: home.last[AVAILABILITY] == "offline" and shown("#stale"))
            board.start()
            wait_for(lambda: home.last[AVAILABILITY] == "online" and shown("#live"))

        broker.close()
        wait_for(lambda: "cannot publish" in shown("#notes li"))
        with stalled_clients(port):
            shorted = board.set_shunt(0.08)
            opened = board.event(pin=DISCHARGE_PIN, level=0)
            # A busy computer delays any tick. A wait for a client would take seconds.
            assert opened["ticks"] - shorted["ticks"] <= 3 and opened["ms"] - shorted["ms"] < 1000
            board.set_shunt(0.0)
            wait_for(lambda: "short circuit" in shown("#alerts li").lower())

        broker.start()
        with closing(Listener(broker)) as home:
            wait_for(lambda: is_published(home) and state(home)["discharge_allowed"] == "OFF")
            assert json.loads(fetch(port, "/clear", WEB_PASSWORD.encode())) == []
            board.event(pin=DISCHARGE_PIN, level=1)
            wait_for(lambda: state(home)["fault"] == "OFF")
        status = json.loads(fetch(port, "/status.json"))
        browser.get("about:blank")
    assert status["errors"] == {} and status["loop"]["worst_tick_us"] < 2e6
    said = str([status, home.last, board.printed])
    assert PASSWORD not in said and "sesame" not in said


@contextmanager
def answering(answer):
    """Yield the port of a UDP server on loopback."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            question, socket = self.request
            socket.sendto(answer(question), self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def test_it_finds_names_sets_its_clock_and_serves_inside_an_asyncio_program(tmp_path, broker):
    names = lan.name_server({"broker.example": "127.0.0.1", "time.example": "127.0.0.1"})
    with answering(names) as dns_port, answering(lan.time_server(lan.DATE_S)) as ntp_port:
        port, network = web()
        network |= {"dns": f"127.0.0.1:{dns_port}", "ntp": f"time.example:{ntp_port}"}
        configure(tmp_path, network | {"mqtt": {"url": f"mqtt://{USER}@broker.example:{broker.port}/shed"}})
        with closing(DeskBoard(tmp_path, "asyncio")) as board, closing(Listener(broker)) as home:
            board.event(date=[2027, 3, 14, 15, 9, 26])
            board.event(pin=CHARGE_PIN, level=1)
            board.event(task="runs")
            wait_for(lambda: is_published(home))
            assert json.loads(fetch(port, "/status.json"))["network"]["mqtt"] == "ok"


@pytest.mark.parametrize(
    ("host", "outcome"), [("localhost", "ok"), ("127.0.0.1", "its certificate is not trusted")]
)
def test_without_outputs_it_publishes_over_tls_to_a_broker_that_it_trusts(tmp_path, broker, host, outcome):
    port, network = web()
    network["mqtt"] = {"url": f"mqtts://{USER}@{host}:{broker.tls_port}/shed", "ca": "ca.pem"}
    configure(tmp_path, network, outputs={})
    with closing(DeskBoard(tmp_path)), closing(Listener(broker)) as home:
        wait_for(lambda: listens(port))
        wait_for(lambda: json.loads(fetch(port, "/status.json"))["network"]["mqtt"].startswith(outcome))
        wait_for(lambda: is_published(home) == (outcome == "ok"))


def test_the_readme_shows_the_boards_page_with_no_hardware(tmp_path):
    readme = (ROOT / "README.md").read_text("utf-8")
    (command,) = re.findall(r"^MICROPYPATH=.*", readme, re.MULTILINE)
    example, port = ROOT / "examples/own_page.json", free_port()
    assert "http://127.0.0.1:8080/" in readme and "8080" in example.read_text()
    shutil.copytree(ROOT / "device", tmp_path / "device")
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples" / example.name).write_text(example.read_text().replace("8080", str(port)))
    path = {"PATH": os.path.dirname(program("micropython"))}
    with subprocess.Popen(["/bin/sh", "-c", "exec /usr/bin/env " + command], cwd=tmp_path, env=path) as board:
        try:
            wait_for(lambda: listens(port))
            assert fetch(port, "/") == (ROOT / "device/ubms/page/index.html").read_bytes()
            wait_for(lambda: json.loads(fetch(port, "/status.json"))["cells"])
        finally:
            board.kill()
