"""Installing onto a CIRCUITPY drive. docs/circuitpython.md gives the reason for each line that is added."""

import codecs
import json
import os
import re
import string
from collections.abc import Mapping
from pathlib import Path

from ubms.boot import config, last_known
from ubms.errors import ConfigError

from ubms_tools.board.deploy import library, package, start_files, user_config
from ubms_tools.board.deploy.storage import DriveStorage
from ubms_tools.board.deploy.user_config import Needs
from ubms_tools.errors import UserError
from ubms_tools.output import note

PYSTACK_BYTES = 4096  # a start takes up to 1.5 kB, which leaves little or nothing of the default 1.5 or 2
SAFE_MODE = (
    "start the board in safe mode: press reset, and again while its LED blinks yellow, or at its REPL run "
    "`import microcontroller as m; m.on_next_reset(m.RunMode.SAFE_MODE); m.reset()`"
)

_BEGIN, _END = b"# ubms deploy rewrites from here\n", b"# to here.\n"
_HAND_OVER = """\
import storage

# Only one side may write to the drive, and ubms saves to it. To edit it, start the board in safe mode.
storage.remount("/", readonly=False)
"""
_MAKE_ROOM = """\
import sys

import storage

platform = getattr(sys, "platform", "STM32")  # which has none
if platform in ("Espressif", "STM32"):  # too few USB endpoints for a second serial port beside all else
    for name in ("usb_hid", "usb_midi"):
        try:
            __import__(name).disable()
        except ImportError:
            pass
if platform == "Espressif" and hasattr(storage, "disable_usb_drive"):
    storage.disable_usb_drive()  # safe mode brings it back
"""
_DATA_PORT = """\
try:
    import usb_cdc

    usb_cdc.enable(console=platform != "STM32", data=True)
except ImportError:
    print("ubms: this board has no USB port for telemetry")
"""
_LEAVE_SAFE_MODE = """\
import time

import microcontroller
import supervisor

# Safe mode skips main.py, so nothing would watch the pack. Leave it, unless it would only come again.
PASSING = "BROWNOUT WATCHDOG HARD_FAULT STACK_OVERFLOW INTERRUPT_ERROR NLR_JUMP_FAIL SDK_FATAL_ERROR"
reasons = [getattr(supervisor.SafeModeReason, name, None) for name in PASSING.split()]
try:
    import ubms

    ubms.stop()  # turns off the FETs of a chip, which a reset leaves on
except Exception as error:
    print("ubms:", error)
if supervisor.runtime.safe_mode_reason in reasons:
    time.sleep(1)
    microcontroller.reset()
"""


def mounted_drives() -> list[Path]:
    if os.name == "nt":
        roots = [Path(f"{letter}:/") for letter in string.ascii_uppercase[3:]]
    else:
        patterns = ("Volumes/CIRCUITPY*", "media/CIRCUITPY*", "media/*/CIRCUITPY*", "run/media/*/CIRCUITPY*")
        roots = [root for pattern in patterns for root in sorted(Path("/").glob(pattern))]
    return [root for root in roots if os.path.isfile(root / "boot_out.txt")]


def deploy(drive: Path, user_files: Mapping[str, bytes]) -> Needs:
    """Install, and return what the config needs. Nothing runs until the board is reset."""
    storage = _writable(drive)
    needs = user_config.needs_of(storage, user_files)
    package.update(storage, package.Target(circuitpython=True, has_ulab=True, mpy_version=0, needs=needs))
    for name, data in user_files.items():
        storage.write(name, data)
    if needs.real_pack and not storage.exists(last_known.FILE):
        _record_outputs(drive, storage)
    _install_program(storage)
    _set_pystack(storage)
    _add_lines(storage, "boot.py", _boot_lines(needs, _own_text(storage, "boot.py")), first=True)
    _add_lines(storage, "safemode.py", _LEAVE_SAFE_MODE, first=False)
    if hasattr(os, "sync"):
        os.sync()
    return needs


