"""Measures the heap of a whole home battery: a BMS, an inverter, the page, MQTT and history."""

import json
from pathlib import Path
from typing import Any

from ubms_tools.board.bench import target
from ubms_tools.board.deploy import heap
from ubms_tools.board.deploy.user_config import OPTIONAL_SERVICES, Needs
from ubms_tools.board.link import Link, payload
from ubms_tools.errors import UserError
from ubms_tools.progress import track

CELLS = 16
_CONFIG = {
    "format": "ubms-config",
    "version": 1,
    "cells": CELLS,
    "cell": "generic_lfp",
    "capacity_ah": 280,
    "sources": [{"type": "jk", "uart": {"id": 1, "tx": 8, "rx": 9}, "cells": CELLS}],
    "outputs": {"charge": 14, "discharge": 15},
    "storage": {"saves_per_day": 500},
    "inverter": {
        "protocol": "pylontech",
        "can": {"spi": {"id": 1, "sck": 10, "mosi": 11, "miso": 12, "cs": 13}, "crystal_mhz": 8},
    },
    "history": {"interval_s": 5},
    "network": {"wifi": {"ssid": "home"}, "ntp": "192.0.2.1", "web": {}, "mqtt": {"url": "mqtt://192.0.2.2"}},
}
NEEDS = Needs(real_pack=True, cells=CELLS, services=OPTIONAL_SERVICES.intersection(_CONFIG))
_SECONDS = 40
_TICKS = 100 * _SECONDS
_CURRENTS_A = (40.0, 65.0, 10.0, -50.0, -30.0, 0.0, 90.0)
# The paths that clients ask for at once, by the second. The server takes three at a time.
_VISITS = {
    5: ["/", "/status.json", "/status.json"],
    15: ["/status.json?alerts=1"] * 3,
    25: ["/history.json", "/history.csv", "/status.json?alerts=1", "/trips.json"],
}


def measure(link: Link) -> dict[str, Any]:
    """The package is packed if `ubms deploy` would pack it for this board."""
    has_ulab = link.has_ulab()
    packed = heap.packs_for(link, NEEDS)
    stand_ins = payload.files_in(Path(target.__file__).parent, "ubms_bench/")
    folder = link.mount_package(
        stand_ins | {"chip_bms.py": payload.shipped("tests/target") / "chip_bms.py"}, packed
    )
    (folder / "config.json").write_text(json.dumps(_CONFIG))
    link.exec("import gc\nfrom ubms_bench import files\nfrom ubms_bench.home import Home")
    link.exec(f"files.mount()\nhome = Home({CELLS})\ngc.collect()")
    own_bytes = link.eval("gc.mem_alloc()")
    link.exec("home.start()\nimport ubms\nubms.status()")  # which loads its code, as any reader would
    for second in track(range(_SECONDS), "Running"):
        link.exec(f"home.sockets.requests += {_VISITS.get(second, [])}")
        link.exec(f"home.play(100, {_CURRENTS_A[second // 3 % len(_CURRENTS_A)]})")
    _check_all_work_was_done(link)
    tasks = link.eval("{name: (watch.total_us, watch.worst_us) for name, watch in home.tasks.items()}")
    return {
        "cells": CELLS,
        "ulab": has_ulab,
        "packed": packed,
        "precompiled": any(folder.rglob("*.mpy")),
        "tick_mean_us": round(link.eval("home.ticks.total_us") / _TICKS, 1),
        "tick_max_us": link.eval("home.ticks.worst_us"),
        "live_heap_bytes": link.eval("home.most_live_bytes") - own_bytes,
        "tasks": {
            name: {"mean_us": round(total_us / _TICKS, 1), "max_us": worst_us}
            for name, (total_us, worst_us) in sorted(tasks.items())
        },
    }


def _check_all_work_was_done(link: Link) -> None:
    status = link.eval("{key: ubms.status()[key] for key in ('errors', 'faults', 'network')}")
    answered, refused, published = link.eval(
        "[getattr(home.sockets, n) for n in ('answered', 'refused', 'published')]"
    )
    jobs = [status["network"][name] for name in ("wifi", "clock", "web", "mqtt")]
    if status["errors"] or status["faults"] or set(jobs) != {"ok"}:
        raise UserError(f"the application did not run cleanly, so its figures are void: {status}")
    if refused or answered != sum(map(len, _VISITS.values())) or published < 5 * CELLS:
        raise UserError("the board did not serve or publish everything, so its figures are void")
