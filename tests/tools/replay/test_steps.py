"""`every_s` and `--every`: one step and one row for each so many seconds."""

import tracemalloc

import numpy as np
import pytest
from support.home_battery import CELL, home_log, part
from ubms_tools import estimate
from ubms_tools.cli import main
from ubms_tools.logs import Log
from ubms_tools.replay.steps import Rows, in_steps

pytestmark = pytest.mark.usefixtures("lean")


def stepped(time_s, current_a, voltage_v, every_s, chunk=1000):
    log = Log(*(np.array(column, float) for column in (time_s, current_a, voltage_v)))
    rows = Rows.of(log, np.diff(log.time_s, prepend=log.time_s[0]))
    steps = list(in_steps((rows[at : at + chunk] for at in range(0, len(rows), chunk)), every_s, 10))
    return sum(steps[1:], steps[0])


@pytest.mark.slow
def test_a_home_battery_is_within_a_point_of_the_full_rate():
    log = part(home_log(4, 2), slice(7051))  # until it is full
    log["cell1_v"][1000], log["current_a"][2000:2020], log["cell2_v"][3000:3100] = 65.5, np.nan, np.nan
    log = part(log, (log["time_s"] < 9000) | (log["time_s"] > 9400))
    full, steps = estimate(log, **CELL), estimate(log, **CELL, every_s=60)
    assert len(steps["time_s"]) == 235 + 1 - 6
    same = np.searchsorted(full["time_s"], steps["time_s"])
    for name in ("soc", "cell1_soc", "cell2_soc"):
        np.testing.assert_allclose(steps[name], full[name][same], atol=0.01)
    assert np.bitwise_or.reduce(steps["warnings"].astype(int)) == 1 | 64  # the glitch and the gaps


def test_rows_too_far_apart_to_be_averaged_are_trusted_no_more():
    log = part(home_log(4, 2), slice(0, 3000, 30))
    full, steps = estimate(log, **CELL), estimate(log, **CELL, every_s=60)
    np.testing.assert_allclose(steps["soc_sigma"], full["soc_sigma"], rtol=1e-4)


def test_the_means_go_by_time_and_leave_out_what_cannot_be():
    steps = stepped([0, 1, 4, 6, 8, 10], [0, 4, 8, 5000, 2, np.nan], [3.5, 3.4, 3.0, 3.9, 0, 3.9], 10)
    assert (steps.time_s.tolist(), steps.dt_s.tolist(), steps.gap_s.tolist()) == ([0, 10], [0, 10], [0, 4])
    assert (steps.current_a[1], steps.cell_v[1, 0]) == pytest.approx((32 / 6, 3.1))
    assert steps.warnings.tolist() == [0, 3]


def test_rows_that_are_further_apart_than_a_step_stay_as_they_are():
    steps = stepped([0, 100, 200], [0, 1, np.nan], [3.5, np.nan, 3.4], 60)
    np.testing.assert_allclose(steps.current_a, [0, 1, np.nan])
    np.testing.assert_allclose(steps.cell_v[:2, 0], [3.5, np.nan])


@pytest.mark.parametrize("chunk", [1, 7, 31, 1000])
def test_steps_do_not_depend_on_the_chunks_nor_span_a_restart(chunk):
    time_s = np.tile(0.1 * np.arange(31), 2)
    steps = stepped(time_s, np.arange(62), np.full(62, 3.5), 1, chunk)
    assert steps.time_s == pytest.approx([0, 1, 2, 3] * 2)
    assert steps.current_a == pytest.approx([0, 5.5, 15.5, 25.5, 31, 36.5, 46.5, 56.5])
    assert steps.dt_s[4] < 0


def test_the_command_gives_what_the_function_gives(tmp_path):
    log, path, out = part(home_log(4, 2), slice(900)), tmp_path / "log.csv", tmp_path / "out.csv"
    np.savetxt(path, np.transpose(list(log.values())), delimiter=",", header=",".join(log), comments="")
    flags = f"--cell generic_lfp --capacity 100 --every 60 --each-cell --out {out}"
    assert main(["replay", str(path), *flags.split()]) == 0
    written, wanted = (
        np.genfromtxt(out, delimiter=",", names=True),
        estimate(log, **CELL, every_s=60, each_cell=True),
    )
    assert written.dtype.names == tuple(wanted)
    for name, column in wanted.items():
        np.testing.assert_allclose(written[name], column, rtol=1e-4, atol=1e-7, err_msg=name)


def test_a_longer_log_takes_far_less_memory_than_a_copy_of_it():
    def peak_bytes(rows):
        arrays = np.arange(rows, dtype=float), np.zeros(rows), np.full((rows, 16), 3.3)
        tracemalloc.start()
        estimate(*arrays, **CELL, every_s=3600)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(10)  # the first also imports
    assert peak_bytes(200_000) - peak_bytes(50_000) < 150_000 * 18 * 8 / 2
