"""One wake of a sleeping node, from its first import to its new state."""

import gc
import sys

from .stopwatch import Stopwatch


def measure(state: bytes, current_a: "float | None") -> "tuple[dict, bytes]":
    """Return the figures and the state. The interpreter must not have loaded ubms."""
    gc.collect()
    watch, before = Stopwatch(), gc.mem_alloc()  # type: ignore[attr-defined]
    node, state = watch.call(_wake, state, current_a)
    gc.collect()
    figures = {
        "wake_us": watch.last_us,
        "live_heap_bytes": gc.mem_alloc() - before,  # type: ignore[attr-defined]
        "modules": len([name for name in sys.modules if name.split(".")[0] == "ubms"]),
        "state_bytes": len(state),
        "state": node.status()["state"],
    }
    return figures, state


def _wake(state: bytes, current_a: "float | None") -> tuple:
    from ubms.node import Node

    node = Node("generic_lipo", capacity_ah=2.0, voltage_only=current_a is None, state=state)
    node.update(900, current_a, 3.9)
    return node, node.state()
