"""The cell model. With the current i positive on discharge,

    v = ocv(soc) + shift + hysteresis * side - r0 * i - rct * saturate(i) - sum(r_k * i_k)

where i_k is i low-passed with tau_s[k], and side runs from -1 (discharging) to 1 (charging).
Every coefficient is a curve over SOC, and at one temperature the curves are the rows of one table.
All cells carry the same current, so one dot product turns the table into a voltage curve over
SOC for the whole pack, and each cell costs only a look-up in it.
"""

from math import exp, log, sqrt

from micropython import const
from ulab import numpy as np

from ubms.frame import ROOM_C, Rc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

SHIFT, HYSTERESIS, R0, RCT, BRANCHES = 0, 1, 2, 3, 4  # rows of a table
KNEE_C = 0.5  # the C-rate above which charge transfer grows less than in proportion
SLOW_S = 50  # a slower branch stands for diffusion, and outlasts a reboot
_HYSTERESIS_FOLLOWS = const(0.49)  # the power of resistance with which it grew in the cold, in measured cells
_SLOW_OUTRUNS = const(0.3)  # and the further power for the slow branches: diffusion suffers most
_ROUGH_V = const(0.014)  # a curve that claims better was fitted to this type of cell
_LEAST_R1 = const(0.02)  # of R0: where a fit left the branches at zero, C1 would be without bound


def arrhenius(activation_k: float, temperature_c: float) -> float:
    """Return the resistance at this temperature over that at 25 degC."""
    return exp(activation_k * (1 / (min(max(temperature_c, -40), 80) + 273.15) - 1 / 298.15))


def saturate(current_a: float, capacity_ah: float) -> float:
    """Butler-Volmer's asinh law, scaled to equal the current while that is small."""
    knee_a = KNEE_C * capacity_ah
    x = abs(current_a) / knee_a
    return log(x + sqrt(x * x + 1)) * (knee_a if current_a > 0 else -knee_a)


def relax(branch_a: "Array", tau_s: "Array", current_a: float, dt_s: float) -> "Array":
    """Return the currents in the RC branches after `dt_s` at this current."""
    return (branch_a - current_a) * np.exp(-dt_s / tau_s) + current_a


def warm(heat: float, square_c: float, temperature_c: float, dt_s: float) -> float:
    """Return the heat in the core after `dt_s` at this mean squared C-rate; 1C at 25 degC ends at 1."""
    steady = square_c * arrhenius(3000, temperature_c)
    return min(steady + (heat - steady) * exp(-dt_s / 250), 20)


