import csv
import json

import numpy as np
import pytest
from support import ageing
from ubms_tools.cli import main

HEALTHS = np.linspace(1, 0.7, 8)


@pytest.fixture
def soh(tmp_path):
    def run(log, model, *more):
        source = ageing.write(tmp_path / "log.csv", log) if isinstance(log, dict) else str(log)
        assert main(["soh", source, "--model", model, "--out", str(tmp_path / "out.csv"), *more]) == 0
        with open(tmp_path / "out.csv", newline="") as file:
            return list(csv.DictReader(file))

    return run


@pytest.fixture
def fit(tmp_path):
    def run(*logs, capacity=2.0, more=()):
        paths = [ageing.write(tmp_path / f"cell{number}.csv", log) for number, log in enumerate(logs)]
        out = str(tmp_path / "model.json")
        return (
            out if main(["fit-soh", *paths, "--capacity", str(capacity), "--out", out, *more]) == 0 else None
        )

    return run


def values(rows, column="soh"):
    return [float(row[column] or "nan") for row in rows]


def joined(*parts):
    """One log with no cycle column, an hour between the parts."""
    log = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    steps_s = np.diff(log["time_s"], prepend=0)
    return log | {"time_s": np.cumsum(np.where(steps_s < 0, 3600, steps_s))}


@pytest.mark.parametrize("chemistry", [ageing.NMC, ageing.LFP], ids=["nmc", "lfp"])
@pytest.mark.parametrize("end", [0.05, 0.49], ids=["tail", "no tail"])
@pytest.mark.parametrize("method", ["factors", "sung"])
@pytest.mark.slow
def test_a_fit_serves_another_cell(fit, soh, capsys, chemistry, end, method):
    options = {"chemistry": chemistry, "end": end, "dt_s": 20}
    cells = [ageing.life(HEALTHS, resistance=scale, **options) for scale in (0.95, 1.05)]
    model = fit(*cells, more=["--method", method])
    assert "on logs held out" in capsys.readouterr().out
    for health in (0.93, 0.77):
        assert values(soh(ageing.life([health], **options), model)) == pytest.approx([health], abs=0.01)


def test_the_version_1_file_gives_what_it_always_gave(soh, model_path):
    rows = soh(ageing.life([0.9, 0.75], soc=0.3), model_path)
    assert list(rows[0]) == ["cycle", "soh", "soh_sigma", "time_s", "reason"]
    assert values(rows) + values(rows, "soh_sigma") == pytest.approx(
        [0.8935, 0.7447, 0.0094, 0.0095], abs=0.001
    )


def test_charges_are_found_and_counted_without_a_cycle_column(soh, model_path):
    drive = ageing.charge(0.9, 0.8)
    drive["current_a"] = np.resize([2.0, 2.0, 2.0, -1.0], len(drive["time_s"]))
    rows = soh(joined(ageing.charge(0.9), drive, ageing.charge(0.8, 0.2)), model_path)
    assert values(rows, "cycle") == [1, 2]
    assert values(rows) == pytest.approx([0.9, 0.8], abs=0.01)


def test_a_declined_charge_says_why(soh, model_path):
    cold, blind = ageing.charge(0.9), ageing.charge(0.9)
    cold["temperature_c"][:] = -5
    blind["voltage_v"][20:] = np.nan
    rows = soh(joined(ageing.charge(0.9, 0.9), ageing.charge(0.9, rate=1), cold, blind), model_path)
    assert [row["soh"] + row["soh_sigma"] for row in rows] == [""] * 4
    for row, cause in zip(rows, ["too little", "current of 1.00C", "-5 degC", "missing"], strict=True):
        assert cause in row["reason"]


@pytest.mark.parametrize("first_row", [1, 150], ids=["at plug-in", "in mid-charge"])
def test_a_log_may_open_with_the_charge_under_way(soh, model_path, first_row):
    log = {name: column[first_row:] for name, column in ageing.charge(0.85, 0.3).items()}
    assert values(soh(log, model_path)) == pytest.approx([0.85], abs=0.01)


