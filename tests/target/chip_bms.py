"""Emulators of JBD, JK and Daly BMSs, after their makers' protocol documents.

They share nothing with the drivers. `clock` returns microseconds.
"""

import struct


class Bms:
    """`write` takes what the host sends, and `read` returns what the BMS has sent since the last call."""

    DEAD_BAND_A = 0.0

    def __init__(self, clock, cells=16):
        self.clock = clock
        self.cell_v = [3.3] * cells
        self.current_a = 0.0  # positive on discharge
        self.temperatures_c = [21, 23]
        self.soc = 0.57
        self.alarms = 0
        self.fets = (True, True)
        self.present = True
        self.asleep = False
        self.echoes = False  # as an RS485 module does whose receiver is always on
        self.delay_ms = 10
        self.manglers = []  # functions, each to be applied to one of the next replies
        self.requests = []  # the command of each
        self.forbidden = []  # all that it was sent which is not a sound request to read
        self.unsent = []

    def write(self, data):
        if self.echoes:
            self.say(bytes(data) + b"\x00")
        if not self.present:
            return
        reply = self.answer(bytes(data))
        if reply:
            self.say(self.manglers.pop(0)(reply) if self.manglers else reply, self.delay_ms)

    def say(self, data, delay_ms=0):
        self.unsent.append((self.clock() + 1000 * delay_ms, data))

    def read(self):
        data = b""
        while self.unsent and self.unsent[0][0] <= self.clock():
            data += self.unsent.pop(0)[1]
        return data

    def shown_a(self):
        return self.current_a if abs(self.current_a) >= self.DEAD_BAND_A else 0.0

    def millivolts(self):
        return [round(volts * 1000) for volts in self.cell_v]

    def fet_bits(self):
        return self.fets[0] | self.fets[1] << 1


class Jbd(Bms):
    DEAD_BAND_A = 0.5
    BAUD = 9600
    coarse = None  # where it says that it counts in 100 mA: "fets" or "tail"
    tail = b""

    def answer(self, request):
        register = request[2]
        if request != b"\xdd\xa5" + self.sealed(bytes((register, 0))):
            return self.forbidden.append(request)
        self.requests.append(register)
        if self.asleep:
            self.asleep = False
            return None
        data = self.basics() if register == 3 else self.cells() if register == 4 else None
        body = b"\x80\x00" if data is None else bytes((0, len(data))) + data
        return bytes((0xDD, register)) + self.sealed(body)

    def sealed(self, body):
        return body + struct.pack(">H", -sum(body) & 0xFFFF) + b"\x77"

    def basics(self):
        charging = min(max(round(-self.shown_a() * (10 if self.coarse else 100)), -32768), 32767)
        left = round(self.soc * 28000)
        data = struct.pack(">HhHHHH", round(sum(self.cell_v) * 100), charging, left, 28000, 7, 0x2C7C)
        data += struct.pack(">HHHBB", 0, 0, self.alarms, 0x20, round(self.soc * 100))
        fets = self.fet_bits() | (0x80 if self.coarse == "fets" else 0)
        data += bytes((fets, len(self.cell_v), len(self.temperatures_c)))
        for celsius in self.temperatures_c:
            data += struct.pack(">H", 2731 + round(celsius * 10))
        return data + (struct.pack(">BHHHH", 0x88, 0, 28000, left, 0) if self.coarse == "tail" else self.tail)

    def cells(self):
        return b"".join([struct.pack(">H", value) for value in self.millivolts()])


