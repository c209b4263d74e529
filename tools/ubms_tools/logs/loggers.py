"""The table of known loggers and testers: how to tell each, and what its files leave unsaid.

The first entry that matches is used. logger.py explains the entries' parts.
"""

from collections.abc import Sequence
from dataclasses import replace

from ubms_tools.logs.logger import Field, History, Logger, Records

HOME_MADE = Logger("", ())

_UBMS = Logger(
    "ubms",
    ("uptimems|ticks", "currenta", "cells1voltagev"),
    fields=(
        Field("time", "times", "s"),  # the monitor's clock
        Field("time", "uptimems", "ms", rank=1),
        Field("current", "currenta", "A"),
        Field("voltage", "voltagev", "V"),
        Field("cell", r"cells\d+voltagev", "V"),
        Field("temperature", "temperaturec", "C"),
        Field("soc", "soc"),
    ),
    only_fields=True,
    void={"running": "false", "faults": r".*\bstale\b.*"},
    positive="discharge",
    restarts=True,
)

# Junsi's X, S and DUO models write these to their card. A state of 128 opens a record of resistances.
_ICHARGER = Logger(
    "iCharger",
    ("channel", "supplyvoltage", "outputvoltage", "chargertemperature", "checksum", "chemistry"),
    records=Records(
        (r"\$\d", "(?!128).*", ".+"),
        (
            *(
                "channel",
                "state",
                "time",
                "chemistry",
                "cycle",
                "current",
                "supply voltage",
                "output voltage",
            ),
            *("capacity", "charger temperature", "probe temperature", "cell", "checksum"),
        ),
    ),
    fields=(
        Field("time", "time", "ms"),
        Field("current", "current", "A", 0.01),
        Field("voltage", "outputvoltage", "mV"),
        Field("cell", r"cell\d+", "mV"),
        Field("counter", "capacity", "mAh"),
        Field("temperature", "probetemperature", "C", 0.1, unknown=0),
        Field("temperature", "chargertemperature", "C", 0.1, rank=1),
    ),
    only_fields=True,
    channel="channel",
    positive="charge",
)
# The 106B to 3010B send these over their serial port.
_ICHARGER_B = replace(
    _ICHARGER,
    signature=_ICHARGER.signature[:-1],
    records=Records(
        (r"\$\d", "(?!128).*", ""),
        (
            *("channel", "state", "time", "supply voltage", "output voltage", "current", "cell"),
            *("charger temperature", "probe temperature", "capacity", "checksum"),
        ),
        period_s=2.0,
    ),
    fields=(Field("time", "time", "s"), Field("state", "state"), *_ICHARGER.fields),
    states={"1": -1, "2": 1, "8": -1, "9": -1, "12": 1},
    signed=False,
)

_POWERLAB = Logger(
    "PowerLab",
    ("datetime", "avgamps", "fastamps|slowamps"),
    fields=(
        Field("clock", "datetime"),  # SecTimer starts again at each change of mode
        Field("current", "avgamps", "A"),  # SlowAmps trails by a minute, and FastAmps overshoots
        Field("voltage", "packvolts", "V"),
        Field("cell", r"cell\d+volts", "V"),
        Field("charged", "ahrin", "Ah"),
        Field("discharged", "ahrout", "Ah"),
    ),
    only_fields=True,
    channel="slavenum",
    positive="charge",
)

_VESC = Logger(
    "VESC Tool",
    ("mstoday", "inputvoltage"),
    fields=(
        Field("time", "mstoday", "ms"),
        Field("current", "currentin", "A"),  # the other currents are the motor's
        Field("voltage", "inputvoltage", "V"),
    ),
    only_fields=True,
    positive="discharge",
    time_of_day=True,
)
# With several controllers on one battery, current_in is only the share of one.
_VESC_SEVERAL = replace(
    _VESC,
    signature=(*_VESC.signature, "currentinsetup"),
    shows={"numvescs": r"([2-9]|[1-9]\d)([.,]0*)?"},
    fields=tuple(
        replace(each, pattern="currentinsetup") if each.role == "current" else each for each in _VESC.fields
    ),
)
# Saved from the log analysis page, or by a VESC Express. Each name is key:label:unit:digits:flag:flag.
_VESC_LABELLED = replace(
    _VESC,
    signature=(r"tdaytimes?\d{3}", r"\w*inputvoltagev\d{3}"),
    fields=(
        Field("time", r"tdaytimes?\d{3}", "s"),
        Field("current", r"setupcurrbattery\w+|currentincurrentina\d{3}", "A"),
        Field("more_current", r"(v\d+currentin){2}a\d{3}", "A"),
        Field("voltage", r"\w*inputvoltagev\d{3}", "V"),
    ),
)


