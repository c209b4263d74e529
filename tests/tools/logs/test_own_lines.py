"""What ubms itself writes as JSON lines reads back."""

import json

import numpy as np
import pytest
from support.log_files import SAMPLES, assert_samples, read
from support.running_pack import installed, wired


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A board's telemetry under a load of 2 A, and its status at each second."""
    with installed(tmp_path_factory.mktemp("board"), wired(telemetry={"interval_s": 1})) as bms:
        bms.pack.amps = 2.0
        statuses = [bms.run(1) for _ in range(6)]
        return bytes(bms.board.console.received), statuses


def assert_pack(log, status):
    assert log.current_a[-1] == pytest.approx(2, abs=0.1)
    assert log.cell_v[-1] == pytest.approx([cell["voltage_v"] for cell in status["cells"]], abs=0.01)
    assert log.voltage_v[-1] == pytest.approx(status["voltage_v"], abs=0.03)
    assert np.diff(log.time_s) == pytest.approx(1, abs=0.3)  # a check holds a line up


def test_telemetry_reads_back_among_the_repls_own_output(run, tmp_path):
    received, statuses = run
    log = read(tmp_path, received[40:] + b"\r\n>>> ")
    assert len(log) >= 3
    assert_pack(log, statuses[-1])


def test_the_monitors_lines_read_back(run, tmp_path):
    _, statuses = run
    log = read(tmp_path, "\n".join(json.dumps({"time_s": t, **status}) for t, status in enumerate(statuses)))
    assert len(log) == len(statuses)
    assert_pack(log, statuses[-1])


def line(s, **fields):
    cells = [{"voltage_v": s.v, "soc": 0.5}] * 2
    usual = {"uptime_ms": 1000 * s.t, "faults": [], "current_a": s.i, "voltage_v": 2 * s.v, "cells": cells}
    return json.dumps(usual | fields) + "\n"


def test_fields_that_a_later_version_adds_change_nothing(tmp_path):
    new = {
        "current": 9,
        "time": "noon",
        "bms": {"current_a": 9, "cells": [1, 2]},
        "trips": [{"voltage_v": 9}],
    }
    text = "".join(line(s, **new if s.n > 5 else {}) for s in SAMPLES).replace('"soc": 0.5', '"soc": nan')
    assert_samples(read(tmp_path, text), cells=2)


def test_what_was_not_measured_is_missing(tmp_path):
    first = json.dumps({"uptime_ms": 0, "ticks": 0, "current_a": None, "cells": []}) + "\n"
    odd = {12: {"faults": ["over_voltage", "stale"]}, 14: {"running": False}}
    log = read(tmp_path, first + "".join(line(s, **odd.get(s.n, {})) for s in SAMPLES[1:]))
    assert np.flatnonzero(np.isnan(log.current_a)).tolist() == [0, 11, 13]


def test_a_reset_is_joined_over_with_a_warning(tmp_path, capsys):
    text = "".join(line(s, uptime_ms=1000 * (s.t - 200 * (s.t > 200))) for s in SAMPLES)
    assert_samples(read(tmp_path, text), cells=2)
    assert "WARNING: 'uptime_ms' starts again at line 22" in capsys.readouterr().err
