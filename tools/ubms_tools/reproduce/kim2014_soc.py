"""Kim et al. 2014, section IV-B and Table III: the EKF as published, with online and constant parameters."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from ubms import cell_file
from ubms.cell import Cell
from ubms.frame import ROOM_C, Rc
from ubms_shim.ulab import numpy as ulab

from ubms_tools.logs import read_log
from ubms_tools.replay import records
from ubms_tools.replay.records import Record, build, follow, series
from ubms_tools.reproduce import plant
from ubms_tools.reproduce.kim2014_fit import METHODS, identify
from ubms_tools.reproduce.result import Claim, Setup, Table, alike, listed, under_all

TRUE_SOC, GUESS, CAPACITY_ERROR, SETTLE_S = 0.8, 0.5, 5 / 4.732, 1000
CONSTANT = (0.003, 0.0004, 60000.0)  # the paper's Rs, Rc and Cd
WORST, WORST_CONSTANT = 3.0, 6.0  # points of SOC
TABLE_III_MV, TABLE_III_SOC = (3.12, 3.12, 3.11), (3.682, 3.682, 3.678)

MEASURED = "lg_18650hg2/us06_25c.csv"
CYCLES, REPEATS = 30, 40
GUESS_SIGMA = 0.3


@dataclass(frozen=True)
class Assumed:
    label: str
    within: float = 3.0  # the range check, as a factor of the constant parameters
    together: bool = False
    noise_v: float = 1e-3
    drift: float = (
        0.2  # as the cell warms, its resistances go from this far above the constants to as far below
    )


CHECKS = (
    Assumed("As above"),
    Assumed("Range check within 2 times", within=2.0),
    Assumed("Range check within 10 times", within=10.0),
    Assumed("It drops all three together", together=True),
)
CELLS = (Assumed("0.1 mV of noise", noise_v=1e-4), Assumed("Resistances drift half as far", drift=0.1))

NOTE = (
    "SOC: as in the paper, it starts at 0.5 for a true 0.8 with a capacity 5.7 % too high, and FUDRLS and "
    "the EKF (Q = 0.16, R = 0.25) run unfiltered once a second. We take Q for each state, and the same range "
    "check. This EKF all but reads the SOC from the voltage. Unfiltered, only Rs can be found, so nothing is "
    "gained if a wild Rc or Cd takes Rs with it. Table III's voltage is the identifier's, one second ahead; "
    "most of its SOC error is from the wrong start, and so depends on the run's length, which is ours."
)


@dataclass(frozen=True)
class Scenario:
    source: str
    assumed: tuple[Assumed, ...]
    record: Record  # an equal number of columns for each assumption
    soc: np.ndarray
    cell: Cell  # what the estimators are told


class Soc:
    """Errors are in points, and figures by method, then by assumption: the median over the repeats."""

    def __init__(self, setup: Setup, rng: np.random.Generator) -> None:
        path = setup.measured(MEASURED)
        self.scenario = scenario = (
            _measured(Record.from_log(read_log(path), 1.0)) if path else _simulated(rng)
        )
        record, cell = scenario.record, scenario.cell
        columns = record.cell_v.shape[1]
        current_a = np.tile(record.current_a[:, None], columns)
        r0_ohm, r1_ohm, c1_f = (values[0] for values in cell.rc(ulab.full(1, 0.5), ROOM_C))
        repeats = columns // len(scenario.assumed)
        within = np.repeat([one.within for one in scenario.assumed], repeats)
        together = np.repeat([one.together for one in scenario.assumed], repeats)

        self.errors: dict[str, np.ndarray] = {}
        self.voltage_mv: list[float] = []
        options: dict[str, np.ndarray] = {}
        for name in METHODS:
            found = identify(
                name, current_a, record.cell_v, (r0_ohm, r1_ohm, c1_f), within, together, **options
            )
            rms_v = np.sqrt(np.mean(np.square(found.error_v), axis=0))
            options = {"error_v": rms_v}
            self.voltage_mv.append(1000 * self._pooled(rms_v)[0])
            self._follow(
                name, "ekf_published", [Rc(*map(ulab.array, rc)) for rc in found.circuit.swapaxes(0, 1)]
            )
        self._follow("constant", "ekf_published", None)
        self._follow(
            "ours", "ekf", [one.rc for one in records.identify(build("fudrls", cell, columns), record)]
        )
        self.worst = {
            name: self._pooled(abs(error[SETTLE_S:]).max(axis=0)) for name, error in self.errors.items()
        }

    def _follow(self, label: str, method: str, rcs: list[Rc] | None) -> None:
        record = self.scenario.record
        ekf = build(method, self.scenario.cell, record.cell_v.shape[1])
        soc = series(follow(ekf, record, GUESS, GUESS_SIGMA, rcs), "soc")
        self.errors[label] = 100 * (soc - self.scenario.soc[:, None])

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return np.median(values.reshape(len(self.scenario.assumed), -1), axis=1)

    def claims(self) -> list[Claim]:
        online, constant = (self.worst[name][: len(CHECKS)] for name in ("fudrls", "constant"))
        rmse = [self._pooled(np.sqrt(np.mean(np.square(self.errors[name]), axis=0)))[0] for name in METHODS]
        return [
            Claim(
                "EKF, worst SOC error after 1,000 s",
                f"{WORST:g} %",
                f"{online[0]:.1f} %",
                under_all(online <= WORST),
            ),
            Claim(
                "  larger with constant parameters",
                f"{WORST_CONSTANT:g} %",
                f"{constant[0]:.1f} %",
                under_all(online < constant),
            ),
            Claim(
                "Table III, voltage RMSE of the three",
                f"{listed(TABLE_III_MV)} mV",
                f"{listed(self.voltage_mv, '.2f')} mV",
                bool(max(self.voltage_mv) <= max(TABLE_III_MV)),
            ),
            Claim(
                "  SOC RMSE",
                f"{listed(TABLE_III_SOC, '.2f')} %",
                f"{listed(rmse, '.2f')} %",
                bool(max(rmse) <= max(TABLE_III_SOC)),
            ),
            Claim("  the three are alike", "quite similar", "", alike(self.voltage_mv) and alike(rmse)),
        ]

    def table(self) -> Table:
        heading = ("Worst SOC error (%), assuming", "Online", "Constant", "Our ekf and fudrls")
        return [heading] + [
            (one.label, *(f"{self.worst[name][k]:.1f}" for name in ("fudrls", "constant", "ours")))
            for k, one in enumerate(self.scenario.assumed)
        ]

    def draw(self, axes: Axes) -> None:
        for name, label in (("fudrls", "online"), ("constant", "constant"), ("ours", "our ekf and fudrls")):
            axes.plot(self.errors[name][:, 0], label=label)
        axes.set(xlabel="Time (s)", ylabel="SOC error (points)", ylim=(-8, 8))
        axes.legend(ncols=3)


def _simulated(rng: np.random.Generator) -> Scenario:
    current_a = np.tile(plant.steps((50, 10), (0, 30), (-25, 5), (0, 55)), CYCLES)
    rs, rc, cd = CONSTANT
    columns = []
    for assumed in CHECKS + CELLS:
        warming = np.linspace(1 + assumed.drift, 1 - assumed.drift, len(current_a))
        voltage_v, soc = plant.Plant(5 / CAPACITY_ERROR, rs, [(rc, rc * cd)], warming).run(
            current_a, TRUE_SOC
        )
        columns.append(voltage_v[:, None] + rng.normal(0, assumed.noise_v, (len(soc), REPEATS)))
    record = Record(plant.STEP_S, current_a, np.hstack(columns), np.full(len(soc), ROOM_C))
    source = "one with 1 mV of noise whose resistances fall by a third under 10C pulses"
    return Scenario(source, CHECKS + CELLS, record, soc, plant.model(5.0, *CONSTANT))


def _measured(record: Record) -> Scenario:
    preset, middle = cell_file.load("lg_18650hg2"), ulab.full(1, 0.5)
    soc = 1 - np.cumsum(record.current_a) * record.step_s / (3600 * preset.capacity_ah)
    part = slice(int(np.argmax(soc <= TRUE_SOC)), None)
    r0_ohm, r1_ohm, c1_f = (values[0] for values in preset.rc(middle, ROOM_C))
    document = cell_file.one_rc(
        preset.capacity_ah * CAPACITY_ERROR,
        preset.ocv_soc.tolist(),
        preset.ocv_v.tolist(),
        r0_ohm,
        r1_ohm,
        c1_f,
        hysteresis_v=preset.hysteresis_v(middle)[0],
    )
    record = replace(record, cell_v=np.tile(record.cell_v, len(CHECKS))).part(part)
    return Scenario(MEASURED, CHECKS, record, soc[part], cell_file.build(document))
