from chip_i2c import ADS1115, divider_v, thermistor_ohm
from rig import I2C, Rig, near
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE


def taps(pins, first=1):
    return [{"pin": pin, "ratio": 2.0 * (first + index)} for index, pin in enumerate(pins)]


def adc(**settings):
    rig = Rig()
    rig.volts = {1: 3.6 / 2, 2: 7.3 / 4, 3: 11.1 / 6, 4: 1.65, 5: 1.65}
    source = {"type": "adc", "taps": taps((1, 2, 3)), "thermistors": [5]}
    source["current"] = {"pin": 4, "zero_v": 1.65, "v_per_a": -0.04}
    source.update(settings)
    return rig, rig.build([source], 3)


def ads1115():
    rig = Rig()
    chip = rig.chips[0x48] = ADS1115(rig.clock)
    chip.inputs_v = [1.85, divider_v(thermistor_ohm(40), 3.3), 0.10, 0.15]
    source = {"type": "ads1115", "i2c": I2C, "taps": taps(["A0"]), "thermistors": ["A1"]}
    source["current"] = {"pin": "A2-A3", "v_per_a": 0.005, "range_v": 0.256}
    return rig, chip, rig.build([source], 1)


def test_adc_gives_cells_from_stacked_taps_and_current_of_either_sign():
    rig, front = adc()
    for volts, current_a in ((1.25, 10.0), (1.85, -5.0)):
        rig.volts[4] = volts
        assert rig.tick() & 3 == CURRENT | CELLS
        assert near(front.current_a, current_a, 1e-3)
        assert near(front.cell_v, [3.6, 3.7, 3.8], 1e-5)


def test_thermistors_follow_the_beta_equation():
    rig, front = adc(ntc={"r25_ohm": 100000, "beta": 3950, "pullup_ohm": 47000})
    for celsius in (-25, 0, 25, 60, 120):
        rig.volts[5] = divider_v(thermistor_ohm(celsius, 100000, 3950), 3.3, 47000)
        rig.until(TEMPERATURE, 0.5)
        assert near(front.temperatures_c, [celsius], 0.05), (celsius, front.temperatures_c)


def test_an_open_or_shorted_thermistor_is_not_a_temperature():
    rig, front = adc()
    for volts in (0.0, 0.02, 3.27, 3.3, 6.5535):
        rig.volts[5] = volts
        rig.until(TEMPERATURE)
        assert front.temperatures_c[0] != front.temperatures_c[0], volts


def test_ads1115_keeps_its_inputs_apart():
    rig, _, front = ads1115()
    assert rig.run(1.03) == [50, 49, 3]
    assert near(front.current_a, -10.0, 2e-3)
    assert near(front.cell_v, [3.7], 3e-4)
    assert near(front.temperatures_c, [40], 0.05)
    assert front.errors == 0


def test_ads1115_is_not_read_early_when_ticks_come_in_a_burst():
    rig, _, front = ads1115()
    for step_ms in (10, 0, 0, 1, 1, 400, 0, 0, 2) * 10:
        if rig.tick(step_ms) & CURRENT:
            assert near(front.current_a, -10.0, 2e-3)
    assert front.errors == 0
    assert near(front.cell_v, [3.7], 3e-4)


def test_ads1115_that_resets_or_vanishes_gives_no_false_reading():
    rig, chip, front = ads1115()
    rig.until(CELLS)
    chip.reset()
    assert rig.tick() == 0
    assert "reset" in front.last_error
    chip.present = False
    assert rig.run(0.3) == [0, 0, 0]
    chip.present = True
    rig.until(CURRENT)
    assert near(front.current_a, -10.0, 2e-3)


def test_ads1115_input_past_its_range_is_infinite():
    rig, chip, front = ads1115()
    chip.inputs_v[2] = 0.5
    rig.until(CURRENT)
    assert front.current_a == float("inf")


def test_taps_go_on_across_sources_and_cells_wait_for_all_of_them():
    rig = Rig()
    rig.volts = {1: 3.6 / 2, 2: 0.0}
    chip = rig.chips[0x49] = ADS1115(rig.clock)
    chip.inputs_v = [7.3 / 4, 11.1 / 6, 0, 0]
    lower = {"type": "adc", "taps": taps([1]), "current": {"pin": 2, "v_per_a": 0.1}}
    upper = {"type": "ads1115", "i2c": I2C, "address": 0x49, "taps": taps(["A0", "A1"], 2)}
    front = rig.build([lower, upper], 3)
    assert rig.run(0.21) == [21, 10, 0]
    assert near(front.cell_v, [3.6, 3.7, 3.8], 1e-3)
    chip.present = False
    assert rig.run(0.2) == [20, 0, 0]


def test_a_clipped_tap_is_infinite_and_the_cell_above_it_unknown():
    rig, front = adc()
    rig.volts[2] = 3.29
    rig.tick()
    assert near(front.cell_v[0], 3.6, 1e-5)
    assert front.cell_v[1] == float("inf") and front.cell_v[2] != front.cell_v[2]


def test_only_a_suspect_cell_near_a_limit_keeps_its_plain_reading():
    rig, front = adc()
    constants = {
        "current_zero_a": 0,
        "current_gain": 1,
        "cell_zero_v": [0] * 3,
        "cell_gain": [0.95, 0.85, 1.2],
    }
    front.calibrate(constants)
    for volts, expected_v in (
        (3.5, [3.325, 2.975, 4.2]),
        (4.1, [3.895, 4.1, 4.92]),
        (3.0, [2.85, 2.55, 3.0]),
    ):
        rig.volts.update({1: volts / 2, 2: volts / 2, 3: volts / 2})
        rig.tick()
        assert near(front.cell_v, expected_v, 1e-4), volts
    rig.volts[3] = 3.3
    rig.tick()
    assert front.cell_v[2] == float("inf")
