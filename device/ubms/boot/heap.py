"""Leaves the heap in good order after a start."""

import gc
import sys

_GARBAGE_BYTES = 16_000


class Tidy:
    """A `with` block in which garbage is collected often.

    Code that is loaded among garbage stays scattered among holes. It then needs half as much heap again,
    and every later allocation has to search past it.
    """

    def __enter__(self) -> None:
        self.threshold = getattr(gc, "threshold", None)  # CircuitPython has none
        if self.threshold:
            self.before = self.threshold()
            self.threshold(_GARBAGE_BYTES)

    def __exit__(self, *exception: object) -> None:
        if self.threshold:
            self.threshold(self.before)


def unload(*packages: str) -> None:
    """Forget these modules and all inside them, and free their code."""
    if sys.implementation.name == "cpython":
        return
    for name in sorted(sys.modules, reverse=True):  # each module before its package
        if any(name.startswith(package) for package in packages):
            parent, _, module = name.rpartition(".")
            del sys.modules[name]
            delattr(sys.modules[parent], module)
    gc.collect()
