"""Reads, checks and rescales cell files. docs/fitting.md gives the format."""

from ulab import numpy as np

from ubms.cell import R0, Cell, arrhenius
from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms.files.schema import Section
from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V

VERSION = 2
GENERIC = ("generic_nmc", "generic_lfp", "generic_lipo")  # 1 Ah, to be rescaled
PRESETS = ("lg_18650hg2", "inr18650_20r", "a123_lfp", "lfp_280ah", "hina_sodium") + GENERIC

_NUMBERS = {
    "capacity_ah": (1e-3, 1e4),
    "v_min": (LOWEST_CELL_V, HIGHEST_CELL_V),
    "v_max": (LOWEST_CELL_V, HIGHEST_CELL_V),
    "ocv_error_v": (1e-4, 0.5),
    "resistance_error": (0.01, 2),
    "hysteresis_rate": (0, 1000),
    "activation_k": (0, 10000),
    "heating_k": (0, 5),
}
_KEYS = ("format", "version", "name", "source", "ocv_soc", "ocv_v", "soc", "tau_s", "tables")
_NEW_KEYS = ("slow_error", "charge_error_v", "ocv_error_shape")  # optional, and since version 2
_CURVES = {"ocv_shift_v": (-0.5, 0.5), "hysteresis_v": (0, 0.5), "r0_ohm": (0, 1000), "rct_ohm": (0, 1000)}


def load(name: str, capacity_ah: "float | None" = None) -> Cell:
    """Return the preset or cell file `name`, rescaled if a capacity is given."""
    return build(read(name), capacity_ah)


def read(name: str) -> dict:
    """Return the checked document of a preset or a file."""
    path = name
    if name in PRESETS:
        path = "%spresets/%s.json" % (__file__[: __file__.rfind("cell_file")], name)
    elif "." not in name and "/" not in name:
        try:
            open(name).close()
        except OSError:
            raise ConfigError('no cell "%s": give a cell file or one of %s' % (name, ", ".join(PRESETS)))
    document = jsonfile.load(path, "cell", VERSION)
    try:
        return check(document)
    except ConfigError as error:
        raise ConfigError("%s: %s" % (path, error))


def check(document: dict) -> dict:
    """Return `document`, or raise ConfigError."""
    top = Section(document, "", _KEYS + _NEW_KEYS + tuple(_NUMBERS))
    top.text("name")
    top.text("source", None)
    for key, (low, high) in _NUMBERS.items():
        top.number(key, low, high)
    _rising("v_min and v_max", [document["v_min"], document["v_max"]])
    count = len(_grid(top, "ocv_soc"))
    _rising("ocv_v", top.numbers("ocv_v", LOWEST_CELL_V, HIGHEST_CELL_V, count, count))
    count = len(_grid(top, "soc"))
    top.number("slow_error", 0.01, 2, None)
    top.number("charge_error_v", 0, 0.5, None)
    top.numbers("ocv_error_shape", 0.001, 1000, count, count, None)
    branches = len(_rising("tau_s", top.numbers("tau_s", 0.01, 1e5, 1, 6)))
    temperatures_c = []
    for index, values in enumerate(top.items("tables", 1, 12)):
        table = Section(values, "tables[%d]" % index, ("temperature_c", "branch_ohm") + tuple(_CURVES))
        temperatures_c.append(table.number("temperature_c", -60, 100))
        for key, (low, high) in _CURVES.items():
            table.numbers(key, low, high, count, count)
        for branch, curve in enumerate(table.items("branch_ohm", branches, branches)):
            key = "branch_ohm[%d]" % branch
            Section({key: curve}, table.where, None).numbers(key, 0, 1000, count, count)
    _rising("the tables' temperature_c", temperatures_c)
    return document


def _rising(name: str, values: list) -> list:
    for k in range(1, len(values)):
        if values[k] <= values[k - 1]:
            raise ConfigError("%s must rise, but %g follows %g" % (name, values[k], values[k - 1]))
    return values


def _grid(top: Section, key: str) -> list:
    soc = _rising(key, top.numbers(key, 0, 1, 2, 256))
    if soc[0] != 0 or soc[-1] != 1:
        raise ConfigError("%s must run from 0 to 1, not from %g to %g" % (key, soc[0], soc[-1]))
    return soc


def rescale(document: dict, capacity_ah: "float | None") -> dict:
    """Return the document of as many such cells in parallel as make up this capacity."""
    if capacity_ah is None:
        return document
    low, high = _NUMBERS["capacity_ah"]
    if not low <= capacity_ah <= high:
        raise ConfigError("the capacity must be from %g to %g Ah, not %g" % (low, high, capacity_ah))
    ratio = document["capacity_ah"] / capacity_ah
    tables = []
    for table in document["tables"]:
        curves = [table["r0_ohm"], table["rct_ohm"]] + table["branch_ohm"]
        curves = [[ohm * ratio for ohm in curve] for curve in curves]
        tables.append(dict(table, r0_ohm=curves[0], rct_ohm=curves[1], branch_ohm=curves[2:]))
    return dict(document, capacity_ah=capacity_ah, tables=tables)


def _completed(document: dict) -> dict:
    """Return the document with the errors that version 1 did not state apart."""
    complete = {
        "slow_error": document["resistance_error"],
        "charge_error_v": document["ocv_error_v"],
        "ocv_error_shape": [1] * len(document["soc"]),
    }
    complete.update(document)
    return complete


def build(document: dict, capacity_ah: "float | None" = None) -> Cell:
    """Return the model of a checked document."""
    document = rescale(_completed(document), capacity_ah)
    tables = []
    for entry in document["tables"]:
        rows = [entry[key] for key in ("ocv_shift_v", "hysteresis_v", "r0_ohm", "rct_ohm")]
        table = np.array(rows + entry["branch_ohm"])
        table[R0:] *= 1 / arrhenius(document["activation_k"], entry["temperature_c"])
        tables.append(table)
    return Cell(document, tables)


def one_rc(
    capacity_ah: float,
    soc: list,
    ocv_v: list,
    r0_ohm: float,
    r1_ohm: float,
    c1_f: float,
    hysteresis_v: float = 0.0,
    hysteresis_rate: float = 50.0,
) -> dict:
    """Return the document of a 1-RC cell whose parameters depend on neither SOC nor temperature."""
    table = {
        "temperature_c": 25,
        "ocv_shift_v": [0, 0],
        "hysteresis_v": [hysteresis_v] * 2,
        "r0_ohm": [r0_ohm] * 2,
        "rct_ohm": [0, 0],
        "branch_ohm": [[r1_ohm] * 2],
    }
    return {
        "format": "ubms-cell",
        "version": VERSION,
        "name": "1-RC cell",
        "capacity_ah": capacity_ah,
        "v_min": ocv_v[0],
        "v_max": ocv_v[-1],
        "ocv_error_v": 0.003,
        "resistance_error": 0.2,
        "hysteresis_rate": hysteresis_rate,
        "activation_k": 0,
        "heating_k": 0,
        "ocv_soc": list(soc),
        "ocv_v": list(ocv_v),
        "soc": [0, 1],
        "tau_s": [r1_ohm * c1_f],
        "tables": [table],
    }
