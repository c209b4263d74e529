"""What TI's battery monitors have in common."""


def crc_table() -> bytearray:
    """CRC-8, polynomial 0x07: the next CRC is table[crc ^ byte]."""
    table = bytearray(256)
    for byte in range(256):
        crc = byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
        table[byte] = crc
    return table


def without_crcs(reply: bytearray, table: bytearray, crc: int) -> bytearray:
    """Check and drop the CRC after each byte. The first also covers the addressing, whose CRC is `crc`."""
    data = bytearray(len(reply) // 2)
    for index in range(len(data)):
        data[index] = byte = reply[2 * index]
        if table[crc ^ byte] != reply[2 * index + 1]:
            raise OSError('bad CRC: if it always is, this part needs "crc": false')
        crc = 0
    return data


def without_neighbours(wanted: "list[int]") -> "list[int]":
    """Return the cells that may be bled together. Two neighbours would overstress the pin between them."""
    chosen: list[int] = []
    for cell in wanted:
        if cell - 1 not in chosen and cell + 1 not in chosen:
            chosen.append(cell)
    return chosen
