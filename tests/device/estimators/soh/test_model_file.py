import json
from pathlib import Path

import pytest
from ubms.errors import ConfigError
from ubms.estimators.soh import model_file

SMALL = {"targets_v": [3.5, 3.6, 3.7], "sigma": {"floor": 0.01, "widen": [1, 1, 1], "limit": 0.04}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer ubms"),
        ({"format": "ubms-cell"}, 'format must be "ubms-soh-model"'),
        ({"method": "best"}, 'method must be one of "factors", "sung"'),
        ({"forgetting": 0.7}, "forgetting is not a known key"),
        ({"capacity_ah": 0}, "capacity_ah must be a number from"),
        ({"c_rate": [0.5, 0.4, 0.6]}, r"c_rate\[1\] must be above the number before it"),
        (SMALL, "segments must be a list in . . of 2 items"),
        (SMALL | {"segments": [[1, 1, 1, 1], [1] * 5]}, r"segments\[1\] .* 4 numbers"),
        (SMALL | {"segments": [[1, 0, 1, 1]] * 2}, "its noise"),
        ({"sigma": {"floor": 0.01}}, "sigma.widen is missing"),
    ],
)
def test_a_mistake_is_named(model_path, tmp_path, change, message):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(Path(model_path).read_text()) | change))
    with pytest.raises(ConfigError, match=f"model.json: .*{message}"):
        model_file.load(str(path))


def test_a_file_saved_on_windows_loads(model, model_path, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(Path(model_path).read_text(), encoding="utf-16", newline="\r\n")
    assert model_file.load(str(path)).method.segments.tolist() == model.method.segments.tolist()
