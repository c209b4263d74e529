"""The publisher against a real broker."""

import json
import subprocess
import sys
from contextlib import closing
from itertools import count

import pytest
from support.boards import wait_for
from support.broker import PASSWORD, USER, Broker, Listener, free_port
from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.mqtt.address import PASSWORD_VARIABLE, parse
from ubms_tools.board.monitor.mqtt.publisher import Publisher
from ubms_tools.cli import main

AVAILABILITY, STATE, SOC = (
    "ubms/shed/availability",
    "ubms/shed/state",
    "homeassistant/sensor/ubms_shed/soc/config",
)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with closing(Broker(tmp_path_factory.mktemp("broker"))) as running:
        yield running


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)


def feeder(publisher, status):
    """Return a function that keeps a board ticking until `done()`."""
    ticks = count(1)

    def until(done):
        def step():
            tick = next(ticks)
            publisher.add(Reading(3 * tick, status | {"ticks": tick}))
            return done()

        wait_for(step)

    return until


def test_it_goes_unavailable_with_the_board_and_with_the_monitor(broker, status_with):
    url = f"mqtts://{USER}@127.0.0.1:{broker.tls_port}/shed"
    with closing(Listener(broker)) as home:
        with closing(Publisher(parse(url), broker.authority, 0.5)) as publisher:
            until = feeder(publisher, status_with(soc=0.5))
            until(lambda: STATE in home.last and SOC in home.last and home.last.get(AVAILABILITY) == "online")
            assert json.loads(home.last[STATE])["soc"] == 50
            for gone in (None, status_with(running=False), status_with(ticks=0)):
                publisher.add(Reading(0, gone, "" if gone else "unplugged"))
                publisher.add(Reading(0, gone, "" if gone else "unplugged"))
                wait_for(lambda: home.last[AVAILABILITY] == "offline")
                until(lambda: home.last[AVAILABILITY] == "online")
        wait_for(lambda: home.last[AVAILABILITY] == "offline")


def test_it_says_everything_again_after_a_restart_of_the_broker_or_of_home_assistant(broker, status_with):
    with closing(Publisher(parse(f"{broker.url}/shed"), None, 0.5)) as publisher:
        until = feeder(publisher, status_with())
        until(lambda: True)
        broker.close()
        until(lambda: True)
        broker.start()
        with closing(Listener(broker)) as home:
            until(lambda: SOC in home.last and STATE in home.last and home.last.get(AVAILABILITY) == "online")
            del home.last[SOC]
            home.client.publish("homeassistant/status", "online")
            until(lambda: SOC in home.last)


@pytest.mark.slow
def test_the_command_publishes_a_board_and_its_will_speaks_when_it_is_killed(broker):
    command = [sys.executable, "-m", "ubms_tools", "monitor", "--port", "virtual", "--mqtt", broker.url]
    with closing(Listener(broker)) as home, subprocess.Popen(command, stdout=subprocess.DEVNULL) as monitor:
        try:
            wait_for(
                lambda: "ubms/pack/cell4" in home.last and home.last.get("ubms/pack/availability") == "online"
            )
        finally:
            monitor.kill()
        wait_for(lambda: home.last["ubms/pack/availability"] == "offline")


@pytest.mark.parametrize(
    ("flags", "secret", "message"),
    [
        ("--mqtt mqtt://owner:hunter2@127.0.0.1:{port}", "", f"put the password in {PASSWORD_VARIABLE}"),
        ("--mqtt mqtt://owner:hun/ter2@127.0.0.1:{port}", "", f"put the password in {PASSWORD_VARIABLE}"),
        ("--mqtt mqtt://owner@127.0.0.1:{port}", "hunter2", "refused the connection"),
        ("--mqtt mqtt://127.0.0.1:{port}", "hunter2", "needs its user"),
        ("--mqtt mqtts://owner@127.0.0.1:{tls_port}", PASSWORD, "is not trusted"),
        ("--mqtt mqtt://127.0.0.1:{closed}", "", "cannot reach the broker"),
        ("--mqtt 127.0.0.1", "", "takes mqtt://"),
        ("--mqtt mqtt://127.0.0.1:many", "", "port is malformed"),
        ("--mqtt mqtt://127.0.0.1:{port}/a/b", "", "NAME may hold only"),
        ("--mqtt mqtt://127.0.0.1:{port} --mqtt-ca ca.pem", "", "begins with mqtts://"),
        ("--mqtt mqtts://127.0.0.1:{port} --mqtt-ca absent.pem", "", "absent.pem is not a readable"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_shown(broker, monkeypatch, capsys, flags, secret, message):
    monkeypatch.setenv(PASSWORD_VARIABLE, secret)
    words = flags.format(port=broker.port, tls_port=broker.tls_port, closed=free_port()).split()
    assert main(["monitor", "--port", "virtual", *words]) == 1
    printed = capsys.readouterr().err
    assert message in printed and "ter2" not in printed and PASSWORD not in printed
