"""A node's state as bytes, for RTC memory or for flash. docs/state.md has the format."""

import os
import struct
from binascii import crc32
from collections import namedtuple

from micropython import const
from ulab import numpy as np

VERSION = const(1)
_MARK = b"ubms-node"
_HEAD = "<9sBHII"  # the mark, the version, the length up to the check sum, and the first two fields of Kept

# owner tells whose state it is, cell_check is the check sum of a sound cell file, and values are by name.
Kept = namedtuple("Kept", ("owner", "cell_check", "values"))


def encode(kept: Kept) -> bytes:
    body = b""
    for name, value in kept.values.items():
        shape = getattr(value, "shape", ())
        numbers = value.flatten().tolist() if shape else [value]
        body += bytes([len(name)]) + name.encode() + bytes((len(shape),) + tuple(shape))
        body += struct.pack("<%df" % len(numbers), *numbers)
    length = struct.calcsize(_HEAD) + len(body)
    raw = struct.pack(_HEAD, _MARK, VERSION, length, kept.owner, kept.cell_check) + body
    return raw + struct.pack("<I", crc32(raw))


def decode(raw: bytes) -> "Kept | None":
    """Return None for memory that was never written, or raise ValueError. Whatever follows is ignored."""
    at = struct.calcsize(_HEAD)
    if not raw[:at].strip(b"\0") or not raw[:at].strip(b"\xff"):
        return None
    if len(raw) < at or not raw.startswith(_MARK):
        raise ValueError("it is damaged")
    _, version, length, owner, cell_check = struct.unpack_from(_HEAD, raw)
    if version > VERSION:
        raise ValueError("it is version %d, from a newer ubms" % version)
    if raw[length : length + 4] != struct.pack("<I", crc32(raw[:length])):
        raise ValueError("it is damaged")
    values = {}
    while at < length:
        end = at + 1 + raw[at]
        name, shape = raw[at + 1 : end].decode(), tuple(raw[end + 1 : end + 1 + raw[end]])
        at, count = end + 1 + len(shape), 1
        for size in shape:
            count *= size
        numbers = struct.unpack_from("<%df" % count, raw, at)
        if not all(abs(number) < 1e38 for number in numbers):
            raise ValueError("it is damaged")
        values[name] = np.array(numbers).reshape(shape) if shape else numbers[0]
        at += 4 * count
    return Kept(owner, cell_check, values)


def read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""


def write(path: str, raw: bytes) -> None:
    """A cut in power leaves the old file whole."""
    with open(path + ".new", "wb") as file:
        if file.write(raw) != len(raw):  # as on a full FAT drive
            raise OSError(28)
    getattr(os, "replace", os.rename)(path + ".new", path)  # on Windows, rename will not overwrite


def set_aside(path: str) -> bool:
    """Keep a file that is of no use under a new name, and return whether that was possible."""
    number = 1
    while read("%s.%d" % (path, number)):
        number += 1
    try:
        os.rename(path, "%s.%d" % (path, number))
    except OSError:
        return False
    return True
