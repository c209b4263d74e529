"""Speaks HTTP for the site."""

import ipaddress
import socket
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from ubms_tools.board.monitor.errands import Errands
from ubms_tools.board.monitor.web.history import History
from ubms_tools.board.monitor.web.site import Reply, Site, refusal
from ubms_tools.errors import UserError

# The browser may load from this server alone.
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
_LONGEST_PASSWORD = 256


class Server(ThreadingHTTPServer):
    """It serves from the moment that it is made."""

    def __init__(
        self, host: str, port: int, history: History, errands: Errands | None = None, password: str = ""
    ) -> None:
        self.history = history
        self.site = Site(history, errands or Errands(), password)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise UserError(f"cannot serve the page on {host}, port {port}: {error.strerror}") from error
        bound, port = self.socket.getsockname()[:2]
        self.private = ipaddress.ip_address(bound).is_loopback
        self.url = f"http://[{bound}]:{port}/" if ":" in bound else f"http://{bound}:{port}/"
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would look the host's name up, which can take seconds

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        self._send(self._foreign() or self.server.site.get(path, dict(parse_qsl(query))))

    def do_POST(self) -> None:
        length, origin = self.headers.get("Content-Length", "0"), self.headers.get("Origin")
        if self.path != "/clear":
            reply = refusal(HTTPStatus.NOT_IMPLEMENTED, "Only /clear takes a POST.")
        elif not (length.isdecimal() and len(length) < 9 and int(length) <= _LONGEST_PASSWORD):
            reply = refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "The body is too long.")
        else:
            guess = self.rfile.read(int(length))
            if origin and origin.partition("://")[2].lower() != self.headers.get("Host", "").lower():
                reply = refusal(HTTPStatus.FORBIDDEN, "Only the monitor's own page may clear a fault.")
            else:
                reply = self._foreign() or self.server.site.clear(guess)
        self._send(reply)

    def _foreign(self) -> Reply | None:
        """Another site could otherwise point its own name here, and read the pack's data."""
        if self.server.private and not _names_this_computer(self.headers.get("Host", "")):
            return refusal(HTTPStatus.FORBIDDEN, "Open this page as localhost, or start it with --web-host")
        return None

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        self.send_header("Content-Type", f"{reply.kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        for name, value in reply.headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:  # a closed tab
            self.close_connection = True

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the monitor."""


def _names_this_computer(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
