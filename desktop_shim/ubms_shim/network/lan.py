"""What a board finds around it: a router, servers and clients."""

from collections.abc import Callable

Place = tuple[str, int]

BOARD_IP, ROUTER_IP = "192.0.2.10", "192.0.2.1"  # from the range that is kept for examples


class Connection:
    """The far end of a TCP connection.

    While it is `stalled` it acknowledges nothing, so what the board sends stays in the board's memory.
    """

    def __init__(self) -> None:
        self.stalled = False
        self.closed = False  # by this end
        self.dropped = False  # by the board
        self.to_board = bytearray()
        self.received = bytearray()
        self.in_flight = bytearray()
        self.on_data: Callable[[], object] = lambda: None

    def send(self, data: bytes) -> None:
        self.to_board += data

    def deliver(self) -> None:
        if self.in_flight and not self.stalled:
            self.received += self.in_flight
            self.in_flight.clear()
            self.on_data()


class Lan:
    def __init__(self) -> None:
        self.ssid, self.password = "shed", "wifi secret"
        self.router_is_up = True
        self.hosts: dict[str, str] = {}  # what getaddrinfo finds
        self.servers: dict[
            Place, Callable[[Connection], object]
        ] = {}  # a connection to another gets no reply
        self.responders: dict[Place, Callable[[bytes], bytes | None]] = {}  # of datagrams
        self.connections: list[Connection] = []  # that may hold some of the board's memory
        self.backlogs: dict[int, list[Connection]] = {}  # of the board's listening ports
        self.hostname = ""
        self.joined_us: int | None = None  # when the radio's attempt succeeds
        self.joining: tuple[str, str] | None = None

    def connect(self, port: int = 80) -> Connection:
        """Open a connection to the board."""
        if port not in self.backlogs:
            raise ConnectionRefusedError
        connection = Connection()
        self.backlogs[port].append(connection)
        self.connections.append(connection)
        return connection

    def bytes_in_flight(self) -> int:
        self.connections = [one for one in self.connections if one.in_flight or not one.dropped]
        for connection in self.connections:
            connection.deliver()
        return sum(len(connection.in_flight) for connection in self.connections)

    def lose_sockets(self) -> None:
        for connection in self.connections:
            connection.dropped = True
        self.connections, self.backlogs = [], {}

    def lose_wifi(self) -> None:
        self.joining = self.joined_us = None
