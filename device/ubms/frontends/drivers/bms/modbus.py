"""The CRC-16 that ends each Modbus frame."""

from array import array


def _remainder(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_TABLE = array("H", [_remainder(byte) for byte in range(256)])


def crc(data: bytes) -> int:
    """That of a sound frame, with its own CRC at the end, is 0."""
    table, value = _TABLE, 0xFFFF
    for byte in data:
        value = value >> 8 ^ table[(value ^ byte) & 0xFF]
    return value


def sealed(data: bytes) -> bytes:
    return data + crc(data).to_bytes(2, "little")
