import copy
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import I2C, SPI, UART
from ubms.boot.config.sources import check
from ubms.errors import ConfigError

METER = {"type": "ina228", "i2c": I2C, "shunt_ohm": 0.001}
BQ = {"type": "bq76920", "i2c": I2C, "cells": 4, "boot_pin": 6, "thermistors": 1, "ntc": {"beta": 3950}}
CHAIN = {"type": "ltc6811", "spi": SPI, "cells": 4, "inputs": [1, 2, 7, 8]}
JK = {"type": "jk", "uart": UART, "cells": 4}
ADC = {"type": "adc", "taps": [{"pin": 26 + n, "ratio": 2} for n in range(4)], "thermistors": [22]}
ADS = {"type": "ads1115", "i2c": I2C, "current": {"pin": "A0-A1", "v_per_a": 0.01}, "thermistors": ["A2"]}

MISTAKES = [
    ([], "sources must be a list in [ ] of 1 to 8"),
    ([{"type": "ina260"}], 'sources[0].type must be one of "adc", "ads1115"'),
    ([BQ, METER | {"shunt": 1}], "sources[1].shunt is not a known key; allowed: address, cells"),
    ([BQ, METER | {"shunt_ohm": 0}], "sources[1].shunt_ohm must be a number from 1e-05 to 10"),
    ([BQ, METER | {"address": "0x50"}], 'sources[1].address must be one of "0x40" (64), "0x41" (65)'),
    ([BQ | {"shunt_ohm": 0.005}, METER], "not 2"),
    ([BQ | {"cells": 5}, METER], "cells is 4, but the sources'"),
    ([BQ | {"cells": 6}, METER], "sources[0].cells must be a whole number from 3 to 5"),
    ([BQ | {"thermistors": 2}, METER], "sources[0].thermistors must be a whole number from 0 to 1"),
    ([BQ | {"ntc": {"pullup_ohm": 4700}}, METER], "sources[0].ntc.pullup_ohm is not a known key"),
    (
        [BQ | {"i2c": I2C | {"hz": 400000}}, METER],
        "sources[0].i2c.hz must be a whole number from 50000 to 100000",
    ),
    ([BQ | {"boot_pin": "GP4"}, METER], "sources[0].boot_pin: pin GP4 is already used by sources[0].i2c.sda"),
    ([BQ | {"boot_pin": 14}, METER], "pin 14 is already used by outputs.charge"),
    ([BQ | {"boot_pin": True}, METER], "sources[0].boot_pin must be a pin's number or its name"),
    ([BQ, METER | {"i2c": {"id": 0, "sda": 8, "scl": 9}}], "sources[1].i2c.id: i2c id 0 is already used"),
    ([ADC, ADS, METER | {"address": 0x48}], "address 72 is already used by sources[1].address"),
    ([CHAIN | {"inputs": [1, 2, 2, 3]}, METER], "sources[0].inputs must be whole numbers in rising order"),
    ([CHAIN | {"spi": SPI | {"cs": 5}}, METER], "sources[1].i2c.scl: pin 5 is already used"),
    ([ADC | {"thermistors": [26]}, METER], "sources[0].thermistors[0]: pin 26 is already used"),
    ([ADC, ADS | {"thermistors": ["A0-A3"]}], "sources[1].thermistors[0] must be one of A0, A1, A2, A3"),
    (
        [ADC, ADS | {"current": {"pin": "A0", "v_per_a": 0}}],
        "v_per_a must be a number from -100 to 100 other",
    ),
    ([BQ, METER, {"type": "adc"}], "sources[2] measures nothing"),
    ([JK | {"uart": UART | {"tx": 14}}], "sources[0].uart.tx: pin 14 is already used by outputs.charge"),
    ([JK | {"uart": UART | {"id": 0}}], "sources[0].uart.id: uart id 0 is already used by telemetry.uart"),
    ([JK | {"cells": 2}, JK | {"type": "daly", "cells": 2}], "place for a BMS is already used by sources[0]"),
]


@pytest.mark.parametrize(("sources", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_named(sources, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        check(sources, 4, {"outputs.charge": 14, "telemetry.uart": 0})


def test_a_shared_bus_runs_at_its_slowest_chips_rate():
    meter, monitor = check([METER, BQ], 4)
    assert meter["i2c"] == monitor["i2c"] == I2C | {"hz": 100_000}


def test_an_address_may_be_written_as_in_the_datasheet():
    assert check([BQ | {"address": "0x18"}, METER | {"address": "0x4A"}], 4)[1]["address"] == 74


def places(value):
    for key in range(len(value)) if isinstance(value, list) else value:
        yield value, key
        if isinstance(value[key], list | dict):
            yield from places(value[key])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from([[BQ, METER], [CHAIN, METER], [ADC, ADS], [JK, METER]]),
    st.sampled_from([None, True, -1, 0, 2.5, 1e30, "", "A0", "0xzz", [], [[]], [None], {}, {"pin": {}}]),
    st.data(),
)
def test_any_wrong_value_is_a_config_error_and_never_a_crash(sources, value, data):
    sources = copy.deepcopy(sources)
    holder, key = data.draw(st.sampled_from(list(places(sources))))
    holder[key] = value
    try:
        assert len(check(sources, 4)) == 2
    except ConfigError as error:
        assert "sources" in str(error)


@pytest.mark.parametrize("kind", ["ina22", "bq76942", "ads1015"])
def test_a_chip_is_found_by_its_whole_name_only(kind):
    with pytest.raises(ConfigError, match=f'type must be one of .*not "{kind}"'):
        check([{"type": kind}], 1)
