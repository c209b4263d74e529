"""The engine's whole state as text, so that the next file can go on exactly where the last one ended.

What a board saves is enough to start again from, but it leaves out much that passes within the hour. This
text holds everything, and so it is of use only to the same release with the same setup.
"""

import base64
import json
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import ubms
from ubms.errors import ConfigError
from ubms_shim.ulab import numpy as ulab

from ubms_tools.replay.runners import Setup

_HOMES = ("ubms.estimators.", "ubms.methods.", "ubms.frame")  # the modules whose records a state may hold


def dumps(state: object, setup: Setup) -> str:
    text = json.dumps([_fingerprint(setup), _plain(state)])
    return base64.b64encode(zlib.compress(text.encode())).decode()


def loads(text: Any, setup: Setup) -> Any:
    """Return the state, or None if it is of another release or setup."""
    try:
        fingerprint, plain = json.loads(zlib.decompress(base64.b64decode(text, validate=True)))
    except (zlib.error, TypeError, ValueError):
        raise ConfigError("state is damaged: `whole` cannot be read") from None
    try:
        return _rebuilt(plain) if fingerprint == _fingerprint(setup) else None
    except (AttributeError, KeyError, TypeError, ValueError):  # its records are not those of this code
        return None


def _fingerprint(setup: Setup) -> int:
    model = setup.soh_model
    if model and Path(model).is_file():
        model = Path(model).read_text("utf-8")
    parts = [ubms.__version__, setup.cell, setup.estimator, setup.dead_band_a, model]
    return zlib.crc32(json.dumps(parts, sort_keys=True).encode())


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, ulab.ndarray):
        return {"array": value.tolist(), "dtype": np.asarray(value).dtype.char}
    if type(value) in (list, tuple):
        return {type(value).__name__: [_plain(item) for item in value]}
    if type(value) is dict:
        return {"dict": _plain(list(value.items()))}
    fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
    return {"record": [type(value).__module__, type(value).__name__], "fields": _plain(fields)}


def _rebuilt(plain: Any) -> Any:
    match plain:
        case {"array": values, "dtype": code}:
            return ulab.array(values, dtype=ord(code))
        case {"list": items}:
            return [_rebuilt(item) for item in items]
        case {"tuple": items}:
            return tuple(_rebuilt(item) for item in items)
        case {"dict": items}:
            return dict(_rebuilt(items))
        case {"record": [str(module), name], "fields": fields} if module.startswith(_HOMES):
            kind: Any = getattr(sys.modules[module], name)
            if issubclass(kind, tuple):
                return kind(**_rebuilt(fields))
            record = object.__new__(kind)
            vars(record).update(_rebuilt(fields))
            return record
        case dict():
            raise ValueError(plain)
    return plain
