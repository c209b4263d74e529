import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.running_pack import INA228, document, wired
from ubms import cell_file
from ubms.boot import config
from ubms.boot.config.sources import TYPES
from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms_tools.cli import main

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_files_saved_by_windows_editors_load(tmp_path, encoding):
    content = {"format": "ubms-cell", "version": 1, "name": "Zelle ü € 25 °C"}
    text = json.dumps(content, ensure_ascii=False, indent="\t").replace("\n", "\r\n")
    (tmp_path / "cell.json").write_bytes(text.encode(encoding))
    assert jsonfile.load(str(tmp_path / "cell.json"), "cell") == content


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**12), 10**12) | st.floats(-1e30, 1e30) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None)
@given(VALUES, st.booleans(), st.sampled_from(ENCODINGS[:3]))
def test_the_parser_agrees_with_pythons(value, escaped, encoding):
    assert jsonfile.parse(json.dumps([value], ensure_ascii=escaped).encode(encoding)) == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('{"a": 1\n"b": 2}', "line 2: expected a comma"),
        ('{"a" 1}', 'a colon after "a"'),
        ('{"a": 1,\n\n}', "line 3: remove the comma"),
        ('{"a": 1, "a": 2}', "given twice"),
        ('{"a": NaN}', "found NaN"),
        ('{"a": 1e99}', "found 1e99"),
        ('{"a": 0x40}', "decimal number"),
        ('{"a": 4,2}', "double quotes"),
        ("{\n// cells\n}", "no comments"),
        ('{"a": "C:\\cells"}', "backslash"),
        ('{"a": "b', "no closing quote"),
        ('{"a": [1', "found the end of the file"),
        ("{} {}", "expected the end of the file"),
        ("[" * 1000, "nested"),
    ],
)
def test_broken_json_is_refused_with_its_line_and_cause(text, message):
    with pytest.raises(ConfigError, match=message):
        jsonfile.parse(text.encode())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"version": 2}, "newer ubms"),
        ({"version": True}, "version must be 1"),
        ({"format": "ubms-cell"}, 'format must be "ubms-config"'),
        ({"cels": 4}, "cels is not a known key; allowed: .*cells"),
        ({"cells": 97}, "cells must be a whole number from 1 to 96, not 97"),
        ({"cells": "4"}, 'cells must be .*, not "4"'),
        ({"cells": True}, "cells must be"),
        ({"capacity_ah": math.nan}, "capacity_ah must be a number"),
        ({"cell": "generic_lfp"}, "capacity_ah is missing"),
        ({"cell": "lg"}, "lg_18650hg2"),
        ({"sources": []}, "sources must be a list"),
        ({"sources": [{"type": "sim"}, INA228]}, "only source"),
        ({"soh_model": "sung2019", "capacity_ah": 3}, "sung2019 is for 42 Ah, but the cell has 3 Ah"),
        ({"soh_model": "sung2019", "capacity_ah": 84}, "cells in parallel"),
        ({"initial_soc": 80}, "initial_soc must be a number from 0 to 1"),
        ({"limits": {"cell_min_v": 4.5}}, "limits.cell_min_v .* must be below cell_max_v"),
        ({"protection": {"over_voltage": {"limit_v": 4250}}}, "protection.over_voltage.limit_v must be"),
        ({"protection": {"over_voltage": {"limit_v": 4.1, "recover_v": 4.2}}}, "recover_v .* to 4.1,"),
        ({"protection": {"over_temperature": {"limit_c": -30}}}, "must be above under_temperature"),
        (
            {"protection": {"over_voltage": {"limit_v": 2.6}, "under_voltage": {"limit_v": 3}}},
            "must be above",
        ),
        ({"protection": {"stale": False}}, "protection.stale must be an object"),
        ({"outputs": {"charge": 1.5}}, "outputs.charge must be a pin"),
        ({"balancing": {}}, "balancing.resistor_ohm is missing"),
        ({"telemetry": {"baud": 9600}}, "needs telemetry.uart"),
        ({"watchdog": {"timeout_s": 30}}, "watchdog.timeout_s must be a number from 2 to 8"),
    ],
)
def test_a_mistake_is_reported_with_the_key_and_what_is_allowed(keys, message):
    with pytest.raises(ConfigError, match=message):
        config.check(document(**keys))


def test_the_config_must_suit_its_sources():
    with pytest.raises(ConfigError, match=r"outputs\.charge"):
        config.check(wired(outputs={"charge": 4}))
    with pytest.raises(ConfigError, match="balancing needs a source"):
        config.check(wired(sources=[{**INA228, "cells": 4}], balancing={"resistor_ohm": 33}))


def test_an_soh_model_serves_a_worn_cell():
    assert config.check(document(soh_model="sung2019", capacity_ah=26))["soh_model"].capacity_ah == 42


def test_advertised_power_stays_inside_the_protection():
    protection = {"under_voltage": {"limit_v": 3.1}, "charge_over_current": {"limit_a": 1}}
    limits = config.check(document(protection=protection))["limits"]
    assert (limits["cell_min_v"], limits["charge_a"]) == (3.1, 1)


@pytest.mark.parametrize("source", ["sim", *TYPES])
def test_init_writes_a_config_that_loads(tmp_path, source):
    cells = {"bq76920": 4, "bq76930": 8, "bq76940": 13, "bq76952": 13, "ltc6811": 96}.get(source, 2)
    shunt = [] if source in ("sim", "adc") else ["--shunt", "0.002"]
    out = str(tmp_path / "config.json")
    options = ["--source", source, "--cells", str(cells), "--cell", "generic_lfp", "--capacity", "5", *shunt]
    assert main(["init", *options, "--out", out]) == 0
    loaded = config.load(out)
    assert (loaded["cells"], loaded["cell"].capacity_ah) == (cells, pytest.approx(5))


def test_init_names_a_cell_file_relative_to_the_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pack").mkdir()
    (tmp_path / "mine.json").write_text(json.dumps({**cell_file.read("lg_18650hg2"), "name": "mine"}))
    assert main(["init", "--cell", "mine.json", "--out", "pack/config.json"]) == 0
    monkeypatch.chdir(tmp_path.parent)
    assert config.load(str(tmp_path / "pack" / "config.json"))["cell"].name == "mine"


def test_init_replaces_a_file_only_when_told_to_and_only_with_a_good_one(tmp_path, capsys):
    out = tmp_path / "config.json"
    out.write_text("mine")
    assert main(["init", "--out", str(out)]) == 1
    assert main(["init", "--out", str(out), "--force", "--cells", "0"]) == 1
    assert out.read_text() == "mine" and "--force" in capsys.readouterr().err
    assert main(["init", "--out", str(out), "--force"]) == 0
    assert config.load(str(out))["sim"]
