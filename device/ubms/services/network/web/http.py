"""One HTTP request and its response, within limits of size and time."""

from collections import namedtuple

from micropython import const

from ubms.hal.sockets import SEGMENT_BYTES
from ubms.services.network import url
from ubms.services.network.job import WAIT, Job, Stopwatch, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from ubms.hal.sockets import Stream
    from ubms.services.network.job import Steps

_LONGEST_HEAD = const(4096)
_LONGEST_TARGET = const(256)
_LONGEST_BODY = const(256)
_REQUEST_MS = const(5000)  # for all of it
_STALL_MS = const(10_000)  # without the client taking a byte
_RESPONSE_MS = const(900_000)  # for all of it
_LINGER_MS = const(200)
# After so long, a client that holds a place makes way for one that waits.
_SILENT_MS = const(500)
_STUCK_MS = const(3000)

_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
    "json": "application/json",
    "csv": "text/csv",
}
# The browser may load from this server alone.
_ALWAYS = (
    "Connection: close\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
    "Content-Security-Policy: default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'\r\n"
)

#   host, origin  those headers in lower case, or None
Request = namedtuple("Request", ("method", "path", "query", "host", "origin", "body"))
#   kind    a file's suffix
#   pieces  bytes, each of which takes a slice to make. A None is a slice that made none
Response = namedtuple("Response", ("kind", "pieces"))


class Refusal(Exception):
    """Its arguments are the HTTP status, a sentence for the client, and any more headers."""


class Exchange(Job):
    """It works once, and has ended when it is `closed`."""

    closed = begun = answering = sent = False
    chunked = with_body = True

    def __init__(self, stream: "Stream", answer: "Callable[[Request], Response]") -> None:
        self.stream = stream
        self.answer = answer
        self.progress = Stopwatch()

    def is_idle(self) -> bool:
        return self.progress.ms() > (_STUCK_MS if self.answering else _SILENT_MS)

    def close(self) -> None:
        self.closed = True
        self.stream.close()

    def work(self) -> "Steps":
        if not self.begun:  # otherwise an exception or Ctrl-C has cut it short
            self.begun = True
            try:
                yield from self._serve()
            except Refusal as refusal:
                yield from self._refuse(*refusal.args)
        self.close()

    def _serve(self) -> "Steps":
        try:
            request = yield from self._request()
        except ValueError:
            raise Refusal("400 Bad Request", "The request is malformed.")
        self.answering = True
        try:
            kind, pieces = self.answer(request)
            more = "Content-Disposition: attachment\r\n" if kind == "csv" else ""
            yield from self._respond("200 OK", _TYPES.get(kind, "text/plain"), more, pieces)
        except ValueError as error:
            if self.sent:
                raise
            raise Refusal("400 Bad Request", str(error))

    def _request(self) -> "Steps":
        data = b""
        while b"\r\n\r\n" not in data[:_LONGEST_HEAD]:
            if len(data) >= _LONGEST_HEAD:
                raise Refusal("431 Request Header Fields Too Large", "The request is too long.")
            data += yield from self._more()
        head, _, body = data.partition(b"\r\n\r\n")
        method, target, version = head.partition(b"\r\n")[0].decode().split(" ", 2)
        self.chunked, self.with_body = version == "HTTP/1.1", method != "HEAD"
        head = head.lower()
        length = int(_header(head, b"content-length") or 0)
        if len(target) > _LONGEST_TARGET:
            raise Refusal("414 URI Too Long", "The address is too long.")
        if _header(head, b"transfer-encoding"):
            raise Refusal("411 Length Required", "The body needs a Content-Length.")
        if not 0 <= length <= _LONGEST_BODY:
            raise Refusal("413 Content Too Large", "The body is too long.")
        while len(body) < length:
            body += yield from self._more()
        path, _, query = target.partition("?")
        pairs = [pair.partition("=") for pair in query.split("&") if pair]
        values = {key: url.unquote(value) for key, _, value in pairs}
        return Request(method, path, values, _header(head, b"host"), _header(head, b"origin"), body[:length])

    def _more(self) -> "Steps":
        while self.progress.ms() < _REQUEST_MS:
            data = self.stream.read()
            if data:
                yield None
                return data
            if data is not None:
                break
            yield WAIT
        raise OSError("no request")

    def _refuse(self, status: str, sentence: str, more: str = "") -> "Steps":
        yield from self._respond(status, "text/plain", more, [sentence.encode() + b"\n"])
        # Closing with bytes unread resets the connection, and the client may then lose the answer.
        while not self.answering and self.progress.ms() < _LINGER_MS:
            yield None if self.stream.read() else WAIT

    def _respond(self, status: str, kind: str, more: str, pieces: "Iterable[bytes | None]") -> "Steps":
        """The body is sent in chunks, by which a client can tell that a download broke off."""
        if self.chunked:
            more += "Transfer-Encoding: chunked\r\n"
        head = "HTTP/1.1 %s\r\nContent-Type: %s; charset=utf-8\r\n%s%s\r\n" % (status, kind, _ALWAYS, more)
        ready, body, watch = head.encode(), b"", Stopwatch()
        for piece in pieces if self.with_body else ():
            if watch.ms() > _RESPONSE_MS:
                raise OSError("too slow")
            self.progress.restart()
            body += piece or b""
            if len(body) >= SEGMENT_BYTES // 2:
                self.sent = True
                yield from send(self.stream, ready + self._chunk(body), _STALL_MS)
                ready = body = b""
            else:
                yield None
        end = b"0\r\n\r\n" if self.chunked and self.with_body else b""
        self.progress.restart()
        yield from send(self.stream, ready + self._chunk(body) + end, _STALL_MS)

    def _chunk(self, body: bytes) -> bytes:
        return ("%x\r\n" % len(body)).encode() + body + b"\r\n" if self.chunked and body else body


def _header(head: bytes, name: bytes) -> "str | None":
    _, found, rest = head.partition(b"\r\n" + name + b":")
    return rest.partition(b"\r\n")[0].strip().decode() if found else None
