import pytest
from ubms_shim.board import Board

WIRING = {"id": 1, "tx": 8, "rx": 9, "baud": 9600}


class Echo:
    def __init__(self):
        self.unsent = b""

    def write(self, data):
        self.unsent += data * 10

    def read(self):
        reply, self.unsent = self.unsent, b""
        return reply


@pytest.mark.parametrize("port", ["rp2", "esp32", "stm32", "mimxrt", "circuitpython"])
def test_a_reply_arrives_at_the_baud_rate_and_no_read_waits(tmp_path, port):
    with Board(tmp_path, port) as board:
        board.uart[8] = board.uart["UART1"] = Echo()
        uart, into, counts, reply = board.load("ubms.hal").uart(WIRING), bytearray(64), [], b""
        uart.write(b"abc")
        for _ in range(5):
            before_us = board.clock.now_us
            counts.append(uart.read(into))
            assert board.clock.now_us == before_us
            reply += into[: counts[-1]]
            board.stall(0.01)
        assert (counts, reply) == ([0, 6, 10, 9, 5], b"abc" * 10)
        uart.close()
        board.load("ubms.hal").uart(WIRING)


@pytest.mark.parametrize("port", ["rp2", "esp32", "circuitpython"])
def test_a_direction_pin_is_high_until_the_last_byte_is_sent_and_no_longer(tmp_path, port):
    with Board(tmp_path, port) as board:
        uart, changes = board.load("ubms.hal").uart(WIRING | {"direction": 10}), []
        assert board.outputs[10] == 0
        began_us = board.clock.now_us
        board.watchers[10] = lambda level: changes.append((level, (board.clock.now_us - began_us) / 1041.6))
        uart.write(b"12345678")
        (high, from_bytes), (low, to_bytes) = changes
        assert (high, low, from_bytes) == (1, 0, 0)
        assert 8 <= to_bytes < 8 + 3.5  # a Modbus device may answer after that pause
        uart.close()
        board.load("ubms.hal").uart(WIRING | {"direction": 10})
