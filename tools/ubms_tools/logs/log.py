"""A log in the project's units, whatever file it came from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ubms_tools.logs.holes import gaps

EXTRA_COLUMNS = ("ah", "cycle", "capacity_ah")


@dataclass(frozen=True)
class Log:
    """Rows of a log. Time is always finite; any other value is NaN where the file has none."""

    time_s: np.ndarray  # never falls, except where extra["cycle"] changes
    current_a: np.ndarray  # positive on discharge
    voltage_v: np.ndarray  # of the whole pack
    temperature_c: np.ndarray | None = None
    cell_v: np.ndarray | None = None  # rows x cells
    extra: dict[str, np.ndarray] = field(default_factory=dict)  # any of EXTRA_COLUMNS
    found_gap_s: np.ndarray | None = None  # from the reader, which sees the whole file and the flags
    reference_soc: np.ndarray | None = (
        None  # the log's own SOC, 0 to 1: to compare with, never to estimate by
    )

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, name: str) -> np.ndarray:
        """A column by its name in a plain log. With `keys`, this lets `dict(log)` work."""
        return self.columns()[name]

    def keys(self) -> list[str]:
        return list(self.columns())

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    @cached_property
    def gap_s(self) -> np.ndarray:
        """For each row, the seconds of the interval before it in which the current is unknown."""
        return gaps(self.time_s, self.current_a) if self.found_gap_s is None else self.found_gap_s

    @property
    def each_cell_v(self) -> np.ndarray:
        """Rows x cells. A log without cell columns is of one cell."""
        return self.voltage_v[:, None] if self.cell_v is None else self.cell_v

    def columns(self) -> dict[str, np.ndarray]:
        """The columns under their names in a plain log."""
        columns = {"time_s": self.time_s, "current_a": self.current_a, "voltage_v": self.voltage_v}
        if self.temperature_c is not None:
            columns["temperature_c"] = self.temperature_c
        if self.cell_v is not None:
            columns |= {f"cell{number}_v": volts for number, volts in enumerate(self.cell_v.T, 1)}
        return columns | self.extra

    def all_columns(self) -> dict[str, np.ndarray]:
        """`columns`, and what the reader has found beside them."""
        reference = {} if self.reference_soc is None else {"reference_soc": self.reference_soc}
        return self.columns() | {"gap_s": self.gap_s} | reference

    @classmethod
    def from_columns(cls, columns: dict[str, np.ndarray]) -> "Log":
        """The inverse of `columns`, and of `all_columns`."""
        cells: list[np.ndarray] = []
        while (name := f"cell{len(cells) + 1}_v") in columns:
            cells.append(columns[name])
        return cls(
            columns["time_s"],
            columns["current_a"],
            columns["voltage_v"],
            columns.get("temperature_c"),
            np.column_stack(cells) if cells else None,
            {name: columns[name] for name in EXTRA_COLUMNS if name in columns},
            columns.get("gap_s"),
            columns.get("reference_soc"),
        )

    @classmethod
    def join(cls, chunks: Sequence["Log"]) -> "Log":
        parts = [chunk.all_columns() for chunk in chunks]
        return cls.from_columns({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
