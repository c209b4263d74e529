"""The whole application with real drivers, on a pack whose current follows the outputs."""

import math
from contextlib import contextmanager

from chip_bms import MAKES
from chip_bq769x0 import BQ769x0
from chip_bq76952 import BQ76952
from chip_i2c import ADS1115, INA219, INA226, INA228, divider_v, thermistor_ohm
from chip_ltc6811 import Chain
from support.running_pack import CHARGE_PIN, DISCHARGE_PIN, I2C, LTC6811, Installation, wired
from ubms_shim.board import Board

SHUNT_OHM = 0.004  # 20 A on an INA226, 41 A on an INA228
LIMITS = {"discharge_a": 2, "charge_a": 2}  # which trip at 2.4 A, and are a short at 12 A
HALL = {"zero_v": 1.65, "v_per_a": 0.05}
# Cells, and the sources that measure them.
FRONT_ENDS = {
    "ina226": (1, [{"type": "ina226", "i2c": I2C, "shunt_ohm": SHUNT_OHM, "cells": 1}]),
    "ina219": (1, [{"type": "ina219", "i2c": I2C, "shunt_ohm": SHUNT_OHM, "cells": 1}]),
    "adc": (
        2,
        [
            {
                "type": "adc",
                "taps": [{"pin": 26, "ratio": 2}, {"pin": 27, "ratio": 4}],
                "current": {"pin": 28, **HALL},
                "thermistors": [29],
            }
        ],
    ),
    "ads1115": (
        1,
        [
            {
                "type": "ads1115",
                "i2c": I2C,
                "taps": [{"pin": "A0", "ratio": 2}],
                "current": {"pin": "A2-A3", "v_per_a": 0.01, "range_v": 0.256},
            }
        ],
    ),
    "bq76920": (
        4,
        [
            {
                "type": "bq76920",
                "i2c": I2C,
                "boot_pin": 6,
                "cells": 4,
                "shunt_ohm": SHUNT_OHM,
                "thermistors": 1,
            }
        ],
    ),
    "ltc6811": (
        4,
        [{**LTC6811, "cells": 4, "thermistors": 2}, {"type": "ina228", "i2c": I2C, "shunt_ohm": SHUNT_OHM}],
    ),
}
FRONT_ENDS["bq76952"] = (4, [FRONT_ENDS["bq76920"][1][0] | {"type": "bq76952"}])
# Apart from those, since they read once a second, and nothing below a few amps.
FINISHED_BMSS = {
    kind: (4, [{"type": kind, "uart": {"id": 1, "tx": 8, "rx": 9}, "cells": 4}]) for kind in MAKES
}
BMS_AND_SHUNT = {
    "jbd+ina228": (4, [*FINISHED_BMSS["jbd"][1], {"type": "ina228", "i2c": I2C, "shunt_ohm": SHUNT_OHM}])
}


def pulses(amps, on_s, every_s):
    return lambda time_s: amps * (time_s % every_s < on_s)


def ripple(mean_a, hertz=120):
    """An inverter's draw, from nothing to twice the mean."""
    return lambda time_s: mean_a * (1 - math.cos(2 * math.pi * hertz * time_s))


