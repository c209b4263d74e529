"""Talking to a board, real or virtual, over its REPL."""

import ast
import json
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from mpremote.transport import TransportError

from ubms_tools.board.link import consent, payload, snippets
from ubms_tools.board.link.discovery import VIRTUAL, add_port_argument, resolve_port
from ubms_tools.board.link.wire import ANSWER_S, LinkError, Transport
from ubms_tools.errors import UserError

__all__ = ["BoardError", "Link", "LinkError", "add_port_argument", "connect"]

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n"
_REPLY = "@ubms "
_BOOT_PY_S = 30.0
_BUSY_S = 2.0  # a REPL that is free answers well within this


class BoardError(UserError):
    """Code raised an exception on the board."""

    def __init__(self, traceback: str, output: str) -> None:
        super().__init__(f"on the board: {traceback.strip().splitlines()[-1]}")
        self.traceback = traceback
        self.output = output  # what it had printed by then


class Link:
    """An open port. Opening and closing it leave the board as it is."""

    def __init__(self, port: str) -> None:
        self.port = port
        try:
            self.transport = Transport(port)
        except (TransportError, ValueError) as error:
            raise LinkError(
                f"cannot open {port}: check the name, the cable and your permissions, "
                "and that no other program has it open"
            ) from error
        self.wire = self.transport.serial
        self._cleanup = ExitStack()
        self._watchdog = False

    def close(self) -> None:
        with self._cleanup, closing(self.wire), suppress(LinkError):
            if self.transport.in_raw_repl:
                self.transport.exit_raw_repl()

    def exec(self, code: str, timeout_s: float = 60.0) -> str:
        """Run code and return what it printed; `timeout_s` is how long the board may stay silent."""
        replies = self.transport.exec_raw(code, timeout_s)
        output, traceback = (reply.decode(errors="replace").replace("\r\n", "\n") for reply in replies)
        if traceback:
            raise BoardError(traceback, output)
        return output

    def eval(self, expression: str, timeout_s: float = 60.0) -> Any:
        """Return the value of an expression whose repr is a Python literal."""
        return ast.literal_eval(self.exec(f"print(repr(({expression})))", timeout_s))

    def enter_repl(self, interrupt: bool, timeout_s: float = ANSWER_S) -> bool:
        """Ask for the raw REPL. Without `interrupt`, a program in the foreground is left running."""
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            # Again and again, since a timer's callback swallows a Ctrl-C that lands in it.
            self.wire.write(b"\r\x03\r\x01" if interrupt else b"\r\x01")
            if self.wire.read_through(RAW_PROMPT, 1.0, 1.0):
                self.transport.in_raw_repl = True
                return True
        return False

    def ask(self, code: str) -> list[Any]:
        """Run short code and return the JSON values that it passes to `_say`.

        Unlike `exec`, this is not upset by an application that prints at any moment.
        """
        say = f"import sys,json\n_say=lambda v:sys.stdout.write({_REPLY!r}+json.dumps(v)+'\\n')\n"
        replies = self.transport.exec_raw(say + code, ANSWER_S)
        output, traceback = (reply.decode(errors="replace") for reply in replies)
        if "Traceback" in traceback:
            raise BoardError(traceback, "")
        try:
            return [json.loads(reply.splitlines()[0]) for reply in output.split(_REPLY)[1:]]
        except ValueError as error:
            raise LinkError(f"the reply of the board on {self.port} was garbled") from error

    def outputs_on(self) -> list[str] | None:
        """Return the outputs that ubms has on, without disturbing it; None if the board cannot say."""
        if not self.enter_repl(interrupt=False, timeout_s=_BUSY_S):
            return None
        (names,) = self.ask(snippets.OUTPUTS_ON)
        return names  # type: ignore[no-any-return]

    def take_over(self) -> None:
        """Stop what the board runs, and leave a clean interpreter for `exec`."""
        if not self.enter_repl(interrupt=True):
            raise LinkError(f"no MicroPython REPL answers on {self.port}: check the port, or reset the board")
        if self.ask("_say(sys.implementation.name)") == ["circuitpython"]:
            raise UserError(
                "this board runs CircuitPython, where only `ubms deploy --port DRIVE` and `ubms monitor` work"
            )
        self._watchdog = any(self.ask(snippets.STOP))
        if not self._watchdog:  # a soft reset would end the timer that goes on feeding it
            self._soft_reset()
            self._watchdog = any(self.ask(snippets.STOP))  # boot.py has run, and may have started ubms
        self.exec(snippets.FORGET)

    def _soft_reset(self) -> None:
        self.wire.write(b"\x04")
        self.transport.read_until(1, b"soft reboot", timeout_overall=ANSWER_S)
        if not self.wire.read_through(RAW_PROMPT, _BOOT_PY_S, _BOOT_PY_S):
            raise LinkError(f"the boot.py of the board on {self.port} does not end")

    def mpy_version(self) -> int:
        """The version of the .mpy files that the board loads; 0 for none."""
        return int(self.eval("getattr(__import__('sys').implementation,'_mpy',0)&255"))

    def has_ulab(self) -> bool:
        """Whether the firmware has ulab. Ask before ubms is imported, which would stand in for it."""
        return not self.exec("try:import ulab\nexcept ImportError:print('missing')")

    def mount_package(self, extra: Mapping[str, Path] | None = None, packed: bool = False) -> Path:
        """Make this computer's `ubms`, and the `extra` files by their names, importable on the board.

        They are served from a scratch folder, which is returned and is the board's working
        directory. Nothing is written to the board.
        """
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        version = self.mpy_version()
        files = payload.built(payload.read(payload.package_files()), version, packed)
        files |= payload.compiled(payload.read(extra or {}), version)
        for name, data in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        self.transport.mount(folder)
        self.exec("import sys\nsys.path.insert(0,'/remote')")
        return folder

    def restart(self, hard: bool = False) -> None:
        """Reset the board so that it runs its main.py. A hard reset may take the port away."""
        if not self.enter_repl(interrupt=True, timeout_s=3.0):
            raise self.wire.silent()
        self.transport.in_raw_repl = False
        self.wire.mounted = None
        if hard or self._watchdog:
            self.wire.write(b"import machine,time;time.sleep_ms(100);machine.reset()\x04")
            self.wire.read_through(b"OK", 2.0, 2.0)
        else:
            self.wire.write(b"\x02\x04")
            self.wire.read_through(b"soft reboot", 2.0, 2.0)


@contextmanager
def connect(port: str | None, ask: bool = True) -> Iterator[Link]:
    """Borrow a board for the block: its application is stopped, and restarted afterwards.

    That opens a live pack's outputs, so check all arguments first. With `ask`, the user is told
    of outputs that are on, and at a terminal may refuse.
    """
    with resolve_port(port) as name, closing(Link(name)) as link:
        if ask and port != VIRTUAL:
            consent.confirm_opening(name, link.outputs_on())
        try:
            link.take_over()
            yield link
        finally:
            if link.transport.in_raw_repl and port != VIRTUAL:
                with suppress(LinkError):
                    link.restart()
