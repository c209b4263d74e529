"""The messages, read as Home Assistant reads them."""

import json

import jinja2
import pytest
from ubms.services.network.mqtt.messages import Messages

# The units and state classes that Home Assistant's sensor documentation allows for each device class.
ALLOWED = {
    "battery": ({"%"}, {"measurement"}),
    "voltage": ({"V", "mV"}, {"measurement"}),
    "current": ({"A", "mA"}, {"measurement"}),
    "power": ({"W", "kW"}, {"measurement"}),
    "temperature": ({"°C", "°F", "K"}, {"measurement"}),
    "duration": ({"d", "h", "min", "s"}, {"measurement", "total", "total_increasing"}),
    "energy": ({"Wh", "kWh"}, {"total", "total_increasing"}),
    "energy_storage": ({"Wh", "kWh"}, {"measurement"}),
}


class Home:
    def __init__(self):
        self.messages = Messages("shed", 0.5)
        self.topics = {}

    def hear(self, status, time_s):
        heard = list(self.messages.of(status, time_s))
        self.topics |= {message.topic: message.payload for message in heard}
        return heard

    @property
    def configs(self):
        found = {topic: text for topic, text in self.topics.items() if topic.endswith("/config") and text}
        return {topic.split("/")[3]: json.loads(text) for topic, text in found.items()}

    def __getitem__(self, key):
        config = self.configs[key]
        template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
        text = template.render(value_json=json.loads(self.topics[config["state_topic"]]))
        return float(text) if "suggested_display_precision" in config and text != "None" else text


def test_every_entity_has_a_value_and_a_unit_that_its_class_allows(status_with):
    home, status = Home(), status_with(cells=2, findings=[{"text": "Cell 2 is low"}])
    heard = home.hear(status, 0)
    assert all(message.retain == message.topic.endswith("/config") for message in heard)
    assert len({config["unique_id"] for config in home.configs.values()}) == len(home.configs) == 31 + 2 * 4
    for key, config in home.configs.items():
        assert home[key] != "" and config["availability_topic"] == "ubms/shed/availability"
        if config.get("device_class") not in (None, "problem"):
            units, state_classes = ALLOWED[config["device_class"]]
            assert config["unit_of_measurement"] in units and config["state_class"] in state_classes
    assert home["soc"] == pytest.approx(100 * status["soc"], abs=0.01)
    assert home["power"] == pytest.approx(status["voltage_v"] * status["current_a"], abs=0.01)
    assert home["cell2_resistance"] == pytest.approx(1000 * status["cells"][1]["r0_ohm"], abs=0.01)
    assert home["deliverable_energy"] == pytest.approx(status["deliverable_wh"], abs=0.01)
    assert (home["fault"], home["faults"], home["charge_allowed"]) == ("OFF", "OK", "ON")
    first_v, second_v = (cell["voltage_v"] for cell in status["cells"])
    assert home["cell_spread"] == pytest.approx(1000 * abs(first_v - second_v), abs=0.01)
    assert home["charge_current_limit"] == pytest.approx(status["charger"]["charge_a"], abs=0.001)
    assert (home["charge_stage"], home["findings"], home["cell_problem"]) == (
        "bulk",
        "Cell 2 is low",
        "ON",
    )


def test_energy_only_rises_though_a_reset_takes_the_board_back_to_its_last_save(status_with):
    home, seen = Home(), []
    for step, watt_hours in enumerate([100.0, 130.0, 101.0, 111.0]):
        home.hear(status_with(lifetime={"charged_wh": watt_hours, "discharged_wh": 7.0}), 10 * step)
        seen.append(home["energy_in"])
    assert (seen, home["energy_out"]) == ([0.1, 0.13, 0.13, 0.14], 0.007)
    config = home.configs["energy_out"]
    assert (config["device_class"], config["state_class"]) == ("energy", "total_increasing")


def test_a_fault_goes_out_at_once_and_values_that_are_not_measured_become_unknown(status_with):
    home = Home()
    home.hear(status_with(), 0)
    assert home.hear(status_with(soc=0.1), 0.5) == []
    home.hear(status_with(faults=["stale"]), 1)
    assert (home["fault"], home["soc"], home["voltage"]) == ("ON", "None", "None")
    assert home["faults"].startswith("No measurements")


def test_what_the_pack_lacks_is_not_announced_or_is_withdrawn(status_with):
    home = Home()
    home.messages.hear("homeassistant/sensor/ubms_shed/cell12_soc/config", b"{}")
    home.hear(status_with(cells=4, temperature_c=None), 0)
    assert "temperature" not in home.configs and "cell4_soc" in home.configs
    assert home.topics["homeassistant/sensor/ubms_shed/cell12_soc/config"] == ""
    home.hear(status_with(cells=2), 60)
    assert "cell2_soc" in home.configs and "cell3_soc" not in home.configs


@pytest.mark.parametrize(
    "key", ["cell²_x", "cell²_soc", "cell_soc", "cell0_soc", "cell9_theirs", "cell999_soc"]
)
def test_a_foreign_topic_is_left_alone(status_with, key):
    home = Home()
    home.messages.hear(f"homeassistant/sensor/ubms_shed/{key}/config", b"{}")
    assert all(message.payload for message in home.hear(status_with(), 0))


def test_a_board_without_estimates_still_reports_its_faults():
    home = Home()
    status = {"ticks": 9, "soc": None, "current_a": None, "cells": [], "faults": ["stale"], "running": True}
    home.hear(status, 0)
    assert (home["fault"], home["soc"]) == ("ON", "None")
