"""Wi-Fi, names, the clock and MQTT on the shim's network, whose calls block as each port's do."""

import json

import pytest
from support import lan
from support.lan import NETWORK, connected
from support.running_pack import document, wired
from ubms_shim.network.lan import BOARD_IP, ROUTER_IP

STATE = "ubms/shed/state"
ALL_WELL = {"address": BOARD_IP, "can_clear": True, "wifi": "ok", "clock": "ok", "web": "ok", "mqtt": "ok"}
ONLY_MQTT = {"mqtt": {"url": f"mqtt://{lan.BROKER_IP}/shed"}}


def recovers(bms):
    bms.broker.last.clear()
    bms.until(
        lambda: (
            bms.network == ALL_WELL and "homeassistant/sensor/ubms_shed/cell1_soh/config" in bms.broker.last
        )
    )
    assert bms.broker.last["ubms/shed/availability"] == "online"
    assert json.load(bms.fetch("/status.json"))["errors"] == {}


def no_tick_was_late(bms):
    loop = bms.ubms.status()["loop"]
    return loop["late_ticks"] == loop["overruns"] == bms.board.clock.dropped == 0


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_it_comes_back_after_the_router_the_broker_and_the_power_and_no_tick_waits(tmp_path, port):
    with connected(tmp_path, wired(cells=1, network=NETWORK), port) as bms:
        board, loaded = bms.board, set(bms.board.modules)
        recovers(bms)
        assert board.lan.hostname == "ubms" and "http://ubms.local:80/" in bms.printed
        assert 0 <= board.load("time").time() - lan.DATE_S < 10

        board.lan.router_is_up = False
        assert 'cannot join the Wi-Fi network "shed": it is not in range' in bms.run(22)["notes"][-1]
        board.lan.router_is_up = True
        recovers(bms)

        bms.broker.connections[-1].closed = True
        assert "cannot publish to the broker at broker.example:1883" in bms.run(1)["notes"][-1]
        recovers(bms)
        assert no_tick_was_late(bms)
        assert all(name.startswith("ubms.report") for name in set(board.modules) - loaded)

        bms.reboot()
        recovers(bms)


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_a_trip_opens_in_time_beside_stalled_clients_and_a_stalled_broker(tmp_path, port):
    with connected(tmp_path, wired(cells=1, network=ONLY_MQTT | {"web": {}}), port) as bms:
        bms.until(lambda: bms.broker.connections)
        bms.app.services["network"].jobs["web"].site.routes["/long.csv"] = lambda _: [bytes(700)] * 100
        clients = [bms.open(b"GET /long.csv HTTP/1.1\r\n\r\n") for _ in range(3)]
        for connection in clients + bms.broker.connections:
            connection.stalled = True
        bms.run(2)
        assert bms.board.lan.bytes_in_flight() > 5000 and bms.pins == (1, 1)
        bms.broker.last.clear()
        bms.pack.shown_a = 100.0
        bms.board.run(0.03)
        assert bms.pins[1] == 0
        bms.until(lambda: json.loads(bms.broker.last.get(STATE, "{}")).get("fault") == "ON")
        assert all(client.dropped for client in clients) and no_tick_was_late(bms)


def test_circuitpython_serves_and_publishes_where_there_are_no_outputs(tmp_path):
    with connected(tmp_path, document(cells=1, network=NETWORK), "circuitpython", pack=None) as bms:
        recovers(bms)
        assert bms.board.lan.hostname == "ubms" and 0 <= bms.board.load("time").time() - lan.DATE_S < 10


def test_the_services_outlast_mpremote(tmp_path):
    with connected(tmp_path, wired(cells=1, network=NETWORK)) as bms:
        recovers(bms)

        def ctrl_c():
            raise KeyboardInterrupt

        bms.broker.connections[-1].on_data = ctrl_c  # in the middle of a send
        bms.until(lambda: bms.board.clock.interrupted)
        bms.broker.last.clear()
        assert bms.board.mpremote_exec(bms.ubms.status)
        bms.until(lambda: STATE in bms.broker.last, 3)
        assert bms.fetch("/status.json").status == 200


