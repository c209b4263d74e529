"""A register-level emulator of the BQ76920, BQ76930 and BQ76940, after TI's datasheet."""

import errno

from chip_i2c import I2CChip, divider_v, quantise

OVERCURRENT, SHORT_CIRCUIT, OVERVOLTAGE, UNDERVOLTAGE, ALERT, FAILURE = 1, 2, 4, 8, 16, 32
FETS_OPENED = {OVERCURRENT: 2, SHORT_CIRCUIT: 2, OVERVOLTAGE: 1, UNDERVOLTAGE: 2, ALERT: 3, FAILURE: 3}
SHORT_CIRCUIT_MV = ((22, 33, 44, 56, 67, 78, 89, 100), (44, 67, 89, 111, 133, 155, 178, 200))
OVERCURRENT_MV = (
    (8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50),
    (17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100),
)


def crc8(data):
    crc = 0
    for byte in data:
        for bit in range(7, -1, -1):
            feedback = (crc >> 7 ^ byte >> bit) & 1
            crc = (crc << 1 & 0xFF) ^ (0x07 if feedback else 0)
    return crc


class BQ769x0(I2CChip):
    """It powers up in ship mode; `ts1` boots it. `groups` is 1, 2 or 3, of five inputs each."""

    def __init__(self, clock, groups=1, address=0x08, crc=True, gain_uv=380, offset_mv=-20):
        self.groups, self.address, self.crc = groups, address, crc
        self.gain_uv, self.offset_mv = gain_uv, offset_mv
        self.inputs_v = [0.0] * (5 * groups)
        self.thermistors_ohm = [10000.0] * groups
        self.discharge_v = 0.0  # across the shunt
        self.damage = None  # the index of a byte to damage in every reply that is long enough
        self.neighbours_bled = False
        super().__init__(clock)

    def reset(self):
        self.booted_us = None
        self.pointer = self.cycles = 0
        self.shut_bits = []  # of the last three writes to SYS_CTRL1
        self.beyond_s = {OVERVOLTAGE: 0, UNDERVOLTAGE: 0, OVERCURRENT: 0}
        self.registers = registers = bytearray(0x60)
        registers[0x04], registers[0x09], registers[0x0A] = 0x10, 0xAC, 0x97
        gain = self.gain_uv - 365
        registers[0x50] = 0xF3 | gain >> 3 << 2  # the other bits are reserved, and not zero
        registers[0x59] = 0x1F | (gain & 7) << 5
        registers[0x51] = self.offset_mv & 0xFF

    def ts1(self, level):
        if level and self.booted_us is None:
            self.booted_us = self.clock() + 10000

    @property
    def is_powered_down(self):
        return self.booted_us is None

    def skip(self, seconds):
        """Time has passed whose conversions are not worth making."""
        self.cycles += max(int(seconds * 4) // 8 * 8 - 8, 0)

    def driven(self):
        return bool(self.registers[0x05] & 1), bool(self.registers[0x05] & 2)

    def fets(self):
        """Return whether the charge and the discharge FET are on."""
        self.update()
        return self.driven()

    def bleeding(self):
        """Return the inputs, from 1, whose balancing switch is on."""
        return [n + 1 for n in range(5 * self.groups) if self.registers[1 + n // 5] >> n % 5 & 1]

    def trips_v(self):
        counts = (0x2008 | self.registers[0x09] << 4, 0x1000 | self.registers[0x0A] << 4)
        return [count * self.gain_uv * 1e-6 + self.offset_mv * 1e-3 for count in counts]

    def trips_mv(self):
        """Return the overcurrent and the short-circuit threshold."""
        wide = self.registers[0x06] >> 7
        return OVERCURRENT_MV[wide][self.registers[0x07] & 15], SHORT_CIRCUIT_MV[wide][
            self.registers[0x06] & 7
        ]

    def trip(self, fault):
        self.registers[0x00] |= fault
        self.registers[0x05] &= ~FETS_OPENED[fault]
        if fault == FAILURE:
            self.registers[1:4] = bytes(3)

    def addressed(self, count):
        if self.booted_us is None or self.clock() < self.booted_us:
            raise OSError(errno.ENODEV)
        super().addressed(count)

    def write(self, data):
        self.addressed(len(data))
        self.pointer = register = data[0]
        if len(data) == 1:
            return
        if self.crc and (len(data) != 3 or crc8(bytes((self.address << 1,)) + data[:2]) != data[2]):
            raise OSError(errno.EIO)
        for value in data[1:2] if self.crc else data[1:]:
            self.registers[register] = self.registers[0] & ~value if register == 0 else value
            if 1 <= register <= 3 and value & value >> 1:
                self.neighbours_bled = True
            if register == 0x04:
                self.shut_bits = self.shut_bits[-2:] + [value & 3]
            register += 1
        if self.shut_bits == [0, 1, 2]:
            self.reset()

    def read(self, count):
        self.addressed(count)
        reply = bytearray()
        covered = bytes((self.address << 1 | 1,))
        while len(reply) < count:
            byte = bytes((self.registers[self.pointer],))
            reply += byte + bytes((crc8(covered + byte),)) if self.crc else byte
            covered = b""
            self.pointer += 1
        if self.damage is not None and self.damage < count:
            reply[self.damage] ^= 0x10
        return bytes(reply[:count])

    def update(self):
        if self.booted_us is None:
            return
        if self.discharge_v * 1000 > self.trips_mv()[1]:
            self.trip(SHORT_CIRCUIT)
        while self.clock() - self.booted_us >= 250000 * (self.cycles + 1):
            self.cycles += 1
            self.convert()

    def convert(self):
        registers = self.registers
        if registers[0x05] & 0x40:
            self.put(0x32, quantise(-self.discharge_v, 8.44e-6, 16))
            registers[0x00] |= 0x80
        delay_s = (0.008, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28)[registers[0x07] >> 4 & 7]
        self.watch(OVERCURRENT, self.discharge_v * 1000 > self.trips_mv()[0], delay_s)
        if not registers[0x04] & 0x10 or self.cycles < (1, 2, 3)[self.groups - 1]:
            return
        for index, volts in enumerate(self.inputs_v):
            self.put(0x0C + 2 * index, max(round((volts * 1e6 - self.offset_mv * 1000) / self.gain_uv), 0))
        if self.cycles % 8 == 1:
            for index, ohm in enumerate(self.thermistors_ohm):
                volts = divider_v(ohm, 3.3) if registers[0x04] & 0x08 else 1.2  # else the die's sensor
                self.put(0x2C + 2 * index, round(volts / 382e-6))
        over_v, under_v = self.trips_v()
        self.watch(OVERVOLTAGE, max(self.inputs_v) > over_v, (1, 2, 4, 8)[registers[0x08] >> 4 & 3])
        low = any(0.5 < volts < under_v for volts in self.inputs_v)
        self.watch(UNDERVOLTAGE, low, (1, 4, 8, 16)[registers[0x08] >> 6])

    def watch(self, fault, beyond, delay_s):
        self.beyond_s[fault] = self.beyond_s[fault] + 0.25 if beyond else 0
        if self.beyond_s[fault] >= delay_s:
            self.trip(fault)

    def put(self, register, value):
        self.registers[register : register + 2] = value.to_bytes(2, "big")
