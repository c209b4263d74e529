"""The config's network keys, secrets.json, and what a port cannot do."""

import pytest
from support.lan import NETWORK, connected
from support.paths import ROOT
from support.running_pack import I2C, document, installed, wired
from ubms.boot import config
from ubms.errors import ConfigError
from ubms.services.network import secrets
from ubms_shim.board import Board

TLS = {"mqtt": {"url": "mqtts://broker.example", "ca": "ca.pem"}}
BQ76920 = {"type": "bq76920", "i2c": I2C, "cells": 4, "shunt_ohm": 0.005}


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"mqtt": {"url": "mqtt://owner:hunter2@broker"}}, "put it in secrets.json"),
        ({"mqtt": {"url": "mqtt://owner:hun/ter2@broker"}}, "put it in secrets.json"),
        ({"mqtt": {"url": ["mqtt://owner:hunter2@broker"]}}, "put it in secrets.json"),
        ({"mqtt": "mqtt://owner:hunter2@broker"}, "network.mqtt must be an object"),
        ({"wifi": {"ssid": "shed", "password": "hunter2"}}, "passwords belong in secrets.json"),
        ({"mqtt": {}}, "network.mqtt.url must be mqtt://"),
        ({"mqtt": {"url": "mqtt://broker:0"}}, "host or port is malformed"),
        ({"mqtt": {"url": "mqtt://broker/a+b"}}, "NAME may hold only"),
        ({"mqtt": {"url": "mqtt://[::1]"}}, "IPv4"),
        ({"mqtt": {"url": "mqtts://broker"}}, "network.mqtt.ca"),
        ({"wifi": {}}, "network.wifi.ssid is missing"),
        ({"wifi": {"ssid": "shed", "country": "Germany"}}, "two letters"),
        ({"hostname": "my shed"}, "network.hostname must be"),
        ({"dns": "router"}, "network.dns must be an address"),
        ({"ntp": "time..example"}, "network.ntp must be HOST"),
        ({"web": {"host": "ubms.local"}}, "network.web.host must be an address"),
        ({"web": {"port": 0}}, "network.web.port must be"),
        ({"web": {"names": [1]}}, "network.web.names must be"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_shown(network, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        config.check(document(network=network))
    assert "ter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("port", "settings", "message"),
    [
        ("rp2", wired(network=TLS), "mqtts:// cannot be used with outputs, since a TLS handshake"),
        ("esp32", document(network=TLS, sources=[BQ76920]), r"with the outputs of sources\[0\]"),
        ("rp2", document(network=TLS, watchdog={}), "with watchdog"),
        ("circuitpython", wired(network={"web": {}}), "cannot be used with outputs on CircuitPython"),
        ("circuitpython", document(network=TLS), "needs MicroPython"),
        ("stm32", document(network={"web": {}}), "no sockets"),
    ],
)
def test_what_a_port_cannot_do_is_refused_by_name(tmp_path, port, settings, message):
    with Board(tmp_path, port) as board, pytest.raises(Exception, match=message):
        board.load("ubms.boot.config").check(settings)


@pytest.mark.parametrize(("chip", "refused", "free"), [("ESP32", 25, 32), ("ESP32-S3", 11, 4)])
def test_an_esp32_cannot_measure_on_the_pins_of_its_radio(tmp_path, chip, refused, free):
    def measuring_on(pin):
        current = {"pin": pin, "zero_v": 1.65, "v_per_a": 0.04}
        source = {"type": "adc", "taps": [{"pin": 3, "ratio": 2}], "current": current}
        return document(cells=1, sources=[source], network={"wifi": {"ssid": "shed"}})

    with Board(tmp_path, "esp32") as board:
        board.load("sys").implementation._machine = f"Generic module with {chip}"
        check = board.load("ubms.boot.config").check
        check(measuring_on(free))
        with pytest.raises(Exception, match=f"pin {refused} while Wi-Fi is on"):
            check(measuring_on(refused))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"wifi_password": hunter2}', "see line 2"),
        ('{"hunter2" "x"}', "see line 1"),
        ('{"hunter2": ""}', "unknown key"),
        ('{"wifi_password": ["hunter2"]}', "wifi_password must be text"),
        ('"hunter2"', "must be JSON such as"),
        ('{"format": "hunter2"}', "format must be"),
        ("", "must be JSON such as"),
    ],
)
def test_broken_secrets_are_a_note_that_shows_none_and_the_pack_stays_on(tmp_path, text, message):
    with connected(tmp_path, wired(cells=1, network=NETWORK), secrets=text) as bms:
        status = bms.run(0.5)
        assert message in bms.printed and bms.pins == (1, 1)
    assert "ter2" not in bms.printed + str(status)


def test_the_released_secrets_open():
    passwords = secrets.parse((ROOT / "tests/golden/secrets_version_1.json").read_bytes())
    assert passwords == {
        "wifi_password": "example one",
        "mqtt_password": "example two",
        "web_password": "example three",
    }


@pytest.mark.parametrize(
    ("keys", "absent"),
    [
        ({}, ("network", "sockets", "wifi")),
        ({"network": {"web": {}}}, ("mqtt", "names", "clock", "network.wifi", "tls")),
        ({"network": {"mqtt": NETWORK["mqtt"]}}, ("web", "clock", "tls")),
    ],
)
def test_only_what_is_configured_is_loaded(tmp_path, keys, absent):
    with installed(tmp_path, wired(cells=1, **keys)) as bms:
        assert [name for name in bms.board.modules if any(part in name for part in absent)] == []
