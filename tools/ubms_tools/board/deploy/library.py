"""Installing only what `ubms.Estimator`, a node and `ubms.ina` need. The user's programs stay as they are."""

from fnmatch import fnmatch

from ubms.boot import hook

from ubms_tools.board.deploy import package, start_files
from ubms_tools.board.deploy.storage import Storage
from ubms_tools.board.link import payload
from ubms_tools.errors import UserError

_FOLDERS = ("cell_file", "estimators", "files", "library", "methods", "node", "presets")
_MODULES = ["__init__", "cell", "errors", "frame", "ina", "numeric"]
_MODULES += ["loop/__init__", "loop/runner", "boot/__init__", "boot/heap"]
_UNUSED = ("*/interfaces.py", "ubms/files/store.py", "ubms/library/replay.py", "ubms/library/shared.py")


def install(storage: Storage, has_ulab: bool, mpy_version: int, packed: bool = False) -> None:
    """`mpy_version` is 0 for source."""
    _refuse_over_the_application(storage)
    wanted = [f"ubms/{folder}/*" for folder in (*_FOLDERS, *([] if has_ulab else ["fallback"]))]
    wanted += [f"ubms/{module}.py" for module in _MODULES]
    files = {
        name: path
        for name, path in payload.package_files().items()
        if any(fnmatch(name, one) for one in wanted) and not any(fnmatch(name, one) for one in _UNUSED)
    }
    package.update_to(storage, [(payload.built(payload.read(files), mpy_version, packed), "")])


def _refuse_over_the_application(storage: Storage) -> None:
    """Taking its code away would leave a pack unprotected."""
    for name in ("main.py", "code.py", hook.FILE):
        text = storage.read(name) or b""
        if start_files.starts_ubms(text) or hook.is_in(text):
            raise UserError(
                f"the board's {name} runs the whole application, which --library would remove. Deploy "
                f"without it, which installs the library too, or first take ubms out of {name}"
            )
