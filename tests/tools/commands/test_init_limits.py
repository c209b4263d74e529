"""`ubms init` writes only what its chips can measure and survive, and says what is left unprotected."""

import json

import pytest
from ubms.boot import config
from ubms.boot.config import hazards
from ubms.boot.config.protection import chip_levels
from ubms_tools.cli import main


@pytest.fixture
def init(tmp_path, capsys):
    def run(line):
        """Return the config that it wrote, or None, and what it said."""
        out = tmp_path / "config.json"
        out.unlink(missing_ok=True)
        words = line.split() + ([] if "--cell " in line else ["--cell", "generic_nmc"])
        failed = main(["init", "--source", *words, "--out", str(out)])
        assert bool(failed) != out.exists()
        return None if failed else json.loads(out.read_text()), capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("line", "range_a"),
    [
        ("ina226 --capacity 2.5 --shunt 0.01", 8.192),
        ("ina228 --capacity 100 --shunt 0.1", 1.6384),
        ("ads1115 --capacity 50 --shunt 0.01", 25.6),
        ("adc --capacity 280", 41.25),
        ("bq76940 --cells 13 --capacity 30 --shunt 0.005", 20),
        ("ltc6811 --cells 96 --capacity 280 --shunt 0.001", 163.84),
        ("jbd --cells 16 --capacity 600", 327.67),
    ],
)
def test_the_trips_lie_inside_the_sensors_range(init, line, range_a):
    document, said = init(line)
    settings = config.check(document)
    levels = chip_levels(settings["limits"], settings["rules"])
    assert 0.8 * range_a < 1.2 * document["limits"]["discharge_a"] == pytest.approx(levels["discharge_a"])
    assert levels["discharge_a"] < 0.91 * range_a
    assert hazards.warnings(settings["sources"], levels) == settings["notes"] == []
    assert "limits.discharge_a is" in said


def test_a_large_pack_gets_no_more_than_1c_however_wide_the_sensor(init):
    document, _ = init("ltc6811 --cells 16 --cell generic_lfp --capacity 280 --shunt 0.00005")
    assert document["limits"]["discharge_a"] <= 280


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ina226 --cells 10 --shunt 0.01", "42.5 V, which can destroy a chip rated for 36 V"),
        ("ina226 --cells 9 --shunt 0.01", "rated for 36 V"),
        ("ina228 --cells 21 --shunt 0.01", "rated for 85 V"),
        ("ltc6811 --cells 3 --shunt 0.01", "below the 11 V that it needs"),
        ("bq76920 --cells 3 --cell a123_lfp --shunt 0.01", "below the 6 V"),
        ("jk", "needs --cells"),
        ("ina226", "needs --shunt"),
        ("adc --shunt 0.01", "--shunt does not apply"),
    ],
)
def test_what_would_harm_or_starve_a_chip_is_refused(init, line, message):
    document, said = init(line + " --capacity 5")
    assert document is None and message in said


@pytest.mark.parametrize("line", ["ina226 --cells 8", "ina228 --cells 20", "ltc6811 --cells 4"])
def test_the_largest_and_smallest_packs_that_fit_are_taken(init, line):
    assert init(line + " --capacity 5 --shunt 0.001")[0]


def test_cells_are_shared_out_only_where_the_last_chip_would_starve(init):
    def inputs(cells):
        return init(f"ltc6811 --cells {cells} --capacity 5 --shunt 0.001")[0]["sources"][0].get("inputs")

    assert inputs(13) == [1, 2, 3, 4, 5, 6, 7, 13, 14, 15, 16, 17, 18]
    assert inputs(16) is inputs(24) is None
    assert len(inputs(85)) == 85


def test_it_says_what_is_not_protected(init):
    _, said = init("ina226 --cells 2 --capacity 5 --shunt 0.001")
    for gap in ('no "outputs"', "no thermistor", 'no "watchdog"', "only the sum"):
        assert gap in said


def test_a_bms_needs_no_shunt_but_may_have_an_ina(init):
    document, said = init("jk --cells 16 --capacity 100")
    assert [source["type"] for source in document["sources"]] == ["jk"]
    assert "VBAT" in said and "protects nothing" in said
    document, _ = init("daly --cells 16 --capacity 100 --shunt 0.0005")
    assert [source["has_current"] for source in config.check(document)["sources"]] == [False, True]
