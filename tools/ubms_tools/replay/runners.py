"""The device's `Replay`, run here or on a board. A row is dt_s, gap_s, current, temperature, cells."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from ubms import cell_file
from ubms.estimators.soh import model_file
from ubms.library.replay import Replay
from ubms_shim.ulab.native import accelerated

if TYPE_CHECKING:
    from ubms_tools.board.link import Link

_VALUES_AN_EXEC = 300  # a board compiles each batch on its heap
_BOARD_SETUP = """
from ubms import cell_file
from ubms.library.replay import Replay
nan, inf = float('nan'), float('inf')
cell = cell_file.load('cell.json')
model = None
def rows(batch):
    for row in batch:
        print(*replay.row(row[0], row[2], row[4:], row[3], row[1]))
"""


@dataclass(frozen=True)
class Setup:
    cell: dict[str, Any]  # a checked cell file
    cells: int
    estimator: dict[str, Any]
    soh_model: str | None  # a file or a preset
    dead_band_a: float = 0.0
    limits: dict[str, float] | None = None
    each_cell: bool = False
    averaged: bool = False  # each row is the mean of several of the log's


class DesktopRunner:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._cell = cell_file.build(setup.cell)
        self._model = (
            model_file.load_for(setup.soh_model, self._cell.capacity_ah) if setup.soh_model else None
        )
        self.start(None)
        self.columns = self.replay.columns

    def start(self, soc: float | None) -> None:
        """Forget all earlier rows."""
        setup = self._setup
        self.replay = Replay(
            self._cell,
            setup.cells,
            setup.estimator,
            soc,
            self._model,
            setup.dead_band_a,
            setup.limits,
            setup.each_cell,
            setup.averaged,
        )

    @accelerated()
    def run(self, rows: np.ndarray) -> np.ndarray:
        step = self.replay.row
        return np.array([step(row[0], row[2], row[4:], row[3], row[1]) for row in rows.tolist()], dtype=float)


class BoardRunner:
    def __init__(self, setup: Setup, link: "Link", columns: list[str]) -> None:
        self._setup = setup
        self._link = link
        self.columns = columns
        folder = link.mount_package()
        (folder / "cell.json").write_text(json.dumps(setup.cell), encoding="utf-8")
        link.exec(_BOARD_SETUP)
        if model := setup.soh_model:
            if Path(model).is_file():
                model = Path(shutil.copyfile(model, folder / "model.json")).name
            link.exec(f"from ubms.estimators.soh import model_file\nmodel = model_file.load({model!r})")

    def start(self, soc: float | None) -> None:
        """Forget all earlier rows."""
        setup = self._setup
        arguments = f"cell, {setup.cells}, {setup.estimator!r}, {soc!r}, model, {setup.dead_band_a!r}"
        arguments += f", {setup.limits!r}, {setup.each_cell}, {setup.averaged}"
        self._link.exec(f"replay = None\nreplay = Replay({arguments})")

    def run(self, rows: np.ndarray) -> np.ndarray:
        count = max(1, _VALUES_AN_EXEC // rows.shape[1])
        printed = []
        for start in range(0, len(rows), count):
            batch = "],[".join(
                ",".join(f"{value:#.9g}" for value in row) for row in rows[start : start + count]
            )
            printed += self._link.exec(f"rows([[{batch}]])").split()
        return np.array(printed, dtype=float).reshape(len(rows), len(self.columns))


Runner = DesktopRunner | BoardRunner


@contextmanager
def open_runner(setup: Setup, port: str | None) -> Iterator[Runner]:
    desktop = DesktopRunner(setup)  # finds a mistake in the setup before any board is disturbed
    if port is None:
        yield desktop
        return
    from ubms_tools.board.link import connect

    with connect(port) as link:
        yield BoardRunner(setup, link, desktop.columns)
