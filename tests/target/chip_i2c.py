"""Register-level emulators of the INA219, INA226, INA228 and ADS1115, and the faults of any I2C chip.

They follow the chips' published registers, and share nothing with the drivers. `clock` returns microseconds.
"""

import errno

AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)


def thermistor_ohm(celsius, r25_ohm=10000, beta=3435):
    return r25_ohm * 2.718281828 ** (beta * (1 / (celsius + 273.15) - 1 / 298.15))


def divider_v(ohm, supply_v, pullup_ohm=10000):
    return supply_v * ohm / (ohm + pullup_ohm)


def quantise(volts, step_v, bits):
    """Return a saturating conversion in two's complement."""
    limit = 1 << bits - 1
    return min(max(round(volts / step_v), -limit), limit - 1) & (1 << bits) - 1


class I2CChip:
    def __init__(self, clock):
        self.clock = clock
        self.present = True
        self.stuck_clocks = 0  # it holds SDA low until SCL has risen this often
        self.traffic = 0  # bytes on the wire
        self.reset()

    def scl(self, level):
        if level and self.stuck_clocks:
            self.stuck_clocks -= 1

    def addressed(self, count):
        self.traffic += 1
        if self.stuck_clocks:
            raise OSError(errno.ETIMEDOUT)
        if not self.present:
            raise OSError(errno.ENODEV)
        self.traffic += count
        self.update()


class WordChip(I2CChip):
    """Registers behind a pointer, high byte first."""

    SIZES = {}  # of the registers that have more than two bytes

    def reset(self):
        self.registers = dict(self.DEFAULTS)
        self.pointer = 0
        self.started_us = self.clock()

    def write(self, data):
        self.addressed(len(data))
        self.pointer = data[0]
        if len(data) == 3:
            self.store(data[0], data[1] << 8 | data[2])

    def read(self, count):
        self.addressed(count)
        size = self.SIZES.get(self.pointer, 2)
        return (self.registers.get(self.pointer, 0).to_bytes(size, "big") + b"\xff" * count)[:count]


class INA226(WordChip):
    DEFAULTS = {0x00: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}
    TIMES_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
    FIXED_BITS = 0x4000  # of its config
    shunt_v = 0.0  # IN+ less IN-
    bus_v = 0.0
    is_triggered = False

    def store(self, register, value):
        if register == 0 and value & 0x8000:
            self.reset()
        else:
            self.registers[register] = value if register else value | self.FIXED_BITS
            self.started_us, self.is_triggered = self.clock(), True

    @property
    def is_powered_down(self):
        return not self.registers[0] & 3

    def period_us(self):
        config = self.registers[0]
        return AVERAGES[config >> 9 & 7] * (self.TIMES_US[config >> 6 & 7] + self.TIMES_US[config >> 3 & 7])

    def update(self):
        mode = self.registers[0] & 7
        if (
            mode == 7 or (mode == 3 and self.is_triggered)
        ) and self.clock() - self.started_us >= self.period_us():
            self.is_triggered = False
            self.convert()

    def convert(self):
        self.registers[0x01] = quantise(self.shunt_v, 2.5e-6, 16)
        self.registers[0x02] = quantise(self.bus_v, 1.25e-3, 16)


class INA219(INA226):
    """Its `bus_v` is that of IN-."""

    DEFAULTS = {0x00: 0x399F}
    TIMES_US = (84, 148, 276, 532) * 2 + (532, 1060, 2130, 4260, 8510, 17020, 34050, 68100)
    FIXED_BITS = 0

    def period_us(self):
        return self.TIMES_US[self.registers[0] >> 7 & 15] + self.TIMES_US[self.registers[0] >> 3 & 15]

    def convert(self):
        most = 4000 << (self.registers[0] >> 11 & 3)
        self.registers[0x01] = min(max(round(self.shunt_v / 1e-5), -most), most) & 0xFFFF
        most = 8000 if self.registers[0] & 0x2000 else 4000
        self.registers[0x02] = min(max(round(self.bus_v / 0.004), 0), most) << 3 | 0x02


class INA228(INA226):
    """It counts the charge at each `update`, so call that before changing `shunt_v`."""

    DEFAULTS = {0x00: 0, 0x01: 0xFB68, 0x02: 4096, 0x0B: 0x0001, 0x11: 0xFFFF, 0x3E: 0x5449, 0x3F: 0x2281}
    TIMES_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
    SIZES = {0x04: 3, 0x05: 3, 0x07: 3, 0x0A: 5}

    def reset(self):
        super().reset()
        self.charge, self.counted_us = 0, self.clock()  # in steps of the current times microseconds

    def store(self, register, value):
        if register == 0 and value & 0x8000:
            return self.reset()
        if register == 0 and value & 0x4000:
            self.charge = 0
        if register == 1:
            self.started_us = self.clock()
        self.registers[register] = value if register else value & 0x7FF0

    def read(self, count):
        reply = super().read(count)
        if self.pointer == 0x0A:
            self.registers[0x0B] &= ~0x0400
        return reply

    @property
    def is_powered_down(self):
        return not self.registers[1] >> 12 & 7

    def period_us(self):
        config = self.registers[1]
        times = [self.TIMES_US[config >> 9 - 3 * input & 7] for input in range(3) if config >> 12 + input & 1]
        return AVERAGES[config & 7] * sum(times)

    def update(self):
        mode, now_us = self.registers[1] >> 12, self.clock()
        passed_us, self.counted_us = now_us - self.counted_us, now_us
        if mode & 8 and now_us - self.started_us >= self.period_us():
            if mode & 1:
                self.registers[0x05] = quantise(self.bus_v, 195.3125e-6, 20) << 4
            if mode & 2:
                step_v = 78.125e-9 if self.registers[0] & 0x10 else 312.5e-9
                counts = quantise(self.shunt_v, step_v, 20)
                self.registers[0x04] = counts << 4
                self.count((counts ^ 0x80000) - 0x80000, passed_us)

    def count(self, shunt_counts, passed_us):
        if self.registers[0x02]:
            self.charge += shunt_counts * 4096 // self.registers[0x02] * int(passed_us)
        if abs(self.charge) >= 1000000 << 39:
            self.charge = 0
            self.registers[0x0B] |= 0x0400
        self.registers[0x0A] = self.charge // 1000000 & (1 << 40) - 1


class ADS1115(WordChip):
    """Single-shot mode only, with its oscillator 10 % slow."""

    DEFAULTS = {0: 0, 1: 0x8583}
    PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4), (3, 4))
    RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
    RATES = (8, 16, 32, 64, 128, 250, 475, 860)

    def __init__(self, clock):
        super().__init__(clock)
        self.inputs_v = [0.0] * 4

    @property
    def is_powered_down(self):
        self.update()
        return self.registers[1] & 0x8100 == 0x8100

    def store(self, register, value):
        idle = self.registers[1] & 0x8000
        if register == 1 and idle and value & 0x8100 == 0x8100:
            self.started_us = self.clock()
            self.converting = value
            idle = 0
        self.registers[register] = value & 0x7FFF | idle

    def update(self):
        if self.registers[1] & 0x8000:
            return
        config = self.converting
        if self.clock() - self.started_us >= 1.1e6 / self.RATES[config >> 5 & 7]:
            volts = self.inputs_v + [0.0]
            plus, minus = self.PAIRS[config >> 12 & 7]
            self.registers[0] = quantise(
                volts[plus] - volts[minus], self.RANGES_V[config >> 9 & 7] / 32768, 16
            )
            self.registers[1] |= 0x8000
