"""Parses the command line and runs one command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from ubms.errors import ConfigError

from ubms_tools.errors import UserError
from ubms_tools.output import note

COMMANDS = {
    "demo": "run a simulated pack on the virtual board, estimates beside the truth",
    "init": "write a starting config",
    "board": "start a virtual board and print its port",
    "deploy": "copy the application to a board and start it",
    "monitor": "watch and record a running board",
    "history": "fetch what a board has recorded, as a log",
    "sample": "write simulated logs to try fit, replay and diagnose on",
    "convert": "turn a tester's or a logger's export into a plain log",
    "replay": "run the estimators over a log",
    "diagnose": "name the cells of a pack's log that are going bad",
    "fit": "make a cell file from logs",
    "cell": "make a cell file from an OCV table, discharge curves or a BPX file",
    "fit-soh": "make a charge-curve model from charges of known capacity",
    "soh": "estimate the state of health of each charge in a log",
    "tune": "search the window length and cut-off of moving-window least squares",
    "reproduce": "run the papers' experiments",
    "selftest": "run the on-target tests",
    "bench": "measure the cost of a tick on a board",
}


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ubms", description="A battery gauge for MicroPython boards.")
    parser.add_argument("--version", action="version", version=f"ubms {metadata.version('ubms')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv[:1]:  # importing every command's libraries would take seconds
            module = import_module(f"ubms_tools.commands.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a file's name need not be in the terminal's encoding
    try:
        return _run(parse(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:  # also during parse, which imports the command's libraries
        return 130


def _run(args: argparse.Namespace) -> int:
    try:
        return args.run(args) or 0
    except (UserError, ConfigError) as error:
        note(f"ubms {args.command}: {error}")
    except BrokenPipeError:
        # The reader has all it wants, as `head` does; keep the flush at exit quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        note(f"ubms {args.command}: {where}{error.strerror or error}")
    return 1
