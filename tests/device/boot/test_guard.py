import json

import pytest
from support.running_pack import wired
from ubms import cell_file
from ubms.boot import config
from ubms.boot.config import ratings
from ubms.errors import ConfigError
from ubms_shim.board import Board


def test_the_guard_is_built_without_the_estimators_or_the_cell_model(tmp_path):
    with Board(tmp_path) as board:
        settings = board.load("ubms.boot.config").check_guard(wired(balancing={"resistor_ohm": 33}))
        guard = board.load("ubms.boot.guard").build(settings, board.load("ubms.hal.ports").clock())
        assert guard.balancer and board.outputs[14] == 0
        assert [name for name in board.modules if name.startswith(("ubms.estimators", "ubms.cell"))] == []


@pytest.mark.parametrize("name", cell_file.PRESETS)
def test_the_ratings_are_those_of_the_model(name):
    cell = cell_file.load(name)
    assert ratings.read(name, None) == pytest.approx((cell.capacity_ah, cell.v_min, cell.v_max))


@pytest.mark.parametrize(("encoding", "name"), [("utf-16", "mine"), ("utf-8", "v_max"), ("utf-8", "mine")])
def test_the_ratings_do_not_depend_on_how_the_file_is_spelled(tmp_path, encoding, name):
    document = cell_file.one_rc(2, [0, 1], [3.0, 4.1], 0.02, 0.01, 2000) | {"name": name}
    document["v_min"] = document.pop("v_min")  # last, with no comma after it
    (tmp_path / "cell.json").write_text(json.dumps(document), encoding)
    assert ratings.read(str(tmp_path / "cell.json"), 5) == (5, 3.0, 4.1)


def test_the_second_stage_names_the_file_of_its_mistake(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps(wired(estimator={"soc": "ekg"})))
    settings = config.load_guard(str(tmp_path / "config.json"))
    with pytest.raises(ConfigError, match=r"config\.json: estimator\.soc must be"):
        config.complete(settings)
