"""Turns statuses into Home Assistant's discovery and state messages. It knows nothing of connections."""

import json
import math
from importlib import metadata
from typing import NamedTuple

from ubms_tools.board.link.status import Status
from ubms_tools.board.monitor.mqtt.entities import CELL, ENERGY_TOTALS, PACK, Entity, Values, values

DISCOVERY_PREFIX = "homeassistant"
# Home Assistant records every change, so the values go out no more often than this. An alarm goes at once.
_PACK_EVERY_S, _CELLS_EVERY_S = 2.0, 10.0
_ALARMS = [entity.key for entity in PACK if not entity.measured]


class Message(NamedTuple):
    topic: str
    payload: str
    retain: bool


class Messages:
    def __init__(self, name: str, interval_s: float) -> None:
        self.availability_topic = f"ubms/{name}/availability"
        self.discovery_topics = f"{DISCOVERY_PREFIX}/+/ubms_{name}/+/config"
        self._name = name
        self._version = metadata.version("ubms")
        self._expire_after_s = math.ceil(
            60 + 3 * interval_s
        )  # covers a monitor that hangs but stays connected
        self._announced: set[str] = set()
        self._found: set[str] = set()  # discovery topics that the broker holds, of any run
        self._totals: dict[str, tuple[float, float]] = {}  # the board's last, and ours
        self._pack: Values = {}
        self._pack_due_s = self._cells_due_s = -math.inf

    def begin_again(self) -> None:
        """Say everything again with the next status: the broker or Home Assistant has restarted."""
        self._announced.clear()
        self._pack_due_s = self._cells_due_s = -math.inf

    def found(self, discovery_topic: str) -> None:
        self._found.add(discovery_topic)

    def availability(self, online: bool) -> Message:
        return Message(self.availability_topic, "online" if online else "offline", True)

    def of(self, status: Status, time_s: float) -> list[Message]:
        measuring = bool(status["cells"]) and "stale" not in status.get("faults", ())
        pack = dict.fromkeys(self._pack) | values(PACK, status, measuring)  # what was announced needs a value
        for key in ("temperature", "fet_temperature"):
            if key not in self._pack and pack.get(key) is None:
                pack.pop(key, None)  # the pack has no such thermistor
        self._keep_rising(pack)
        if time_s < self._pack_due_s and all(pack.get(key) == self._pack.get(key) for key in _ALARMS):
            return []
        self._pack, self._pack_due_s = pack, time_s + _PACK_EVERY_S
        messages = self._part(PACK, pack, None)
        if status["cells"] and time_s >= self._cells_due_s:
            self._cells_due_s = time_s + _CELLS_EVERY_S
            for number, cell in enumerate(status["cells"], 1):
                messages += self._part(CELL, values(CELL, cell, measuring), number)
            messages += self._removals(len(status["cells"]))
        return messages

    def _keep_rising(self, pack: Values) -> None:
        """A reset takes a board's totals back to its last save, which Home Assistant could count twice."""
        for key in ENERGY_TOTALS:
            if (total := pack.get(key)) is not None:
                last, ours = self._totals.get(key, (total, total))
                pack[key] = round(ours + max(total - last, 0.0), 6)
                self._totals[key] = total, pack[key]

    def _part(self, entities: tuple[Entity, ...], state: Values, cell: int | None) -> list[Message]:
        state_topic = f"ubms/{self._name}/" + (f"cell{cell}" if cell else "state")
        messages = []
        for entity in entities:
            key = f"cell{cell}_{entity.key}" if cell else entity.key
            topic = f"{DISCOVERY_PREFIX}/{entity.component}/ubms_{self._name}/{key}/config"
            if entity.key in state and topic not in self._announced:
                self._announced.add(topic)
                config = {
                    "name": f"Cell {cell:02d} {entity.name}" if cell else entity.name,
                    "unique_id": f"ubms_{self._name}_{key}",
                    "state_topic": state_topic,
                    "value_template": f"{{{{ value_json.{entity.key} }}}}",
                    "availability_topic": self.availability_topic,
                    "expire_after": self._expire_after_s,
                    "device": {
                        "identifiers": [f"ubms_{self._name}"],
                        "name": f"ubms {self._name}",
                        "model": "ubms battery gauge",
                    },
                    "origin": {"name": "ubms", "sw_version": self._version},
                    **({"entity_category": "diagnostic"} if cell else {}),
                    **entity.description(),
                }
                messages.append(Message(topic, json.dumps(config), True))
        return [*messages, Message(state_topic, json.dumps(state), False)]

    def _removals(self, cells: int) -> list[Message]:
        """Withdraw the entities of cells that the pack no longer has."""
        gone = set()
        for topic in self._found | self._announced:
            *_, key, _ = topic.split("/")
            number = key.partition("_")[0].removeprefix("cell")
            if number.isdigit() and int(number) > cells:
                gone.add(topic)
        self._found -= gone
        self._announced -= gone
        return [Message(topic, "", True) for topic in sorted(gone)]
