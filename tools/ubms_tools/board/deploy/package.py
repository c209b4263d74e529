"""Bringing the `ubms` folder of a board up to date, within the room that its flash has."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import PurePosixPath

from ubms.frontends import drivers

from ubms_tools.board.deploy.storage import Entry, Space, Storage, entry_of
from ubms_tools.board.deploy.user_config import OPTIONAL_SERVICES, Needs
from ubms_tools.board.link import payload
from ubms_tools.board.packing import stripping
from ubms_tools.errors import UserError
from ubms_tools.output import note
from ubms_tools.progress import track

_SPARE_BYTES = 49_152  # for the config, the saved state and its copies, and the error of `blocks_for`
# How littlefs, the dearest filesystem, stores a folder: in pairs of blocks, which it keeps at most half full.
_ENTRY_BYTES = 64  # a file's name, place and time
_INLINE_SHARE = 8  # a file under this share of a block is kept in its entry
_MODULES = (".py", ".mpy", ".pyc")

Choice = tuple[dict[str, bytes], str]  # the files by name, and what was given up to make them fewer


@dataclass(frozen=True)
class Target:
    circuitpython: bool
    has_ulab: bool
    mpy_version: int  # 0 for source
    needs: Needs  # of its config
    packed: bool = False  # for a small heap


def update(storage: Storage, target: Target) -> None:
    update_to(storage, _ever_smaller(target))


def update_to(storage: Storage, choices: Iterable[Choice]) -> None:
    """Install the first that fits, or change nothing. Files in the folder that are not modules stay."""
    present = storage.tree("ubms")
    files = {name: entry for name, entry in present.items() if entry}
    package = _largest_that_fits(choices, storage.space(), files)
    stale = [name for name in files if name not in package and name.endswith(_MODULES)]
    changed = [name for name, data in package.items() if files.get(name) != entry_of(data)]
    if stale or changed:
        # The package's __init__ goes first and returns last: a mix of two versions never starts.
        entry = next(name for name in package if name.startswith("ubms/__init__."))
        for name in dict.fromkeys([entry, "ubms/__init__.py", *stale]):
            if name in files:
                storage.remove(name)
        # An empty folder would hide a module of its name.
        wanted = _folders([*package, *(files.keys() - stale)])
        for folder in sorted(present.keys() - files.keys() - wanted, reverse=True):
            storage.remove_folder(folder)
        for folder in sorted(wanted - present.keys()):
            storage.make_folder(folder)
        for name in track([name for name in changed if name != entry] + [entry], "copying"):
            storage.write(name, package[name])
    form = "precompiled" if "ubms/__init__.mpy" in package else "source"
    note(f"ubms is on the board as {form} files: {len(changed)} of {len(package)} copied")


def blocks_for(sizes: Mapping[str, int], block_bytes: int) -> int:
    """Estimate the blocks that files of these names and sizes take."""
    blocks = 0
    entry_bytes = dict.fromkeys(_folders(list(sizes)), 0)
    for name, size in sizes.items():
        inline = size * _INLINE_SHARE <= block_bytes
        blocks += 0 if inline else -(-size // block_bytes)
        entry_bytes[str(PurePosixPath(name).parent)] += _ENTRY_BYTES + size * inline
    return blocks + sum(2 * (1 + 2 * count // block_bytes) for count in entry_bytes.values())


def _folders(names: list[str]) -> set[str]:
    return {str(folder) for name in names for folder in PurePosixPath(name).parents[:-1]}


def _largest_that_fits(
    choices: Iterable[Choice], space: Space | None, files: Mapping[str, Entry]
) -> dict[str, bytes]:
    for package, sacrifice in choices:
        if space is None:
            return package
        block = space.block_bytes
        room = space.free_blocks + blocks_for({name: entry.size for name, entry in files.items()}, block)
        needed = blocks_for({name: len(data) for name, data in package.items()}, block)
        needed += _SPARE_BYTES // block
        if needed <= room:
            if sacrifice:
                note(f"The board's flash is short, so {sacrifice}")
            return package
    raise UserError(
        f"ubms needs {needed * block // 1024} kB of the filesystem, and can have {room * block // 1024}"
        " kB: remove other files, use an SD card, or freeze ubms into the firmware. No file was changed"
    )


def _ever_smaller(target: Target) -> Iterator[Choice]:
    """Yield the whole package, and then versions that give up more and more, with what that is."""
    files = payload.read(payload.package_files())
    yield _built(files, target), ""

    files = _without(files, _for_other_firmware(target))
    lean = "what only other firmware uses is left out"
    if not payload.can_compile(target.mpy_version):
        files = {name: stripping.bare(data) if name.endswith(".py") else data for name, data in files.items()}
        lean += ", and so are the comments, which changes the line numbers"
    yield _built(files, target), lean

    files = _without(files, _for_other_configs(target.needs))
    lean += (
        ". The drivers, services and methods that the config does not name are left out too: "
        "deploy again if you choose another"
    )
    yield _built(files, target), lean

    if not target.packed:  # each small file takes a whole block
        yield (
            _built(files, replace(target, packed=True)),
            f"{lean}. The modules are packed, and lose their line numbers",
        )


def _built(files: Mapping[str, bytes], target: Target) -> dict[str, bytes]:
    return payload.built(files, target.mpy_version, target.packed)


def _without(files: Mapping[str, bytes], patterns: list[str]) -> dict[str, bytes]:
    return {name: data for name, data in files.items() if not any(fnmatch(name, one) for one in patterns)}


def _for_other_firmware(target: Target) -> list[str]:
    other_runtime = "ubms/hal/machine_*" if target.circuitpython else "ubms/hal/circuit_*"
    return [other_runtime, "*/interfaces.py"] + (["ubms/fallback/*"] if target.has_ulab else [])


def _for_other_configs(needs: Needs) -> list[str]:
    families = {kind: module.partition(".")[0] for kind, module in drivers.MODULES.items()}
    unused = set(families.values()) - {families.get(kind) for kind in needs.source_types}
    patterns = [f"ubms/frontends/drivers/{family}[./]*" for family in unused]
    patterns += [f"ubms/services/{name}[./]*" for name in OPTIONAL_SERVICES - needs.services]
    patterns += [] if "network" in needs.services else ["ubms/page/*"]
    return patterns + ([] if needs.papers else ["ubms/methods/soc/*", "ubms/methods/identifiers/*"])