class Jk(Bms):
    DEAD_BAND_A = 0.7
    BAUD = 115200
    PASSWORD = b"s3cr3tpw"
    version = 1  # None for firmware from before that tag
    after_version = b""

    def __init__(self, clock, cells=16):
        super().__init__(clock, cells)
        self.last_us = None

    def frame(self, command, source, kind, payload):
        start = b"NW" + struct.pack(">HIBBB", len(payload) + 18, 0, command, source, kind)
        body = start + payload + b"\x00\x00\x00\x00\x68"
        return body + struct.pack(">I", sum(body) & 0xFFFF)

    def answer(self, request):
        command = request[8]
        is_hasty = self.last_us is not None and self.clock() - self.last_us < 100000
        self.last_us = self.clock()
        if is_hasty or command not in (1, 6) or request != self.frame(command, 3, 0, b"\x00"):
            return self.forbidden.append(request)
        self.requests.append(command)
        if command == 1:
            self.asleep = False
            return self.frame(1, 0, 1, b"\x00")
        return None if self.asleep else self.frame(6, 0, 1, self.everything())

    def everything(self):
        data = bytes((0x79, 3 * len(self.cell_v)))
        for index, value in enumerate(self.millivolts()):
            data += struct.pack(">BH", index + 1, value)
        counts = min(round(abs(self.shown_a()) * 100), 0x7FFF)
        current = counts | (0x8000 if self.shown_a() < 0 else 0)
        if not self.version:
            current = 10000 + round(self.shown_a() * 100)
        probes = [round(c if c >= 0 else 100 - c) for c in [55] + (self.temperatures_c + [0, 0])[:2]]
        fields = [(0x80 + index, 2, value) for index, value in enumerate(probes)]
        fields += [(0x83, 2, round(sum(self.cell_v) * 100)), (0x84, 2, current)]
        fields += [(0x85, 1, round(self.soc * 100)), (0x86, 1, len(self.temperatures_c)), (0x87, 2, 7)]
        fields += [(0x89, 4, 1960), (0x8A, 2, len(self.cell_v)), (0x8B, 2, self.alarms)]
        fields += [(0x8C, 2, self.fet_bits())]
        # A setting may hold any bytes, those of a header or of the version's tag among them.
        sizes = {0xAA: 4, 0xB2: 10, 0xB4: 8, 0xB5: 4, 0xB6: 4, 0xB7: 15, 0xB9: 4, 0xBA: 24}
        sizes.update({tag: 1 for tag in (0x9D, 0xA9, 0xAB, 0xAC, 0xAE, 0xAF, 0xB1, 0xB3, 0xB8)})
        for tag, size, value in fields:
            data += bytes((tag,)) + value.to_bytes(size, "big")
        for tag in range(0x8E, 0xBB):
            text = {0x90: b"NW", 0x91: b"\xc0\x00", 0xB2: self.PASSWORD}.get(tag, b"1")
            data += bytes((tag,)) + (text + bytes(24))[: sizes.get(tag, 2)]
        return data + (b"" if self.version is None else bytes((0xC0, self.version)) + self.after_version)


class Daly(Bms):
    DEAD_BAND_A = 2.0
    BAUD = 9600
    address = 1  # its board number
    answers_as = None  # if that is another
    first_frame = 1
    sign = 1  # -1 for a unit that shows charge above 30000
    cell_frames = None  # some units send 16, whatever their cells
    unanswered = ()
    drops_out = False  # the next current reads 0

    def answer(self, request):
        what = request[2]
        is_sound = len(request) == 13 and request[0] == 0xA5 and sum(request[:12]) & 0xFF == request[12]
        if not (is_sound and request[3] == 8 and 0x90 <= what <= 0x98):
            return self.forbidden.append(request)
        if request[1] != 0x3F + self.address:
            return None
        self.requests.append(what)
        if self.asleep or what in self.unanswered:  # only current, or its wake pin, wakes it
            return None
        reply = b""
        for data in self.contents(what):
            frame = bytes((0xA5, self.answers_as or self.address, what, 8)) + (data + bytes(8))[:8]
            reply += frame + bytes((sum(frame) & 0xFF,))
        return reply

    def contents(self, what):
        current_a = self.shown_a()
        if what == 0x90:
            counts = 30000 + (0 if self.drops_out else round(self.sign * current_a * 10))
            self.drops_out = False
            return [struct.pack(">4H", round(sum(self.cell_v) * 10), 0, counts, round(self.soc * 1000))]
        if what == 0x93:
            return [bytes((2 if current_a > 0 else 1 if current_a < 0 else 0, self.fets[0], self.fets[1]))]
        if what == 0x94:
            return [bytes((len(self.cell_v), len(self.temperatures_c)))]
        if what == 0x95:
            data = b"".join([struct.pack(">H", value) for value in self.millivolts()])
            return self.numbered(data, 6, self.cell_frames)
        if what == 0x96:
            return self.numbered(bytes([round(celsius) + 40 for celsius in self.temperatures_c]), 7, None)
        return [self.alarms.to_bytes(7, "little") if what == 0x98 else b""]

    def numbered(self, data, size, frames):
        frames = frames or (len(data) + size - 1) // size
        return [bytes((self.first_frame + n,)) + data[n * size : (n + 1) * size] for n in range(frames)]


