"""`ubms.ina.read`, as a board that sleeps calls it."""

from chip_i2c import INA219, INA226, INA228
from rig import near
from ubms import ina

CHIPS = {"ina219": INA219, "ina226": INA226, "ina228": INA228}
DAY_S = 86400


class Node:
    """It is the bus, and the clock that `ina` sleeps on."""

    def __init__(self, kind, emulator=None):
        self.kind, self.now_us = kind, 0
        self.chip = (emulator or CHIPS[kind])(lambda: self.now_us)
        self.chip.bus_v = 3.7

    def writeto(self, address, data):
        self.chip.write(data)

    def readfrom_into(self, address, into):
        into[:] = self.chip.read(len(into))

    def sleep(self, seconds):
        self.now_us += int(seconds * 1000) * 1000

    def draw(self, amps, seconds=0):
        self.chip.update()
        self.chip.shunt_v = amps * 0.1
        self.sleep(seconds)

    def read(self, since_s=None, **options):
        real, ina.time = ina.time, self
        try:
            return ina.read(self, self.kind, 0.1, since_s, **options)
        finally:
            ina.time = real


def test_each_chip_gives_the_voltage_and_the_present_current():
    for kind in CHIPS:
        node = Node(kind)
        for amps in (0.08, -0.5, 0.0):
            node.draw(amps)
            node.chip.bus_v = 3.7 - amps * 0.1 * (kind == "ina219")  # which measures beyond the shunt
            reading = node.read()
            assert (
                near([reading.voltage_v, reading.current_a], [3.7, amps], 2.1e-3) and reading.mean_a is None
            )
            assert near(node.read(invert=True).current_a, -amps, 1e-4)
        assert node.chip.is_powered_down == (kind != "ina228")
        for amps in (4, -4):
            node.draw(amps)
            assert node.read().current_a is None


def test_only_an_ina228_knows_the_mean():
    for kind in ("ina219", "ina226"):
        node = Node(kind)
        node.read(0)
        assert node.read(900).mean_a is None


def test_the_mean_covers_the_sleep_and_a_look_in_between_loses_nothing():
    node = Node("ina228")
    node.draw(1.0, 50)
    assert node.read(0).mean_a is None
    for asleep_a in (0.00005, -0.3, 0.001):
        node.draw(0.08, 9)
        node.read()
        node.draw(asleep_a, 891)
        node.draw(0.08)
        reading = node.read(900)
        assert near([reading.current_a, reading.mean_a], [0.08, 0.0008 + 0.99 * asleep_a], 4e-6)


def test_a_chip_that_lost_power_or_was_set_otherwise_gives_no_mean_until_the_next_wake():
    upsets = [lambda chip: chip.reset()]
    upsets += [lambda chip, write=write: chip.store(*write) for write in ((0, 0x10), (1, 0), (2, 1000))]
    for upset in upsets:
        for looks_first in (False, True):
            node = Node("ina228")
            node.read(0)
            node.draw(0.5, 800)
            upset(node.chip)
            node.draw(0.5, 100)
            if looks_first:
                node.read()
            assert node.read(900).mean_a is None
            node.draw(0.2, 900)
            assert near(node.read(900).mean_a, 0.2, 1e-5)


def test_months_of_wakes_never_wrap_the_count_and_one_sleep_that_does_gives_no_mean():
    node = Node("ina228")
    node.read(0)
    for amps, days in ((1.6, 12), (1.6, 12), (-1.6, 12), (1.6, 13), (0.1, 1)):
        node.draw(amps, days * DAY_S)
        mean_a = node.read(days * DAY_S).mean_a
        assert mean_a is None if days == 13 else near(mean_a, amps, 1e-5)


def error_of(call):
    try:
        call()
    except (OSError, ValueError) as error:
        return str(error)


def test_mistakes_are_named():
    for kind in CHIPS:
        for other, emulator in CHIPS.items():
            assert other == kind or "another kind of chip" in error_of(Node(kind, emulator).read)
    assert "chip must be" in error_of(lambda: ina.read(None, "ina260", 0.1))
    assert "shunt_ohm must be" in error_of(lambda: ina.read(None, "ina219", 0))
