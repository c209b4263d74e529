"""Checks that the precharge and the shutdown suit the sources."""

from ubms.errors import ConfigError
from ubms.frontends.drivers import driver


def check(settings: dict) -> None:
    has_fets = any(driver(source["type"]).has_fets for source in settings["sources"])
    if has_fets and "shutdown" not in settings["services"]:
        settings["notes"].append(
            'nothing shuts this board down, so it can empty a stored pack and ruin it: add "shutdown": {}'
        )
    outputs, rule = settings["outputs"], settings["rules"]["precharge"]
    if outputs["precharge"] is None:
        return
    if outputs["discharge"] is None and not has_fets:
        raise ConfigError("outputs.precharge needs a main switch: outputs.discharge, or a chip with FETs")
    if not rule.delay_ms:
        raise ConfigError("protection.precharge needs a delay_s, the longest that a precharge may take")
    pack_v = settings["cells"] * settings["limits"]["cell_min_v"]
    if outputs["precharge_ohm"] and pack_v / outputs["precharge_ohm"] < 2 * rule.limit:
        settings["notes"].append(
            "UNSAFE: a shorted load would draw too little through the precharge resistor to be seen: "
            "use at most %.0f ohm, or lower protection.precharge.limit_a" % (pack_v / 2 / rule.limit)
        )
