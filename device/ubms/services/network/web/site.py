"""What the board answers: the page's files, the status, other services' routes, and clearing a latch."""

import json
import math
import os

from micropython import const

from ubms import snapshot
from ubms.hal.ports import optional
from ubms.safety import report
from ubms.services.network import url
from ubms.services.network.job import Stopwatch
from ubms.services.network.web.http import Refusal, Response
from ubms.snapshot import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any, TypeAlias

    from ubms.services import Context
    from ubms.services.network.web.http import Request

    Pieces: TypeAlias = Iterator[bytes | None]

_FOLDER = __file__[: __file__.rfind("services")] + "page"
_PIECE_BYTES = const(768)  # which with its chunk's frame fits one segment
_ESTIMATES_MS = const(5000)
_LONGEST_PENALTY_MS = const(60_000)
_FORBIDDEN = "403 Forbidden"
# Nobody on the internet can own a name that ends in one of these.
_PRIVATE = ("local", "localhost", "localdomain", "lan", "home", "internal", "home.arpa")


class Site:
    penalty_ms = 0  # from the last wrong password until the next is looked at

    def __init__(self, names: "list[str]", password: "str | None", context: "Context") -> None:
        self.names = names
        self.password = password
        self.snapshots = context.snapshots
        self.routes = context.routes
        self.routes.update({"/status.json": self._status, "/trips.json": self._trips, "/words.json": _words})
        self.since_guess = Stopwatch()
        self.frozen = optional("ubms_page")  # made by manifest.py
        try:
            self.files = list(self.frozen.FILES) if self.frozen else os.listdir(_FOLDER)
        except OSError:
            self.files = []
            context.config["notes"].append("the page's files are missing from ubms/page: deploy again")

    def answer(self, request: "Request") -> Response:
        self._check_host(request.host)
        path = "/index.html" if request.path == "/" else request.path
        allowed = ("POST",) if path == "/clear" else ("GET", "HEAD")
        if request.method not in allowed:
            raise Refusal("405 Method Not Allowed", "Use %s." % allowed[0], "Allow: %s\r\n" % allowed[0])
        if path == "/clear":
            self._check_owner(request)
            return Response("json", self._clear())
        kind = path.rpartition(".")[2]
        if path in self.routes:
            return Response(kind, self.routes[path](request.query))
        if path[1:] in self.files:
            return Response(kind, self._file(path[1:]))
        raise Refusal("404 Not Found", "There is no such page.")

    def _check_host(self, header: "str | None") -> None:
        """Another site could otherwise point its own name at the board, and have a browser read it."""
        host = url.host_and_port(header or "localhost", 80)[0]
        is_private = "." not in host or any(host.endswith("." + ending) for ending in _PRIVATE)
        if not (is_private or url.is_ip(host) or host in self.names):
            raise Refusal(_FORBIDDEN, "Open the page by its address, or add this name to network.web.names.")

    def _check_owner(self, request: "Request") -> None:
        if request.origin is not None and request.origin.partition("://")[2] != request.host:
            raise Refusal(_FORBIDDEN, "Only the board's own page may clear a fault.")
        if not self.password:
            raise Refusal(_FORBIDDEN, "To clear a fault from here, set web_password in secrets.json.")
        wait_s = math.ceil((self.penalty_ms - self.since_guess.ms()) / 1000)
        if wait_s > 0:
            raise Refusal(
                "429 Too Many Requests", "Try again in %d s." % wait_s, "Retry-After: %d\r\n" % wait_s
            )
        if request.body != self.password.encode():
            self.penalty_ms = min(2 * self.penalty_ms or 1000, _LONGEST_PENALTY_MS)
            self.since_guess.restart()
            raise Refusal(_FORBIDDEN, "That is not the password.")
        self.penalty_ms = 0

    def _clear(self) -> "Pieces":
        protection = self.snapshots.protection
        while protection.about_to_trip():  # clearing writes to flash, which stalls the loop
            yield None
        yield _json(protection.clear_faults())

    def _file(self, name: str) -> "Pieces":
        if self.frozen:
            data = self.frozen.FILES[name]
            for start in range(0, len(data), _PIECE_BYTES):
                yield data[start : start + _PIECE_BYTES]
            return
        with open(_FOLDER + "/" + name, "rb") as file:
            while piece := file.read(_PIECE_BYTES):
                yield piece

    def _trips(self, query: dict) -> "Pieces":
        return _array(report.trips(self.snapshots.protection))

    def _status(self, query: dict) -> "Pieces":
        now = yield from self.snapshots.taking(_ESTIMATES_MS)
        if not now.columns:
            now.pack.update(snapshot.BLANKS)
        yield None
        if "alerts" in query:  # the page's, so that it need not know the words
            now.pack["alerts"] = words.listed(now.pack, dict(now.columns).get("voltage_v", ()))
            yield None
        text = b"{"
        for name, value in now.pack.items():
            text += _json(name) + b":" + _json(value) + b","
            if len(text) > 150:
                yield text
                text = b""
        yield text + b'"cells":'
        yield from _array(snapshot.cells(now))
        yield b"}"


def _words(query: dict) -> "Pieces":
    yield json.dumps(words.TABLES).encode()


def _array(items: "Iterable") -> "Pieces":
    before = b"["
    for item in items:
        yield before + _json(item)
        before = b","
    yield b"[]" if before == b"[" else b"]"


def _json(value: "Any") -> bytes:
    return json.dumps(_finite(value)).encode()


def _finite(value: "Any") -> "Any":
    """JSON has no NaN or infinity, and a browser refuses the whole document for one."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, (list, tuple)) else value
