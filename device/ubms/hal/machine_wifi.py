"""MicroPython's radio and real-time clock."""

import machine

from ubms.hal.ports import optional

_network = optional("network")
_TROUBLES = (
    ("STAT_WRONG_PASSWORD", "wifi_password in secrets.json is wrong"),
    ("STAT_HANDSHAKE_TIMEOUT", "wifi_password in secrets.json may be wrong"),
    ("STAT_NO_AP_FOUND", "it is not in range, or not on 2.4 GHz"),
)

is_fitted = _network is not None  # otherwise this is a computer, whose network and clock are its own


class Radio:
    def __init__(self, country: "str | None") -> None:
        """This takes about a second, so it is not for a tick."""
        if not hasattr(_network, "WLAN"):
            raise OSError("this board has no Wi-Fi")
        if country:
            _network.country(country)
        self.wlan = _network.WLAN(_network.STA_IF)
        self.wlan.active(True)
        if hasattr(self.wlan, "PM_NONE"):  # a dozing radio answers late, and misses questions for its name
            self.wlan.config(pm=self.wlan.PM_NONE)

    def join(self, ssid: str, password: str) -> None:
        """Begin to join, unless that was done before a soft reset."""
        wlan = self.wlan
        if not (wlan.isconnected() and wlan.config("ssid") == ssid):
            wlan.disconnect()  # an ESP32 refuses to connect while it is still trying
            wlan.connect(ssid, password)

    def address(self) -> "str | None":
        return self.wlan.ifconfig()[0] if self.wlan.isconnected() else None

    def trouble(self) -> "str | None":
        status = self.wlan.status()
        for name, words in _TROUBLES:
            if status == getattr(_network, name, None):
                return words
        return None


def set_hostname(name: str) -> None:
    _network.hostname(name)


def name_server() -> "str | None":
    if hasattr(_network, "ipconfig"):
        return _network.ipconfig("dns")
    if hasattr(_network, "WLAN"):  # before MicroPython 1.24
        return _network.WLAN(_network.STA_IF).ifconfig()[3]
    with open("/etc/resolv.conf") as file:
        servers = [line.split()[1] for line in file if line.startswith("nameserver") and "." in line]
    return servers[0] if servers else None


def set_clock(utc: tuple) -> None:
    """`utc` is as time.localtime returns it."""
    machine.RTC().datetime(utc[:3] + (utc[6] + 1,) + utc[3:6] + (0,))
