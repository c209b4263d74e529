"""A register-level emulator of the BQ76952, after TI's technical reference manual, SLUUBY2B.

Where the manual is silent it takes the harsher reading: the host's orders outrank body-diode protection.
"""

import errno
import math
import struct

from chip_bq769x0 import crc8
from chip_i2c import I2CChip

# The bits of Safety Status A, and those of C moved up by eight.
UNDERVOLTAGE, OVERVOLTAGE, CHARGE_OVERCURRENT, OVERCURRENT, SHORT_CIRCUIT = 0x04, 0x08, 0x10, 0x20, 0x80
WATCHDOG = 0x200
SHORT_CIRCUIT_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
THERMISTOR_PINS = ("TS1", "TS2", "TS3", "HDQ", "DCHG", "DDSG")

# name: address, layout and default.
SETTINGS = {
    "cc_gain": (0x91A8, "<f", 7.4768),
    "power": (0x9234, "<H", 0x2982),
    "enabled_a": (0x9261, "B", 0x88),
    "enabled_c": (0x9263, "B", 0x00),
    "charge_a": (0x9265, "B", 0x98),
    "charge_c": (0x9267, "B", 0x56),
    "discharge_a": (0x9269, "B", 0xE4),
    "discharge_c": (0x926B, "B", 0xE2),
    "diode_ma": (0x9273, "<h", 50),
    "cuv": (0x9275, "B", 50),
    "cuv_delay": (0x9276, "<H", 74),
    "cov": (0x9278, "B", 86),
    "cov_delay": (0x9279, "<H", 74),
    "cuv_hysteresis": (0x927B, "B", 2),
    "cov_hysteresis": (0x927C, "B", 2),
    "occ": (0x9280, "B", 2),
    "occ_delay": (0x9281, "B", 4),
    "ocd1": (0x9282, "B", 4),
    "ocd1_delay": (0x9283, "B", 1),
    "scd": (0x9286, "B", 0),
    "scd_delay": (0x9287, "B", 2),
    "occ_recovery_ma": (0x9288, "<h", -200),
    "ocd_recovery_ma": (0x928D, "<h", 200),
    "scd_recovery_s": (0x9294, "B", 5),
    "recovery_s": (0x92AF, "B", 3),
    "watchdog_s": (0x92B2, "<H", 60),
    "pins": (0x92FD, "6s", b"\x07\0\0\0\0\0"),
    "units": (0x9303, "B", 0x05),
    "cell_mask": (0x9304, "<H", 0),
    "fet_options": (0x9308, "B", 0x0D),
    "predischarge_timeout": (0x930E, "B", 5),
    "predischarge_delta": (0x930F, "B", 50),
    "open_wire_s": (0x9314, "B", 5),
    "balancing": (0x9335, "B", 0),
    "balance_s": (0x9339, "B", 20),
    "factory_status": (0x9343, "<H", 0x0040),
}
MEMORY = 0x9180  # where the settings begin
# These write the one-time memory or lead to that, blow the fuse, or seal the chip.
IRREVERSIBLE = (0x00A0, 0x00A1, 0x0070, 0x001D, 0x0030, 0x2857, 0x29A3)


class Ruined(BaseException):
    """No `except Exception` hides it, and a ruined chip raises it at every use from then on."""


class Load:
    """A motor controller's capacitor, behind the predischarge resistor or the pack's own resistance."""

    def __init__(self, farad=0.002, ohm=1e6, shunt_ohm=0.001, predischarge_ohm=50.0, pack_ohm=0.06):
        self.farad, self.ohm, self.shunt_ohm = farad, ohm, shunt_ohm
        self.predischarge_ohm, self.pack_ohm = predischarge_ohm, pack_ohm
        self.volts = 0.0

    def settle(self, seconds, pack_v, is_on, is_predischarging):
        series_ohm = self.pack_ohm if is_on else self.predischarge_ohm if is_predischarging else 1e9
        share = self.ohm / (self.ohm + series_ohm)
        tau_s = self.farad * series_ohm * share
        self.volts = pack_v * share + (self.volts - pack_v * share) * math.exp(-min(seconds / tau_s, 50))

    def inrush_v(self, pack_v, after_s):
        """Return the shunt's voltage this long after the discharge FET has closed."""
        self.settle(after_s, pack_v, True, False)
        return (pack_v - self.volts) / self.pack_ohm * self.shunt_ohm


