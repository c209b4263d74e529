import json
import math

import pytest
from support.paths import GOLDEN
from ubms import cell_file
from ubms.cell import HYSTERESIS
from ubms.errors import ConfigError
from ulab import numpy as np

VERSION_1 = GOLDEN / "cell_version_1.json"
HALF = np.array([0.5])


def test_version_1_means_what_it_did():
    cell = cell_file.load(str(VERSION_1))
    assert (cell.capacity_ah, cell.v_min, cell.v_max) == (2, 3, 4.2)
    assert cell.ocv(HALF)[0] == pytest.approx(3.77)
    assert cell.soc_at(np.array([3.77]))[0] == pytest.approx(0.5, abs=1e-5)
    assert cell.ocv_slope(HALF)[0] == pytest.approx(0.8, rel=1e-3)
    assert cell.hysteresis_v(HALF)[0] == pytest.approx(0.007)
    assert [one[0] for one in cell.rc(HALF, 0)] == pytest.approx([0.07, 0.04, 250], rel=1e-4)
    assert cell.rc(HALF, 25).r0_ohm[0] == pytest.approx(0.03 + 0.01 * math.asinh(2) / 2, rel=1e-4)
    colder = math.exp(3000 * (1 / 253.15 - 1 / 273.15))
    assert cell.rc(HALF, -20).r0_ohm[0] == pytest.approx(0.07 * colder, rel=1e-4)


def test_version_1_states_one_error_for_all():
    cell = cell_file.load(str(VERSION_1))
    assert (cell.slow_error, cell.charge_error_v) == (cell.resistance_error, cell.ocv_error_v)
    assert set(cell.ocv_error_shape.tolist()) == {1}


def test_version_2_means_what_it_did():
    cell = cell_file.load(str(GOLDEN / "cell_version_2.json"))
    assert (cell.slow_error, cell.charge_error_v, cell.ocv_error_shape[0]) == (0.4, 0.015, 6)
    assert cell.ocv(HALF)[0] == pytest.approx(3.77)


def test_hysteresis_grows_in_a_cold_that_the_file_does_not_cover():
    cell = cell_file.load("a123_lfp")  # from 15 to 35 degC
    edge, colder = (cell.at(HALF, cell.table(celsius)[HYSTERESIS])[0] for celsius in (15, -5))
    assert 1.15 < colder / edge < 1.35


def test_c1_stays_physical_where_the_branches_vanish():
    document = cell_file.one_rc(2, [0, 1], [3, 4], 0.03, 0.02, 1000)
    document["tables"][0]["branch_ohm"] = [[0.02, 0]]
    _, r1_ohm, c1_f = cell_file.build(document).rc(np.array([0.5, 0.99999, 1]), 25)
    assert np.max(c1_f) < 40_000
    assert (r1_ohm * c1_f).tolist() == pytest.approx([20] * 3, rel=1e-3)


@pytest.mark.parametrize("name", cell_file.PRESETS)
def test_presets_rescale_like_cells_in_parallel(name):
    one = cell_file.load(name)
    ten = cell_file.load(name, 10 * one.capacity_ah)
    assert ten.ocv(HALF)[0] == one.ocv(HALF)[0]
    ratios = [large[0] / small[0] for large, small in zip(ten.rc(HALF, 25), one.rc(HALF, 25), strict=True)]
    assert ratios == pytest.approx([0.1, 0.1, 10], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cell: cell.update(version=3), "newer ubms"),
        (lambda cell: cell.update(version="1"), 'version must be a number from 1 to 2, not "1"'),
        (lambda cell: cell.update(capacity_ah="2"), "capacity_ah must be a number from"),
        (lambda cell: cell.update(capacity=2), "capacity is not a known key"),
        (lambda cell: cell.pop("tau_s"), "tau_s is missing"),
        (lambda cell: cell.update(v_min=4.3), "v_min and v_max must rise"),
        (lambda cell: cell.update(ocv_v=[3, 3.5, 3.4]), "ocv_v must rise, but 3.4 follows 3.5"),
        (lambda cell: cell.update(ocv_v=[3, 4]), "ocv_v must be a list in .* of 3 items"),
        (lambda cell: cell.update(soc=[0, 100]), r"soc\[1\] must be a number from 0 to 1"),
        (lambda cell: cell.update(soc=[0.1, 1]), "soc must run from 0 to 1"),
        (lambda cell: cell.update(ocv_error_shape=[1] * 9), "ocv_error_shape must be a list"),
        (lambda cell: cell.update(slow_error=0), "slow_error must be a number from"),
        (lambda cell: cell["tables"].reverse(), "temperature_c must rise"),
        (
            lambda cell: cell["tables"][1].update(branch_ohm=[[0, 0], [0, -1]]),
            r"tables\[1\].branch_ohm\[1\]\[1\]",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, change, message):
    document = json.loads(VERSION_1.read_text())
    change(document)
    (tmp_path / "cell.json").write_text(json.dumps(document))
    with pytest.raises(ConfigError, match="cell.json: .*" + message):
        cell_file.load(str(tmp_path / "cell.json"))


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(ConfigError, match="lg_18650hg2, inr18650_20r"):
        cell_file.load("lg")
