"""An MCP2515's SPI commands and the registers that sending needs, from Microchip's data sheet."""

CANSTAT, CANCTRL, CNF3, CNF2, CNF1, EFLG, TXB0CTRL, TXB0SIDH = 0x0E, 0x0F, 0x28, 0x29, 0x2A, 0x2D, 0x30, 0x31
CONFIGURATION, TXREQ, TXBO = 0x80, 0x08, 0x20


class Mcp2515:
    def __init__(self, board, cs, crystal_mhz):
        self.bus, self.crystal_hz = board.can, crystal_mhz * 1_000_000
        self.controller = board.can.attach(0)
        self.said = b""  # since chip select fell
        self.reset()
        board.spi[cs], board.watchers[cs] = self, self.select

    def reset(self):
        self.registers = bytearray(128)
        self.registers[CANSTAT], self.registers[CANCTRL] = CONFIGURATION, 0x87
        self.controller.reset()

    def bitrate(self):
        cnf3, cnf2, cnf1 = self.registers[CNF3 : CNF1 + 1]
        phase_1 = (cnf2 >> 3 & 7) + 1
        phase_2 = (cnf3 & 7) + 1 if cnf2 & 0x80 else max(phase_1, 2)
        return self.crystal_hz / (2 * ((cnf1 & 0x3F) + 1) * (1 + (cnf2 & 7) + 1 + phase_1 + phase_2))

    def transfer(self, data):
        reply = bytearray()
        for byte in data:
            is_reading = len(self.said) >= 2 and self.said[0] == 0x03
            reply.append(self.read(self.said[1] + len(self.said) - 2) if is_reading else 0)
            self.said += bytes((byte,))
        return bytes(reply)

    def select(self, level):
        said, self.said = self.said, b""
        if not (level and said) or said[0] == 0x03:
            return
        if said[0] == 0xC0:
            self.reset()
        elif said[0] in (0x02, 0x40):
            first, values = (said[1], said[2:]) if said[0] == 0x02 else (TXB0SIDH, said[1:])
            for register, value in enumerate(values, first):
                self.write(register, value)
        elif said[0] == 0x05:
            _, register, mask, value = said
            self.write(register, self.read(register) & ~mask | value & mask)
        else:
            assert said == b"\x81", said
            self.write(TXB0CTRL, TXREQ)

    def read(self, register):
        if self.controller.bus_off and not self.bus.shorted and self.bitrate() == 500_000:
            self.controller.bus_off = False  # it recovers by itself
        if register == TXB0CTRL:
            return TXREQ * bool(self.controller.waiting)
        return TXBO * self.controller.bus_off if register == EFLG else self.registers[register]

    def write(self, register, value):
        configuring = self.registers[CANSTAT] == CONFIGURATION
        assert not (TXB0SIDH <= register <= 0x3D and self.controller.waiting), "the buffer is being sent"
        if register == CANCTRL:
            self.registers[CANSTAT] = value & 0xE0
            self.controller.bitrate = self.bitrate()
        elif register == TXB0CTRL and not value & TXREQ:
            self.controller.cancel(0)
        elif register == TXB0CTRL and self.registers[CANSTAT] == 0:
            high, low, _, _, length, *data = self.registers[TXB0SIDH:0x3E]
            assert not low & 0x08, "an extended identifier"
            self.controller.queue(high << 3 | low >> 5, bytes(data[: length & 0x0F]))
        if configuring or not CNF3 <= register <= CNF1:
            self.registers[register] = value