class ReactingPack(Installation):
    """Two switches in series, each of which stops one direction, as back-to-back FETs do."""

    def __init__(self, board, front_end, config):
        super().__init__(board, None)
        self.outputs = config.get("outputs", {})
        self.rest_v = [3.7] * config["cells"]
        self.ohm = 0.002
        self.celsius = [25.0, 25.0]
        self.loads = [(-math.inf, 0.0)]  # when each began, and its A, or a function of the seconds since
        self.welded = set()  # of "charge" and "discharge"
        self.stopping = lambda since_s: 0  # the share of a charge that still flows after its output opened
        self.charger_on_pack_side = False  # so that no switch stops it
        self.lag_s = 0.0  # of a finished BMS's readings
        self.sensed = lambda amps: amps
        self.shown_v = lambda cell_v: cell_v
        self.chip = self.bq = None
        self.changes = {"charge": [], "discharge": []}  # the time and the new level of each pin
        self._earlier_us = -board.clock.now_us
        for pin in set(self.outputs.values()):
            board.watchers[pin] = lambda level, pin=pin: self._changed(pin, level)
        if front_end in FINISHED_BMSS:
            self._wire_bms(MAKES[front_end])
        elif front_end in BMS_AND_SHUNT:
            self._wire_ina226(INA228)
            self._wire_bms(MAKES["jbd"])
        else:
            getattr(self, "_wire_" + front_end)()

    def now_us(self):
        return self._earlier_us + self.board.clock.now_us

    @property
    def now_s(self):
        return self.now_us() / 1e6

    def load(self, demand):
        self.loads.append((self.now_s, demand))

    def reboot(self):
        now_us = self.now_us()
        self.board.reboot()
        self._earlier_us = now_us - self.board.clock.now_us
        for pin in set(self.outputs.values()):
            self._changed(pin, 0)
        self.boot()

    def skip(self, seconds):
        """Stall, without the cost of all the timer's callbacks that would be dropped."""
        clock, skipped_us = self.board.clock, round(seconds * 1e6)
        clock.now_us += skipped_us
        clock._alarms[:] = [(due_us + skipped_us, *rest) for due_us, *rest in clock._alarms]
        if self.bq:
            self.bq.skip(seconds)

    def wait(self, seconds):
        """Let much time pass cheaply, in stalls with a few ticks between, and return the status."""
        end_s = self.now_s + seconds
        while end_s - self.now_s > 0.5:
            self.skip(min(max(seconds / 6, 8), end_s - self.now_s - 0.3))
            self.board.run(0.3)
        return self.run(end_s - self.now_s)

    def until(self, way, on, seconds):
        """Return how long it takes a switch to turn on or off."""
        began_s = self.now_s
        while self.is_on(way) != on:
            assert self.now_s - began_s < seconds, f"{way} is still {'off' if on else 'on'}"
            self.board.run(0.005)
        return self.now_s - began_s

    def closings(self, way):
        """Return when the pin went high, after the first time."""
        return [time_s for time_s, level in self.changes[way] if level][1:]

    def _changed(self, pin, level):
        for way, changes in self.changes.items():
            if self.outputs.get(way) == pin:
                changes.append((self.now_s, level))

    def is_on(self, way):
        pin = way not in self.outputs or self.board.outputs.get(self.outputs[way], 0)
        return bool(pin and (not self.bq or self._fet_is_on(way)))

    def _fet_is_on(self, way):
        return self.bq.driven()[way != "charge"]

    def current_a(self, ago_s=0.0):
        time_s = self.now_s - ago_s
        began_s, demand = next(load for load in reversed(self.loads) if load[0] <= time_s)
        amps = demand(time_s - began_s) if callable(demand) else demand
        way = "discharge" if amps > 0 else "charge"
        if way in self.welded or (way == "charge" and self.charger_on_pack_side):
            return amps
        opened_s = self._opened_s(way, time_s)
        if opened_s is None:
            return amps
        return amps * self.stopping(time_s - opened_s) if way == "charge" else 0.0

    def _opened_s(self, way, time_s):
        """Return since when a switch had been open at that time, or None if it was on."""
        opened_s = None if way not in self.outputs else -math.inf
        for changed_s, level in reversed(self.changes[way]):
            if changed_s <= time_s:
                if level:
                    opened_s = None if opened_s == -math.inf else opened_s
                    break
                opened_s = changed_s
        fet_is_off = self.bq and not self._fet_is_on(way)
        return -math.inf if opened_s is None and fet_is_off else opened_s

    def cell_v(self, ago_s=0.0):
        amps = self.current_a(ago_s)
        return [rest_v - amps * self.ohm for rest_v in self.rest_v]

    def _sense(self, ago_s=0.0):
        return self.sensed(self.current_a(ago_s)), self.shown_v(self.cell_v(ago_s))

    def _before(self, chip, method, action):
        original = getattr(chip, method)

        def wrapped(*arguments):
            action()
            return original(*arguments)

        setattr(chip, method, wrapped)

    def _wire_ina219(self):
        self._wire_ina226(INA219)

    def _wire_ina226(self, kind=INA226):
        self.chip = chip = self.board.i2c[0x40] = kind(self.now_us)

        def sense():
            amps, cell_v = self._sense()
            chip.shunt_v, chip.bus_v = amps * SHUNT_OHM, sum(cell_v)
            if kind is INA219:  # which measures beyond the shunt
                chip.bus_v -= min(max(chip.shunt_v, -0.32), 0.32)

        self._before(chip, "update", sense)

    def _wire_ltc6811(self):
        self._wire_ina226(INA228)
        self.chain = chain = self.board.spi[17] = Chain(self.now_us, 1)

        def select(level):
            if not level:
                chain.set_cells(self.shown_v(self.cell_v()))
                chain.chips[0].gpio_v = [divider_v(thermistor_ohm(c), 3.0) for c in self.celsius] + [0.0] * 3
            chain.select(not level)

        self.board.watchers[17] = select

    def _wire_adc(self):
        self.board.analog.update(
            {
                26: lambda: self._sense()[1][0] / 2,
                27: lambda: sum(self._sense()[1]) / 4,
                28: lambda: HALL["zero_v"] + HALL["v_per_a"] * self._sense()[0],
                29: lambda: divider_v(thermistor_ohm(self.celsius[0]), 3.3),
            }
        )

    def _wire_ads1115(self):
        self.chip = chip = self.board.i2c[0x48] = ADS1115(self.now_us)

        def sense():
            amps, cell_v = self._sense()
            chip.inputs_v = [cell_v[0] / 2, 0.0, amps * 0.01, 0.0]

        self._before(chip, "update", sense)

    def _wire_bms(self, make):
        self.chip = chip = self.board.uart[8] = make(self.now_us)

        def sense():
            chip.current_a, chip.cell_v = self._sense(self.lag_s)
            chip.temperatures_c = list(self.celsius)

        self._before(chip, "answer", sense)

    def _wire_bq76920(self):
        self.chip = self.bq = chip = self.board.i2c[0x08] = BQ769x0(self.now_us)
        self.board.watchers[6] = chip.ts1

        def sense():
            amps, cell_v = self._sense()
            chip.discharge_v = amps * SHUNT_OHM
            chip.inputs_v = [*cell_v[:3], 0.0, cell_v[3]]
            chip.thermistors_ohm = [thermistor_ohm(self.celsius[0])]

        def average():  # its coulomb counter integrates over 250 ms
            steps = 47 if callable(self.loads[-1][1]) else 1
            mean_a = sum(self.current_a(0.25 * step / steps) for step in range(steps)) / steps
            chip.discharge_v = self.sensed(mean_a) * SHUNT_OHM

        self._before(chip, "update", sense)
        self._before(chip, "convert", average)

    def _wire_bq76952(self):
        self.chip = self.bq = chip = self.board.i2c[0x08] = BQ76952(self.now_us)
        self.board.watchers[6] = chip.wake
        chip.load_v = sum(self.rest_v)  # a load that needs no predischarge, unless a test gives it a Load

        def sense():
            if chip.updated_us != self.now_us():
                amps, cell_v = self._sense()
                chip.discharge_v = amps * SHUNT_OHM
                chip.inputs_v = [*cell_v[:-1], *[0.0] * (16 - len(cell_v)), cell_v[-1]]
                chip.thermistors_ohm["TS1"] = thermistor_ohm(self.celsius[0])

        self._before(chip, "update", sense)


@contextmanager
def reacting(folder, front_end="ina226", port="rp2", fat=False, **keys):
    """Yield a ReactingPack whose outputs have just turned on. `keys` go into its config.

    Its filesystem is littlefs, unless it is to be `fat` or the port's is.
    """
    cells, sources = (FRONT_ENDS | FINISHED_BMSS | BMS_AND_SHUNT)[front_end]
    config = wired(**{"cells": cells, "sources": sources, "limits": LIMITS, **keys})
    folder.mkdir(exist_ok=True)
    with Board(folder, port) as board:
        board.flash.fat |= fat
        board.flash.read_only, board.flash.atomic = False, not board.flash.fat
        pack = ReactingPack(board, front_end, config)
        pack.configure(config)
        pack.boot()
        while not all(pack.run(0.1)["outputs"].values()) or (pack.bq and not all(pack.bq.driven())):
            assert pack.now_s < 6, pack.ubms.status()
        yield pack
        assert not getattr(pack.bq, "ruined_by", None)


SHARED = {"charge": CHARGE_PIN, "discharge": CHARGE_PIN}
SEPARATE = {"charge": CHARGE_PIN, "discharge": DISCHARGE_PIN}
