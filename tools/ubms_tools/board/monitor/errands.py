"""Lets other threads run code on the board, through the port that the monitor holds."""

import queue
import time
from concurrent import futures
from typing import Any

from ubms_tools.board.link import Link, LinkError

_PATIENCE_S = 15.0


class Errands:
    def __init__(self) -> None:
        self.has_repl = False
        self._queue: queue.SimpleQueue[tuple[str, futures.Future[list[Any]]]] = queue.SimpleQueue()

    def ask(self, code: str) -> list[Any]:
        """As Link.ask. Code that has not begun when this gives up is never run."""
        answer: futures.Future[list[Any]] = futures.Future()
        if self.has_repl:
            self._queue.put((code, answer))
            futures.wait([answer], _PATIENCE_S)
        if answer.cancel():
            raise LinkError("the monitor cannot reach the board's REPL")
        return answer.result()

    def serve(self, link: Link, until_s: float) -> None:
        """Run errands until this monotonic time. One that waits is run even if that has passed."""
        while True:
            try:
                code, answer = self._queue.get(timeout=max(until_s - time.monotonic(), 0))
            except queue.Empty:
                return
            if answer.set_running_or_notify_cancel():
                try:
                    # The board may have been reset since the last reading.
                    if not link.enter_repl(interrupt=False, timeout_s=1.0):
                        raise LinkError(f"no REPL answers on {link.port}")
                    answer.set_result(link.ask(code))
                except Exception as error:
                    answer.set_exception(error)
            if time.monotonic() >= until_s:
                return
