"""The history service on an emulated board's flash, fed with long frames so that weeks are cheap."""

import csv
import io
import json
from types import SimpleNamespace

from support.rig import frame
from ubms.estimation import Committed, Lifetime, _counted
from ubms.numeric import finish

DAY_S = 86_400
MIDNIGHT_S = 20_900 * DAY_S  # 2027-03-23


class Recording:
    """It stands in for the snapshots too. `about_to_trip`, `soc` and `findings` are for a test to set."""

    def __init__(self, board, cells=2, **keys):
        self.board, self.cells, self.keys = board, cells, keys
        self.about_to_trip, self.soc, self.findings = False, 0.5, []
        board.epoch_s = MIDNIGHT_S
        (board.flash.folder / "config.json").write_text("{}")  # by which FAT is recognised
        self.boot()

    def boot(self):
        load = self.board.load
        self.estimation = SimpleNamespace(committed=Committed(None, None, Lifetime(0, 0, 0, 0, 0)))
        self.protection = SimpleNamespace(
            front=self,
            journal=SimpleNamespace(entries=[]),
            tended_trips=0,
            about_to_trip=lambda: self.about_to_trip,
        )
        bearable = load("ubms.boot.wear").saves_per_day("")
        self.config = {"cells": self.cells, "notes": [], "services": {}, "bearable_saves_per_day": bearable}
        history, self.export = load("ubms.services.history"), load("ubms.services.history.export")
        settings = history.check(load("ubms.files.schema").Section({"history": self.keys}, "", None))
        context = SimpleNamespace(snapshots=self, config=self.config, store=SimpleNamespace(folder=""))
        self.service = history.create(settings, context)

    def latest(self):
        uptime_ms = self.estimation.committed.lifetime.running_ms
        return SimpleNamespace(
            pack={"soc": self.soc, "temperature_c": 25.0, "uptime_ms": uptime_ms, "findings": self.findings}
        )

    def taking(self, fresh_ms):
        yield
        return self.latest()

    def feed(self, dt_s, current_a=1.0, cell_v=None, **more):
        """Give the service one frame, and one run."""
        seen = frame(dt_s, current_a, [3.7] * self.cells if cell_v is None else cell_v, **more)
        lifetime = _counted(self.estimation.committed.lifetime, seen)
        self.estimation.committed = Committed(None, seen, lifetime)
        self.board.clock.stall(round(1e6 * (dt_s + seen.gap_s)))
        finish(self.service.run())

    def run(self, seconds, dt_s, **reading):
        for _ in range(round(seconds / dt_s)):
            self.feed(dt_s, **reading)

    def text(self, path, **query):
        pieces = self.export.routes(self.service.rows, self.service.days)[path](query)
        return b"".join(filter(None, pieces)).decode()

    def table(self, path="/history.csv"):
        return list(csv.DictReader(io.StringIO(self.text(path))))

    def chart(self, path="/history.json", **query):
        return json.loads(self.text(path, **query))[::-1]

    @property
    def files(self):
        return sorted(self.board.flash.folder.glob("history*"))

    @property
    def blocks(self):
        return sum(-(-path.stat().st_size // 4096) for path in self.files)
