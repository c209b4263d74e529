"""CircuitPython's radio and real-time clock. Joining blocks for up to 8 s."""

import rtc
import wifi

is_fitted = True


class Radio:
    def __init__(self, country: "str | None") -> None:
        wifi.radio.enabled = True

    def join(self, ssid: str, password: str) -> None:
        try:
            wifi.radio.connect(ssid, password)
        except ValueError:
            raise OSError("wifi_password in secrets.json must have 8 to 64 characters")

    def address(self) -> "str | None":
        return str(wifi.radio.ipv4_address) if wifi.radio.connected else None

    def trouble(self) -> None:
        """`join` raises what there is to know."""


def set_hostname(name: str) -> None:
    global _responder  # which answers only while it is kept
    import mdns

    wifi.radio.hostname = name
    try:
        _responder = mdns.Server(wifi.radio)
        _responder.hostname = name
    except RuntimeError:  # an earlier start has it, or the web workflow
        pass


def name_server() -> "str | None":
    return wifi.radio.ipv4_dns and str(wifi.radio.ipv4_dns)


def set_clock(utc: tuple) -> None:
    """`utc` is as time.localtime returns it."""
    rtc.RTC().datetime = utc


_responder = None
