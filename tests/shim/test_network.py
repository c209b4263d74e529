"""The shim's network blocks as each port does."""

import errno

import pytest
from ubms_shim.board import Board


def ticks_during(board, call):
    """Return how long a call from the REPL takes, in seconds, and how many 10 ms callbacks ran meanwhile."""
    ticks = []
    board.load("machine").Timer(-1, period=10, callback=ticks.append)
    began_us = board.clock.now_us
    with pytest.raises(OSError):
        call(board.load("socket"))
    return (board.clock.now_us - began_us) / 1e6, len(ticks)


def connect(socket, host, timeout_s):
    opened = socket.socket()
    opened.settimeout(timeout_s)
    opened.connect((host, 1883))


@pytest.mark.parametrize(
    ("port", "call", "expected"),
    [
        ("rp2", lambda socket: socket.getaddrinfo("absent.local", 80), (5, 500)),
        ("esp32", lambda socket: socket.getaddrinfo("absent.local", 80), (5, 0)),
        ("rp2", lambda socket: connect(socket, "192.0.2.7", 2), (2, 200)),
        ("esp32", lambda socket: connect(socket, "192.0.2.7", 2), (2, 20)),
        ("esp32", lambda socket: connect(socket, "192.0.2.7", 0), (0, 0)),
        ("esp32", lambda socket: connect(socket, "absent.local", 0), (5, 0)),
    ],
)
def test_a_call_that_waits_holds_up_an_esp32s_ticks_and_not_a_picos(tmp_path, port, call, expected):
    with Board(tmp_path, port) as board:
        assert ticks_during(board, call) == expected


def test_a_pico_that_is_short_of_memory_waits_even_on_a_socket_that_does_not_block(tmp_path):
    with Board(tmp_path, "rp2") as board:
        board.lan.servers["192.0.2.7", 1883] = lambda connection: setattr(connection, "stalled", True)
        first, second = [board.load("socket").socket() for _ in range(2)]
        for opened in (first, second):
            opened.connect(("192.0.2.7", 1883))
            opened.setblocking(False)
        assert first.send(bytes(9000)) == 6400
        with pytest.raises(OSError) as full:
            first.send(b"a")
        assert full.value.args[0] == errno.EAGAIN and board.clock.now_us == 0
        assert ticks_during(board, lambda _: second.send(bytes(2000))) == (10, 1000)
