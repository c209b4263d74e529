"""The SOC of one cell, on a board that sleeps and forgets all but a few bytes. See docs/solar_node.md.

Each wake starts a new interpreter, so this loads as little as it can: no forecasts, and no reports.
"""

import json
from binascii import crc32

from micropython import const
from ulab import numpy as np

from ubms import cell_file
from ubms.cell import R0
from ubms.errors import ConfigError
from ubms.estimators.voltage import VoltageGauge
from ubms.files import jsonfile
from ubms.files.schema import is_number
from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V, ROOM_C, Frame
from ubms.node import memory
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.voltage import State

_UNKNOWN_SOC = const(0.3)  # as a sigma
_FILED_SIGMA = const(0.2)
_SAVE_SOC = const(0.1)  # that the SOC moves between two writes to flash, so at most 20 in a full cycle


class Node:
    """`cell`, `capacity_ah` and `voltage_only` are as for `ubms.Estimator`.

    state  what `state` returned before the sleep. Empty or damaged, it is not used
    file   a file in flash that stands in for it then. `update` writes that seldom
    """

    def __init__(
        self,
        cell: str,
        *,
        capacity_ah: "float | None" = None,
        voltage_only: bool = False,
        state: "bytes | bytearray | None" = None,
        file: "str | None" = None,
    ) -> None:
        self._notes: list[str] = []
        kept = self._decoded("the state", state or b"")
        self._cell, self._cell_check = _load(cell, capacity_ah, kept and kept.cell_check)
        self._owner = crc32(("%s %.4g %d" % (self._cell.name, self._cell.capacity_ah, voltage_only)).encode())
        self._gauge, self._file, self._voltage_only = VoltageGauge(self._cell), file, voltage_only
        self._values = self._ours("the state", kept)
        if file and not self._values:
            self._values = self._from_flash(file)
        self._status: dict = {"soc": None, "soc_sigma": None, "current_a": None, "warnings": []}
        self._status.update(current_estimated=voltage_only, state="restored" if self._values else "new")

    def update(
        self,
        dt_s: float,
        current_a: "float | None",
        cell_v: "float | None",
        temperature_c: "float | None" = None,
        awake_a: "float | None" = None,
    ) -> None:
        """Take in a reading, as `Estimator.update` does. `awake_a` is the current while it was taken."""
        if not is_number(dt_s, 0, 1e9):
            raise ConfigError("dt_s must be a number from 0 to 1e9, not %r" % (dt_s,))
        cell, values = self._cell, self._values
        most_a = 100 * cell.capacity_ah
        current_a = None if self._voltage_only else _within("current_a", current_a, -most_a, most_a)
        awake_a = _within("awake_a", awake_a, -most_a, most_a)
        volts = _within("cell_v", cell_v, LOWEST_CELL_V, HIGHEST_CELL_V)
        celsius = _celsius(temperature_c)
        warnings = [] if volts else ["voltage_glitch"]
        self._status["warnings"] = warnings
        if not volts and "soc" not in values:
            return
        if volts and awake_a is not None:  # the model wants the voltage that the mean current would give
            mean_a = values.get("mean_a", 0.0) if current_a is None else current_a
            volts += np.mean(cell.table(celsius)[R0]) * (awake_a - mean_a)
        valid = None if volts else np.zeros(1)
        frame = Frame(dt_s, current_a or 0.0, np.array([volts or cell.v_max]), celsius, valid, 0.0, None)
        state = self._follow(frame, current_a is not None)
        soc, sigma, estimated = state.soc[0], state.soc_sigma[0], current_a is None
        if not self._voltage_only:
            soc, sigma = self._count(dt_s, current_a, soc, sigma)
            warnings += ["unmeasured_current"] * estimated
        if 2 * sigma > state.soc_sigma[0] and self._gauge.is_lost(state):
            warnings.append("flat_voltage")
        values["mean_a"] = mean_a = state.current_a if current_a is None else current_a
        self._status.update(soc=soc, soc_sigma=sigma, current_a=mean_a, current_estimated=estimated)
        self._to_flash(soc, sigma)

    def status(self) -> "dict[str, Any]":
        """Return soc, soc_sigma, current_a, current_estimated, warnings, state and notes."""
        return dict(self._status, notes=self._notes[:])

    def state(self) -> bytes:
        """Return what to keep through the sleep."""
        return memory.encode(memory.Kept(self._owner, self._cell_check, self._values))

    def _follow(self, frame: Frame, has_current: bool) -> "State":
        """Return what the voltage shows, with no count of the charge."""
        gauge, values = self._gauge, self._values
        state = gauge.first(frame, None, values)
        if has_current and frame.valid is None:
            state = gauge.under(state, frame)
        else:
            if "soc" in values and gauge.has_moved(state, frame):
                state, self._status["state"] = gauge.first(frame, None, {}), "moved"
            state = finish(gauge.step(state, frame))
        values.pop("side", None)
        values.update(gauge.learned(state))
        return state

    def _count(self, dt_s: float, current_a: "float | None", soc: float, sigma: float) -> tuple:
        """Return the counted SOC and its sigma. `soc` and `sigma` are the voltage's."""
        from ubms.node import counting

        count = counting.Count(soc, 0.0, sigma)
        if "count" in self._values:
            c_rate = None if current_a is None else current_a / self._cell.capacity_ah
            kept = counting.counted(counting.Count(*self._values["count"]), c_rate, dt_s)
            if counting.is_denied(kept, soc, sigma):
                self._status["state"] = "moved"
            elif c_rate is not None or counting.sigma(kept) < sigma:
                count = counting.corrected(kept, soc, sigma, dt_s)
        self._values["count"] = np.array(list(count))
        return count.soc, min(counting.sigma(count), _UNKNOWN_SOC)

    def _to_flash(self, soc: float, sigma: float) -> None:
        """A SOC that is hardly known may wander, which is no reason to wear the flash."""
        if self._file and abs(soc - self._values.get("filed_soc", -1.0)) >= max(_SAVE_SOC, 2 * sigma):
            self._values["filed_soc"] = soc
            try:
                memory.write(self._file, self.state())
            except OSError as error:
                self._notes.append("%s cannot be written (%s)" % (self._file, error))

    def _from_flash(self, file: str) -> dict:
        """Return what the file still tells. Nobody knows how old it is, so its SOC is only a guess."""
        raw = memory.read(file)
        values = self._ours(file, self._decoded(file, raw))
        if not values:
            if raw and not memory.set_aside(file):
                self._file = None
            return {}
        soc, (side, _, _, _) = values["filed_soc"], values["unsure"]
        known = {"filed_soc": soc, "side": side}
        return known if self._voltage_only else dict(known, count=np.array([soc, 0.0, _FILED_SIGMA]))

    def _decoded(self, name: str, raw: "bytes | bytearray") -> "memory.Kept | None":
        if not isinstance(raw, (bytes, bytearray, memoryview)):
            raise ConfigError("state must be the bytes that state() returned, not %s" % repr(raw)[:40])
        try:
            return memory.decode(bytes(raw))
        except ValueError as error:  # which is not raised: a node must not fail at every wake from now on
            self._notes.append("%s was not used, because %s" % (name, error))
            return None

    def _ours(self, name: str, kept: "memory.Kept | None") -> dict:
        if kept and kept.owner != self._owner:
            self._notes.append("%s was not used, because it is of another cell or setting" % name)
            return {}
        return kept.values if kept else {}


