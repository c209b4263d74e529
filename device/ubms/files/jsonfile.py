"""Reads the JSON files that people edit, whatever editor saved them.

The parser is our own because MicroPython's takes a missing comma or colon without a word and
names no line when it does fail. With one parser, the desktop and the board accept the same files.
"""

import json
import os

from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LARGEST = 1000000  # bytes: a hundred times any config, cell file or model
_DEEPEST = 8  # a board's stack is small
_WORDS = {b"true": True, b"false": False, b"null": None}
_WINDOWS_1252 = "€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ"  # noqa: RUF001  (0x80 to 0x9F; the rest is Latin-1)


def read(path: str) -> bytes:
    """Return a file's bytes. Where ubms is frozen into the firmware, its presets are in a module."""
    try:
        _check_size(os.stat(path)[6])
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        folder, _, name = path.rpartition("/")
        try:
            if folder.endswith("ubms/presets"):
                return __import__("ubms_presets").FILES[name]  # made by manifest.py
        except (ImportError, KeyError):
            pass
        raise error


def load(path: str, kind: str, version: int = 1) -> dict:
    """Return the document in `path`, which must be an "ubms-<kind>" of at most `version`."""
    try:
        return check_format(parse(read(path)), kind, version)
    except OSError as error:
        raise ConfigError("cannot read %s: %s" % (path, getattr(error, "strerror", None) or error))
    except ConfigError as error:
        raise ConfigError("%s: %s" % (path, error))


def check_format(document: "Any", kind: str, version: int = 1) -> dict:
    """Return `document` if its "format" and "version" are ones that this release reads."""
    wanted = "ubms-" + kind
    if not isinstance(document, dict):
        raise ConfigError('must hold an object, as in {"format": "%s", "version": %d}' % (wanted, version))
    if document.get("format") != wanted:
        raise ConfigError('format must be "%s", not %s' % (wanted, json.dumps(document.get("format"))))
    found = document.get("version")
    if type(found) not in (int, float) or found not in range(1, version + 1):
        newer = isinstance(found, int) and found > version
        hint = ": the file is from a newer ubms, so upgrade" if newer else ""
        known = "a number from 1 to %d" % version if version > 1 else "1"
        raise ConfigError("version must be %s, not %s%s" % (known, json.dumps(found), hint))
    return document


def parse(raw: bytes) -> "Any":
    """Parse strict JSON in UTF-8, UTF-16 or a Windows code page."""
    _check_size(len(raw))
    parser = _Parser(_as_utf8(raw))
    if not parser.peek():
        raise ConfigError("the file is empty")
    value = parser.value(0)
    if parser.peek():
        raise parser.unexpected("the end of the file")
    return value


def _check_size(size: int) -> None:
    if size > _LARGEST:
        raise ConfigError("the file is larger than the limit of 1 MB")


def _as_utf8(raw: bytes) -> bytes:
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in raw[:2]:
        raw = _from_utf16(raw)
    else:
        try:
            raw.decode()
        except UnicodeError:
            # Only free text such as a name can be outside ASCII, so a wrong guess changes no value.
            raw = "".join(_WINDOWS_1252[b - 0x80] if 0x80 <= b < 0xA0 else chr(b) for b in raw).encode()
    while raw.startswith(b"\xef\xbb\xbf"):
        raw = raw[3:]
    return raw


def _from_utf16(raw: bytes) -> bytes:
    high = 0 if raw[0] in (0, 0xFE) else 1
    text = bytearray()
    lead = 0
    for at in range(0, len(raw) - 1, 2):
        unit = raw[at + high] << 8 | raw[at + 1 - high]
        if 0xD800 <= unit < 0xDC00:
            lead = unit - 0xD800
            continue
        if 0xDC00 <= unit < 0xE000:
            unit = 0x10000 + (lead << 10) + unit - 0xDC00
        text.extend(chr(unit).encode())
    return bytes(text)


class _Parser:
    """Works on bytes: indexing a str takes MicroPython time in proportion to the index."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.at = 0

    def peek(self) -> bytes:
        """Skip white space and return the next byte, or b"" at the end."""
        text, at = self.text, self.at
        while at < len(text) and text[at] in (32, 10, 13, 9):
            at += 1
        self.at = at
        return text[at : at + 1]

    def error(self, problem: str) -> ConfigError:
        return ConfigError("line %d: %s" % (self.text[: self.at].count(b"\n") + 1, problem))

    def unexpected(self, wanted: str) -> ConfigError:
        found = self.text[self.at :].split(b"\n")[0].decode()[:20].strip()
        hint = " (JSON has no comments)" if found[:1] in ("/", "#") else ""
        return self.error("expected %s, found %s%s" % (wanted, found or "the end of the file", hint))

    def value(self, depth: int) -> "Any":
        first = self.peek()
        if first == b'"':
            return self.string()
        if first not in (b"{", b"["):
            return self.word()
        if depth == _DEEPEST:
            raise self.error("nested more than %d deep" % _DEEPEST)
        self.at += 1
        if first == b"[":
            items: list = []
            while self.has_more(b"]", len(items)):
                items.append(self.value(depth + 1))
            return items
        members: dict = {}
        while self.has_more(b"}", len(members)):
            key = self.key(members)
            members[key] = self.value(depth + 1)
        return members

    def has_more(self, closer: bytes, count: int) -> bool:
        """Step over the closing bracket, or over the comma that follows `count` items."""
        if self.peek() == closer:
            self.at += 1
            return False
        if count:
            if self.peek() != b",":
                raise self.unexpected("a comma or " + closer.decode())
            self.at += 1
            if self.peek() == closer:
                raise self.error("remove the comma before " + closer.decode())
        return True

    def key(self, earlier: dict) -> str:
        if self.peek() != b'"':
            raise self.unexpected('a key in plain "double quotes"')
        key = self.string()
        if key in earlier:
            raise self.error('the key "%s" is given twice' % key)
        if self.peek() != b":":
            raise self.unexpected('a colon after "%s"' % key)
        self.at += 1
        return key

    def string(self) -> str:
        text, end = self.text, self.at + 1
        while text[end : end + 1] != b'"':
            if end >= len(text) or text[end] < 32:
                raise self.error("the text has no closing quote on this line, or holds a tab")
            if text[end] == 0x5C:
                end += 1
                if text[end : end + 1] not in b'"\\/bfnrtu':
                    raise self.error("write a backslash as \\\\, or use / in a path")
            end += 1
        try:
            string = json.loads(text[self.at : end + 1].decode())
        except ValueError:
            raise self.error("\\u must be followed by four hexadecimal digits")
        self.at = end + 1
        return string

    def word(self) -> "Any":
        text, end = self.text, self.at
        while end < len(text) and text[end] not in (44, 32, 93, 125, 10, 13, 9):  # , ] } or white space
            end += 1
        word = text[self.at : end]
        try:
            value = _WORDS[word] if word in _WORDS else _number(word)
        except ValueError:
            raise self.unexpected('a decimal number, "text", true, false or null')
        self.at = end
        return value


def _number(word: bytes) -> float:
    if word.strip(b"+-.0123456789eE"):  # Python would take NaN, inf and 1_000
        raise ValueError
    number = int(word.decode()) if word.lstrip(b"-").isdigit() else float(word.decode())
    if abs(number) > 1e38:  # infinite in single precision
        raise ValueError
    return number
