"""The built-in modules of an emulated board. Importing any other fails, as `typing` does on a board."""

import array
import binascii
import builtins
import calendar
import collections
import errno
import io
import json
import math
import random
import struct
import traceback
from collections.abc import Callable
from time import gmtime
from types import ModuleType
from types import SimpleNamespace as Module
from typing import TYPE_CHECKING, Any

from ubms_shim import ulab
from ubms_shim.circuit import modules as circuitpython
from ubms_shim.micro import machine, micropython, ticks
from ubms_shim.network import radios, sockets
from ubms_shim.serial import Poll

if TYPE_CHECKING:
    from ubms_shim.board import Board

# What every port has of these modules.
_SHARED = {
    array: "array",
    binascii: "a2b_base64 b2a_base64 crc32 hexlify unhexlify",
    collections: "deque OrderedDict",
    errno: "EACCES EAGAIN EEXIST EINPROGRESS EINVAL EIO EISDIR ENODEV ENOENT ENOMEM EPERM ETIMEDOUT "
    "errorcode",
    io: "BytesIO IOBase StringIO",
    json: "dump dumps load loads",
    math: "acos asin atan atan2 ceil copysign cos e exp fabs floor fmod frexp isfinite isinf isnan ldexp log "
    "modf pi pow sin sqrt tan trunc",
    random: "choice getrandbits randint random randrange seed uniform",
    struct: "calcsize pack pack_into unpack unpack_from",
}


def _part(module: ModuleType, names: list[str]) -> Module:
    return Module(**{name: getattr(module, name) for name in names})


def _namedtuple(name: str, fields: Any) -> type:
    record = collections.namedtuple(name, fields)  # type: ignore[misc]
    for extra in ("_asdict", "_fields", "_make", "_replace"):
        delattr(record, extra)
    return record


def printer(board: "Board") -> Callable[..., None]:
    def print(*values: object, file: Any = None, **options: Any) -> None:
        builtins.print(*values, file=file or board.console, **options)

    return print


def _gc(board: "Board") -> Module:
    """A collection is only counted, and takes `board.collect_us`."""

    def collect() -> None:
        board.collections += 1
        board.clock.stall(board.collect_us)

    return Module(collect=collect, mem_alloc=lambda: 0, mem_free=lambda: 200_000)


def build(board: "Board", loaded: dict[str, Any]) -> dict[str, Any]:
    modules: dict[str, Any] = {
        module.__name__: _part(module, names.split()) for module, names in _SHARED.items()
    }
    modules["collections"].namedtuple = _namedtuple
    vars(modules["random"]).update(getrandbits=board.random.getrandbits)
    implementation = Module(name=board.port.runtime, version=board.version)
    system = Module(implementation=implementation, modules=loaded, platform=board.port.platform)
    if not system.platform:
        del system.platform
    system.stdout = system.stderr = board.console

    def now_s() -> int:
        return board.epoch_s + board.clock.read() // 1_000_000

    time = Module(
        sleep=lambda seconds: board.clock.sleep(round(seconds * 1e6)),
        time=now_s,
        localtime=lambda seconds=None: gmtime(now_s() if seconds is None else seconds),
        mktime=calendar.timegm,
    )
    modules.update(
        ulab=ulab,
        gc=_gc(board),
        os=board.flash.os_module(),
        select=Module(poll=Poll, POLLIN=Poll.POLLIN, POLLOUT=Poll.POLLOUT),
        sys=system,
        time=time,
    )
    if board.port.has_wifi:
        modules.update(sockets.modules(board), **radios.modules(board))

    def print_exception(error: BaseException) -> None:
        board.console.write("".join(traceback.format_exception(error)))

    if board.port.runtime == "circuitpython":
        time.monotonic = lambda: board.clock.read() / 1e6
        time.monotonic_ns = lambda: board.clock.read(fine=True) * 1000
        modules.update(circuitpython.build(board), traceback=Module(print_exception=print_exception))
    else:
        vars(time).update(vars(_part(ticks, ticks.__all__)))
        modules["os"].dupterm = board.console.dupterm
        system.print_exception = print_exception
        modules.update(machine=machine, micropython=micropython)
        if board.port.platform == "esp32":
            modules["esp32"] = machine.esp32_module()
    return modules
