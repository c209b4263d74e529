"""Answers the routes of a board's own web server, from what the monitor has heard and can ask."""

import json
import math
import secrets
import threading
import time
from http import HTTPStatus
from typing import Any, NamedTuple

from ubms.services.history import export
from ubms.snapshot import words

from ubms_tools.board.link.history import BoardRing
from ubms_tools.board.link.payload import PACKAGE
from ubms_tools.board.monitor.errands import Errands
from ubms_tools.board.monitor.web.history import History
from ubms_tools.errors import UserError

PASSWORD_VARIABLE = "UBMS_WEB_PASSWORD"

_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "json": "application/json",
    "csv": "text/csv",
}
_HISTORY = ("/history.json", "/history.csv", "/days.json", "/days.csv")
_LONGEST_PENALTY_S = 60.0
_TRIPS = "for _t in sys.modules['ubms'].trips():_say(_t)"
_CLEAR = "_say(sys.modules['ubms'].clear_faults())"


class Reply(NamedTuple):
    body: bytes
    kind: str
    status: HTTPStatus = HTTPStatus.OK
    headers: tuple[tuple[str, str], ...] = ()


def refusal(status: HTTPStatus, sentence: str, *headers: tuple[str, str]) -> Reply:
    return Reply(sentence.encode() + b"\n", "text/plain", status, headers)


class Site:
    def __init__(self, history: History, errands: Errands, password: str) -> None:
        self._history = history
        self._errands = errands
        self._password = password.encode(errors="surrogateescape")
        self._files = {f"/{path.name}": path for path in (PACKAGE / "page").glob("*.*")}
        self._rings: dict[str, BoardRing] = {}
        self._guessing = threading.Lock()
        self._penalty_s = self._next_guess_s = 0.0

    def get(self, path: str, query: dict[str, str]) -> Reply:
        try:
            return self._get("/index.html" if path == "/" else path, query)
        except UserError as error:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        except ValueError as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))

    def clear(self, guess: bytes) -> Reply:
        if not self._password:
            return refusal(
                HTTPStatus.FORBIDDEN,
                f"To clear a fault from here, start the monitor with {PASSWORD_VARIABLE} set.",
            )
        with self._guessing:
            if (wait_s := math.ceil(self._next_guess_s - time.monotonic())) > 0:
                retry = ("Retry-After", str(wait_s))
                return refusal(HTTPStatus.TOO_MANY_REQUESTS, f"Try again in {wait_s} s.", retry)
            if not secrets.compare_digest(guess, self._password):
                self._penalty_s = min(2 * self._penalty_s or 1.0, _LONGEST_PENALTY_S)
                self._next_guess_s = time.monotonic() + self._penalty_s
                return refusal(HTTPStatus.FORBIDDEN, "That is not the password.")
            self._penalty_s = 0.0
        try:
            (staying,) = self._errands.ask(_CLEAR)
        except (UserError, ValueError) as error:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"That did not work: {error}.")
        return _json(staying)

    def _get(self, path: str, query: dict[str, str]) -> Reply:
        if path == "/status.json":
            return self._status("alerts" in query)
        if path == "/trips.json":
            return _json(self._trips())
        if path == "/words.json":
            return _json(words.TABLES)
        if path in _HISTORY:
            return self._recorded(path, query)
        if path == "/data":  # the first release's page asked for this
            return _json(self._history.since(query.get("run", ""), min(int(query.get("count", "0")), 2**31)))
        if path in self._files:
            return Reply(self._files[path].read_bytes(), _type_of(path))
        return refusal(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _status(self, for_the_page: bool) -> Reply:
        """Only the page is given old values, since it says how old they are."""
        status, alerts, problem, age_s, silence_s = self._history.present()
        if not for_the_page:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, problem) if problem else _json(status)
        monitor = {"problem": problem, "age_s": age_s, "silence_s": silence_s}
        return _json((status or {"cells": []}) | {"alerts": alerts, "monitor": monitor})

    def _trips(self) -> list[Any]:
        try:
            return self._errands.ask(_TRIPS)
        except UserError:
            return self._history.trips()

    def _recorded(self, path: str, query: dict[str, str]) -> Reply:
        """For the last hour, the monitor's own points are finer than the board's."""
        has_history = "history" in (self._history.present().status or {})
        if path == "/history.json" and (export.hours(query) == 1 or not has_history):
            return _json(self._history.chart())
        for kind in ("rows", "days"):
            self._rings[kind] = BoardRing(self._errands.ask, kind, self._rings.get(kind))
        pieces = export.routes(self._rings["rows"], self._rings["days"])[path](query)
        download = (("Content-Disposition", "attachment"),) * path.endswith(".csv")
        return Reply(b"".join(filter(None, pieces)), _type_of(path), headers=download)


def _type_of(path: str) -> str:
    return _TYPES.get(path.rpartition(".")[2], "text/plain")


def _json(value: object) -> Reply:
    return Reply(json.dumps(value).encode(), _TYPES["json"])
