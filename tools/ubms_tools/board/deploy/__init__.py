"""Installing the application on a MicroPython board, and seeing that it runs."""

import time
from collections.abc import Mapping
from contextlib import closing

from ubms_tools.board.deploy import heap, library, package, start_files, user_config
from ubms_tools.board.deploy.storage import ReplStorage
from ubms_tools.board.deploy.user_config import config_files
from ubms_tools.board.link import Link, LinkError, connect
from ubms_tools.board.link.discovery import follow_port
from ubms_tools.board.link.status import Status, read_status
from ubms_tools.errors import UserError
from ubms_tools.output import note

__all__ = ["config_files", "deploy", "deploy_library"]

_BOOT_S = 60.0  # a slow board compiles the source at each boot, and takes seconds over its first estimate
_UNMEASURED_S = 5.0  # measurements count as stale at first, and for longer with a slow chip or a sleeping BMS
_TICK_S = 4.0


def deploy(port: str, user_files: Mapping[str, bytes]) -> Status:
    """Install, reset, and return the status of the running application, with estimates if any come."""
    present_port = follow_port(port)
    with connect(port, ask=False) as link:
        try:
            install(link, user_files)
        except LinkError:
            # A soft reset just before we came, as by mpremote, leaves a watchdog with nothing to feed it.
            note("The board stopped answering; trying once more")
            link.take_over()
            install(link, user_files)
        link.restart(hard=True)
    deadline = time.monotonic() + _BOOT_S
    while True:
        try:
            with closing(Link(present_port())) as link:
                return _confirm_running(link)
        except LinkError as error:  # a USB port goes away during a reset
            if time.monotonic() > deadline:
                raise UserError(
                    f"the files are copied, but the loop could not be checked: {error}"
                ) from error
            time.sleep(0.2)


def deploy_library(port: str) -> None:
    """Install the library alone, and let the board's own program start again."""
    with connect(port) as link:
        library.install(ReplStorage(link), link.has_ulab(), link.mpy_version(), heap.packs_library(link))


def install(link: Link, user_files: Mapping[str, bytes]) -> None:
    """Bring the package on the board up to date and add `user_files`. Other files stay as they are."""
    storage = ReplStorage(link)
    needs = user_config.needs_of(storage, user_files)
    has_ulab, mpy_version = link.has_ulab(), link.mpy_version()
    packed = heap.packs_for(link, needs)
    package.update(storage, package.Target(False, has_ulab, mpy_version, needs, packed))
    for name, data in user_files.items():
        if storage.read(name) != data:
            storage.write(name, data)
    start_files.install_main(storage)
    if needs.real_pack:
        start_files.install_hook(storage)


def _confirm_running(link: Link) -> Status:
    first = read_status(link)
    if not first["running"]:
        reason = "; ".join(first["notes"])
        if "MemoryError" in reason:
            reason += f". The heap is too small for this config. {heap.REMEDY}"
        raise UserError(f"the files are copied, but ubms does not run: {reason}")
    began = time.monotonic()
    while True:
        time.sleep(0.2)
        status = read_status(link, timeout_s=10.0)
        waited_s = time.monotonic() - began
        unmeasured = {"stale", "implausible"} & set(status.get("faults", ()))
        if status["ticks"] == first["ticks"]:
            if waited_s > _TICK_S:
                raise UserError(
                    "ubms has started, but does not tick: with no timer, main.py must call ubms.run()"
                )
        elif (status["cells"] and not unmeasured) or waited_s > (_UNMEASURED_S if unmeasured else _BOOT_S):
            return status