def with_crc(data):
    """Modbus's CRC-16."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return data + struct.pack("<H", crc)


class JkPb(Bms):
    """After the notes and captures of dbus-serialbattery. A temperature of None is an empty socket."""

    DEAD_BAND_A = 0.5
    BAUD = 115200
    address = 1
    padding = b"\x00"  # some have none
    last_us = None

    def answer(self, request):
        is_hasty = self.last_us is not None and self.clock() - self.last_us < 100000
        self.last_us = self.clock()
        if is_hasty or request != with_crc(request[:1] + b"\x10\x16\x20\x00\x01\x02\x00\x00"):
            return self.forbidden.append(request)
        if request[0] != self.address:
            return None
        self.requests.append(0x1620)
        return self.status() + self.padding + with_crc(request[:6]) + self.padding

    def status(self):
        data = bytearray(299)
        data[:6] = b"\x55\xaa\xeb\x90\x02\x05"
        fields = [("<H", 6 + 2 * index, value) for index, value in enumerate(self.millivolts())]
        fields += [("<I", 70, (1 << len(self.cell_v)) - 1), ("<h", 144, 550), ("<h", 254, 550)]
        fields += [("<I", 150, sum(self.millivolts())), ("<i", 158, round(-1000 * self.shown_a()))]
        fields += [("<I", 166, self.alarms), ("B", 173, round(self.soc * 100))]
        fields += [("B", 198, int(self.fets[0])), ("B", 199, int(self.fets[1]))]
        data[214] = 0xC9
        for celsius, at, bit in zip(self.temperatures_c + [None] * 4, (162, 164, 256, 258), (1, 2, 4, 5)):
            fields.append(("<h", at, -2000 if celsius is None else round(celsius * 10)))
            data[214] |= (celsius is not None) << bit
        for layout, at, value in fields:
            struct.pack_into(layout, data, at, value)
        return bytes(data) + bytes((sum(data) & 0xFF,))


class DalyModbus(Bms):
    """After the registers that esphome-daly-hkms-bms and esphome-daly-bms list."""

    DEAD_BAND_A = 1.0
    BAUD = 9600
    address = 1

    def answer(self, request):
        if len(request) != 8 or request != with_crc(request[:6]) or request[1] != 3:
            return self.forbidden.append(request)
        if self.asleep or request[0] != 0x80 + self.address:
            return None
        first, count = struct.unpack(">HH", request[2:6])
        self.requests.append(first)
        registers = self.registers()
        data = b"".join([struct.pack(">H", registers.get(first + n, 0)) for n in range(count)])
        return with_crc(bytes((0x50 + self.address, 3, 2 * count)) + data)

    def registers(self):
        registers = dict(enumerate(self.millivolts()))
        for index, celsius in enumerate(self.temperatures_c):
            registers[0x30 + index] = 255 if celsius is None else round(celsius) + 40
        for index in range(7):
            registers[0x6D + index] = self.alarms >> 16 * index & 0xFFFF
        registers.update({0x38: round(sum(self.cell_v) * 10), 0x39: 30000 - round(self.shown_a() * 10)})
        registers.update({0x3A: round(self.soc * 1000), 0x3C: len(self.cell_v)})
        registers.update({0x3D: len(self.temperatures_c), 0x5A: 55 + 40})
        registers.update({0x52: int(self.fets[0]), 0x53: int(self.fets[1])})
        return registers


MAKES = {"jbd": Jbd, "jk": Jk, "jk_pb": JkPb, "daly": Daly, "daly_modbus": DalyModbus}
