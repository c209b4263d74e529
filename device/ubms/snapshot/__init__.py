"""What is known of the pack now. `ubms.status()` and every service read it; `fields` lists what it holds."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.safety import report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ubms.estimation import Lifetime
    from ubms.numeric import Slices
    from ubms.safety.balancing import Balancer
    from ubms.safety.protection import Protection

_MICRO_AN_HOUR = const(3.6e9)  # microampere-seconds in an Ah, and microjoules in a Wh

#   pack     a dict of the pack's fields, which has no estimates until the first are made
#   columns  a name and an array across the cells for each of the cells' fields
# Snapshots share their estimates, so a reader must not change them.
Snapshot = namedtuple("Snapshot", ("pack", "columns"))

# What a status has in place of the estimates, until the first are made.
BLANKS: dict = {"soc": None, "current_a": None, "warnings": [], "findings": []}

# Estimates, with the running time and the outputs that they were worked out for.
_Estimates = namedtuple("_Estimates", ("running_ms", "outputs", "pack", "columns"))
_NO_ESTIMATES = _Estimates(0, None, {}, [])


class Snapshots:
    estimation: "Any" = None  # an Estimation, once start-up has made it
    shared: "Slices | None" = None  # estimates that are being worked out for the services

    def __init__(
        self,
        protection: "Protection",
        balancer: "Balancer | None",
        notes: "list[str]",
        reporters: "list[Callable[[], dict]]",
    ) -> None:
        """Each of the `reporters` returns more fields, or more of a field that is a list or a dict."""
        self.protection = protection
        self.balancer = balancer
        self.notes = notes
        self.reporters = reporters
        self.estimates = _NO_ESTIMATES

    def taking(self, fresh_ms: int = 0) -> "Slices":
        """Return a Snapshot, whose estimates may be `fresh_ms` older than the estimators' last frame.

        Power and deliverable charge take several ticks to work out. So that is done only when somebody
        asks, and once for all who are content with the same age. All else is always of this moment.
        """
        # Each such work holds an old state in the heap, so services finish another's before they begin one.
        # status() cannot join in, since a tick may come while it is inside the generator.
        while fresh_ms and self.shared and self._are_older(fresh_ms):
            yield from self._finishing(self.shared)
        if self._are_older(fresh_ms):
            work = self._estimating()
            if fresh_ms:
                self.shared = work
            yield from self._finishing(work)
        return self.latest()

    def _are_older(self, fresh_ms: int) -> bool:
        if self.estimation is None:
            return False
        old, (state, _, lifetime) = self.estimates, self.estimation.committed
        return (
            state is None or old.outputs != self.may_flow() or lifetime.running_ms - old.running_ms > fresh_ms
        )

    def _finishing(self, work: "Slices") -> "Slices":
        for _ in work:  # unlike `yield from`, this leaves it to the others if this reader is closed
            yield
        if self.shared is work:
            self.shared = None

    def _estimating(self) -> "Slices":
        state, _, lifetime = self.estimation.committed  # read once: a tick can come at any bytecode
        if state is None:
            self.estimates = _NO_ESTIMATES
            return
        outputs = self.may_flow()
        pack, columns = yield from self.estimation.reporting(state, outputs)
        self.estimates = _Estimates(lifetime.running_ms, outputs, pack, columns)
        yield

    def latest(self) -> Snapshot:
        """Return a Snapshot at once, with whatever estimates were last worked out."""
        pack, columns = dict(self.estimates.pack), self.estimates.columns
        if columns:
            state, frame, _ = self.estimation.committed
            frame = state.frame if state else frame  # which has an estimated current, if there is no sensor
            pack.update(
                current_a=frame.current_a, voltage_v=np.sum(frame.cell_v), temperature_c=frame.temperature_c
            )
            columns = [(name, frame.cell_v if name == "voltage_v" else values) for name, values in columns]
        for more in [self._measured()] + [reporter() for reporter in self.reporters]:
            _merge(pack, more)
        if not self.protection.front.temperatures_c:
            pack["temperature_c"] = None
        return Snapshot(pack, columns)

    def may_flow(self) -> "tuple[bool, bool]":
        """Return whether charge and discharge can flow: both our output and a finished BMS must let it."""
        charge, discharge = self.protection.outputs
        bms_off = self.protection.front.bms_off
        return charge and "charge" not in bms_off, discharge and "discharge" not in bms_off

    def _measured(self) -> dict:
        front, estimation = self.protection.front, self.estimation
        fields = report.report(self.protection)
        fields.update(front.report())
        fields["balancing"] = [index + 1 for index in self.balancer.bleeding] if self.balancer else []
        fields["notes"] = self.notes + list(front.notes)
        fields["state"] = estimation and estimation.verdict
        fields["simulated"] = hasattr(front, "truth")
        if estimation:
            fields["lifetime"] = _lifetime(estimation.committed.lifetime, self.protection.trips)
        return fields


def cells(snapshot: Snapshot) -> "Iterator[dict]":
    """Yield the fields of each cell in turn. All at once they would take 30 kB for 96 cells."""
    names = [name for name, _ in snapshot.columns]
    for number, values in enumerate(zip(*[values for _, values in snapshot.columns]), 1):
        cell = dict(zip(names, values))
        if number in snapshot.pack["bad_cells"]:
            cell["voltage_v"] = None
        yield cell


def _merge(fields: dict, more: dict) -> None:
    for name, value in more.items():
        known = fields.get(name)
        if isinstance(known, list):
            value = known + value
        elif isinstance(known, dict):
            value = dict(known, **value)
        fields[name] = value


def _lifetime(counters: "Lifetime", trips: int) -> dict:
    return {
        "running_h": counters.running_ms / 3.6e6,
        "discharged_ah": counters.discharged_uas / _MICRO_AN_HOUR,
        "charged_ah": counters.charged_uas / _MICRO_AN_HOUR,
        "discharged_wh": counters.discharged_uj / _MICRO_AN_HOUR,
        "charged_wh": counters.charged_uj / _MICRO_AN_HOUR,
        "trips": trips,
        "boots": 1,  # the storage service has the real counts
        "saves": 0,
    }
