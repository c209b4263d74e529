"""The search of Morello et al. for the window length and cut-off of moving-window least squares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from ubms.cell import Cell
from ubms.frame import ROOM_C, Rc
from ubms.methods.identifiers.prefilter import DECIMATION
from ubms.methods.options import DEFAULTS
from ubms_shim.ulab import numpy as ulab

from ubms_tools.errors import UserError
from ubms_tools.logs import Log
from ubms_tools.progress import track
from ubms_tools.replay.records import Record, build, follow, identify, parameters, series

SAMPLES = DEFAULTS["mwls"]["window_samples"]
WINDOWS, CUTOFFS = 6, 8  # points of the grid
LONGEST_WINDOW_S = 540.0  # the paper's: the parameters must be near constant within a window
STEP_S = 1.0  # of the voltage prediction

Setting = tuple[float, float]  # window_s, cutoff_hz


@dataclass(frozen=True)
class Search:
    tau_s: float
    windows_s: list[float]
    cutoffs_hz: list[float]
    errors_v: dict[Setting, float]  # for the points of the grid that respect the sampling theorem
    fixed_error_v: float  # with the cell file's parameters

    @property
    def best(self) -> Setting:
        return min(self.errors_v, key=self.errors_v.__getitem__)


def search(log: Log, cell: Cell, longest_s: float = LONGEST_WINDOW_S) -> Search:
    """Try a grid within the paper's bounds, which follow from the cell file's time constant."""
    nominal = cell.rc(ulab.full(1, 0.5), ROOM_C)
    tau_s = nominal.r1_ohm[0] * nominal.c1_f[0]
    shortest_s = max(math.ceil(SAMPLES * tau_s / 10), SAMPLES * STEP_S)
    if longest_s < shortest_s:
        raise UserError(
            f"the cell's time constant of {tau_s:.3g} s needs --max-window of {shortest_s:g} or more"
        )
    windows_s = sorted({float(round(window_s)) for window_s in np.geomspace(shortest_s, longest_s, WINDOWS)})
    highest_hz = 0.9 * SAMPLES / (2 * shortest_s)
    lowest_hz = min(0.5 / (2 * math.pi * tau_s), highest_hz / 2)
    cutoffs_hz = [float(f"{cutoff_hz:.3g}") for cutoff_hz in np.geomspace(lowest_hz, highest_hz, CUTOFFS)]
    grid = [(w, f) for w in windows_s for f in cutoffs_hz if f < SAMPLES / (2 * w)]
    *errors_v, fixed_error_v = voltage_errors(log, cell, grid)
    return Search(tau_s, windows_s, cutoffs_hz, dict(zip(grid, errors_v, strict=True)), fixed_error_v)


def voltage_errors(log: Log, cell: Cell, settings: Sequence[Setting]) -> list[float]:
    """The Mix Algorithm's RMS voltage error with each setting, and last with the cell file's parameters."""
    record = Record.from_log(log, STEP_S)
    first_v = ulab.array(record.cell_v[0]) + cell.rc(ulab.full(1, 0.5), ROOM_C).r0_ohm * record.current_a[0]
    soc = cell.soc_at(first_v)[0]
    online = [_identified(log, cell, setting, record) for setting in track(settings, "Trying windows")]
    if not any(np.ptp(found[0]) for found in online):
        raise UserError(
            "no window could identify the cell: the log needs ten minutes or more of varying current"
        )
    # The settings run side by side, as if they were the cells of a pack.
    pack = replace(record, cell_v=np.repeat(record.cell_v, len(settings), axis=1))
    rcs = (Rc(*map(ulab.array, values)) for values in np.stack(online, axis=2).transpose(1, 0, 2))
    model_v = np.hstack(
        [
            series(follow(build("mix", cell, len(settings)), pack, soc, 0.1, rcs), "model_v"),
            series(follow(build("mix", cell), record, soc, 0.1), "model_v"),
        ]
    )
    return np.sqrt(np.mean(np.square(model_v - record.cell_v), axis=0)).tolist()


def _identified(log: Log, cell: Cell, setting: Setting, record: Record) -> np.ndarray:
    """R0, R1 and C1 as known before each step of the record."""
    window_s, cutoff_hz = setting
    identifier = build("mwls", cell, window_s=window_s, cutoff_hz=cutoff_hz)
    # The identifier would average its frames into these blocks anyway.
    blocks = Record.from_log(log, window_s / SAMPLES / DECIMATION)
    states = [identifier.start(next(record.frames()))]
    if len(blocks):
        states += identify(identifier, blocks)
    return parameters(states)[:, ((record.time_s - STEP_S) / blocks.step_s).astype(int), 0]


def draw_map(axes: Axes, found: Search) -> None:
    """The paper's figure 3: the error over window length and cut-off."""
    errors_mv = 1000 * np.array(
        [[found.errors_v.get((w, f), np.nan) for w in found.windows_s] for f in found.cutoffs_hz]
    )
    # One unstable setting must not flatten the colours of the rest.
    scale = Normalize(np.nanmin(errors_mv), np.nanpercentile(errors_mv, 85))
    picture = axes.imshow(errors_mv, origin="lower", aspect="auto", cmap="viridis_r", norm=scale)
    for (row, column), error_mv in np.ndenumerate(errors_mv):
        if np.isfinite(error_mv):
            best = (found.windows_s[column], found.cutoffs_hz[row]) == found.best
            axes.text(
                column,
                row,
                f"{error_mv:.1f}" + "\nbest" * best,
                ha="center",
                va="center",
                color="white" if scale(error_mv) > 0.5 else "black",
                weight="bold" if best else "normal",
            )
    axes.set_xticks(range(len(found.windows_s)), [f"{window_s:g}" for window_s in found.windows_s])
    axes.set_yticks(range(len(found.cutoffs_hz)), [f"{1000 * cutoff_hz:g}" for cutoff_hz in found.cutoffs_hz])
    axes.set(xlabel="Window length (s)", ylabel="Cut-off (mHz)")
    axes.set_title("RMS voltage error (mV); blank where the cut-off is above half the sample rate")
    axes.grid(False)
    axes.figure.colorbar(picture, ax=axes, extend="max", label="mV")
