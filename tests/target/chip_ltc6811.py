"""A register-level emulator of a daisy chain of LTC6811-1, with its sleeping, idling and open wires."""

IDLE_US = 4300
SLEEP_US = 1800000
WAKE_US = 400
CELL_GROUPS = {0x004: 0, 0x006: 1, 0x008: 2, 0x00A: 3}
GPIO_GROUPS = {0x00C: 0, 0x00E: 1}
CLEARED = 0xFFFF
PULLS = {0x368: 1, 0x328: -1}
SELF_TESTS = {0x327: 0x9555, 0x347: 0x6AAA}


def pec15(data):
    register = 0x0010
    for byte in data:
        for bit in range(7, -1, -1):
            feedback = (register >> 14 ^ byte >> bit) & 1
            register = (register << 1 ^ (0x4599 if feedback else 0)) & 0x7FFF
    return (register << 1).to_bytes(2, "big")


class Chip:
    def __init__(self):
        self.inputs_v = [0.0] * 12
        self.gpio_v = [0.0] * 5
        self.deaf = False  # it misses conversion commands
        self.damage = None  # the index of a bit to damage in every block that it returns
        self.floating = {}  # how far each open pin, of C0 to C12, is from its wire's voltage
        self.pull_v = 2.0  # how far one open-wire conversion moves such a pin; less with a larger capacitor
        self.stuck_bits = 0  # of the converter's digital filter
        self.multiplexer_broken = False
        self.config_stuck = False
        self.reset()

    def open_wire(self, *pins):
        """The filter's capacitors leave the pins midway, so that the cells on each side read the same."""
        below_v, above_v = self.room(pins[0])
        for pin in pins:
            self.floating[pin] = (above_v - below_v) / 2 if below_v and above_v else 0.0

    def room(self, pin):
        """Return how far a pin can go down and up before it meets the next that is not shorted to it."""
        below, above = [v for v in self.inputs_v[:pin] if v], [v for v in self.inputs_v[pin:] if v]
        return below[-1] if below else 0.0, above[0] if above else 0.0

    def measure(self, pull=0):
        if not self.floating:
            return self.inputs_v[:]
        for pin, offset_v in self.floating.items():
            below_v, above_v = self.room(pin)
            self.floating[pin] = min(max(offset_v + pull * self.pull_v, -below_v), above_v)
        offset = self.floating.get
        return [min(volts + offset(n + 1, 0) - offset(n, 0), 5.7344) for n, volts in enumerate(self.inputs_v)]

    def reset(self):
        self.config = b"\xf8" + bytes(5)
        self.cells = [CLEARED] * 12
        self.gpio = [CLEARED] * 6
        self.converting = None
        self.multiplexer_failed = True  # until its test has passed
        self.awake_us = None  # when its core is up; None while it sleeps
        self.link_us = self.command_us = 0

    def bleeding(self):
        """Return the inputs, from 1, whose discharge switch is on."""
        mask = self.config[4] | (self.config[5] & 0x0F) << 8
        return [n + 1 for n in range(12) if mask >> n & 1]

    def pulse(self, now_us):
        """Take a chip-select pulse. Return whether it was ready, and so passes this transfer on."""
        if self.awake_us is not None and now_us - self.command_us > SLEEP_US:
            self.reset()
        if self.awake_us is None:
            self.awake_us = self.command_us = now_us + WAKE_US
        if now_us < self.awake_us:
            return False
        ready = now_us - self.link_us < IDLE_US
        self.link_us = now_us
        return ready

    def command(self, code, now_us):
        """Carry out a command, and return the block that it asks for, if any."""
        self.command_us = now_us
        if self.converting and now_us >= self.converting[0]:
            _, registers, volts = self.converting
            registers[:] = [max(round(value * 1e4), 0) | self.stuck_bits for value in volts]
            self.converting = None
        done_us = now_us + 2335 + (0 if self.config[0] & 4 else 4400)
        if code == 0x711:
            self.cells[:] = [CLEARED] * 12
        elif code == 0x712:
            self.gpio[:] = [CLEARED] * 6
        elif (code == 0x360 or code in PULLS) and not self.deaf:
            self.converting = (done_us, self.cells, self.measure(PULLS.get(code, 0)))
        elif code in SELF_TESTS and not self.deaf:
            self.converting = (done_us, self.cells, [SELF_TESTS[code] * 1e-4] * 12)
        elif code == 0x715:
            self.multiplexer_failed = self.multiplexer_broken
        elif code == 0x012:
            return self.sealed(b"\xe8\x80\x00\x00\x00" + bytes((0x30 | self.multiplexer_failed << 1,)))
        elif code == 0x002:  # the first byte has the GPIO pins' levels, and that of DTEN
            return self.sealed(bytes((self.config[0] & 0x05 | 0xC2,)) + self.config[1:])
        elif code == 0x560 and not self.deaf:
            volts = [value if self.config[0] >> 3 + n & 1 else 0.0 for n, value in enumerate(self.gpio_v)]
            self.converting = (done_us, self.gpio, volts + [3.0])
        elif code in CELL_GROUPS:
            return self.block(self.cells, CELL_GROUPS[code])
        elif code in GPIO_GROUPS:
            return self.block(self.gpio, GPIO_GROUPS[code])
        return b""

    def block(self, registers, group):
        values = registers[3 * group : 3 * group + 3]
        return self.sealed(b"".join([value.to_bytes(2, "little") for value in values]))

    def sealed(self, data):
        block = bytearray(data + pec15(data))
        if self.damage is not None:
            block[self.damage // 8] ^= 1 << self.damage % 8
        return bytes(block)


class Chain:
    """chips[0] is nearest to the host; only the first `connected` can be reached."""

    def __init__(self, clock, count):
        self.clock = clock
        self.chips = [Chip() for _ in range(count)]
        self.connected = count
        self.traffic = 0  # bytes on the wire
        self.selected = False

    @property
    def is_powered_down(self):
        return all(chip.awake_us is None or self.clock() - chip.command_us > SLEEP_US for chip in self.chips)

    def set_cells(self, volts):
        for index, value in enumerate(volts):
            self.chips[index // 12].inputs_v[index % 12] = value

    def select(self, active):
        if active and not self.selected:
            self.received = self.reply = b""
            self.now_us = self.clock()
            self.listening = []
            for chip in self.chips[: self.connected]:
                if not chip.pulse(self.now_us):
                    break
                self.listening.append(chip)
        elif self.selected and not active and self.received[:4] == b"\x00\x01" + pec15(b"\x00\x01"):
            for index, chip in enumerate(
                self.listening
            ):  # a shift register: the nearest holds the last block
                block = self.received[4:][-8 * index - 8 :][:8]
                if len(self.received) >= 12 + 8 * index and pec15(block[:6]) == block[6:]:
                    chip.config = chip.config if chip.config_stuck else block[:6]
        self.selected = active

    def transfer(self, data):
        self.traffic += len(data)
        start = len(self.received)
        self.received = received = self.received + data
        if start < 4 <= len(received) and pec15(received[:2]) == received[2:4]:
            code = received[0] << 8 | received[1]
            self.reply = b"\xff" * 4 + b"".join([chip.command(code, self.now_us) for chip in self.listening])
        return (self.reply[start:] + b"\xff" * len(data))[: len(data)]
