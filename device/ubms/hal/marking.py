"""Collects without overflowing the collector's stack, which makes it walk the whole heap a second time.

That stack holds 64 objects. Going down through the application and then through all its code can be too
deep, so here the modules are marked first, one at a time. Marking begins at the running code's local names,
unless they are those of `__main__`, and goes on to its global names. So this module is joined to no other.
"""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Slices

_linked: list = [0, ()]  # the number of modules, and a chain of ours


def collect() -> "Slices | None":
    """The heap is full, so the usual way through this takes nothing of it. Return any work that is left."""
    if locals().get("__name__") == "__main__":
        gc.collect()
    else:  # the tick has interrupted an import

        class Locals:  # only a class body has local names of its own
            modules = _linked
            gc.collect()

    return _link() if _linked[0] != len(sys.modules) else None


def _link() -> "Slices":
    """The chain lasts. Made before the collection, it would lie high and lengthen every later sweep."""
    chain: tuple = ()
    # The last is marked first: so a package comes after its modules, and all of them after the
    # fallback's array class, which fills half the stack.
    for name in sorted(sys.modules) + ["ubms.fallback.arrays"]:
        if name.startswith("ubms."):
            chain = (chain, sys.modules.get(name))
    _linked[:] = [len(sys.modules), chain]
    yield
