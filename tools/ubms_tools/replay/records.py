"""Evenly spaced frames on the desktop, and running one of the device's methods over them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from ubms.cell import Cell
from ubms.frame import ROOM_C, Frame, Rc
from ubms.methods import create, options
from ubms.methods.identifiers import differenced
from ubms.numeric import finish
from ubms_shim.ulab import numpy as ulab

from ubms_tools.logs import Log


@dataclass(frozen=True)
class Record:
    """Means over equal steps of time."""

    step_s: float
    current_a: np.ndarray
    cell_v: np.ndarray  # steps x cells
    temperature_c: np.ndarray

    def __len__(self) -> int:
        return len(self.current_a)

    @property
    def time_s(self) -> np.ndarray:
        """The end of each step."""
        return self.step_s * np.arange(1, len(self) + 1)

    @classmethod
    def from_log(cls, log: Log, step_s: float) -> "Record":
        """Average the log of one cell. As in a replay, a row stands for the time since the row before."""
        time_s = log.time_s - log.time_s[0]
        edges = step_s * np.arange(int(time_s[-1] / step_s) + 1)

        def means(values: np.ndarray) -> np.ndarray:
            known = np.isfinite(values)
            values = np.interp(time_s, time_s[known], values[known]) if not known.all() else values
            integral = np.cumsum(values * np.diff(time_s, prepend=0))
            return np.diff(np.interp(edges, time_s, integral)) / step_s

        temperature_c = log.temperature_c
        if temperature_c is None or not np.isfinite(temperature_c).any():
            temperature_c = np.full(len(log), ROOM_C)
        return cls(step_s, means(log.current_a), means(log.voltage_v)[:, None], means(temperature_c))

    def part(self, steps: slice) -> "Record":
        return Record(self.step_s, self.current_a[steps], self.cell_v[steps], self.temperature_c[steps])

    def frames(self) -> Iterator[Frame]:
        for current_a, cell_v, temperature_c in zip(
            self.current_a.tolist(), self.cell_v, self.temperature_c.tolist(), strict=True
        ):
            yield Frame(self.step_s, current_a, ulab.array(cell_v), temperature_c, None, 0.0, None)


def build(name: str, cell: Cell, cells: int = 1, **given: float) -> Any:
    """The SOC method or identifier `name`, with its default options but for those given."""
    role = "soc" if name in options.SOC_METHODS else "identifier"
    return create(name, cell, cells, options.check({role: name, "options": given})["options"])


def identify(identifier: Any, record: Record, soc: np.ndarray | None = None) -> Iterator[Any]:
    """Yield the identifier's state after each step.

    `soc`, steps x cells, is that before each step. Only the identifiers on the voltage's steps do without it.
    """
    if soc is None:
        if identifier.regression is not differenced:
            raise ValueError(f"{type(identifier).__name__.lower()} needs `soc`, the SOC before each step")
        soc = np.full(record.cell_v.shape, np.nan)  # the voltage's steps are all that it reads
    elif np.shape(soc) != record.cell_v.shape:
        raise ValueError(f"`soc` must be steps x cells, {record.cell_v.shape}, not {np.shape(soc)}")
    return _identified(identifier, record, soc)


def _identified(identifier: Any, record: Record, soc: np.ndarray) -> Iterator[Any]:
    state = identifier.start(next(record.frames()))
    for frame, row in zip(record.frames(), soc, strict=True):
        state = finish(identifier.step(state, frame, ulab.array(row)))
        yield state


def follow(
    method: Any, record: Record, soc: float, sigma: float, rcs: Iterable[Rc] | None = None
) -> Iterator[Any]:
    """Yield the SOC method's state after each step, with the parameters `rcs` or the cell file's."""
    cells = record.cell_v.shape[1]
    state = method.start(next(record.frames()), ulab.full(cells, soc), ulab.full(cells, sigma))
    for frame, rc in zip(record.frames(), repeat(None) if rcs is None else rcs, strict=False):
        state = finish(method.step(state, frame, rc))
        yield state


def parameters(states: Iterable[Any]) -> np.ndarray:
    """R0, R1 and C1 of identifier states, as an array of 3 x steps x cells."""
    return np.array([[values.tolist() for values in state.rc] for state in states]).transpose(1, 0, 2)


def series(states: Iterable[Any], field: str) -> np.ndarray:
    """One field of each state, stacked: usually steps x cells."""
    return np.array([getattr(state, field).tolist() for state in states])
