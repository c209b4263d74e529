"""The whole fit, and its error as the device's own model gives it."""

from dataclasses import dataclass

import numpy as np
from ubms import cell_file
from ulab import numpy as device_np

from ubms_tools.fitting.cell.document import make_document
from ubms_tools.fitting.cell.samples import Samples, gather
from ubms_tools.fitting.cell.solve import STEPS, Solution, solve
from ubms_tools.fitting.cell.trace import Trace, anchor_full_charges, full_voltage
from ubms_tools.progress import progress

SCORED_ABOVE = 0.05  # nearer to empty, a trifling error of SOC is a large one of voltage


@dataclass
class Fit:
    document: dict
    traces: list[Trace]
    samples: Samples
    model_v: np.ndarray  # for each sample
    stretch: np.ndarray  # of each trace's charge axis

    def error_v(self, trace: int, nearly_empty: bool = False) -> np.ndarray:
        """Return measured less modelled voltage of a trace's scored samples, or its nearly empty ones."""
        mine = self.samples.trace == trace
        low = self.samples.soc < min(SCORED_ABOVE, np.median(self.samples.soc[mine]))
        return (self.samples.voltage_v - self.model_v)[mine & (low == nearly_empty)]


def fit_traces(traces: list[Trace], capacity_ah: float, name: str) -> Fit:
    full_v = full_voltage(traces)
    for trace in traces:
        anchor_full_charges(trace, full_v)
    with progress("fitting", total=STEPS + 2) as advance:
        samples = gather(traces)
        advance(1)
        solution = solve(traces, samples, advance)
        document = cell_file.check(make_document(solution, traces, samples, capacity_ah, name))
        return Fit(document, traces, samples, _model_v(document, samples, solution), solution.stretch)


def _model_v(document: dict, samples: Samples, solution: Solution) -> np.ndarray:
    cell = cell_file.build(document)
    drives = np.column_stack([np.ones(len(samples.soc)), solution.side, -samples.currents * cell.capacity_ah])
    model_v = np.empty(len(samples.soc))
    rounded_c = np.round(samples.temperature_c + solution.constants.heating_k * samples.heat, 1)
    for celsius in np.unique(rounded_c).tolist():
        rows = rounded_c == celsius
        soc = device_np.array(solution.soc[rows])
        curves = np.column_stack([np.asarray(cell.at(soc, curve)) for curve in cell.table(celsius)])
        model_v[rows] = np.asarray(cell.ocv(soc)) + np.sum(curves * drives[rows], axis=1)
    return model_v
