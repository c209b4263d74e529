"""Turns statuses into Home Assistant's discovery and state messages. It knows nothing of connections."""

import json
import math
import sys
from collections import namedtuple

from micropython import const

from ubms.services.network.mqtt.entities import CELL, ENERGY_TOTALS, PACK, description, values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ubms.services.network.mqtt.entities import Entity

BIRTH_TOPIC = "homeassistant/status"
# Home Assistant records every change, so the values go out no more often than this. An alarm goes at once.
_PACK_EVERY_S = const(2)
_CELLS_EVERY_S = const(10)
_ALARMS = [entity.key for entity in PACK if entity.decimals is None]
_NO_CELL = const(0)  # stands for the pack

Message = namedtuple("Message", ("topic", "payload", "retain"))


class Messages:
    def __init__(self, name: str, interval_s: float) -> None:
        self.availability_topic = "ubms/%s/availability" % name
        self.discovery_topics = "homeassistant/+/ubms_%s/+/config" % name
        self._name = name
        self._expire_after_s = math.ceil(60 + 3 * interval_s)  # for a sender that hangs but stays connected
        self._last_cell = 0  # that the broker holds an entity of, from any run
        self._totals: dict[str, tuple[float, float]] = {}  # the board's last, and what resets took from it
        self._pack: dict = {}
        self.begin_again()

    def begin_again(self) -> None:
        """Say everything again with the next status: the broker or Home Assistant has restarted."""
        self._announced: dict[int, list[str]] = {}  # the entities' keys, by cell
        self._pack_due_s: float = 0
        self._cells_due_s: float = 0

    def hear(self, topic: str, payload: bytes) -> None:
        """Take in a message from BIRTH_TOPIC or `discovery_topics`, where anybody may publish anything."""
        if topic == BIRTH_TOPIC:
            if payload == b"online":
                self.begin_again()
        elif payload and topic.count("/") == 4:
            number = topic.split("/")[3].partition("_")[0][len("cell") :]
            if 0 < len(number) < 3 and not number.strip("0123456789"):
                cell = int(number)
                if cell and any(topic == self._topic(entity, cell) for entity in CELL):
                    self._last_cell = max(self._last_cell, cell)

    def availability(self, online: bool) -> Message:
        return Message(self.availability_topic, "online" if online else "offline", True)

    def of(self, status: dict, time_s: float) -> "Iterator[Message]":
        cells = status["cells"]
        measuring = bool(cells) and "stale" not in status.get("faults", ())
        pack = dict.fromkeys(self._pack)  # what was announced needs a value
        pack.update(values(PACK, status, measuring))
        for key in ("temperature", "fet_temperature"):
            if key not in self._pack and pack.get(key) is None:
                pack.pop(key, None)  # the pack has no such thermistor
        self._keep_rising(pack)
        if time_s < self._pack_due_s and all(pack.get(key) == self._pack.get(key) for key in _ALARMS):
            return
        self._pack, self._pack_due_s = pack, time_s + _PACK_EVERY_S
        yield from self._part(PACK, pack, _NO_CELL)
        if cells and time_s >= self._cells_due_s:
            self._cells_due_s = time_s + _CELLS_EVERY_S
            for number, cell in enumerate(cells, 1):
                yield from self._part(CELL, values(CELL, cell, measuring), number)
            yield from self._removals(len(cells))

    def _keep_rising(self, pack: dict) -> None:
        """A reset takes a board's totals back to its last save, which Home Assistant could count twice."""
        for key in ENERGY_TOTALS:
            total = pack.get(key)
            if total is not None:
                last, lost = self._totals.get(key, (total, 0.0))
                lost += max(last - total, 0.0)
                self._totals[key] = total, lost
                pack[key] = round(total + lost, 6)

    def _topic(self, entity: "Entity", cell: int) -> str:
        return "homeassistant/%s/ubms_%s/%s/config" % (entity.component, self._name, _key(entity, cell))

    def _part(self, entities: "tuple[Entity, ...]", state: dict, cell: int) -> "Iterator[Message]":
        state_topic = "ubms/%s/%s" % (self._name, "cell%d" % cell if cell else "state")
        announced = self._announced.setdefault(cell, [])
        for entity in entities:
            if entity.key in state and entity.key not in announced:
                announced.append(entity.key)
                yield Message(
                    self._topic(entity, cell), json.dumps(self._config(entity, cell, state_topic)), True
                )
        yield Message(state_topic, json.dumps(state), False)

    def _config(self, entity: "Entity", cell: int, state_topic: str) -> dict:
        name = self._name
        config = {
            "name": "Cell %02d %s" % (cell, entity.name) if cell else entity.name,
            "unique_id": "ubms_%s_%s" % (name, _key(entity, cell)),
            "state_topic": state_topic,
            "value_template": "{{ value_json.%s }}" % entity.key,
            "availability_topic": self.availability_topic,
            "expire_after": self._expire_after_s,
            "device": {
                "identifiers": ["ubms_" + name],
                "name": "ubms " + name,
                "model": "ubms battery gauge",
            },
            "origin": {"name": "ubms", "sw_version": sys.modules["ubms"].__version__},
        }
        if cell:
            config["entity_category"] = "diagnostic"
        config.update(description(entity))
        return config

    def _removals(self, cells: int) -> "Iterator[Message]":
        """Withdraw the entities of cells that the pack no longer has."""
        last = max([self._last_cell] + list(self._announced))
        self._last_cell = 0
        for cell in range(cells + 1, last + 1):
            self._announced.pop(cell, None)
            for entity in CELL:
                yield Message(self._topic(entity, cell), "", True)


def _key(entity: "Entity", cell: int) -> str:
    return "cell%d_%s" % (cell, entity.key) if cell else entity.key