class Cell:
    """Made by `cell_file.build`. The resistances in `tables` are divided by `arrhenius`."""

    def __init__(self, document: dict, tables: list) -> None:
        self.name = document["name"]
        self.capacity_ah = document["capacity_ah"]
        self.v_min = document["v_min"]
        self.v_max = document["v_max"]
        self.ocv_error_v = document["ocv_error_v"]
        self.resistance_error = document["resistance_error"]
        self.ocv_error_shape = np.array(document["ocv_error_shape"])
        self.charge_error_v = document["charge_error_v"]
        self.slow_error = document["slow_error"]
        self.hysteresis_rate = document["hysteresis_rate"]
        self.activation_k = document["activation_k"]
        self.heating_k = document["heating_k"]
        self.ocv_soc = np.array(document["ocv_soc"])
        self.ocv_v = np.array(document["ocv_v"])
        self.soc = np.array(document["soc"])
        self.tau_s = np.array(document["tau_s"])
        self.temperatures_c = [table["temperature_c"] for table in document["tables"]]
        self.tables = tables
        low_v, high_v = self.ocv(np.array([0.2, 0.9]))
        self.knee_v, self.top_v = low_v, high_v  # beyond these, a curve may be steep
        self.blur = self.ocv_error_v * 0.7 / (high_v - low_v)  # the error of the OCV curve, as SOC
        self.rough = 1 / (1 + (_ROUGH_V / self.ocv_error_v) ** 2)  # near 0 if fitted, near 1 if generic

    def table(self, temperature_c: float) -> "Array":
        """Return the curves at this temperature; past the fitted range, they follow Arrhenius."""
        known, k = self.temperatures_c, 0
        while k + 2 < len(known) and temperature_c > known[k + 1]:
            k += 1
        share = 0.0
        if len(known) > 1:
            share = min(max((temperature_c - known[k]) / (known[k + 1] - known[k]), 0), 1)
        table = self.tables[k] * (1.0 - share)
        if share:
            table += self.tables[k + 1] * share
        factor = arrhenius(self.activation_k, temperature_c)
        table[R0:] *= factor
        if not known[0] <= temperature_c <= known[-1]:
            nearest_c = known[0] if temperature_c < known[0] else known[-1]
            beyond = factor / arrhenius(self.activation_k, nearest_c)
            table[HYSTERESIS] *= beyond**_HYSTERESIS_FOLLOWS
            for row, tau_s in enumerate(self.tau_s, BRANCHES):
                if tau_s >= SLOW_S:
                    table[row] *= beyond**_SLOW_OUTRUNS
        return table

    def core_c(self, temperature_c: float, heat: float) -> float:
        """Return the temperature inside the cell, from that measured outside and what `warm` gives."""
        return temperature_c + self.heating_k * heat

    def at(self, soc: "Array", curve: "Array") -> "Array":
        """Look each cell up in a row of a table, or in a weighted sum of its rows."""
        return np.interp(soc, self.soc, curve)

    def drive(self, current_a: float, branch_a: "Array") -> "Array":
        """Return what the table's resistances multiply: i, saturate(i) and each i_k."""
        return np.array([current_a, saturate(current_a, self.capacity_ah)] + branch_a.tolist())

    def rest_v(self, soc: "Array", table: "Array", side: "Array") -> "Array":
        """Return the voltage at rest. The terminals' voltage is this less `drop_v`."""
        return self.ocv(soc) + self.at(soc, table[SHIFT]) + self.at(soc, table[HYSTERESIS]) * side

    def drop_v(self, soc: "Array", table: "Array", drive: "Array") -> "Array":
        """Return the voltage across all the resistances."""
        return self.at(soc, np.dot(drive, table[R0:]))

    def ocv(self, soc: "Array") -> "Array":
        return np.interp(soc, self.ocv_soc, self.ocv_v)

    def ocv_slope(self, soc: "Array") -> "Array":
        """Volts for each unit of SOC, over two points of SOC."""
        low = np.clip(soc - 0.01, 0.0, 0.98)
        return (self.ocv(low + 0.02) - self.ocv(low)) * 50.0

    def soc_at(self, ocv_v: "Array") -> "Array":
        return np.interp(ocv_v, self.ocv_v, self.ocv_soc)

    def hysteresis_v(self, soc: "Array") -> "Array":
        return self.at(soc, self.table(ROOM_C)[HYSTERESIS])

    def rc(self, soc: "Array", temperature_c: float) -> Rc:
        """The nearest 1-RC circuit at 1C over a minute or two: slower branches are left out."""
        table = self.table(temperature_c)
        r0_ohm = self.at(soc, table[R0] + table[RCT] * saturate(1, 1))
        tau_s = self.tau_s[: max(1, sum(tau <= 2 * SLOW_S for tau in self.tau_s))]
        branches = table[BRANCHES : BRANCHES + len(tau_s)] + 1e-9
        r0_ohm += 1e-9
        r1_ohm = self.at(soc, np.sum(branches, axis=0))
        mean_s = self.at(soc, np.dot(tau_s, branches)) / r1_ohm
        r1_ohm = np.maximum(r1_ohm, r0_ohm * _LEAST_R1)
        return Rc(r0_ohm, r1_ohm, mean_s / r1_ohm)
