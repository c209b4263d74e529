"""The saved state's file format. There are two slots, so that a cut in power can spoil only the older one.

A slot holds a line of JSON, then for each value a line of JSON and its floats, then a CRC-32. It is
written and read in pieces, since a heap that has been in use has no hole for all of a large pack's.
"""

import json
import struct
from binascii import crc32

from micropython import const
from ulab import numpy as np

from ubms.numeric import is_finite, rows_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

    from ubms.numeric import Slices

VERSION = const(2)
_PIECE_BYTES = const(256)
_CHECK_BYTES = const(4)


def name(sequence: int) -> str:
    return "state_%s.bin" % "ab"[sequence % 2]


def encoding(header: dict, values: dict) -> "Slices":
    """Return a slot's contents, as a list of bytes."""
    chunks = [_line(dict(header, format="ubms-state", version=VERSION))]
    for key, value in values.items():
        yield
        rows = rows_of(value)
        if not is_finite(rows):  # it would replace a sound state, and outlast every reset
            raise ValueError(key + " is not finite")
        shape = (len(rows), len(rows[0])) if isinstance(value, list) else getattr(value, "shape", ())
        chunks.append(_line((key, shape, rows[0].itemsize)))
        chunks += [row.tobytes() for row in rows]
    check = 0
    for chunk in chunks:
        check = crc32(chunk, check)
    return chunks + [check.to_bytes(_CHECK_BYTES, "little")]


def _line(value: object) -> bytes:
    return (json.dumps(value) + "\n").encode()


def pieces(file: "BinaryIO") -> "Iterator[bytes]":
    while piece := file.read(_PIECE_BYTES):
        yield piece


def header_of(file: "BinaryIO") -> "dict | None":
    """Return the header of a sound slot. A newer version's check sum is not ours to judge."""
    line = file.readline()
    check, tail = crc32(line), b""
    for piece in pieces(file):
        tail += piece
        check, tail = crc32(tail[:-_CHECK_BYTES], check), tail[-_CHECK_BYTES:]
    try:
        header = json.loads(line.decode())
        if header["format"] == "ubms-state" and (
            header["version"] > VERSION or tail == check.to_bytes(_CHECK_BYTES, "little")
        ):
            return header
    except (ValueError, KeyError, TypeError):
        pass
    return None


def values_of(file: "BinaryIO") -> dict:
    values = {}
    file.readline()
    while len(line := file.readline()) > _CHECK_BYTES:
        key, shape, width = json.loads(line.decode())
        count = 1
        for length in shape:
            count *= length
        # struct converts, so a state survives a change between single- and double-precision firmware.
        floats = struct.unpack("<%d%s" % (count, "f" if width == 4 else "d"), file.read(count * width))
        values[key] = np.array(floats).reshape(tuple(shape)) if shape else floats[0]
    return values
