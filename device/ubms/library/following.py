"""A Feed that gives a SOC with no current: there may be no sensor, or one that has long been silent."""

from ubms.frame import SILENT_S
from ubms.library.feed import PLAUSIBLE_C, Feed
from ubms.numeric import finish


class FollowingFeed(Feed):
    silent_s = 0.0  # for how long the current has been unknown

    def current_is_estimated(self) -> bool:
        return self._has_no_sensor() or hasattr(self.state, "follower")

    def knows(self) -> bool:
        return hasattr(self.state, "follower") or super().knows()

    def take(self, dt_s: float, current_a: float, cell_v: list, temperature_c: float, gap_s: float) -> None:
        if self._has_no_sensor():
            super().take(dt_s, 0.0, cell_v, temperature_c, gap_s)
            return
        before, silent = self.state, not abs(current_a) < PLAUSIBLE_C * self.engine.cell.capacity_ah
        follower = getattr(before, "follower", None)
        if follower:
            self.state = before.own
            if not silent and not self.blind:
                self.saved, self.blind, self.guess = before.handed_back(self.engine), True, None
        knew = super().knows()
        super().take(dt_s, current_a, cell_v, temperature_c, gap_s)
        self.silent_s = self.silent_s + dt_s if silent else 0.0
        if not silent or not (follower or self.blind or self.silent_s >= SILENT_S):
            return

        frame = self._frame(dt_s, 0.0, cell_v, temperature_c, 0.0)
        if follower or frame.valid is None or max(frame.valid):
            from ubms.estimators.voltage.follow import follow

            known = before if knew else None
            self.state = finish(follow(self.engine.cell, self.state, follower, frame, self.guess, known))
            self.blind = self.blind and self.silent_s < SILENT_S
            if self.blind and self.saved:
                self.saved = self.engine.save(self.state)

    def _has_no_sensor(self) -> bool:
        return getattr(self.engine, "voltage_only", False)
