"""The gauge on measured cells. `pytest -s` prints the figures that docs/accuracy.md gives."""

import numpy as np
import pytest
from ubms import cell_file
from ubms.estimators.outlook.power import Power
from ubms.estimators.outlook.present import Present
from ubms.library.replay import Replay
from ubms_tools.cli import main


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def replayed(tmp_path, log, *flags):
    assert main(["replay", str(log), *map(str, flags), "--out", str(tmp_path / "out.csv")]) == 0
    return read(tmp_path / "out.csv")


@pytest.mark.parametrize(("number", "capacity_ah"), [(1, 55), (4, 57)])
@pytest.mark.slow
def test_the_weakest_cell_empties_a_pack_whichever_cell_was_fitted(data, tmp_path, number, capacity_ah):
    folder, cell = data / "pack_leaf_6s", tmp_path / "leaf.json"
    flags = ["--capacity", str(capacity_ah), "--cell-number", str(number), "--out", str(cell)]
    assert main(["fit", str(folder / "discharge_0_3c.csv"), *flags]) == 0
    got = replayed(tmp_path, folder / "discharge_1_0c.csv", "--cell", cell)
    print(f"fitted on cell {number}: ends at {got['soc'][-1]:.1%}")
    assert got["weakest_cell"][-1] == 1
    assert got["soc"][-1] < 0.05 < 0.9 < got["soc"][0]


def test_corrupt_rows_move_no_soc(data, tmp_path):
    log = tmp_path / "part.csv"
    header, *rows = (data / "pack_8s_bms/b14.csv").read_text().splitlines()
    log.write_text("\n".join([header, *rows[2000:3300]]))
    got = replayed(tmp_path, log, "--cell", "generic_nmc", "--capacity", 15)
    corrupt = np.flatnonzero(read(log)["cell1_v"] < 1)
    assert len(corrupt) == 3
    for column in ["soc", *(f"cell{k}_soc" for k in range(1, 9))]:
        assert max(np.ptp(got[column][row - 1 : row + 4]) for row in corrupt) < 0.005


@pytest.mark.slow
def test_predicts_the_end_of_ten_second_pulses(data):
    log = read(data / "lg_18650hg2/hppc_25c.csv")
    time_s, current_a = log["time_s"], log["current_a"]
    loaded = np.abs(current_a) > 0.5
    starts, ends = np.flatnonzero(~loaded[:-1] & loaded[1:]), np.flatnonzero(loaded[:-1] & ~loaded[1:])
    pulses = {  # those that the tester did not cut short or taper at a voltage limit
        start: end
        for start, end in zip(starts, ends, strict=False)
        if 9.7 < time_s[end] - time_s[start] < 10.3 and np.ptp(current_a[start + 3 : end + 1]) < 0.05
    }
    replay, errors = Replay(cell_file.load("lg_18650hg2"), 1), []
    # Rows go in as means of 1 s, or of 30 s at rest, and each change of load ends one.
    last = np.diff(np.floor(time_s / 30), append=np.inf) > 0
    last |= loaded & (np.diff(np.floor(time_s), append=np.inf) > 0)
    last[starts] = last[ends] = True
    spans_s, begin = np.diff(time_s, prepend=0) + 1e-9, 0
    readings = np.column_stack([current_a, log["voltage_v"], log["temperature_c"]])
    for row in np.flatnonzero(last).tolist():
        rows, begin = slice(begin, row + 1), row + 1
        amps, volts, celsius = np.average(readings[rows], axis=0, weights=spans_s[rows]).tolist()
        replay.take(float(spans_s[rows].sum()), amps, [volts], celsius, 0.0)
        if row in pulses:
            end = pulses[row]
            errors.append(
                (log["ah"][row], ten_second_voltage(replay, current_a[end]) - log["voltage_v"][end])
            )
    removed_ah, error_mv = (np.array(errors) * [1, 1e3]).T
    for name, chosen in (("all", error_mv), ("above 20 % SOC", error_mv[removed_ah < 0.8 * 2.778])):
        rms_mv, worst_mv = np.sqrt(np.mean(chosen**2)), np.abs(chosen).max()
        print(f"{name}: {len(chosen)} pulses, {rms_mv:.0f} mV RMS, {worst_mv:.0f} mV at worst")
    assert len(error_mv) > 50
    assert np.sqrt(np.mean(error_mv**2)) < 40


def ten_second_voltage(replay, current_a):
    power = Power(Present(replay.engine, replay.state))
    return (power.relaxed_v(10) - power.step_v(float(current_a), 10))[0]
