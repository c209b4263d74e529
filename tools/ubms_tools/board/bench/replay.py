"""How fast `ubms replay` is on this computer, and how its time and memory grow with the log."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from ubms import cell_file
from ubms.frame import ROOM_C
from ubms_shim.ulab import numpy as ulab

from ubms_tools.board.bench import workload
from ubms_tools.errors import UserError

SHORT_ROWS = 36_000  # an hour at 10 Hz

# A process starts with its parent's peak memory, so the replay gets a small parent of its own.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def _fast_log(rows: int) -> dict[str, np.ndarray]:
    """One cell at 10 Hz."""
    readings = zip(
        ("current_a", "voltage_v", "temperature_c"), np.resize(workload.samples(), (rows, 3)).T, strict=True
    )
    return {"time_s": np.arange(rows) * workload.FRAME_S, **dict(readings)}


def _pack_log(rows: int, cells: int) -> dict[str, np.ndarray]:
    """A pack at 1 Hz, which a load that keeps changing takes down and up again every 4 hours."""
    cell, time_s, rng = cell_file.load(workload.CELL), np.arange(rows), np.random.default_rng(1)
    c_rate = 0.4 * np.sin(time_s * 2 * np.pi / 14_400) + np.repeat(rng.uniform(-0.2, 0.2, rows), 20)[:rows]
    current_a, soc = c_rate * cell.capacity_ah, ulab.array(0.8 - np.cumsum(c_rate) / 3600)
    cell_v = np.asarray(cell.ocv(soc)) - np.asarray(cell.rc(soc, ROOM_C).r0_ohm) * current_a
    volts = {f"cell{k + 1}_v": cell_v + rng.normal(0, 0.001, rows) for k in range(cells)}
    return {"time_s": time_s, "current_a": current_a, "voltage_v": cells * cell_v} | (
        volts if cells > 1 else {}
    )


def _replay(folder: Path, columns: dict[str, np.ndarray], flags: list[str]) -> dict[str, float]:
    log, rows = folder / "log.csv", len(columns["time_s"])
    np.savetxt(
        log, np.column_stack(list(columns.values())), "%.4f", ",", header=",".join(columns), comments=""
    )
    replay = [
        "-m",
        "ubms_tools",
        "replay",
        str(log),
        "--cell",
        workload.CELL,
        "--out",
        str(folder / "out.csv"),
        *flags,
    ]
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, sys.executable, *replay], capture_output=True, text=True
    )
    if done.returncode:
        raise UserError(f"the replay failed: {done.stderr.splitlines()[0]}")
    cpu_s, peak = map(float, done.stdout.split())
    return {
        "rows": rows,
        "cpu_s": round(cpu_s, 2),
        "times_real_time": round(columns["time_s"][-1] / cpu_s),
        "rows_per_s": round(rows / cpu_s),
        "peak_memory_bytes": round(peak) * (1 if sys.platform == "darwin" else 1024),
    }


def _rates(folder: Path, cells: int, flags: list[str]) -> dict[str, float]:
    """In steps, the log is longer, or starting the command would take most of the time."""
    full = _replay(folder, _pack_log(SHORT_ROWS, cells), flags)
    in_steps = _replay(folder, _pack_log(10 * SHORT_ROWS, cells), [*flags, "--every", "60"])
    return {"rows_per_s": full["rows_per_s"], "every_60_rows_per_s": in_steps["rows_per_s"]}


def _flags(estimator: dict) -> list[str]:
    identifier = ["--identifier", estimator["identifier"]] if estimator["identifier"] else []
    options = [f"--option={key}={value}" for key, value in estimator["options"].items()]
    return ["--estimator", estimator["soc"], *identifier, *options]


def measure(estimator: dict | None = None) -> dict[str, Any]:
    flags = _flags(estimator) if estimator else []
    if sys.platform == "win32":
        raise UserError("--replay needs Linux or macOS, to learn a process's peak memory")
    with tempfile.TemporaryDirectory() as folder:
        short, long = (
            _replay(Path(folder), _fast_log(rows), flags) for rows in (SHORT_ROWS, 10 * SHORT_ROWS)
        )
        rates = {
            label: _rates(Path(folder), cells, flags) for label, cells in (("1 cell", 1), ("16 cells", 16))
        }
    return {
        "time_ratio": round(long["cpu_s"] / short["cpu_s"], 2),
        "memory_ratio": round(long["peak_memory_bytes"] / short["peak_memory_bytes"], 2),
        "logs": {"1 h": short, "10 h": long},
        "at_1_hz": rates,
    }
