"""Reading a board's history over its REPL, while the application goes on."""

import base64
from collections.abc import Callable
from typing import Any

from ubms.services.history.lines import PREFIX
from ubms.services.history.ring import Contents, File, Ring

Ask = Callable[[str], list[Any]]  # as Link.ask

_PIECE, _PIECES_A_CALL = 768, 8

# Says the folder, the files, and the lines that wait in RAM. A board that is not recording has only files.
_CONTENTS = """\
def _f(kind,prefix,step):
 import os,binascii
 app=getattr(getattr(sys.modules.get('ubms'),'_runner',0),'app',0)
 ring=getattr(getattr(app,'services',{}).get('history'),kind,0)
 if ring:
  files,waiting=ring.contents
  _say(ring.folder);_say([list(f) for f in files])
  for at in range(0,len(waiting),step):_say(binascii.b2a_base64(waiting[at:at+step]).decode())
 else:
  n=len(prefix)
  _say('');_say([[int(f[n:]),os.stat(f)[6]] for f in os.listdir() if f[:n]==prefix and f[n:].isdigit()])
"""
_READ = """\
def _f(path,at,step,count):
 import binascii
 try:
  with open(path,'rb') as f:
   f.seek(at)
   for _ in range(count):_say(binascii.b2a_base64(f.read(step)).decode())
 except OSError:pass
"""


class BoardRing(Ring):
    """A board's "rows" or "days" as they are now. Each file is fetched when it is first read."""

    def __init__(self, ask: Ask, kind: str, earlier: "BoardRing | None" = None) -> None:
        """What an `earlier` one has fetched is not fetched again."""
        self._ask = ask
        self.prefix = f"{PREFIX}{kind}."
        self.folder, listed, *waiting = self._call(_CONTENTS, kind, self.prefix, _PIECE)
        files = sorted(File(*file) for file in listed)
        self.contents = Contents(files, _joined(waiting))
        known = earlier._fetched if earlier else {}
        self._fetched: dict[File, bytes] = {file: known[file] for file in files if file in known}

    def fetch(self, file: File) -> bytes:
        if file not in self._fetched:
            starts = range(0, file.size, _PIECE * _PIECES_A_CALL)
            calls = (self._call(_READ, self.path(file.number), at, _PIECE, _PIECES_A_CALL) for at in starts)
            self._fetched[file] = b"".join(map(_joined, calls))
        return self._fetched[file]

    def read(self, file: File, start: int, count: int) -> bytes:
        return self.fetch(file)[start : start + count]

    def _call(self, function: str, *arguments: object) -> list[Any]:
        return self._ask(f"{function}_f(*{arguments!r})\ndel _f\n")


def _joined(pieces: list[str]) -> bytes:
    return b"".join(map(base64.b64decode, pieces))
