"""What an experiment is given, and what it hands back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from ubms_tools.errors import UserError


@dataclass(frozen=True)
class Setup:
    seed: int
    data: Path | None  # the folder of measured logs, if the user gave one

    def measured(self, name: str) -> Path | None:
        """The log `name` under the data folder, or None when the run is on simulated cells."""
        if self.data is None:
            return None
        if not (self.data / name).is_file():
            raise UserError(
                f"{self.data} has no {name}: --data needs that plain log, or leave it out to simulate"
            )
        return self.data / name


CLEARLY = 0.9  # a method is ahead if its errors are below this share of the other's; less is chance
ALIKE = 0.2  # the relative spread within which figures count as "quite similar" or "almost the same"

Table = list[tuple[str, ...]]  # its first row is the heading
Verdict = bool | Literal["depends"]


def under_all(outcomes: Iterable[object]) -> Verdict:
    """The verdict on a claim that was tried under several assumptions, of which none is the likeliest."""
    seen = {bool(outcome) for outcome in outcomes}
    return seen.pop() if len(seen) == 1 else "depends"


def alike(values: Sequence[float]) -> bool:
    return bool(max(values) <= (1 + ALIKE) * min(values))


def listed(values: Iterable[float], form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in values)


@dataclass(frozen=True)
class Claim:
    """One figure of a paper beside ours."""

    quantity: str
    paper: str  # empty for a figure that we add for context
    ours: str
    holds: Verdict | None = None  # worked out from our figure; None where nothing is claimed


@dataclass(frozen=True)
class Result:
    source: str  # what it ran on: the simulated cell or the measured logs
    claims: list[Claim]
    notes: list[str]  # why a claim does not hold, and what had to be assumed
    draw: Callable[[Figure], None]  # adds its own axes to an empty figure; called only for plots
    tables: Sequence[Table] = ()  # how the figures move with the assumptions
