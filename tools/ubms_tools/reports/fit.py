"""The report of `ubms fit`: the fitted curves, then each log against the model."""

import numpy as np

from ubms_tools import reports
from ubms_tools.fitting.cell.fit import Fit


def draw_fit(report: reports.Report, fit: Fit, summary: list[str]) -> None:
    document, samples = fit.document, fit.samples
    soc, ocv_soc = 100 * np.array(document["soc"]), 100 * np.array(document["ocv_soc"])
    title = f"Cell {document['name']}, {document['capacity_ah']:g} Ah"
    with report.page(title, panels=4 + len(fit.traces), summary=summary, share_x=False) as panels:
        ocv, fast, slow, error, *logs = panels
        tables = document["tables"]
        room = min(tables, key=lambda table: abs(table["temperature_c"] - 25))
        rest_v = document["ocv_v"] + np.interp(ocv_soc, soc, room["ocv_shift_v"])
        hysteresis_v = np.interp(ocv_soc, soc, room["hysteresis_v"])
        ocv.plot(ocv_soc, rest_v, label=f"at {room['temperature_c']:.0f} °C")
        ocv.fill_between(ocv_soc, rest_v - hysteresis_v, rest_v + hysteresis_v, alpha=0.3, label="hysteresis")
        ocv.set(title="Open-circuit voltage", xlabel="SOC, %", ylabel="V")
        for table in tables:
            label = f"{table['temperature_c']:.0f} °C"
            fast.plot(soc, 1e3 * np.add(table["r0_ohm"], table["rct_ohm"]), label=label)
            slow.plot(soc, 1e3 * np.sum(table["branch_ohm"], axis=0), label=label)
        fast.set(title="Immediate resistance, at small currents", xlabel="SOC, %", ylabel="mΩ", ylim=0)
        slow.set(title="Further resistance under a lasting load", xlabel="SOC, %", ylabel="mΩ", ylim=0)

        error_mv = 1e3 * (samples.voltage_v - fit.model_v)
        for index, (trace, axes) in enumerate(zip(fit.traces, logs, strict=True)):
            mine = samples.trace == index
            name = f"{index + 1}: {trace.name}"  # without the number, a legend leaves out a name like _a.csv
            error.plot(100 * samples.soc[mine], error_mv[mine], lw=0.4, label=name, rasterized=True)
            time, label = reports.time_axis(trace.time_s[samples.row[mine]])
            reports.line(axes, time, samples.voltage_v[mine], label="measured")
            reports.line(axes, time, fit.model_v[mine], label="model")
            axes.set(title=name, xlabel=label, ylabel="V")
        most_mv = 1.5 * np.percentile(np.abs(error_mv), 99.5) + 1
        error.set(
            title="Measured less modelled voltage", xlabel="SOC, %", ylabel="mV", ylim=(-most_mv, most_mv)
        )