def test_a_local_name_is_asked_for_by_multicast(tmp_path):
    with connected(tmp_path, wired(cells=1, network={"mqtt": {"url": "mqtt://ha.local/shed"}})) as bms:
        bms.board.lan.responders["224.0.0.251", 5353] = lan.name_server({"ha.local": lan.BROKER_IP})
        bms.until(lambda: STATE in bms.broker.last, 3)


@pytest.mark.parametrize(
    "answer",
    [
        lambda _: None,
        lan.name_server({}),
        lambda ask: lan.name_server(lan.NAMES)(ask)[:-3],
        lambda _: bytes(40),
    ],
    ids=["silent", "unknown", "cut short", "another question's"],
)
def test_a_name_that_is_not_found_is_a_note(tmp_path, answer):
    with connected(tmp_path, wired(cells=1, network={"mqtt": NETWORK["mqtt"]}), "esp32") as bms:
        bms.board.lan.responders[ROUTER_IP, 53] = answer
        bms.until(lambda: bms.network["mqtt"] == "its name was not found", 6)
        assert no_tick_was_late(bms) and bms.ubms.status()["errors"] == {}


@pytest.mark.parametrize(
    ("server", "year"),
    [
        (lan.time_server(lan.DATE_S + 10 * 365 * 86400), 2037),
        (lan.time_server(lan.DATE_S, stratum=0), 1970),
        (lan.time_server(lan.DATE_S, first=0xE4), 1970),
        (lambda _: lan.time_server(lan.DATE_S)(bytes(48)), 1970),
    ],
    ids=["after NTP wraps", "go away", "unsynchronised", "another question's"],
)
def test_the_clock_takes_only_a_sound_answer(tmp_path, server, year):
    with connected(tmp_path, wired(cells=1, network={"ntp": lan.TIME_IP})) as bms:
        bms.board.lan.responders[lan.TIME_IP, 123] = server
        bms.until(lambda: bms.network["clock"] != "starting", 6)
        assert bms.board.load("time").localtime()[0] == year


def test_foreign_messages_do_no_harm_and_home_assistant_hears_everything_again(tmp_path):
    with connected(tmp_path, wired(cells=1, network=ONLY_MQTT)) as bms:
        broker, ours = bms.broker, "homeassistant/sensor/ubms_shed/%s/config"
        bms.until(lambda: "ubms/shed/cell1" in broker.last)
        for key in ("cell²_x", "cell9999999_soc", "cell7_theirs", "cell2_soc", "x" * 400):
            broker.tell((ours % key).encode(), b"{}")
        broker.tell(b"\xff\xfe", bytes(50000))
        broker.tell(b"homeassistant/status", b"online")
        broker.last.clear()
        bms.until(lambda: ours % "soc" in broker.last and ours % "cell2_soc" in broker.last, 5)
        withdrawn = {topic.split("/")[3][:5] for topic, payload in broker.last.items() if not payload}
        assert withdrawn == {"cell2"} and len(broker.connections) == 1


def test_wrong_passwords_are_named_and_never_shown(tmp_path):
    with connected(tmp_path, wired(cells=1, network=NETWORK)) as bms:
        bms.board.lan.password = "changed"
        told = [bms.run(1)]
        assert "wifi_password in secrets.json is wrong" in told[-1]["notes"][-1]
        bms.board.lan.password, bms.broker.code = lan.SECRETS["wifi_password"], 5
        bms.until(lambda: "mqtt_password" in bms.network["mqtt"])
        bms.ubms.show()
        told += [bms.fetch("/status.json").read().decode(), bms.printed]
    assert " secret" not in str(told).replace(" secrets.json", "")
