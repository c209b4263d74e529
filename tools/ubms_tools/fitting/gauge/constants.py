"""Chooses the gauge's constants on the fitting logs, leaving out one whole cell at a time.

The gauge computes across the cells of a pack. So each constant here is made an array, with one candidate
for each of as many equal cells, and a single run of the device's code scores them all.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from ubms.estimators import gauge
from ubms.estimators.gauge import model, predict, trust, update
from ulab import numpy as device_np

from ubms_tools.fitting.gauge.cells import Library
from ubms_tools.fitting.gauge.runs import KINDS, Run, score

# Those that a drive can tell about. The others govern weeks, or faults, and the simulated tests hold them.
TUNED = {
    predict: "_SIDE_FADES _SIDE_VARIANCE _BIAS_A_CYCLE _BIAS_DISTRUSTED _LAG_OF_MISFIT",
    model: "_REACH _REACH_OF_BLUR _BEND_SHARE _DROP_SHARE _BIAS_OF_FILE _BIAS_A_KELVIN _BIAS_OF_HYSTERESIS "
    "_BIAS_OF_FALL _NOISE_V _NOISE_OF_FAST _NOISE_OF_SLOW _NOISE_OF_EXCESS _ERROR_LASTS_S",
    trust: "_MOST_EXCESS _WRONG_SIGMAS _WRONG_OF_GAIN _DRAIN_SHOWS_C DISTRUSTED _BLUR_DEPTH",
    update: "_GAIN_DOUBTED _BIAS_BELIEVED _BIAS_SETTLES",
    gauge: "_SETTLES_S _FIRST_DOUBT",
}
WITHOUT = 0.01  # all but removes what a constant scales
FACTORS = (0.6, 1.6, WITHOUT)
IDLE = 0.001  # of the loss: a rule that moves it by less must be held by a test, or go
NAMES = [(module, name) for module, names in TUNED.items() for name in names.split()]
CANDIDATES = [None, *((module, name, factor) for module, name in NAMES for factor in FACTORS)]
MOST_FRAMES = 1200  # of a run: the slow logs would take most of the time, and tell no more

USUAL_RMSE = {"rich": 1.6, "thin": 3.5, "generic": 4.5}  # so that each kind of file counts alike
SIGMA_COST, SURPRISE_COST = 0.2, 3.0  # a wide band costs a little, and a wrong narrow one much


@contextmanager
def candidates() -> Iterator[int]:
    """Give each column of the gauge its candidate, and yield how many there are. The first is today's."""
    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(gauge, "exp", device_np.exp))
        for module, name in NAMES:
            factors = [one[2] if one and one[:2] == (module, name) else 1.0 for one in CANDIDATES]
            stack.enter_context(
                mock.patch.object(module, name, device_np.array(factors) * getattr(module, name))
            )
        yield len(CANDIDATES)


def losses(library: Library, run: Run) -> np.ndarray:
    with candidates() as columns:
        got = score(library, run, columns, MOST_FRAMES)
    return (got.rmse + SIGMA_COST * got.sigma) / USUAL_RMSE[run.kind] + SURPRISE_COST * got.surprises


def verdict(runs: list[Run], found: list[np.ndarray]) -> Iterator[str]:
    """Yield the lines of the report. `found` has the losses of each run."""
    table = np.array(found)
    labels, kinds = np.array([run.cell.label for run in runs]), np.array([run.kind for run in runs])

    def mean(chosen: np.ndarray) -> np.ndarray:
        parts = [chosen & (kinds == kind) for kind in KINDS]
        return np.mean([table[part].mean(axis=0) for part in parts if part.any()], axis=0)

    yield "| Cell left out | Best change on the other cells | Their loss | Its own loss |\n|---|---|---|---|"
    own = []
    for label in dict.fromkeys(labels.tolist()):
        others, itself = mean(labels != label), mean(labels == label)
        best = int(np.argmin(others))
        own.append(itself[best] / itself[0] - 1)
        yield f"| {label} | {_words(best)} | {others[best] / others[0] - 1:+.1%} | {own[-1]:+.1%} |"
    yield f"\nOn the cell left out, that change moves the loss by {np.mean(own):+.1%} on average."
    if np.mean(own) < -0.01:
        yield f"Take {_words(int(np.argmin(mean(labels == labels))))}, test it, and run this again."
    else:
        yield "That is no gain of 1 %: keep the constants."


def idle(found: list[np.ndarray]) -> str:
    """Return a line that names the constants whose removal changes nothing."""
    loss = np.mean(found, axis=0)
    names = [
        one[1]
        for one, own in zip(CANDIDATES, loss, strict=True)
        if one and one[2] == WITHOUT and abs(own / loss[0] - 1) < IDLE
    ]
    return "These logs do as well without: " + (", ".join(names) or "none")


def _words(index: int) -> str:
    candidate = CANDIDATES[index]
    if candidate is None:
        return "none"
    module, name, factor = candidate
    return f"`{module.__name__.rpartition('.')[2]}.{name}` = {getattr(module, name) * factor:.2g}"
