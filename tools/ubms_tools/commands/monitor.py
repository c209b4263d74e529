"""`ubms monitor`: watch and record a running board."""

import argparse
import json
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from rich.console import Console
from rich.live import Live

from ubms_tools.board.deploy import deploy
from ubms_tools.board.link.discovery import VIRTUAL, add_port_argument, lasting_name, resolve_port
from ubms_tools.board.link.status import Status
from ubms_tools.board.monitor import Reading, view, watch
from ubms_tools.board.monitor.errands import Errands
from ubms_tools.board.monitor.mqtt import address
from ubms_tools.board.monitor.mqtt.publisher import Publisher
from ubms_tools.board.monitor.recorder import Recorder
from ubms_tools.board.monitor.web.history import History
from ubms_tools.board.monitor.web.server import Server
from ubms_tools.board.monitor.web.site import PASSWORD_VARIABLE
from ubms_tools.board.virtual.install import cache_folder
from ubms_tools.errors import UserError
from ubms_tools.output import note

Show = Callable[[Reading], None]

_LOOPBACK = "127.0.0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    parser.add_argument("--record", type=Path, metavar="CSV", help="write a log for replay, or go on in one")
    parser.add_argument("--json", action="store_true", help="print each status as a line of JSON instead")
    parser.add_argument(
        "--interval", type=seconds, default=0.5, metavar="S", help="time between readings (default: 0.5)"
    )
    parser.add_argument(
        "--duration",
        type=seconds,
        default=math.inf,
        metavar="S",
        help="end after this long (default: at Ctrl-C)",
    )
    parser.add_argument(
        "--web",
        type=tcp_port,
        metavar="PORT",
        help=f"serve a live page on this TCP port; {PASSWORD_VARIABLE} lets it clear a latch",
    )
    parser.add_argument(
        "--web-host",
        metavar="ADDRESS",
        help=f"let others reach the page, as with 0.0.0.0 (default: {_LOOPBACK})",
    )
    parser.add_argument(
        "--mqtt",
        metavar="URL",
        help="publish for Home Assistant to mqtt://[USER@]HOST[:PORT][/NAME], or mqtts:// for TLS; "
        f"the password comes from {address.PASSWORD_VARIABLE}",
    )
    parser.add_argument("--mqtt-ca", type=Path, metavar="PEM", help="trust this authority, not the system's")


def tcp_port(text: str) -> int:
    if not 0 <= int(text) < 65536:
        raise argparse.ArgumentTypeError("must be from 1 to 65535, or 0 for any free one")
    return int(text)


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be above 0")
    return float(text)


def run(args: argparse.Namespace) -> None:
    console = Console()
    heard = False
    history, errands = History(args.interval), Errands()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        recorder = stack.enter_context(closing(Recorder(args.record))) if args.record else None
        listeners, page = _listeners(args, history, errands, stack)
        port = stack.enter_context(resolve_port(args.port))
        if args.port == VIRTUAL:  # a new board has nothing to watch
            deploy(port, {})
        elif page:
            history.keep_in(cache_folder() / "monitor" / re.sub(r"\W", "_", lasting_name(port)))
        if console.is_terminal and not console.is_dumb_terminal and not args.json:
            show = stack.enter_context(_screen(console, f"{port}   {page}".rstrip(), recorder))
        else:
            show = _lines(args.json)
        for reading in stack.enter_context(closing(watch(port, args.interval, errands, args.duration))):
            if recorder:
                recorder.add(reading)
            for listener in listeners:
                listener(reading)
            show(reading)
            heard = heard or reading.status is not None
    if not heard:
        raise UserError("the board gave no status")
    if recorder:
        note(f"Recorded {recorder.rows} rows to {recorder.path}" if recorder.rows else "Nothing to record")


def _listeners(
    args: argparse.Namespace, history: History, errands: Errands, stack: ExitStack
) -> tuple[list[Show], str]:
    """Start what the flags ask for, and return it with the page's address, if there is one."""
    if args.web_host and args.web is None:
        raise UserError("--web-host needs --web PORT")
    if args.mqtt_ca and args.mqtt is None:
        raise UserError("--mqtt-ca needs --mqtt URL")
    listeners: list[Show] = []
    page = ""
    if args.mqtt is not None:
        publisher = Publisher(address.parse(args.mqtt), args.mqtt_ca, args.interval)
        listeners.append(stack.enter_context(closing(publisher)).add)
    if args.web is not None:
        host, password = args.web_host or _LOOPBACK, os.environ.get(PASSWORD_VARIABLE, "")
        server = stack.enter_context(closing(Server(host, args.web, history, errands, password)))
        listeners.append(history.add)
        page = server.url
        note(
            f"The page is at {page}" + ("" if server.private else ", open to your network without a password")
        )
    return listeners, page


@contextmanager
def _screen(console: Console, where: str, recorder: Recorder | None) -> Iterator[Show]:
    last: Status | None = None

    def show(reading: Reading) -> None:
        nonlocal last
        last = reading.status or last
        recording = f"   recording {recorder.path.name}: {recorder.rows} rows" if recorder else ""
        title = f"ubms on {where}{recording}   Ctrl-C ends"
        live.update(view.render(title, reading.problem, last, *console.size), refresh=True)

    with Live(f"Connecting to {where}", console=console, screen=True, auto_refresh=False) as live:
        live.refresh()
        yield show


def _lines(as_json: bool) -> Show:
    last_problem = ""

    def show(reading: Reading) -> None:
        nonlocal last_problem
        if reading.problem != last_problem:
            note(f"Waiting: {reading.problem}" if reading.problem else "The board is back")
            last_problem = reading.problem
        if reading.status and as_json:
            print(json.dumps({"time_s": round(reading.time_s, 3), **reading.status}), flush=True)
        elif reading.status:
            print(f"{reading.time_s:8.1f} s  {view.one_line(reading.status)}", flush=True)

    return show
