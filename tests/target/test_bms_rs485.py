"""The BMSs that share a bus: their addresses, a module's echo, and replies captured from real ones."""

from binascii import hexlify, unhexlify

from chip_bms import MAKES
from rig import UART, Rig, near
from ubms.frontends.base import CELLS, TEMPERATURE

ADDRESSED = ("jk_pb", "daly", "daly_modbus")

# Each is a request and its reply. This one is from the tests of mr-manuel/venus-os_dbus-serialbattery.
JK_AT_REST = {
    "031016200001020000cf91": (
        "55aaeb900200dd0cdd0cdd0cdd0cdd0cdd0cde0cdd0cde0cde0cde0cde0cde0cdd0cde0cdd0c00000000000000000000"
        "00000000000000000000000000000000000000000000ffff0000dd0c01000100330034003f0042004d00580066007100"
        "77007100660062005a004400400036000000000000000000000000000000000000000000000000000000000000000000"
        "cb0000000000d7cd00000000000000000000c300c6000000000000000037535e0200c04504003e00000086b709016400"
        "00000422e50201010000000000000000000000000000ff00010000009703000000001671404000000000951400000001"
        "010100060000b4e3af0000000000cb00c200c7009703863ec40b100900008051010000000302000000000000000001fe"
        "ff7fdc2f0101b0cf070000210003101620000105a900"
    )
}
# From MeisterQ, in issue 3 of NEEY-electronic/JK.
JK_CHARGING = {
    "011016200001020000d6f1": (
        "55aaeb900205ee0cf30cf30cee0ceb0cf60cf40cf70cf00cfa0cf10cef0cfa0cf50cf10cf60c00000000000000000000"
        "00000000000000000000000000000000000000000000ffff0000f30c0f00090433003500400043004e00580067007400"
        "79007100680065005b004500410035000000000000000000000000000000000000000000000000000000000000000000"
        "d700000000002bcf0000a82f07003e210000d500d900000008000000004463ea0200c045040001000000ee7704006400"
        "00001bd6030001010000000000000000000000000000ff00010000009d0317000000881f404000000000b71400000001"
        "000100060000c12f0d0000000000d700d400da009d033c6c6708320000008051010000000000000000000000000000fe"
        "ff7fdc2f0101b00700000013011016200001044b"
    )
}
# From docs/pdus of syssi/esphome-daly-bms.
DALY_DISCHARGING = {
    "8103000000405bfa": (
        "5103800cf40cf00cf30cf20cf30cf10cf30cf30cf00cf30cf30cf40cf30cf30cf30cf500000000000000000000000000"
        "000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000"
        "000000003e003e003e003e0000000000000000021274d7036000b6001000040cf5001099ef"
    ),
    "81030041003e8bce": (
        "51037c00090005003e0004003e000100000002000000000a98000700070000000000000000000100010000000000000c"
        "f201d700000040004600000000ffff000075301a06021402210b4b0402000000000080000074be0011035f0000000000"
        "000080000000000000ffffffffffffffffffffffffffffffff00ffffff0002b8ac"
    ),
}


def wired(kind, **settings):
    rig = Rig()
    bms = rig.bms = MAKES[kind](rig.clock)
    settings.update({"type": kind, "uart": UART, "cells": 16})
    return rig, bms, rig.build([settings], 16)


def played(kind, capture, **settings):
    rig, bms, front = wired(kind, **settings)
    bms.answer = lambda request: unhexlify(capture[hexlify(request).decode()])
    assert rig.run(0.9) == [1, 1, 1], front.last_error
    report = front.report()
    assert (report["bms"]["alarms"], report["bms_off"], front.notes) == ([], [], ())
    return front, [report["bms"]["soc"], report["fet_temperature_c"]]


def test_a_real_jk_pb_at_rest():
    front, soc_and_fets = played("jk_pb", JK_AT_REST, address=3)
    assert near([front.current_a, sum(front.cell_v), front.cell_v[6]], [0, 52.695, 3.294], 3e-3)
    assert near(front.temperatures_c + soc_and_fets, [19.5, 19.8, 19.4, 19.9, 0.55, 20.3], 1e-4)


def test_a_real_jk_pb_on_charge():
    front, soc_and_fets = played("jk_pb", JK_CHARGING)
    assert near([front.current_a, front.cell_v[0], front.cell_v[15]], [-8.51, 3.31, 3.318], 1e-4)
    assert near(front.temperatures_c + soc_and_fets, [21.3, 21.7, 21.2, 21.8, 0.68, 21.5], 1e-4)


def test_a_real_daly_on_discharge():
    front, soc_and_fets = played("daly_modbus", DALY_DISCHARGING)
    assert near([front.current_a, front.cell_v[0], front.cell_v[15]], [8.9, 3.316, 3.317], 1e-4)
    assert near(front.temperatures_c + soc_and_fets, [22, 22, 22, 22, 0.864, 24], 1e-4)


def test_the_bms_at_the_address_is_read_and_silence_names_the_key():
    for kind in ADDRESSED:
        rig, bms, front = wired(kind, address=5)
        assert rig.run(2) == [0, 0, 0]
        assert "no answer" in front.last_error and '"address"' in front.last_error
        bms.address = 5
        rig.until(CELLS, 2)
        assert not bms.forbidden


def test_a_neighbours_reply_is_not_taken_for_ours():
    for kind in ADDRESSED:
        rig, bms, _ = wired(kind, address=2)
        asked, neighbour, _ = wired(kind, address=3)
        neighbour.address, neighbour.cell_v, replies = 3, [2.9] * 16, []
        neighbour.manglers = [lambda reply, replies=replies: replies.append(reply) or reply] * 6
        asked.run(1)
        bms.address = 2
        for theirs in replies:
            bms.manglers.append(lambda reply, theirs=theirs: theirs + reply)
        rig.until(CELLS)
        assert near(rig.front.cell_v, [3.3] * 16, 1e-4), kind


def test_a_daly_that_answers_with_another_board_number_needs_no_setting():
    rig, bms, front = wired("daly")
    bms.answers_as = 2
    assert (rig.run(1), front.errors) == ([1, 1, 1], 0)


def test_a_modules_echo_is_neither_a_reply_nor_damage():
    for kind in MAKES:
        rig, bms, front = wired(kind)
        bms.echoes = True
        assert (rig.run(2), front.errors) == ([2, 2, 2], 0), kind
        assert near(front.cell_v, [3.3] * 16, 1e-4)
        bms.present = False
        rig.run(7)
        assert "no answer" in front.last_error, kind
        bms.present = True
        rig.until(CELLS, 1.5)


def test_a_silent_jk_names_the_setting_in_its_app():
    for kind in ("jk", "jk_pb"):
        rig, bms, front = wired(kind)
        bms.present = False
        rig.run(6)
        assert '"001 Modbus"' in front.last_error


def test_a_jk_pbs_empty_socket_is_left_out_but_a_probe_that_is_pulled_out_is_not():
    rig, bms, front = wired("jk_pb")
    bms.temperatures_c = [20, None, -5]
    rig.until(TEMPERATURE)
    assert near(front.temperatures_c, [20, -5], 1e-4) and '"probes": [1, 3]' in front.notes[0]
    bms.temperatures_c = [20]
    rig.until(TEMPERATURE)
    assert front.temperatures_c[1] != front.temperatures_c[1]


def test_a_dalys_missing_sensor_is_no_temperature():
    rig, bms, front = wired("daly_modbus")
    bms.temperatures_c = [20, None]
    rig.until(TEMPERATURE)
    assert front.temperatures_c[1] != front.temperatures_c[1] and '"probes": [1]' in front.notes[0]