def test_a_pack_has_the_health_of_its_weakest_cell(soh, model_path, tmp_path):
    report = tmp_path / "report.svg"
    (row,) = soh(ageing.life([[0.9, 0.8, 0.85]]), model_path, "--report", str(report))
    assert row["weakest_cell"] == "2" and row["soh"] == row["cell2_soh"]
    assert [float(row[f"cell{number}_soh"]) for number in (1, 2, 3)] == pytest.approx(
        [0.9, 0.8, 0.85], abs=0.015
    )
    assert "each cell" in report.read_text()


def test_a_fit_leaves_out_what_would_spoil_it(fit, capsys):
    log = ageing.life(np.linspace(1, 0.7, 14), dt_s=30)
    log["capacity_ah"][log["cycle"] == 3] = 1.3
    log["capacity_ah"][log["cycle"] == 5] = np.nan
    kept = (log["cycle"] != 7) | (log["voltage_v"] > 3.8)
    with open(fit({name: column[kept] for name, column in log.items()})) as file:
        assert json.load(file)["hold_v"] == pytest.approx(4.195, abs=0.002)
    out, err = capsys.readouterr()
    assert "Fitted on 11 charges" in out
    assert all(
        cause in err for cause in ("far from", "no single capacity_ah", "late start", "two or more cells")
    )


@pytest.mark.parametrize(
    ("count", "dropped", "capacity", "message"),
    [
        (8, "capacity_ah", 2, "no column capacity_ah"),
        (3, "", 2, "needs 6 charges and has 3"),
        (8, "", 0.5, "times --capacity"),
        (8, "", 2000, "no charge of a 2000 Ah cell"),
        (8, "", -1, "--capacity must be"),
    ],
)
def test_a_failed_fit_names_the_cause_and_keeps_the_old_model(
    fit, tmp_path, capsys, count, dropped, capacity, message
):
    (tmp_path / "model.json").write_text("old")
    log = ageing.life(HEALTHS[:count], dt_s=60)
    assert fit({name: column for name, column in log.items() if name != dropped}, capacity=capacity) is None
    assert message in capsys.readouterr().err
    assert (tmp_path / "model.json").read_text() == "old"


@pytest.mark.slow
def test_measured_charges_of_one_cell_serve_another(data, soh, tmp_path):
    model = str(tmp_path / "model.json")
    assert main(["fit-soh", str(data / "calce_cs2/CS2_35.csv"), "--capacity", "1.1", "--out", model]) == 0
    table = np.genfromtxt(data / "calce_cs2/CS2_36.csv", delimiter=",", names=True)
    table = table[(table["capacity_ah"] > 0.77) & (table["cycle"] % 20 == 0)]
    truth = table["capacity_ah"][np.unique(table["cycle"], return_index=True)[1]] / 1.1
    rows = soh({name: table[name] for name in table.dtype.names[:-1]}, model)
    assert np.sqrt(np.mean((values(rows) - truth) ** 2)) < 0.01


def test_a_late_start_that_the_charges_before_it_contradict_is_declined_once(soh, model_path):
    late = ageing.life([0.75, 0.75], soc=0.72)
    late["cycle"] += 1
    whole = ageing.life([0.97])
    rows = soh({name: np.concatenate([whole[name], late[name]]) for name in whole}, model_path)
    assert [row["soh"] == "" for row in rows] == [False, True, False]
    assert "charges before it" in rows[1]["reason"]
    assert float(rows[2]["soh"]) == pytest.approx(0.75, abs=2 * float(rows[2]["soh_sigma"]))


def test_the_summary_does_not_give_an_earlier_answer_as_the_last_charges(soh, model_path, capsys):
    good, fast = ageing.charge(0.9), ageing.charge(0.9, rate=1)
    soh(joined(fast, good), model_path)
    assert "1 of 2 charges answered; the last gives" in capsys.readouterr().err
    soh(joined(good, fast), model_path)
    said = capsys.readouterr().err
    assert "the last was declined because the current of 1.00C" in said
    assert "the latest answer, of cycle 1, is" in said and "the last gives" not in said
