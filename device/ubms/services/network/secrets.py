"""Reads secrets.json. No error repeats any of its text."""

from ubms.errors import ConfigError
from ubms.files import jsonfile

FILE = "secrets.json"
LONGEST_BYTES = 128
_KEYS = ("wifi_password", "mqtt_password", "web_password")


def parse(raw: bytes) -> "dict[str, str]":
    """Return the passwords that the file's bytes hold, or raise ConfigError."""
    try:
        document = jsonfile.parse(raw)
    except ConfigError as error:
        line = str(error).partition(":")[0]  # the rest quotes the file
        document, where = None, " (see %s)" % line if line.startswith("line ") else ""
    else:
        where = ""
    if not isinstance(document, dict):
        raise ConfigError('%s must be JSON such as {"wifi_password": "..."}%s' % (FILE, where))
    if (document.pop("format", "ubms-secrets"), document.pop("version", 1)) != ("ubms-secrets", 1):
        raise ConfigError('%s: format must be "ubms-secrets" and version 1, if they are given' % FILE)
    for key, value in document.items():
        if key not in _KEYS:
            raise ConfigError("%s has an unknown key; allowed: %s" % (FILE, ", ".join(_KEYS)))
        if not isinstance(value, str) or len(value.encode()) > LONGEST_BYTES:
            raise ConfigError(
                "%s: %s must be text in quotes, of at most %d bytes" % (FILE, key, LONGEST_BYTES)
            )
    return document


def load(folder: str, notes: "list[str]") -> "dict[str, str]":
    """A broken file becomes a note, and no reason to leave the pack switched off."""
    try:
        return parse(jsonfile.read(folder + FILE))
    except OSError:
        return {}
    except ConfigError as error:
        notes.append("%s. None of its passwords is used" % error)
        return {}
