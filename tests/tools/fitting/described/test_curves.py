import functools

import numpy as np
import pytest
from support.plant import Plant, nmc_ocv, record

AH = np.array([0.04, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.7, 1.8, 1.9, 1.96])
SOC = np.linspace(0.2, 0.9, 8)


@functools.cache
def volts(c_rate, resistance=1.0):
    log = record(Plant("nmc", 2, 1, resistance=resistance), np.full(200, c_rate), 18 / c_rate)
    return np.interp(AH, log.time_s * c_rate / 1800, log.voltage_v).round(3)


def long(header="current_a,ah,voltage_v", row="{a},{ah},{v}", rates=(0.5, 2), resistance=1.0):
    rows = [
        row.format(a=2 * c, c=c, ah=ah, mah=round(1000 * ah), left=round(100 - 50 * ah), v=v)
        for c in rates
        for ah, v in zip(AH, volts(c, resistance), strict=True)
    ]
    return "\n".join([header, *rows])


def wide(header, row):
    return "\n".join([header, *(row.format(*point) for point in zip(AH, volts(0.5), volts(2), strict=True))])


def off_v(document):
    return np.interp(SOC, document["ocv_soc"], document["ocv_v"]) - nmc_ocv(SOC)


def test_two_currents_show_the_resistance_and_so_the_ocv(make):
    usual, high = (make("--curves", long(resistance=times))[0] for times in (1.0, 2.5))
    assert np.abs(off_v(usual)).max() < 0.015
    assert np.abs(off_v(high)).max() < high["ocv_error_v"]
    assert high["tables"][0]["r0_ohm"][8] > 2 * usual["tables"][0]["r0_ohm"][8]
    assert usual["v_max"] == high["v_max"] == 4.2


def test_the_less_the_curves_show_the_wider_the_errors(make):
    two, one = (make("--curves", long(rates=rates))[0] for rates in ((0.5, 2), (0.5,)))
    bare, said = make("--curves", long("ah,volts", "{ah},{v}", (0.5,)))
    assert "0.2C was assumed" in said
    assert two["ocv_error_v"] < one["ocv_error_v"] < bare["ocv_error_v"]
    assert two["resistance_error"] < one["resistance_error"]
    assert np.abs(off_v(bare)).max() < bare["ocv_error_v"]


@pytest.mark.parametrize(
    "text",
    [
        long("Capacity (mAh),Voltage (V),C-rate", "{mah},{v},{c}"),
        long("Rate,Capacity,Voltage", "{c}C,{mah},{v}"),
        long("I [A];SOC [%];U [V]", "-{a};{left};{v}"),
        wide("Ah,0.5C,2C", "{},{},{}"),
        wide("Capacity (Ah),V at 1000 mA,V at 4 A", "{},{},{}"),
        wide("ah_1A,v_1A,ah_4A,v_4A", "{0},{1},{0},{2}"),
        wide("C/2,,2C,\nX,Y,X,Y", "{0},{1},{0},{2}"),
        wide("1A,,4A,\nAh,V,Ah,V", "{0},{1},{0},{2}"),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_every_layout_gives_the_same_cell(make, text):
    document, said = make("--curves", text)
    assert document, said
    expected, _ = make("--curves", long())
    assert document["ocv_v"] == pytest.approx(expected["ocv_v"], abs=1e-4)
    assert document["tables"][0]["r0_ohm"] == pytest.approx(expected["tables"][0]["r0_ohm"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long("rate,ah,v"), "'rate' could be in amperes or in C"),
        (long("current_a,ah,v", "{a},{mah},{v}"), "does not suit --capacity"),
        (wide("Ah,2C,0.5C", "{},{},{}"), "does not lie below"),
        (wide("Ah,V1,V2", "{},{},{}"), "currents are not all different"),
        (long("ah,v", "{ah},{v}"), "not one rising curve"),
        (long("a,b,d"), "cannot tell charge and voltage"),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(make, text, message):
    document, said = make("--curves", text)
    assert document is None and message in said