def _blackbox(
    signature: tuple[str, ...], volts: float = 1.0, preamble: str = "", name: str = "Betaflight"
) -> Logger:
    """blackbox_decode puts units in the names. Blackbox Explorer writes raw counts of `volts`."""
    return Logger(
        name,
        ("loopiteration", *signature),
        preamble,
        fields=(
            Field("time", "time([um]?s)?", "us"),
            Field("current", "amperage(latest)?(m?a)?", "A", 0.01),
            Field("voltage", "vbat(latest)?(m?v)?", "V", volts),
        ),
        only_fields=True,
        usual_v=(2.5, 65.0),  # 1 to 14 cells; a decoder older than the firmware is out by ten times
        positive="discharge",
    )


_BLACKBOX_UNKNOWN = replace(
    _blackbox(("vbat(latest)?",)),
    refusal="nothing says which firmware wrote these raw counts, and their scale differs: "
    "export the log again with blackbox_decode, or from Blackbox Explorer with its heading lines",
)

_PX4 = Logger(
    "PX4",
    ("timestamp", "voltagev", "currenta", "dischargedmah", "voltagefilteredv|scale"),
    fields=(
        Field("time", "timestamp"),
        Field("current", "currenta", "A", unknown=-1),
        Field("voltage", "voltagev", "V", unknown=0),
        Field("cell", r"voltagecellv\d+", "V", rank=1),  # there may be fewer of these than cells
        Field("temperature", "temperature", "C"),
        Field("counter", "dischargedmah", "mAh", unknown=-1),
        Field("soc", "remaining", unknown=-1),
    ),
    only_fields=True,
    units={"time": "us"},  # unless a script has been over it, as the counter will show
    positive="discharge",
)

_GARBLED = 1000.0  # a weak radio link lets through readings of millions of amperes or volts
# OpenTX writes the same. Each column is a sensor that the radio has found, or one of its own sticks.
_EDGETX = Logger(
    "EdgeTX",
    ("date", "time", "txbatv|(rxbt|btrx|vfas)v"),
    fields=(
        Field("clock", "date", rank=1),
        Field("time", "time", rank=1),
        Field("current", "(curr?|cour|current)a", "A", highest=_GARBLED),
        Field("current", "(esca|ecur|esccurrent)a", "A", rank=1, highest=_GARBLED),
        Field("current", "(curr?|cour|current)ma", "mA", rank=1),
        Field("voltage", "(vfas|vbat|batt?|volt|voltage)v", "V", unknown=0, highest=_GARBLED),
        Field("voltage", "(cels|escv|evin|escvoltage)v", "V", rank=1, unknown=0, highest=_GARBLED),
        # Over CRSF this is the flight battery. A FrSky receiver reports its own supply.
        Field("voltage", "(rxbt|btrx)v", "V", rank=2, unknown=0, highest=_GARBLED),
        Field("counter", r"[a-z]{3,4}mah", "mAh"),
        Field("soc", "bat%+", "%"),
    ),
    only_fields=True,
    row_needs="voltage",  # it writes zeros while the link is down
    positive="discharge",
    steady_pace=True,
)
_EDGETX_FRSKY = replace(
    _EDGETX,
    signature=(*_EDGETX.signature, "rssidb"),
    fields=tuple(
        replace(each, doubt="the receiver's own supply") if each.rank == 2 else each
        for each in _EDGETX.fields
    ),
)

_LEAFSPY = Logger(
    "LeafSpy",
    ("gids", "packvolts", "packamps"),
    fields=(
        Field("clock", "epochtime"),
        Field("clock", "datetime", rank=1),  # local, and without its seconds once a spreadsheet has saved it
        Field("current", "packamps", "A"),
        Field("voltage", "packvolts", "V", unknown=0),
        Field("cell", r"cp\d+", "mV", unknown=0, size_only=True),  # negative while the cell is being balanced
        Field("temperature", r"packt\dc", "C"),
        Field("temperature", r"packt\df", "F", rank=1),
        Field("soc", "soc", factor=1e-6),
    ),
    only_fields=True,
    row_needs="voltage",
    unnamed_fields=4,
    positive="discharge",
    steady_pace=True,
)

# The chargers and inverters have a voltage and a current too, but each only its own share.
_MONITOR, _SYSTEM = r"batterymonitor\d+", r"systemoverview\d+(battery)?"
_VRM = Logger(
    "Victron VRM",
    ("timestamp", rf"({_MONITOR}|{_SYSTEM}|solarcharger\d+)\w+"),
    fields=(
        Field("clock", "timestamp"),
        Field("current", f"{_MONITOR}currenta?", "A"),
        Field("current", f"{_SYSTEM}currenta?", "A", rank=1),
        Field("voltage", f"{_MONITOR}voltagev?", "V"),
        Field("voltage", f"{_SYSTEM}voltagev?", "V", rank=1),
        Field("temperature", rf"{_MONITOR}(battery)?temperature\W*[cf]?", "C"),
        Field("temperature", rf"{_SYSTEM}temperature\W*[cf]?", "C", rank=1),
        Field("soc", f"{_MONITOR}stateofcharge%?", "%"),
        Field("soc", f"{_SYSTEM}(soc|stateofcharge)%?", "%", rank=1),
    ),
    only_fields=True,
    row_needs="current",  # an alarm, or an hour's totals, gets a row of its own
    positive="charge",
    local_time=True,
)

