"""A program for MicroPython on a computer: ubms with real sockets, an emulated INA226, two pins and a radio.

A line on stdin sets the shunt's voltage. It prints what happens to the pins and the clock, as JSON lines.
With the argument "asyncio", it polls ubms from a task beside another one.
"""

import json
import select
import sys
import time

import chip_i2c

began_us = time.ticks_us()
chip = chip_i2c.INA226(lambda: time.ticks_diff(time.ticks_us(), began_us))
chip.shunt_v, chip.bus_v = 0.001, 3.7
typed = select.poll()
typed.register(sys.stdin, select.POLLIN)


def tell(**event):
    app = ubms._runner.app
    print(json.dumps(dict(event, ms=time.ticks_ms(), ticks=app.timing.ticks if app else 0)))


class machine:
    class Pin:
        OUT = 1

        def __init__(self, number, mode=None, value=None):
            self.number, self.level = number, value

        def value(self, level):
            if level != self.level:
                self.level = level
                tell(pin=self.number, level=int(level))

    class I2C:
        def __init__(self, *arguments, **options):
            pass

        def writeto(self, address, data):
            chip.write(data)

        def readfrom_mem_into(self, address, register, into):
            if typed.poll(0):
                chip.shunt_v = float(sys.stdin.readline() or sys.exit())  # it ends with the tests
                tell(shunt_v=chip.shunt_v)
            chip.write(bytes([register]))
            into[:] = chip.read(len(into))

    class RTC:
        def datetime(self, when):
            tell(date=when[:3] + when[4:7])


class network:
    @staticmethod
    def hostname(name):
        pass


sys.modules.update(machine=machine, network=network)

import ubms  # noqa: E402


async def beside_another_task():
    async def poll():
        while True:
            ubms.poll()
            await asyncio.sleep(0.002)

    async def count():
        while True:
            await asyncio.sleep(0.2)
            tell(task="runs")

    await asyncio.gather(poll(), count())


ubms.start()
if sys.argv[1:] == ["asyncio"]:
    import asyncio

    asyncio.run(beside_another_task())
else:
    ubms.run()
