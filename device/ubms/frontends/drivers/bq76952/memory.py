"""The settings that a BQ76952 is given, after chapter 13 of TI's technical reference manual, SLUUBY2B.

They go into its RAM. Nothing here allows or starts a write to its one-time memory.
"""

from struct import pack

from micropython import const

# The current's gain and unit are set so that it reads in the converter's own steps, whatever the shunt.
SHUNT_STEP_V = const(7.5684e-6)
_GAIN = const(10.0)  # what the chip takes for the mA in a step
_UNITS = const(0x06)  # 10 mA and 10 mV

_HIGHEST_CHARGE_STEP = const(62)
_CURRENT_STEP_V = const(0.002)
_CELL_STEP_V = const(0.0506)
_SHORT_CIRCUIT_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)

# Delays in the chip's steps: 3.3 ms after the first two, and for a short 15 us after the first.
_FOR_2_S = const(604)
_FOR_4_S = const(1210)
_FOR_426_MS = const(127)
_FOR_210_US = const(15)
_RECOVERY_S = const(1)  # the driver then holds the FET off for as long as it is told to
_HYSTERESIS = const(2)  # 101 mV
_WATCHDOG_S = const(10)  # longer than any stall that the board's own watchdog allows
_OPEN_WIRE_S = const(2)
_DIODE_A = const(0.3)
_PREDISCHARGED_10_MV = const(15)  # for each cell: how far below the pack the load may still be

_THERMISTOR = const(0x07)  # a pin with 18 kOhm to 1.8 V, and the curve of a Semitec 103AT
_NEVER_SLEEP = const(0x2882)
_FET_OPTIONS = const(0x2D)  # off until the host allows them, and in series, with body-diode protection
_PREDISCHARGE = const(0x10)


def inputs(cells: int) -> "list[int]":
    """Return those in use, from 0. The lowest two and the highest must always have a cell."""
    return list(range(cells - 1)) + [15]


def _clip(value: float, lowest: int, highest: int) -> int:
    return min(max(int(value), lowest), highest)


def blocks(settings: dict, levels: dict) -> "tuple[tuple, dict[str, float]]":
    """Return each block of settings with its address, and the level at which each fault then trips.

    The chip's trips are the first of its steps that are clear of `levels`, which are ours.
    """
    over = _clip((levels["cell_max_v"] + 0.025) / _CELL_STEP_V + 1, 20, 110)
    under = _clip((levels["cell_min_v"] - 0.05) / _CELL_STEP_V, 20, 80)
    limits = {"chip_overvoltage": over * _CELL_STEP_V, "chip_undervoltage": under * _CELL_STEP_V}

    ohm = settings["shunt_ohm"]

    def shunt_v(key: str) -> float:
        return levels[key] * ohm if ohm and key in levels else 1.0  # which is beyond every step

    discharge = _clip(1.25 * shunt_v("discharge_a") / _CURRENT_STEP_V + 1, 2, 100)
    charge = _clip(1.25 * shunt_v("charge_a") / _CURRENT_STEP_V + 1, 2, _HIGHEST_CHARGE_STEP)
    trips_on_charge = charge * _CURRENT_STEP_V > shunt_v("charge_a")
    short = sum(mv <= 1000 * shunt_v("short_a") for mv in _SHORT_CIRCUIT_MV[:-1])
    if ohm:
        limits["chip_overcurrent"] = discharge * _CURRENT_STEP_V / ohm
        limits["chip_charge_overcurrent"] = -charge * _CURRENT_STEP_V / ohm
        limits["chip_short_circuit"] = _SHORT_CIRCUIT_MV[short] / 1000 / ohm
    # A current that is clearly more than none, in what the chip takes for mA.
    some_ma = _clip(_GAIN * _DIODE_A * (ohm or 0.001) / SHUNT_STEP_V, 50, 30000)

    pins = [_THERMISTOR * (index < settings["thermistors"]) for index in range(5)]
    cell_mask = sum(1 << number for number in inputs(settings["cells"]))
    return (
        (0x91A8, pack("<f", _GAIN)),
        (0x9234, pack("<H", _NEVER_SLEEP)),
        # The trips in use: a short, over-currents and both voltages; no temperatures; the host watchdog.
        (0x9261, bytes((0xBC if trips_on_charge else 0xAC, 0x00, 0x02))),
        # Those that open the charge FET, and the discharge FET. Only these first bytes make them act at once.
        (0x9265, b"\x98\xd5\x56"),
        (0x9269, b"\xe4\xe6\xe2"),
        (0x9273, pack("<hBHBHBB", some_ma, under, _FOR_4_S, over, _FOR_2_S, _HYSTERESIS, _HYSTERESIS)),
        (0x9280, bytes((charge, _FOR_426_MS, discharge, _FOR_426_MS))),
        # An over-current ends when the current does. By default it would take one in the other direction.
        (0x9286, pack("<BBh", short, _FOR_210_US, some_ma)),
        (0x928D, pack("<h", -some_ma)),
        (0x9294, bytes((_RECOVERY_S,))),
        (0x92AF, bytes((_RECOVERY_S,))),
        (0x92B2, pack("<H", _WATCHDOG_S)),
        # TS1, TS2, TS3, HDQ, DCHG and DDSG. TS2 is left free, to wake the chip.
        (0x92FD, bytes([pins[0], 0] + pins[1:]) + pack("<BH", _UNITS, cell_mask)),
        (0x9308, bytes((_FET_OPTIONS | (_PREDISCHARGE if settings["predischarge_s"] else 0),))),
        # No timeout: when one ran out, the chip would close the discharge FET onto a load that is shorted.
        (0x930E, bytes((0, _PREDISCHARGED_10_MV * settings["cells"]))),
        (0x9314, bytes((_OPEN_WIRE_S,))),
        (0x9335, b"\x00"),  # it balances only as the host says
    ), limits