def deploy_library(drive: Path) -> None:
    storage = _writable(drive)
    library.install(storage, has_ulab=True, mpy_version=0)
    _set_pystack(storage)
    if hasattr(os, "sync"):
        os.sync()


def _writable(drive: Path) -> DriveStorage:
    if not (drive / "boot_out.txt").is_file() and not drive.resolve().name.startswith("CIRCUITPY"):
        raise UserError(f"{drive} is not a CIRCUITPY drive: it has no boot_out.txt")
    if not os.access(drive, os.W_OK):
        raise UserError(
            f"{drive} is read-only, since boot.py gave it to the board. To write to it, {SAFE_MODE}"
        )
    return DriveStorage(drive)


def _record_outputs(drive: Path, storage: DriveStorage) -> None:
    """The board does this itself only where it may write to the drive."""
    try:
        settings = config.load(str(drive / user_config.FILE))
    except ConfigError as error:
        note(f"ubms will not start: {error}")
        return
    storage.write(
        last_known.FILE, json.dumps(last_known.record({**settings, "path": user_config.FILE})).encode()
    )


def _install_program(storage: DriveStorage) -> None:
    for name in ("code.txt", "code.py"):  # CircuitPython runs the first that it finds, and only then main.py
        theirs = storage.read(name)
        if theirs is not None and start_files.starts_ubms(theirs):
            note(f"Kept the board's own {name}, since it starts ubms")
            return
        if theirs is not None:
            backup = start_files.set_aside(storage, name)
            note(f"The board's {name} would run instead of ubms: it is now {backup}")
    start_files.install_main(storage)


def _set_pystack(storage: DriveStorage) -> None:
    text = (storage.read("settings.toml") or b"").removeprefix(codecs.BOM_UTF8)
    line = b"CIRCUITPY_PYSTACK_SIZE = %d" % PYSTACK_BYTES
    found = re.search(rb'^[ \t]*CIRCUITPY_PYSTACK_SIZE[ \t]*=[ \t]*"?(\w+)"?', text, re.MULTILINE)
    if not found:
        storage.write("settings.toml", line + b"\n" + text)  # first, since only keys above any [table] count
    elif _integer(found[1]) < PYSTACK_BYTES:
        storage.write("settings.toml", text[: found.start()] + line + text[found.end() :])
        note(f"Raised CIRCUITPY_PYSTACK_SIZE in settings.toml from {found[1].decode()} to {PYSTACK_BYTES}")


def _integer(text: bytes) -> int:
    try:
        return int(text, 0)
    except ValueError:
        return 0


def _boot_lines(needs: Needs, theirs: bytes) -> str:
    """What the user's own lines decide about the drive or the serial ports is left to them."""
    code = b"\n".join(line.split(b"#")[0] for line in theirs.splitlines())
    has_ports = b"usb_cdc.enable(" in code
    parts = [_HAND_OVER] if needs.saves and b"remount(" not in code else []
    if needs.usb_telemetry or re.search(rb"usb_cdc.enable\(.*data *= *True", code):
        parts.append(_MAKE_ROOM + ("" if has_ports else _DATA_PORT))
    return "\n".join(parts)


def _own_text(storage: DriveStorage, name: str) -> bytes:
    """Return a file without what an earlier deploy added."""
    text = (storage.read(name) or b"").removeprefix(codecs.BOM_UTF8)
    ours = b".*?".join(re.escape(mark.rstrip()) for mark in (_BEGIN, _END)) + rb"\r?\n?"
    return re.sub(ours, b"", text, flags=re.DOTALL)


def _add_lines(storage: DriveStorage, name: str, lines: str, first: bool) -> None:
    theirs = _own_text(storage, name)
    ours = _BEGIN + lines.encode() + _END if lines else b""
    if not first and theirs and not theirs.endswith(b"\n"):
        theirs += b"\n"
    text = ours + theirs if first else theirs + ours
    if text != (storage.read(name) or b""):
        storage.write(name, text)
        if theirs and ours:
            note(f"Added lines to the board's own {name}")
