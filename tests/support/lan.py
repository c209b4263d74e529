"""Servers and a web client for the shim's emulated network."""

import calendar
import http.client
import io
import json
import socket
import struct
from contextlib import contextmanager
from types import SimpleNamespace

from support.running_pack import Installation, SteeredPack
from ubms_shim.board import Board
from ubms_shim.network.lan import ROUTER_IP

BROKER_IP, TIME_IP = "192.0.2.20", "192.0.2.30"
NAMES = {"broker.example": BROKER_IP, "time.example": TIME_IP}
SECRETS = {"wifi_password": "wifi secret", "mqtt_password": "mqtt secret", "web_password": "wéb secret"}
NETWORK = {
    "wifi": {"ssid": "shed"},
    "ntp": "time.example",
    "web": {},
    "mqtt": {"url": "mqtt://owner@broker.example/shed"},
}
DATE_S = calendar.timegm((2027, 3, 14, 15, 9, 26))


def name_server(names):
    """It answers with an alias, and then the address."""

    def answer(question):
        labels, rest = [], question[12:]
        while rest[0]:
            labels.append(rest[1 : 1 + rest[0]].decode())
            rest = rest[1 + rest[0] :]
        address = names.get(".".join(labels))
        if not address:
            return question[:2] + struct.pack(">5H", 0x8183, 1, 0, 0, 0) + question[12:]
        alias = b"\xc0\x0c" + struct.pack(">HHIH", 5, 1, 60, 4) + b"\x01a\xc0\x0c"
        record = b"\x01a\xc0\x0c" + struct.pack(">HHIH", 1, 1, 60, 4) + socket.inet_aton(address)
        return question[:2] + struct.pack(">5H", 0x8180, 1, 2, 0, 0) + question[12:] + alias + record

    return answer


def time_server(date_s, first=0x24, stratum=2):
    stamp = struct.pack(">II", (date_s + 2208988800) % 2**32, 0)
    return lambda question: bytes([first, stratum]) + bytes(22) + question[40:48] + stamp + stamp


class Broker:
    """Just enough of one for a single client. `last` has the newest payload of each topic."""

    def __init__(self):
        self.last, self.connections, self.code = {}, [], 0

    def __call__(self, connection):
        self.connections.append(connection)
        connection.on_data = lambda: self._read(connection)

    def _read(self, connection):
        data = connection.received
        while len(data) > 1:
            start = 3 if data[1] > 127 else 2
            end = start + (data[1] & 127) + (data[2] << 7 if start == 3 and len(data) > 2 else 0)
            if len(data) < end:
                return
            kind, body = data[0] >> 4, bytes(data[start:end])
            del data[:end]
            connection.send({1: bytes([0x20, 2, 0, self.code]), 12: b"\xd0\0"}.get(kind, b""))
            if kind == 3:
                end = 2 + int.from_bytes(body[:2], "big")
                self.last[body[2:end].decode()] = body[end:].decode()

    def tell(self, topic, payload):
        body = struct.pack(">H", len(topic)) + topic + payload
        length = bytes([len(body) & 127 | 128, len(body) >> 7 & 127 | 128, len(body) >> 14])
        self.connections[-1].send(b"\x30" + length + body)


class Connected(Installation):
    def open(self, request):
        connection = self.board.lan.connect()
        connection.send(request)
        return connection

    def answer(self, connection, patience_s=20):
        """Return the response as Python's own client reads it."""
        for _ in range(10 * patience_s):
            if connection.dropped:
                break
            self.pass_time(0.1)
        response = http.client.HTTPResponse(
            SimpleNamespace(makefile=lambda _: io.BytesIO(connection.received))
        )
        response.begin()
        return response

    def fetch(self, path, body=None, **headers):
        headers = {"Host": "ubms.local", "Content-Length": len((body or "").encode())} | headers
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        method = "GET" if body is None else "POST"
        return self.answer(self.open(f"{method} {path} HTTP/1.1\r\n{head}\r\n{body or ''}".encode()))

    def pass_time(self, seconds):
        (self.run if self.board.port.runtime == "circuitpython" else self.board.run)(seconds)

    def until(self, done, patience_s=60):
        for _ in range(2 * patience_s):
            if done():
                return
            self.pass_time(0.5)
        raise AssertionError(f"gave up waiting: {self.network}")

    @property
    def network(self):
        return self.app.services["network"].report()["network"]


@contextmanager
def connected(folder, config, port="rp2", secrets=SECRETS, pack=SteeredPack):
    """Yield a board that has just booted, beside a name server, a time server and its `broker`."""
    (folder / "secrets.json").write_text(secrets if isinstance(secrets, str) else json.dumps(secrets))
    with Board(folder, port) as board:
        bms = Connected(board, pack and pack(config, 0.6))
        bms.broker = board.lan.servers[BROKER_IP, 1883] = Broker()
        board.lan.responders[ROUTER_IP, 53] = name_server(NAMES)
        board.lan.responders[TIME_IP, 123] = time_server(DATE_S)
        bms.configure(config)
        bms.boot()
        yield bms
