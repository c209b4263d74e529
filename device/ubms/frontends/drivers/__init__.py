"""A module for each chip, with a `Driver` that follows `source.Source`. Related chips share a folder."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.source import Source

# From a source's "type" to its module.
MODULES = {
    "adc": "analog.adc",
    "ads1115": "analog.ads1115",
    "ina219": "ina219",
    "ina226": "ina22x",
    "ina228": "ina22x",
    "bq76920": "bq769x0",
    "bq76930": "bq769x0",
    "bq76940": "bq769x0",
    "bq76952": "bq76952",
    "ltc6811": "ltc6811",
    "jbd": "bms.jbd",
    "jk": "bms.jk",
    "jk_pb": "bms.jk_pb",
    "daly": "bms.daly",
    "daly_modbus": "bms.daly_modbus",
}


def driver(kind: str) -> "type[Source]":
    return __import__("ubms.frontends.drivers." + MODULES[kind], None, None, ("Driver",)).Driver
