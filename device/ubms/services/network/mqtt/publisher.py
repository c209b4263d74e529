"""Keeps a connection to the broker, and publishes the pack over it."""

from micropython import const

from ubms import snapshot
from ubms.hal import sockets
from ubms.services.network import names
from ubms.services.network.job import WAIT, Job, Stopwatch, send, sleep
from ubms.services.network.mqtt import packets
from ubms.services.network.mqtt.entities import CELL_FIELDS
from ubms.services.network.mqtt.messages import BIRTH_TOPIC, Messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.hal.tls import Trust
    from ubms.services.network.job import Steps
    from ubms.services.network.url import Broker

_KEEPALIVE_S = const(30)  # the broker says "offline" for us after one and a half of these without a word
_PING_MS = const(10_000)
_CONNECT_MS = const(15_000)
_SILENCE_MS = const(30_000)
_LOOK_MS = const(1000)  # for an alarm. Messages decides how often values go out
_ESTIMATES_MS = const(5000)
_BAD_LOGIN = (4, 5)  # CONNACK's codes


class Publisher(Job):
    stream: "sockets.Stream | None" = None

    def __init__(
        self,
        broker: "Broker",
        password: "str | None",
        trust: "Trust | None",
        name_server: "Callable",
        snapshots: snapshot.Snapshots,
    ) -> None:
        self.title = "cannot publish to the broker at %s:%d" % (broker.host, broker.port)
        self.broker = broker
        self.trust = trust
        self.name_server = name_server
        self.snapshots = snapshots
        self.messages = Messages(broker.name, _LOOK_MS / 1000)
        will = self.messages.availability(False)
        # With the same id after a reset, the broker ends the old session at once. Otherwise that session's
        # will would come later, and mark a working board as offline.
        self.greeting = packets.connect(
            "ubms-" + broker.name, _KEEPALIVE_S, (will.topic, will.payload), broker.user, password
        )
        self.silence = Stopwatch()

    def close(self) -> None:
        """There is no farewell, so that the broker publishes the will."""
        if self.stream:
            self.stream.close()
        self.stream = None

    def work(self) -> "Steps":
        self.close()
        address = yield from names.look_up(self.broker.host, self.name_server)
        stream = self.stream = sockets.connect(address, self.broker.port)
        if self.trust:
            stream = self.stream = self.trust.secure(stream, self.broker.host)
        yield from send(stream, self.greeting, _CONNECT_MS)
        self.silence.restart()
        reader = packets.Reader(stream)
        yield from self._in_turn([self._await_welcome(reader)])
        self.problem = None
        yield from self._in_turn([self._listen(reader), self._speak(stream)])

    def _in_turn(self, sides: "list[Steps]") -> "Steps":
        """Run them side by side until one has ended, or the broker has been silent for too long."""
        while self.silence.ms() < _SILENCE_MS:
            worked = False
            for side in sides:
                try:
                    waiting = next(side)
                except StopIteration:
                    return
                if not waiting:
                    worked = True
                    yield None
            if not worked:
                yield WAIT
        raise OSError("no answer")

    def _await_welcome(self, reader: packets.Reader) -> "Steps":
        welcome = yield from reader.packet()
        if welcome.kind != packets.CONNACK or len(welcome.start) != 2:
            raise OSError("what answers there is no MQTT broker")
        if welcome.start[1] in _BAD_LOGIN:
            raise OSError("it refuses the URL's user, or mqtt_password in secrets.json")
        if welcome.start[1]:
            raise OSError("it refuses the connection, with code %d" % welcome.start[1])

    def _listen(self, reader: packets.Reader) -> "Steps":
        while True:
            packet = yield from reader.packet()
            self.silence.restart()
            if packet.kind == packets.PUBLISH:
                self.messages.hear(*packets.published(packet))
            yield None

    def _speak(self, stream: sockets.Stream) -> "Steps":
        messages, unpinged = self.messages, Stopwatch()
        messages.begin_again()
        yield from send(stream, packets.subscribe([BIRTH_TOPIC, messages.discovery_topics]), _SILENCE_MS)
        yield from send(stream, packets.publish(*messages.availability(True)), _SILENCE_MS)
        while True:
            status = _status((yield from self.snapshots.taking(_ESTIMATES_MS)))
            yield None
            for message in messages.of(status, status["uptime_ms"] // 1000):
                yield from send(stream, packets.publish(*message), _SILENCE_MS)
            del status  # which need not take heap while this waits
            if unpinged.ms() > _PING_MS:
                unpinged.restart()
                yield from send(stream, packets.PING, _SILENCE_MS)
            yield from sleep(_LOOK_MS)


def _status(now: snapshot.Snapshot) -> dict:
    """Return the status, with only those of the cells' fields that are published."""
    columns = [(name, values) for name, values in now.columns if name in CELL_FIELDS]
    now.pack["cells"] = list(snapshot.cells(snapshot.Snapshot(now.pack, columns)))
    return now.pack
