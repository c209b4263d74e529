"""All that the protection has decided.

Ctrl-C can end a tick at any bytecode, and a tick can come in the middle of a reader. So a State that is
in use is never changed, nor is anything in it: a copy is changed, and one assignment puts it in its place.
"""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.safety.retries import History

#   number       among this run's trips, from 1
#   names        its faults, and those of a chip's own
#   readings     the sampler's, in the tick of the trip
#   sensors      the Sensors in that tick
Trip = namedtuple("Trip", ("number", "names", "readings", "sensors", "uptime_ms"))
# What the front end shows, before any screening.
Sensors = namedtuple("Sensors", ("current_a", "cell_v", "temperatures_c"))


class State:
    def __init__(
        self,
        history: "History",
        active: int,
        seen: int,
        stamp_ms: int,
        timers: dict,
        trips: int,
        recent: "tuple[Trip, ...]",
        chip_faults: "tuple[str, ...]",
    ) -> None:
        self.history = history  # the latches and the repeats
        self.active = active  # the faults that have tripped and not ended
        self.seen = seen  # the faults whose cause was there at `stamp_ms`
        self.stamp_ms = stamp_ms
        self.timers = timers  # by fault, for those that are on their way to tripping or ending
        self.trips = trips  # how many there have been in this run
        self.recent = recent  # the last of those, until the journal has them
        self.chip_faults = chip_faults  # a chip's own trips that are counted in

    def copy(self) -> "State":
        return State(
            self.history,
            self.active,
            self.seen,
            self.stamp_ms,
            self.timers,
            self.trips,
            self.recent,
            self.chip_faults,
        )
