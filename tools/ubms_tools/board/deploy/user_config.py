"""The user's config: the files that go to the board with it, and what it asks of an installation."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ubms import services
from ubms.boot import config, last_known
from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms.frontends import drivers
from ubms.services.network import secrets

from ubms_tools.board.deploy.storage import Storage
from ubms_tools.errors import UserError
from ubms_tools.output import note

FILE = last_known.CONFIG_FILE
OPTIONAL_SERVICES = frozenset(services.NAMES) - frozenset(services.ALWAYS)
_TAKEN_NAMES = (FILE, "calibration.json", last_known.FILE, secrets.FILE)


@dataclass(frozen=True)
class Needs:
    real_pack: bool = False
    saves: bool = False
    papers: bool = False  # one of the papers' methods
    usb_telemetry: bool = False
    cells: int = config.SIMULATION["cells"]  # type: ignore[assignment]
    source_types: frozenset[str] = frozenset()
    services: frozenset[str] = frozenset()  # beside those that always run


def config_files(path: Path) -> dict[str, bytes]:
    """Check a config, and return it with the files that it names, by their names on the board."""
    network = config.load(str(path))["services"].get("network")
    document = jsonfile.load(str(path), "config")
    files: dict[str, bytes] = {}
    names = {}
    for key in ("cell", "soh_model"):
        source = path.parent / (document.get(key) or "")
        if source.is_file():  # and not a preset
            plain = source.suffix == ".json" and source.name.lower() not in (*_TAKEN_NAMES, *files)
            names[key] = source.name if plain else f"{key}_{source.stem}.json"
            files[names[key]] = source.read_bytes()
    moved = {**document, **names}
    if network:
        files |= _secrets(path.with_name(secrets.FILE))
    if network and network["mqtt"] and (authority := network["mqtt"]["ca"]):
        source = path.parent / authority
        if not source.is_file():
            raise UserError(f"network.mqtt.ca: there is no file {source}")
        files[source.name] = source.read_bytes()
        moved["network"] = {**moved["network"], "mqtt": {**moved["network"]["mqtt"], "ca": source.name}}
    files[FILE] = path.read_bytes() if moved == document else json.dumps(moved, indent=2).encode()
    return files


def _secrets(path: Path) -> dict[str, bytes]:
    if not path.is_file():
        note(f"There is no {path}, so the board keeps the passwords that it has, if any")
        return {}
    secrets.parse(path.read_bytes())
    return {secrets.FILE: path.read_bytes()}


def needs_of(storage: Storage, user_files: Mapping[str, bytes]) -> Needs:
    """Look at the config that the board will have. One that cannot be understood may need anything."""
    text = user_files.get(FILE) or storage.read(FILE)
    if text is None:
        return Needs(source_types=_last_switched(storage))
    try:
        document: Any = jsonfile.parse(text)
        types = frozenset(source["type"] for source in document["sources"])
        real_pack = bool(types - {"sim"})
        estimator, telemetry = document.get("estimator") or {}, document.get("telemetry")
        return Needs(
            real_pack,
            saves=real_pack or bool((document.get("storage") or {}).get("saves_per_day")),
            papers=estimator.get("soc", "gauge") != "gauge" or bool(estimator.get("identifier")),
            usb_telemetry=telemetry is not None and telemetry.get("uart") is None,
            cells=int(document["cells"]),
            source_types=types | _last_switched(storage),
            services=OPTIONAL_SERVICES.intersection(document),
        )
    except (ConfigError, AttributeError, KeyError, TypeError, ValueError):
        return Needs(
            real_pack=True,
            saves=True,
            papers=True,
            source_types=frozenset(drivers.MODULES),
            services=OPTIONAL_SERVICES,
        )


def _last_switched(storage: Storage) -> frozenset[str]:
    """Return the chips of the board's last config, whose FETs the next start turns off first."""
    record = storage.read(last_known.FILE) or b""
    return frozenset(kind for kind in drivers.MODULES if f'"{kind}"'.encode() in record)
