"""Kim et al. 2014: a step in Rs (Table II), speed and stability, and feeding an EKF (Table III)."""

import numpy as np
from matplotlib.figure import Figure

from ubms_tools.reproduce import kim2014_board, kim2014_soc, kim2014_step
from ubms_tools.reproduce.result import Result, Setup


def run(setup: Setup) -> Result:
    rng = np.random.default_rng(setup.seed)
    soc, step = kim2014_soc.Soc(setup, rng), kim2014_step.Step(rng)
    board = kim2014_board.Board(rng)

    def draw(figure: Figure) -> None:
        *panels, soc_axes = figure.subplots(4)
        step.draw(panels)
        soc.draw(soc_axes)

    return Result(
        f"a simulated cell (Table II), and {soc.scenario.source} (SOC)",
        step.claims() + board.claims() + soc.claims(),
        [kim2014_step.NOTE, *kim2014_board.NOTES, kim2014_soc.NOTE],
        draw,
        [step.table(), board.table(), soc.table()],
    )
