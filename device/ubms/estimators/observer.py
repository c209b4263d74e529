"""What the engine asks of an observer. A new one is a subclass, and a line in `methods.build`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.numeric import Slices


class Observer:
    """Follows the estimator from frame to frame, and keeps a state of its own.

    `own` is that state, which a step replaces and never changes. `now` is the engine's State, which already
    has those of the observers earlier in the list. Where `start`, `step` or `report` has more work than fits
    in one tick, it may be a generator, or return one.
    """

    name = ""  # of the attribute of the engine's State that holds `own`

    def __init__(self, engine: "Any") -> None:
        self.engine = engine

    def start(self, now: "Any", saved: dict) -> "Any":
        """Return the first state. `saved` may lack what `save` gives, as an earlier release's does."""
        raise NotImplementedError

    def step(self, own: "Any", now: "Any") -> "Any":
        """Return the state after the frame in `now`."""
        raise NotImplementedError

    def report(self, now: "Any", outputs: tuple) -> "Any":
        """Return a dict of fields for the status. `outputs` is whether the pack may charge, and discharge."""
        return {}

    def cell_columns(self, own: "Any") -> list:
        """Return (name, array across the cells) for each field that it adds to a cell's status."""
        return []

    def save(self, own: "Any") -> dict:
        """Return finite values to keep through a reset, as `Engine.save` does, under names of its own."""
        return {}


def sliced(result: "Any") -> "Slices":
    """Return `result`, or what it returns if it is a generator."""
    return (yield from result) if hasattr(result, "send") else result