_HOME_ASSISTANT = Logger(
    "Home Assistant",
    ("lastchanged|lastupdated", r"sensor\w+"),
    history=History("entityid", "state", "lastchanged|lastupdated"),
    usual_peak_a=500.0,
    shortest_hole_s=3700.0,  # a state holds until it changes, and old ones are kept as hourly means
)

# The chip's bus voltage is measured after the shunt. Adafruit's sketch calls the other side the load's.
_VOLTS = "(voltage|volts?)?(m?v)?"
_BUS, _LOAD, _SUPPLY = (f"(?!load$)[uv]?{word}{_VOLTS}" for word in ("bus", "load", "(psu|supply)"))
_INA219 = Logger(
    "INA219 sketch", (_BUS, _LOAD), fields=(Field("voltage", _LOAD, rank=1), Field("far_side", _BUS))
)
# The Python libraries' examples call it the supply's.
_INA219_PYTHON = Logger(
    "INA219 sketch",
    (_SUPPLY, f"[uv]?shunt{_VOLTS}", f"{_BUS}|{_LOAD}"),
    fields=(Field("voltage", _SUPPLY, rank=1), Field("far_side", f"{_BUS}|{_LOAD}")),
)


def _tester(name: str, *signature: str, units: dict[str, str] | None = None, signed: bool = True) -> Logger:
    return Logger(name, signature, units=units or {}, positive="charge", signed=signed)


_SI = {"time": "s", "current": "A", "temperature": "C"}
_BDF = _tester("Battery Data Format", "testtimesecond", "currentampere", "voltagevolt")
# The format's other spelling differs from a home-made header only in its punctuation.
_BDF_LABELS = {"test time", "current", "voltage"}

LOGGERS = (
    _UBMS,
    Logger("simulated, not measured", ("times",), preamble="Simulated by ubms sample"),
    _ICHARGER,
    _ICHARGER_B,
    _POWERLAB,
    _VESC_SEVERAL,
    _VESC,
    _VESC_LABELLED,
    _blackbox(("vbatlatestm?v",)),
    _blackbox(("vbatm?v",), name="INAV"),
    _blackbox(("vbatlatest",), 0.1, r"(Betaflight|firmwareVersion) 3\.[1-9]|Cleanflight 2"),
    _blackbox(("vbatlatest",), 0.01, r"(Betaflight|firmwareVersion) ([4-9]|\d\d)"),
    _blackbox(("vbatlatest", "setpoint0"), 0.01),  # without the heading lines: setpoints came with version 4
    _blackbox(("vbat",), 0.01, r"INAV ([2-9]|\d\d)", name="INAV"),
    _BLACKBOX_UNKNOWN,
    _PX4,
    _EDGETX_FRSKY,
    _EDGETX,
    _LEAFSPY,
    _VRM,
    _HOME_ASSISTANT,
    _BDF,
    _tester(
        "Maccor", "rec", "cyc|cycle[cp]?|dpttime", units={"current": "A", "temperature": "C"}, signed=False
    ),
    _tester("Arbin", "datapoint", "testtimes?", units=_SI),
    _tester("Digatron", "progtime|programtime|programduration.*", "status", units=_SI),
    _tester("BioLogic", "<?(ecell|ewe)>?v>?", "<?i>?m?a"),
    _tester("Basytec", "dataset", "line|command"),
    _tester("Bitrode", "loop(counter1)?", "mode", units=_SI),
    _tester("Novonix", "runtimeh", "potentialv"),
    _tester("Neware", "datapoint|record(id|index|number)", "(cur|current)m?a", signed=False),
    _tester("Overkill Solar", "loadedreadingunixtime", "unloadedreadingunixtime", units=_SI),
    _INA219,
    _INA219_PYTHON,
)


def identify(names: Sequence[str], above: str = "", sample: Sequence[Sequence[str]] = ()) -> Logger:
    """The logger that writes this header, below the text `above` and over the rows `sample`."""
    if {name.lower().partition(" / ")[0] for name in names if " / " in name} >= _BDF_LABELS:
        return _BDF
    return next((logger for logger in LOGGERS if logger.matches(names, above, sample)), HOME_MADE)
