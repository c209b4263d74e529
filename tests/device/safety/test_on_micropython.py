"""A latch, its journal and its report on real MicroPython."""

import json
from pathlib import Path

import example_packs
from support.reacting_pack import FRONT_ENDS
from support.running_pack import wired
from ubms_tools.board.link import connect

CONFIG = wired(1, sources=FRONT_ENDS["ina226"][1], protection={"short_circuit": {"recover_s": 0}})
PROGRAM = """
import json, machine, chip_i2c
from ubms.boot import config, guard
from ubms.safety import report

class World:
    now_ms = 0
    files = {}
    def ticks_ms(self): return self.now_ms
    def write(self, name, chunks): self.files[name] = b"".join(chunks)
    def names(self): return list(self.files)
    def remove(self, name): del self.files[name]
    def read(self, name):
        if name not in self.files: raise OSError(2)
        return self.files[name]

def boot_and_run():
    parts = guard.build(config.check_guard(json.loads(%r)), world, None, world)
    for _ in range(100):
        world.now_ms += 10
        chip.shunt_v = 1.0 if parts.protection.outputs[1] else 0.0
        parts.sampler.sample(world.now_ms, parts.front.read(world.now_ms))
        parts.protection.check(world.now_ms, parts.sampler)
        if parts.protection.unrecorded: parts.protection.tend()
    return parts.protection

world = World()
chip = machine.i2c_chips[0x40] = chip_i2c.INA226(lambda: world.now_ms * 1000)
chip.bus_v = 3.7
boot_and_run()
protection = boot_and_run()
before, trips = report.report(protection), report.trips(protection)
from ubms.report.table import describe
described = [describe(trip) for trip in trips]
print(json.dumps([before, described, protection.clear_faults(), world.names()]))
"""


def test_a_short_latches_and_is_restored():
    with connect("virtual") as link:
        link.mount_package({"chip_i2c.py": Path(example_packs.__file__).with_name("chip_i2c.py")})
        before, trips, remaining, names = json.loads(link.exec(PROGRAM % json.dumps(CONFIG)))
    assert before["latched"] == ["discharge_over_current", "short_circuit"] and remaining == []
    assert sorted(names) == ["latches_v1.1", "trips_a.txt", "trips_b.txt"]
    assert len(trips) == 4 and trips[-1].startswith("short_circuit: current beyond 20.48 A")
    assert trips[0].endswith("into an earlier run") and trips[-1].endswith("into this run")


PRECHARGE_AND_SLEEP = """
import json, machine, time, chip_i2c, ubms

chip = machine.i2c_chips[0x40] = chip_i2c.INA226(time.ticks_us)
chip.bus_v, events = 3.7, []
for pin in (15, 21):
    machine.watchers[pin] = lambda level, pin=pin: events.append([pin, level])
ubms.start(json.loads(%r))
while len(events) < 5:
    time.sleep_ms(10)
machine.lightsleep = lambda: events.append("asleep") or machine.Pin(3).value(0)
machine.reset = lambda: events.append("reset")
ubms.shut_down()
print(json.dumps([events, chip.is_powered_down]))
"""


def test_a_precharge_comes_first_and_a_shutdown_sleeps_until_its_pin_falls():
    keys = {"outputs": {"discharge": 15, "precharge": 21}, "shutdown": {"wake_pin": 3}}
    with connect("virtual") as link:
        link.mount_package({"chip_i2c.py": Path(example_packs.__file__).with_name("chip_i2c.py")})
        said = link.exec(PRECHARGE_AND_SLEEP % json.dumps(CONFIG | keys))
    events, is_powered_down = json.loads(said.splitlines()[-1])
    assert events[2:] == [[21, 1], [15, 1], [21, 0], [15, 0], "asleep", "reset"] and is_powered_down
