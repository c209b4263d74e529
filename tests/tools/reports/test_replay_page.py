import numpy as np
import pytest
from matplotlib.figure import Figure
from ubms_tools.cli import main


@pytest.fixture
def soc_lines(tmp_path, monkeypatch):
    """Replay a log with these further columns, and return the heights of its first plot's lines by label."""
    figures = []

    def keep(figure, path, **_):
        figures.append(figure)
        path.touch()

    monkeypatch.setattr(Figure, "savefig", keep)
    monkeypatch.chdir(tmp_path)

    def run(**more):
        rows = np.arange(30)
        columns = {"time_s": 10 * rows, "current_a": 1 + 0 * rows, "voltage_v": 3.9 - 0.001 * rows} | more
        table = np.column_stack(list(columns.values()))
        np.savetxt("log.csv", table, "%g", ",", header=",".join(columns), comments="")
        assert (
            main(["replay", "log.csv", "--cell", "lg_18650hg2", "--out", "out.csv", "--report", "page.svg"])
            == 0
        )
        return {line.get_label(): line.get_ydata() for line in figures[-1].axes[0].lines}

    return run


@pytest.mark.parametrize(("column", "scale"), [("true_soc", 0.01), ("SOC (%)", 1)])
def test_the_logs_own_soc_is_drawn_beside_the_estimate(soc_lines, column, scale):
    percent = np.linspace(60, 50, 30)
    percent[1::3] = np.nan
    lines = soc_lines(**{column: scale * percent})
    assert lines[f"the log's {column}"] == pytest.approx(percent[np.isfinite(percent)], abs=0.001)
    assert lines["estimate"] == pytest.approx(soc_lines()["estimate"])


def test_a_log_without_an_soc_has_only_the_estimate(soc_lines):
    assert list(soc_lines()) == ["estimate"]
