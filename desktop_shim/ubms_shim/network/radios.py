"""MicroPython's `network`, and CircuitPython's `wifi`, `mdns` and `rtc`."""

from types import SimpleNamespace as Module
from typing import TYPE_CHECKING, Any

from ubms_shim.network.lan import BOARD_IP, ROUTER_IP

if TYPE_CHECKING:
    from ubms_shim.board import Board

_JOIN_US = 3_000_000
_STATUSES = {"STAT_CONNECTING": 1, "STAT_GOT_IP": 3, "STAT_NO_AP_FOUND": -2, "STAT_WRONG_PASSWORD": -3}


class WLAN:
    """After a failed attempt or a loss, an ESP32 goes on trying. A Pico does not."""

    PM_NONE = 0

    def __init__(self, board: "Board") -> None:
        self._clock, self._lan = board.clock, board.lan
        self._is_esp32 = board.port.platform == "esp32"

    def active(self, active: bool) -> None:
        self._clock.sleep(800_000)

    def config(self, name: str = "", pm: int = 0) -> str | None:
        return self._lan.joining[0] if name and self._lan.joining else None

    def scan(self) -> list:
        (self._clock.stall if self._is_esp32 else self._clock.sleep)(2_000_000)
        return [(self._lan.ssid.encode(),)]

    def connect(self, ssid: str, key: str = "") -> None:
        if self._is_esp32 and self._lan.joining:
            raise OSError("Wifi Internal Error")
        self._lan.joining, self._lan.joined_us = (ssid, key), self._clock.now_us + _JOIN_US

    def disconnect(self) -> None:
        self._lan.lose_wifi()

    def status(self) -> int:
        lan, now_us = self._lan, self._clock.now_us
        if not (lan.joining and lan.joined_us and lan.router_is_up and lan.joining[0] == lan.ssid):
            lan.joined_us = now_us + _JOIN_US if self._is_esp32 else None
            return _STATUSES["STAT_NO_AP_FOUND"]
        if lan.joining[1] != lan.password:
            return _STATUSES["STAT_WRONG_PASSWORD"]
        return _STATUSES["STAT_GOT_IP" if now_us >= lan.joined_us else "STAT_CONNECTING"]

    def isconnected(self) -> bool:
        return self.status() == _STATUSES["STAT_GOT_IP"]

    def ifconfig(self) -> tuple[str, ...]:
        return BOARD_IP, "255.255.255.0", ROUTER_IP, ROUTER_IP


class Radio:
    """CircuitPython's, which stops everything while it joins."""

    ipv4_address, ipv4_dns = BOARD_IP, ROUTER_IP

    def __init__(self, board: "Board") -> None:
        self._clock, self._lan = board.clock, board.lan

    def connect(self, ssid: str, password: str) -> None:
        lan = self._lan
        if not lan.router_is_up or (ssid, password) != (lan.ssid, lan.password):
            self._clock.stall(8_000_000)
            raise ConnectionError("No network with that ssid")
        self._clock.stall(_JOIN_US)
        lan.joining = ssid, password

    @property
    def connected(self) -> bool:
        if not self._lan.router_is_up:
            self._lan.lose_wifi()
        return bool(self._lan.joining)


def modules(board: "Board") -> dict[str, Any]:
    class Responder:
        hostname = property(fset=lambda _, name: setattr(board.lan, "hostname", name))

    class RTC:
        datetime = property(fset=lambda _, utc: board.set_date(utc))

    if board.port.runtime == "circuitpython":
        mdns = Module(Server=lambda radio: Responder())
        return {"wifi": Module(radio=Radio(board)), "mdns": mdns, "rtc": Module(RTC=RTC)}
    network = Module(
        WLAN=lambda interface: WLAN(board),
        STA_IF=0,
        hostname=lambda name: setattr(board.lan, "hostname", name),
        country=lambda code: None,
        ipconfig=lambda name: {"dns": ROUTER_IP}[name],
        **_STATUSES,
    )
    return {"network": network}
