import argparse
import re

import pytest
from support.paths import ROOT
from ubms.errors import ConfigError
from ubms.methods.options import DEFAULTS, IDENTIFIERS, RANGES, SOC_METHODS, check
from ubms_tools.commands.estimator_arguments import add_estimator_arguments, estimator_settings
from ubms_tools.errors import UserError


def from_flags(*words):
    parser = argparse.ArgumentParser()
    add_estimator_arguments(parser)
    return estimator_settings(parser.parse_args(words))


def test_the_default_is_the_gauge_alone():
    assert check({}) == from_flags() == {"soc": "gauge", "identifier": None, "options": {}}


@pytest.mark.parametrize("soc", SOC_METHODS)
def test_defaults_pass_their_own_check(soc):
    for identifier in IDENTIFIERS:
        settings = check({"soc": soc, "identifier": identifier})
        assert check(settings) == settings


def test_flags_set_options():
    options = from_flags("--identifier", "mwls", "--option", "window_samples=30")["options"]
    assert options == DEFAULTS["mwls"] | {"window_samples": 30}
    with pytest.raises(UserError, match="KEY=NUMBER"):
        from_flags("--option", "forgetting")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"soc": "kalman"}, 'estimator.soc must be one of "gauge"'),
        ({"options": {"forgetting": 0.9}}, "forgetting is not a known key; allowed: none"),
        ({"identifier": "rls", "options": {"forgetting": 1.1}}, "forgetting must be a number from 0.5 to 1"),
        ({"identifier": "rls", "options": {"forgetting": float("nan")}}, "forgetting must be a number"),
        ({"identifier": "rls", "options": {"sample_s": 60}}, "cutoff_hz must be below 0.00833"),
        ({"identifier": "mwls", "options": {"cutoff_hz": 0.05}}, "cutoff_hz must be below 0.0476"),
        ({"identifier": "fudrls", "options": {"forgetting_max": 0.9}}, "must not exceed forgetting_max"),
    ],
)
def test_a_mistake_names_the_key_and_what_is_allowed(settings, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        check(settings)


def test_the_manual_names_every_method_and_option():
    page = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [name for name in (*DEFAULTS, *RANGES) if f"`{name}`" not in page] == []