def _load(name: str, capacity_ah: "float | None", checked: "int | None") -> "tuple[Cell, int]":
    """Return the model, and the check sum of its file. A file that has been `checked` is read much faster."""
    if not isinstance(name, str):
        raise ConfigError("cell must be a preset's name or a path, not %s" % repr(name)[:40])
    if capacity_ah is None and name in cell_file.GENERIC:
        raise ConfigError("%s has no capacity of its own: give yours as capacity_ah" % name)
    if capacity_ah is not None and not is_number(capacity_ah, -1e9, 1e9):
        raise ConfigError("capacity_ah must be a number, not %s" % repr(capacity_ah)[:40])
    check, document = 0, None
    try:
        preset = "%spresets/%s.json" % (__file__[: __file__.rfind("node")], name)
        raw = jsonfile.read(preset if name in cell_file.PRESETS else name)
        check = crc32(raw)
        if check == checked and raw.startswith(b"{"):
            document = json.loads(raw.decode())
    except (OSError, ValueError):
        pass  # the careful reader knows more encodings, and says what is wrong
    return cell_file.build(document or cell_file.read(name), capacity_ah), check


def _within(name: str, value: "Any", low: float, high: float) -> "float | None":
    """Return a reading, or None for one that failed or cannot be."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise ConfigError("%s must be a number or None, not %s" % (name, repr(value)[:40]))
    return float(value) if low < value < high else None


def _celsius(given: "Any") -> float:
    celsius = _within("temperature_c", given, LOWEST_C, HIGHEST_C)
    if is_number(given, 258, 333):
        raise ConfigError("temperature_c is %g, which looks like kelvin: subtract 273.15" % given)
    return ROOM_C if celsius is None else celsius
