"""Each frame, byte by byte."""

import pytest
from ubms.services.inverter.frames import Battery, pylontech, sma, victron

CHARGER = {"stage": "bulk", "charge_v": 53.2, "charge_a": 370.0, "discharge_v": 46.0, "discharge_a": 370.0}
CHARGER |= {"wants_full": False, "wants_charge": False}
BATTERY = Battery(CHARGER, 0.0, 0.2612, 1.0, 280.0, 48.66, 0.0, 3.241, 3.262, 32, 34, [], [])


def spelled(frames):
    return {identifier: data.hex(" ").upper() for identifier, data in frames}


def test_a_real_pylontechs_frames_are_matched():
    """Captured by Setfire Labs from ten modules, and quoted in OpenDTU-OnBattery's pull request 1213."""
    assert spelled(pylontech(BATTERY)) == {
        0x351: "14 02 74 0E 74 0E CC 01",
        0x355: "1A 00 64 00",
        0x356: "02 13 00 00 4A 01",
        0x359: "00 00 00 00 01 50 4E",
        0x35C: "C0 00",
        0x35E: "50 59 4C 4F 4E 20 20 20",
    }


def test_a_real_discover_batterys_limits_and_discharge_are_matched():
    """As captured in issue 107 of bms-to-inverter."""
    charger = CHARGER | {"charge_v": 55.8, "charge_a": 282, "discharge_a": 282, "discharge_v": 43.2}
    frames = spelled(sma(BATTERY._replace(charger=charger, current_a=23.9, low_c=19, high_c=19)))
    assert (frames[0x351], frames[0x356][6:]) == ("2E 02 04 0B 04 0B B0 01", "11 FF BE 00")


def test_smas_and_victrons_sets():
    charging = BATTERY._replace(current_a=-12.3, soh=0.97, low_c=-4, high_c=-2)
    common = {
        0x351: "14 02 74 0E 74 0E CC 01",
        0x355: "1A 00 61 00 34 0A",
        0x356: "02 13 7B 00 E2 FF",
        0x35A: "AA AA AA 00 AA AA AA 00",
        0x35E: "75 62 6D 73 20 20 20 20",
        0x35F: "00 00 00 00 18 01 00 00",
    }
    assert spelled(sma(charging)) == common
    assert spelled(victron(charging)) == common | {0x360: "00", 0x373: "A9 0C BE 0C 0D 01 0F 01"}


@pytest.mark.parametrize(
    ("name", "bits", "pairs"),
    [
        ("over_voltage", "02 00", "A5 AA AA 00"),
        ("under_voltage", "04 00", "99 AA AA 00"),
        ("over_temperature", "08 00", "69 AA AA 00"),
        ("under_temperature", "10 00", "A9 A9 AA 00"),
        ("charge_over_temperature", "08 00", "A9 A6 AA 00"),
        ("charge_under_temperature", "10 00", "A9 9A AA 00"),
        ("discharge_over_current", "80 00", "A9 6A AA 00"),
        ("charge_over_current", "00 01", "A9 AA A9 00"),
        ("switch_stuck", "00 08", "A9 AA A6 00"),
        ("short_circuit", "80 00", "A9 AA 9A 00"),
        ("internal", "00 08", "A9 AA 6A 00"),
    ],
)
def test_each_alarm_and_warning(name, bits, pairs):
    alarmed, warned = BATTERY._replace(alarms=[name]), BATTERY._replace(warnings=[name])
    assert spelled(pylontech(alarmed))[0x359] == f"{bits} 00 00 01 50 4E"
    assert spelled(pylontech(warned))[0x359] == f"00 00 {bits} 01 50 4E"
    assert spelled(victron(alarmed))[0x35A] == f"{pairs} AA AA AA 00"
    assert spelled(sma(warned))[0x35A] == f"AA AA AA 00 {pairs}"


@pytest.mark.parametrize(
    ("change", "requests", "forced"),
    [
        ({"stage": "stop"}, "40 00", "00"),
        ({"discharge_a": 0}, "80 00", "00"),
        ({"wants_charge": True}, "E0 00", "FF"),
        ({"wants_full": True}, "C8 00", "00"),
    ],
)
def test_requests(change, requests, forced):
    battery = BATTERY._replace(charger=CHARGER | change)
    assert (spelled(pylontech(battery))[0x35C], spelled(victron(battery))[0x360]) == (requests, forced)


@pytest.mark.parametrize("protocol", [pylontech, sma, victron])
def test_what_is_not_known_is_not_sent_and_the_limits_come_first(protocol):
    frames = protocol(Battery(CHARGER, 0.0, None, 1.0, 280.0, *[None] * 6, [], []))
    assert frames[0][0] == 0x351 and not spelled(frames).keys() & {0x355, 0x356, 0x373}


def test_a_current_is_rounded_down_and_never_wraps():
    charger = CHARGER | {"charge_a": 0.19, "discharge_a": 5000}
    assert spelled(sma(BATTERY._replace(charger=charger)))[0x351][6:17] == "01 00 FF 7F"
