"""Charge control: the voltages and currents that keep every cell inside its limits.

A cell may move as far as a voltage a little inside its limit. The limit of current is the one that would take
the first cell there in a minute, through its resistance and up the steep end of its OCV curve. That starts
from what is measured, not from the last limit, so a charger that obeys late or not at all winds nothing up.
docs/inverter.md describes the stages.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.services import Service

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.numeric import Slices
    from ubms.services import Context
    from ubms.snapshot import Snapshot

_ESTIMATES_MS = const(30_000)  # SOC and resistance change slowly, and take long to work out
_AHEAD_S = const(60)  # several times as long as an inverter takes to obey
_RISE_S = const(30)  # for a current to rise from nothing to its limit
_RISE_V = const(0.001)  # a second, for each cell
# A limit rises only as far as would still be allowed with this much less room, so noise cannot move it.
_SPARE_V = const(0.01)
_SPARE_K = const(1)
_SHORTEST_ABSORPTION_S = const(900)
_TAIL_C = const(0.05)  # a full cell takes less than this
_BALANCED_V = const(0.03)
_WIDE_SIGMA = const(0.05)  # of SOC. A full charge makes the gauge sure again

# Of the pack. `discharge_v` is negated here, so that a larger number allows more in each field.
Limits = namedtuple("Limits", ("charge_v", "charge_a", "discharge_v", "discharge_a"))


def check(top: "Section") -> dict:
    charger = top.section("charger", ("cell_v", "float_v", "absorption_s"), {})
    return {
        "cell_v": charger.number("cell_v", 1.1, 4.8, None),
        "float_v": charger.number("float_v", 1.1, 4.8, None),
        "absorption_s": charger.number("absorption_s", 0, 86400, 7200),
    }


def pins(settings: dict) -> dict:
    return {}


def create(settings: dict, context: "Context") -> "Charger":
    return Charger(settings, context)


class Charger(Service):
    stage = "bulk"
    absorbed_s = 0.0
    full_soc = 1.0  # the estimate when absorption last ended
    wants_full = wants_charge = at_ceiling = at_floor = False
    run_ms = 0  # the uptime at the last run

    def __init__(self, settings: dict, context: "Context") -> None:
        config, cell = context.config, context.config["cell"]
        self.snapshots, self.cells, self.capacity_ah = context.snapshots, config["cells"], cell.capacity_ah
        self.bounds, rules = config["limits"], config["rules"]
        self.trips_c = {
            way: (rules[rule % "under"].limit, rules[rule % "over"].limit)
            for way, rule in (("charge", "charge_%s_temperature"), ("discharge", "%s_temperature"))
        }
        max_v, min_v = self.bounds["cell_max_v"], self.bounds["cell_min_v"]
        is_lfp = 3.5 <= cell.v_max < 3.8  # which holds next to nothing above 3.5 V or below 2.9 V
        usual_v = min(3.5, max_v - 0.05) if is_lfp else max_v - 0.05
        self.cell_v = min(settings["cell_v"] or usual_v, max_v - 0.03)
        if self.cell_v < (settings["cell_v"] or 0):
            config["notes"].append(
                "charger.cell_v is too near limits.cell_max_v: %.2f V is used" % self.cell_v
            )
        self.float_v = min(settings["float_v"] or (3.375 if is_lfp else self.cell_v - 0.05), self.cell_v)
        self.top_v = min(self.cell_v + 0.05, max_v - 0.02)  # for the highest cell
        self.floor_v = max(min_v + 0.1, 2.9 if is_lfp else 0)  # for the lowest
        self.absorption_s = settings["absorption_s"]
        # On LFP the SOC cannot say how near an end is, so the slope of the OCV is always taken at that end.
        soc = np.clip(cell.soc_at(np.array([self.top_v, self.floor_v])), 0.01, 1.0)
        slope_v = (cell.ocv(soc) - cell.ocv(soc - 0.01)) * 100.0
        self.top_ohm, self.floor_ohm = slope_v * (_AHEAD_S / 3600 / cell.capacity_ah)
        self.pack_v = self.cells * cell.ocv(np.array([0.5]))[0]  # a guess, until it is measured
        self.close()

    def close(self) -> None:
        """Allow no current. A charge voltage of 0 would make some inverters empty the pack."""
        self.limits = Limits(self.pack_v, 0.0, -self.cells * self.floor_v, 0.0)
        self.working = self.charging = False

    def run(self) -> "Slices":
        try:
            now = yield from self.snapshots.taking(_ESTIMATES_MS)
            yield
            self._follow(now)
        except Exception:
            self.close()
            raise

    def _follow(self, now: "Snapshot") -> None:
        pack, cells = now.pack, dict(now.columns)
        dt_s, self.run_ms = (pack["uptime_ms"] - self.run_ms) / 1000, pack["uptime_ms"]
        failing = pack["errors"].get("estimators", {}).get("ongoing")
        if not cells or failing or "stale" in pack["faults"] or pack["bad_cells"]:
            return self.close()
        if not self.working:  # the time without measurements earns no rise
            dt_s = min(dt_s, 1)
        self.pack_v, self.working = pack["voltage_v"], True
        self._choose_stage(pack, cells, dt_s)
        rise_v, share = _RISE_V * self.cells * dt_s, dt_s / _RISE_S
        rises = (rise_v, share * self.bounds["charge_a"], rise_v, share * self.bounds["discharge_a"])
        if not self.charging:  # the charge voltage is then the pack's own, and rises from there
            self.limits = Limits(self.pack_v, 0.0, self.limits.discharge_v, self.limits.discharge_a)
        self.charging = self._rated_a(pack, "charge", 0) > 0
        steps = zip(self.limits, rises, self._allowed(pack, cells, 0), self._allowed(pack, cells, 1))
        self.limits = Limits(*[_moved(*step) for step in steps])

    def _choose_stage(self, pack: dict, cells: dict, dt_s: float) -> None:
        soc, high_v, low_v = pack["soc"], np.max(cells["voltage_v"]), np.min(cells["voltage_v"])
        if self.stage != "float" and high_v > self.cell_v - _BALANCED_V:
            self.stage = "absorption"
            if -pack["current_a"] < _TAIL_C * self.capacity_ah:
                self.absorbed_s += dt_s
            is_balanced = high_v - low_v < _BALANCED_V and self.absorbed_s >= _SHORTEST_ABSORPTION_S
            if is_balanced or self.absorbed_s > self.absorption_s:
                self.stage, self.wants_full, self.full_soc = "float", False, soc
        elif soc < (self.full_soc - 0.1 if self.stage == "float" else 0.8):
            self.stage, self.absorbed_s = "bulk", 0.0
        if self.stage == "bulk" and pack["soc_sigma"] > _WIDE_SIGMA:
            self.wants_full = True
        # Each of these ends some way from where it begins.
        ceiling, floor = self.bounds["soc_max"], self.bounds["soc_min"]
        self.at_ceiling = ceiling < 1 and not self.wants_full and soc >= ceiling - 0.02 * self.at_ceiling
        self.at_floor = floor > 0 and soc <= floor + 0.02 * self.at_floor
        is_flat = low_v < self.floor_v + _SPARE_V and pack["current_a"] < _TAIL_C * self.capacity_ah
        self.wants_charge = is_flat or soc < (0.1 if self.wants_charge else 0.05)

    def _allowed(self, pack: dict, cells: dict, spare: int) -> Limits:
        """Return the most that is safe now, or with `spare` 1 the most that a limit may rise to."""
        cell_v, ohm = cells["voltage_v"], cells["r0_ohm"] + cells["r1_ohm"]
        unloaded_v = cell_v + ohm * pack["current_a"]
        top_v, floor_v = self.top_v - spare * _SPARE_V, self.floor_v + spare * _SPARE_V
        charge_a = np.min((top_v - unloaded_v) / (ohm + self.top_ohm))
        discharge_a = np.min((unloaded_v - floor_v) / (ohm + self.floor_ohm))
        # Some chargers follow only the voltages. Those are the pack's when its first cell is at its end.
        stage_v = self.cells * (self.float_v if self.stage == "float" else self.cell_v)
        charge_v = min(self.pack_v + self.cells * (top_v - np.max(cell_v)), stage_v)
        if not self.charging:  # a charger that goes on must not drag its own limit upward
            charge_v = min(charge_v, self.pack_v, np.sum(unloaded_v))
        discharge_v = self.pack_v - self.cells * (np.min(cell_v) - floor_v + 0.05)
        return Limits(
            charge_v,
            max(min(charge_a, self._rated_a(pack, "charge", spare)), 0.0),
            -discharge_v,
            max(min(discharge_a, self._rated_a(pack, "discharge", spare)), 0.0),
        )

    def _rated_a(self, pack: dict, way: str, spare: int) -> float:
        """Return the current that all but the cells' voltages allow. It tapers to 0 at 2 K from a trip."""
        may_charge, may_discharge = self.snapshots.may_flow()
        if way == "charge":
            share = float(may_charge and not self.at_ceiling)
        else:
            share = float(may_discharge and not self.at_floor)
        cold_c, hot_c = self.trips_c[way]
        end_k = 2 + spare * _SPARE_K
        for celsius in pack["temperatures_c"]:
            if celsius is not None:  # a rule that is turned off has a limit of NaN, which `min` passes over
                share = min(share, (celsius - cold_c - end_k) / 13, (hot_c - celsius - end_k) / 5)
        return share * self.bounds[way + "_a"]

    def report(self) -> dict:
        """An output that has opened since the last run counts at once."""
        limits, (may_charge, may_discharge) = self.limits, self.snapshots.may_flow()
        charging = self.charging and may_charge
        return {
            "charger": {
                "stage": self.stage if charging else "stop",
                "charge_v": limits.charge_v if charging else min(limits.charge_v, self.pack_v),
                "charge_a": limits.charge_a if charging else 0.0,
                "discharge_v": -limits.discharge_v,
                "discharge_a": limits.discharge_a if may_discharge else 0.0,
                "wants_full": self.wants_full,
                "wants_charge": self.wants_charge and charging,
            }
        }


def _moved(limit: float, rise: float, safe: float, with_room: float) -> float:
    """A limit falls at once to what is `safe`. It rises by `rise` at most, and only to `with_room`."""
    return min(max(limit, min(limit + rise, with_room)), safe)