class BQ76952(I2CChip):
    """It starts shut down; `wake` is the pin that pulls TS2 low through a transistor."""

    def __init__(self, clock, crc=False):
        self.crc = crc
        self.inputs_v = [0.0] * 16
        self.thermistors_ohm = {}  # by pin; the others are open
        self.discharge_v = 0.0  # across the shunt
        self.load_v = 0.0  # at LD
        self.load = None  # a Load, which then sets that
        self.open_wire = None  # the input, from 1, whose upper wire is broken
        self.drift_v = 0.0  # of that pin
        self.damage = None  # the index of a byte to damage in every reply that is long enough
        self.is_sealed = self.has_failed = self.neighbours_bled = False
        self.ruined_by = None
        self.closings = 0  # of the discharge FET
        super().__init__(clock)
        self.booted_us = None

    def reset(self):
        """As after a dip in its supply."""
        self.memory = bytearray(0x200)
        for address, layout, default in SETTINGS.values():
            struct.pack_into(layout, self.memory, address - MEMORY, default)
        self.registers = bytearray(0x80)
        self.booted_us = self.heard_us = self.updated_us = self.ready_us = self.clock()
        self.pointer = self.trips = self.host_off = self.balanced = self.balanced_us = 0
        self.since_us = {}
        self.was_reset = self.may_sleep = True
        self.is_configuring = self.is_shutting_down = False
        self.charge_on = self.discharge_on = False
        self.predischarging_us = None
        self.apply()

    def apply(self):
        self.set = {
            name: struct.unpack_from(layout, self.memory, address - MEMORY)[0]
            for name, (address, layout, _) in SETTINGS.items()
        }
        self.factory_status = self.set["factory_status"]
        self.may_sleep = bool(self.set["power"] & 0x100)
        self.host_off = 0x0F if self.set["fet_options"] & 0x20 else 0
        self.measuring_us = self.clock() + 200000
        self.registers[0x14:0x3C], self.registers[0x70:0x7C] = bytes(40), bytes(12)
        if self.factory_status & 0x80:
            self.ruin("allowing writes to the one-time memory")

    def ruin(self, cause):
        self.ruined_by = cause
        raise Ruined(cause)

    def wake(self, level):
        if level and self.booted_us is None:
            self.reset()

    @property
    def is_powered_down(self):
        self.update()
        return self.booted_us is None

    def skip(self, seconds):
        """Time has passed in which the host is taken to have kept talking."""
        self.heard_us += round(seconds * 1e6)

    def driven(self):
        return self.charge_on, self.discharge_on

    def fets(self):
        """Return whether the charge and the discharge FET are on."""
        self.update()
        return self.driven()

    def bleeding(self):
        """Return the inputs, from 1, whose balancing switch is on."""
        self.update()
        return [n + 1 for n in range(16) if self.balanced >> n & 1]

    def trips_v(self):
        return self.set["cov"] * 0.0506, self.set["cuv"] * 0.0506

    def trips_mv(self):
        """Return the overcurrent and the short-circuit threshold."""
        return 2 * self.set["ocd1"], SHORT_CIRCUIT_MV[self.set["scd"]]

    def trip(self, fault):
        self.trips |= fault
        self.since_us.pop(fault, None)
        self.drive(False)

    # The bus.

    def addressed(self, count):
        super().addressed(count)
        if self.booted_us is None or self.clock() < self.booted_us + 20000:
            raise OSError(errno.ENODEV)
        self.heard_us = self.clock()
        self.trips &= ~WATCHDOG

    def write(self, data):
        self.addressed(len(data))
        self.pointer, values = data[0], data[1:]
        if self.crc:
            values, covered = b"", b"\x10" + data[:1]
            for at in range(1, len(data), 2):
                if data[at + 1 : at + 2] != bytes((crc8(covered + data[at : at + 1]),)):
                    raise OSError(errno.EIO)
                values, covered = values + data[at : at + 1], b""
        if len(values) < 2 or self.pointer not in (0x3E, 0x60):
            return
        if self.pointer == 0x3E:
            self.carry_out(values[0] | values[1] << 8)
        self.registers[self.pointer : self.pointer + len(values)] = values
        sent = bytes(self.registers[0x3E : 0x3E + values[1] - 2])
        if self.pointer == 0x60 and values[0] == ~sum(sent) & 0xFF:
            self.store(sent[0] | sent[1] << 8, sent[2:])

    def read(self, count):
        self.addressed(count)
        self.publish()
        reply, covered = bytearray(), bytes((0x10, self.pointer, 0x11))
        while len(reply) < count:
            is_busy = self.pointer in (0x3E, 0x3F) and self.clock() < self.ready_us
            byte = bytes((0xFF if is_busy else self.registers[self.pointer & 0x7F],))
            reply += byte + bytes((crc8(covered + byte),)) if self.crc else byte
            covered = b""
            self.pointer += 1
        if self.damage is not None and self.damage < count:
            reply[self.damage] ^= 0x10
        return bytes(reply[:count])

    def carry_out(self, code):
        self.ready_us = self.clock() + (2000 if code == 0x0090 else 600)
        answer = b""
        if code in IRREVERSIBLE:
            self.ruin("subcommand %04X" % code)
        elif code == 0x0001:
            answer = b"\x95\x76"
        elif code == 0x0057:
            answer = struct.pack("<H", self.factory_status)
        elif code == 0x0010:
            self.is_shutting_down = True
        elif 0x0093 <= code <= 0x0096 and self.set["fet_options"] & 0x04:
            self.host_off = (self.host_off | 0x03, self.host_off | 0x0C, 0x0F, 0)[code - 0x0093]
        elif code == 0x009A:
            self.may_sleep = False
        elif not self.is_sealed:
            answer = self.carry_out_unsealed(code)
        self.registers[0x40 : 0x40 + len(answer)] = answer
        self.drive(False)

    def carry_out_unsealed(self, code):
        if code == 0x0012:
            self.reset()
        elif code == 0x0022:
            self.factory_status ^= 0x10
        elif code == 0x0090:
            self.is_configuring, self.balanced = True, 0
        elif code == 0x0092 and self.is_configuring:
            self.is_configuring = self.was_reset = False
            self.apply()
        elif MEMORY <= code < MEMORY + 0x1E0:
            return self.memory[code - MEMORY : code - MEMORY + 32]
        return b""

    def store(self, code, data):
        if code == 0x0083:
            self.balanced, self.balanced_us = data[0] | data[1] << 8, self.clock()
            self.neighbours_bled |= bool(self.balanced & self.balanced >> 1)
        elif code == 0x0097 and self.set["fet_options"] & 0x04:
            self.host_off = data[0] & 0x0F
            self.drive(False)
        elif MEMORY <= code < MEMORY + 0x1E0 and self.is_configuring:
            self.memory[code - MEMORY : code - MEMORY + len(data)] = data

    # Measuring.

    def pins_v(self):
        volts = list(self.inputs_v)
        if self.open_wire:
            volts[self.open_wire - 1] -= self.drift_v
            volts[self.open_wire] += self.drift_v
        return volts

    def charging_ma(self):
        """As the chip reckons it, by its gain."""
        return min(max(round(-self.discharge_v / 7.5684e-6), -32768), 32767) * self.set["cc_gain"]

    def publish(self):
        """Fill the registers at the pointer."""
        registers, at, units = self.registers, self.pointer, self.set["units"]
        status = self.is_configuring | self.may_sleep << 2 | self.was_reset << 3 | 0x100 | self.is_sealed << 9
        status |= bool(self.trips) << 11 | self.has_failed << 12 | self.is_shutting_down << 13
        struct.pack_into("<H", registers, 0x12, status)
        registers[0x03], registers[0x07] = self.trips & 0xFF, self.trips >> 8
        registers[0x7F] = self.charge_on | self.discharge_on << 2 | (self.predischarging_us is not None) << 3
        if self.is_configuring or self.clock() < self.measuring_us:
            return
        if 0x14 <= at < 0x34:
            struct.pack_into("<16h", registers, 0x14, *[short(volts * 1000) for volts in self.pins_v()])
        elif 0x34 <= at < 0x3C:
            load = short(self.load_v * (100 if units & 4 else 1000))
            struct.pack_into("<hh", registers, 0x38, load, short(self.charging_ma() * 10 / 10 ** (units & 3)))
        elif 0x70 <= at < 0x7C:
            for index, pin in enumerate(THERMISTOR_PINS):
                ohm = min(max(self.thermistors_ohm.get(pin, 1e9), 100), 6e5)
                kelvin = 1 / (1 / 298.15 + math.log(ohm / 10000) / 3435)
                is_used = self.set["pins"][index] == 0x07
                struct.pack_into("<h", registers, 0x70 + 2 * index, round(kelvin * 10) * is_used)

    # Protecting.

    def update(self):
        if self.ruined_by:
            raise Ruined(self.ruined_by)
        now_us, then_us = self.clock(), self.updated_us
        self.updated_us = now_us
        if self.load and now_us > then_us:
            is_predischarging = self.predischarging_us is not None
            self.load.settle(
                (now_us - then_us) / 1e6, sum(self.inputs_v), self.discharge_on, is_predischarging
            )
            self.load_v = self.load.volts
        if self.is_shutting_down and self.load_v < 1.45:  # until then it is in "soft shutdown"
            self.booted_us, self.balanced = None, 0
        if self.booted_us is None or self.is_configuring or now_us == then_us:
            return
        if self.open_wire and self.set["open_wire_s"]:  # 55 uA for 3 ms, out of 440 nF
            period_us = self.set["open_wire_s"] * 1000000
            self.drift_v = min(self.drift_v + 0.375 * (now_us // period_us - then_us // period_us), 1.7)
        if now_us - self.balanced_us > 1000000 * self.set["balance_s"]:
            self.balanced = 0
        if self.set["enabled_c"] & 2 and 0 < 1000000 * self.set["watchdog_s"] < now_us - self.heard_us:
            self.trips |= WATCHDOG
        self.protect()
        self.drive(now_us // 250000 != then_us // 250000)

    def protect(self):
        given, ma, mv = self.set, self.charging_ma(), self.discharge_v * 1000
        cells_v = [volts for n, volts in enumerate(self.pins_v()) if (given["cell_mask"] or 0xFFFF) >> n & 1]
        high, low = max(cells_v) / 0.0506, min(cells_v) / 0.0506
        # Each trip, whether its cause is there, its delay, and whether it may recover.
        for fault, is_beyond, delay, is_back in (
            (OVERVOLTAGE, high > given["cov"], "cov_delay", high < given["cov"] - given["cov_hysteresis"]),
            (UNDERVOLTAGE, low < given["cuv"], "cuv_delay", low > given["cuv"] + given["cuv_hysteresis"]),
            (CHARGE_OVERCURRENT, -mv > 2 * given["occ"], "occ_delay", ma <= given["occ_recovery_ma"]),
            (OVERCURRENT, mv > 2 * given["ocd1"], "ocd1_delay", ma >= given["ocd_recovery_ma"]),
            (SHORT_CIRCUIT, mv > SHORT_CIRCUIT_MV[given["scd"]], None, True),
        ):
            if self.trips & fault:
                is_due, wait_us = is_back, 1000000 * given["recovery_s" if delay else "scd_recovery_s"]
            else:
                is_due, wait_us = (
                    is_beyond and given["enabled_a"] & fault,
                    delay and 3300 * (2 + given[delay]),
                )
            if not is_due:
                self.since_us.pop(fault, None)
            elif self.updated_us - self.since_us.setdefault(fault, self.updated_us) >= (wait_us or 0):
                self.trips ^= fault
                del self.since_us[fault]

    def drive(self, may_close):
        """FETs open at once. They close only when the chip looks at them, four times a second."""
        given, options = self.set, self.set["fet_options"]
        is_running = self.factory_status & 0x10 and options & 0x08
        is_running = is_running and not (self.is_configuring or self.is_shutting_down or self.has_failed)
        diode_ma = self.charging_ma() if options & 0x01 else 0
        charge = not self.trips & (given["charge_a"] | given["charge_c"] << 8)
        discharge = not self.trips & (given["discharge_a"] | given["discharge_c"] << 8)
        charge, discharge = (
            is_running
            and not self.host_off & 0x04
            and (charge or (discharge and -diode_ma > given["diode_ma"])),
            is_running
            and not self.host_off & 0x01
            and (discharge or (charge and diode_ma > given["diode_ma"])),
        )
        self.charge_on = bool(charge and (self.charge_on or may_close))
        if not discharge:
            self.discharge_on, self.predischarging_us = False, None
        elif may_close and not self.discharge_on:
            if options & 0x10 and self.predischarging_us is None:
                self.predischarging_us = self.updated_us
            elif not options & 0x10 or self.is_predischarged():
                self.close_discharge()

    def is_predischarged(self):
        timeout_us, delta_v = 10000 * self.set["predischarge_timeout"], 0.01 * self.set["predischarge_delta"]
        is_late = timeout_us and self.updated_us - self.predischarging_us >= timeout_us
        return is_late or (delta_v and sum(self.inputs_v) - self.load_v <= delta_v)

    def close_discharge(self):
        self.discharge_on, self.predischarging_us = True, None
        self.closings += 1
        if self.load:
            inrush_v = self.load.inrush_v(sum(self.inputs_v), 15e-6 * (self.set["scd_delay"] - 1))
            if 1000 * inrush_v > SHORT_CIRCUIT_MV[self.set["scd"]]:
                self.trip(SHORT_CIRCUIT)


def short(value):
    return min(max(round(value), -32768), 32767)
