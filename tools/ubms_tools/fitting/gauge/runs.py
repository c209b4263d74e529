"""One run of the device's gauge over a log, as a board in some situation would have measured it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ubms import cell_file
from ubms.estimators.gauge import Gauge
from ubms.estimators.gauge.start import find
from ubms.frame import Frame
from ubms.numeric import finish
from ulab import numpy as device_np

from ubms_tools.fitting.gauge.cells import Library, Measured

KINDS = ("rich", "thin", "generic")
SITUATIONS = ("hobby", "reboot", "field")
FRAME_S = 4  # the gauge's own window: shorter frames give it nothing more
SETTLE_S = 600  # not scored after a wrong guess
SCORED_ABOVE = 0.05


@dataclass(frozen=True)
class Run:
    cell: Measured
    kind: str
    document: dict
    log: str
    capacity_ah: float  # the true one
    situation: str
    sign: int  # of the current sensor's errors


@dataclass(frozen=True)
class Score:
    """Each with a value for every column of the gauge. Errors are in points of SOC."""

    rmse: np.ndarray
    sigma: np.ndarray
    surprises: np.ndarray  # the share of samples out by over three sigma and three points
    counting: float  # the RMSE of counting alone, from the true start


def runs(library: Library, cell: Measured, blind: bool) -> Iterator[Run]:
    """Yield a cell's runs: on its test logs if `blind`, and else on fitting logs held out of the fits.

    A generic preset is always made without the cell itself.
    """
    if blind:
        files = [("rich", cell.fitting * bool(cell.driven), cell.tests), ("thin", cell.steady, cell.tests)]
        held = cell.tests
    elif cell.driven:
        held, rest = cell.driven[::2], cell.driven[1::2]
        files = [("rich", (cell.steady + rest) * bool(rest), held), ("thin", cell.steady, held)]
    else:
        held = cell.steady[1:2]
        files = [("thin", tuple(name for name in cell.steady if name not in held), held)]
    documents = [(kind, library.fitted(cell, names), logs) for kind, names, logs in files if names]
    documents.append(("generic", library.generic(cell.generic, without=cell), held))
    own_ah = dict(zip(cell.tests, cell.own_ah, strict=False))
    for kind, document, logs in documents:
        for number, log in enumerate(logs):
            for situation in SITUATIONS:
                yield Run(
                    cell, kind, document, log, own_ah.get(log, cell.capacity_ah), situation, (-1) ** number
                )


def staged(log: dict[str, np.ndarray], run: Run, most_frames: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frames of seconds, amperes, volts and degC, and the true SOC after each."""
    late, cheap = run.situation != "hobby", run.situation != "reboot"
    first = int(np.argmax(log["ah"] > 0.25 * run.capacity_ah)) if late else 0
    log = {name: column[first:] for name, column in log.items()}
    dt_s = np.diff(log["time_s"], prepend=log["time_s"][0])
    frame_s = FRAME_S * max(np.ceil(dt_s.sum() / FRAME_S / most_frames), 1)
    _, starts = np.unique(np.ceil((log["time_s"] - log["time_s"][0]) / frame_s), return_index=True)
    span_s, weight = np.add.reduceat(dt_s, starts), dt_s + 1e-9
    current_a, cell_v, celsius = (
        np.add.reduceat(log[name] * weight, starts) / np.add.reduceat(weight, starts)
        for name in ("current_a", "voltage_v", "temperature_c")
    )
    if run.situation == "field":
        current_a = 0.85 * current_a  # as a cell with less capacity and more resistance than its file
    if cheap:
        noise = np.random.default_rng(0).normal(size=(2, len(starts)))
        current_a = current_a * (1 + 0.01 * run.sign) + run.capacity_ah * (0.02 * run.sign + 0.001 * noise[0])
        cell_v = cell_v + 0.002 + 0.0005 * noise[1]
    truth = 1 - log["ah"][np.append(starts[1:], len(dt_s)) - 1] / run.capacity_ah
    return np.column_stack([span_s, current_a, cell_v, celsius]), truth


def score(library: Library, run: Run, columns: int = 1, most_frames: float = np.inf) -> Score:
    """Run the gauge for a pack of as many equal cells as `columns`. A long log gets longer frames."""
    rows, truth = staged(library.log(run.cell, run.log), run, most_frames)
    guess = None if run.situation == "hobby" else float(truth[0]) - 0.3
    gauge = Gauge(cell_file.build(run.document, run.cell.capacity_ah))
    frames = [
        Frame(dt_s, current_a, device_np.full(columns, cell_v), celsius, None, 0.0, None)
        for dt_s, current_a, cell_v, celsius in rows.tolist()
    ]
    found = finish(find(gauge.cell, frames[0], guess, {}))
    state, estimates = finish(gauge.start(frames[0], guess, found, {})), []
    for frame in frames:
        state = finish(gauge.step(state, frame))
        estimates.append((state.soc.tolist(), state.soc_sigma.tolist()))
    scored = (truth > SCORED_ABOVE) & (np.cumsum(rows[:, 0]) >= (0 if guess is None else SETTLE_S))
    soc, sigma = np.array(estimates)[scored].transpose(1, 0, 2)
    error = np.clip(soc, 0, 1) - truth[scored, None]
    counted = truth[0] - np.cumsum(rows[:, 0] * rows[:, 1]) / 3600 / run.cell.capacity_ah
    surprises = np.mean(np.abs(error) > np.maximum(3 * sigma, 0.03), axis=0)
    return Score(_points(error), _points(sigma), surprises, float(_points((counted - truth)[scored])))


def _points(values: np.ndarray) -> np.ndarray:
    return 100 * np.sqrt(np.mean(values**2, axis=0))
