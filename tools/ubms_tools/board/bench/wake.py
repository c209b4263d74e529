"""Measures the wakes of a node that sleeps."""

from pathlib import Path
from typing import Any

from ubms_tools.board.bench import target
from ubms_tools.board.link import connect, payload


def measure(port: str | None) -> dict[str, Any]:
    """Each wake has a connection of its own, and so a fresh interpreter, as it has after a deep sleep."""
    wakes: dict[str, dict] = {}
    for kind, current_a in (("voltage only", None), ("counted", 0.01)):
        state = b""
        for which in ("first", "later"):
            with connect(port, ask=not wakes) as link:
                has_ulab = link.has_ulab()
                folder = link.mount_package(payload.files_in(Path(target.__file__).parent, "ubms_bench/"))
                precompiled = any(folder.rglob("*.mpy"))
                link.exec("from ubms_bench import files, wake\nfiles.mount()")
                wakes[f"{kind}, {which}"], state = link.eval(f"wake.measure({state!r}, {current_a})")
    return {"precompiled": precompiled, "ulab": has_ulab, "wakes": wakes}
