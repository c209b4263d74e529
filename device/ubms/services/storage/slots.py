"""The saved state's file format. There are two slots, so that a cut in power can spoil only the older one.

A slot holds a line of JSON, then for each value a line of JSON and its floats, then a CRC-32.
"""

import json
import struct
from binascii import crc32

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Slices

VERSION = const(2)


def name(sequence: int) -> str:
    return "state_%s.bin" % "ab"[sequence % 2]


def encoding(header: dict, values: dict) -> "Slices":
    """Return a slot's contents, as a list of bytes."""
    chunks = [_line(dict(header, format="ubms-state", version=VERSION))]
    for key, value in values.items():
        yield
        scalar = isinstance(value, (int, float))
        floats = np.array([value]) if scalar else value.flatten()
        if not np.all(np.isfinite(floats)):  # it would replace a sound state, and outlast every reset
            raise ValueError(key + " is not finite")
        chunks += (_line((key, () if scalar else value.shape, floats.itemsize)), floats.tobytes())
    check = 0
    for chunk in chunks:
        check = crc32(chunk, check)
    return chunks + [check.to_bytes(4, "little")]


def _line(value: object) -> bytes:
    return (json.dumps(value) + "\n").encode()


def header_of(raw: bytes) -> "dict | None":
    """Return the header of a sound slot. A newer version's check sum is not ours to judge."""
    try:
        header = json.loads(raw[: raw.index(b"\n")].decode())
        if header["format"] == "ubms-state" and (
            header["version"] > VERSION or crc32(raw[:-4]) == int.from_bytes(raw[-4:], "little")
        ):
            return header
    except (ValueError, KeyError, TypeError):
        pass
    return None


def values_of(raw: bytes) -> dict:
    values = {}
    at = raw.index(b"\n") + 1
    while at < len(raw) - 4:
        end = raw.index(b"\n", at) + 1
        key, shape, width = json.loads(raw[at:end].decode())
        count = 1
        for length in shape:
            count *= length
        # struct converts, so a state survives a change between single- and double-precision firmware.
        floats = struct.unpack_from("<%d%s" % (count, "f" if width == 4 else "d"), raw, end)
        values[key] = np.array(floats).reshape(tuple(shape)) if shape else floats[0]
        at = end + count * width
    return values
