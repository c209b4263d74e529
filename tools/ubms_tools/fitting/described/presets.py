"""Rebuilds the presets that rest on tables and steady loads."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import ubms
from ubms.cell import BRANCHES, R0

from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.api import fit_cell
from ubms_tools.fitting.cell.document import to_text
from ubms_tools.fitting.cell.layout import SOC
from ubms_tools.fitting.described import curves, ocv_table
from ubms_tools.fitting.described.columns import read_columns
from ubms_tools.fitting.described.description import Description
from ubms_tools.fitting.described.document import make_document, typical_curves
from ubms_tools.fitting.described.quantities import Curve, rising_curve
from ubms_tools.logs import read_log
from ubms_tools.output import note

SINTEF = "SINTEF, CC BY 4.0"
LIPO_FULL_V = 4.19  # a 4.2 V cell, just after its charge
LFP_AH, LFP_TEST_A = 280.0, 28.0
SODIUM_AH = 10.26
# At 2C the cell warms by 15 K, and no log shows a light load, so the fit cannot know how far it is out there.
SODIUM_ERRORS = {"ocv_error_v": 0.025, "charge_error_v": 0.02, "resistance_error": 0.8, "slow_error": 0.6}


def generic_lipo(data: Path) -> dict:
    """The mean of three pouches' curves, with errors as wide as they differ."""
    cells = [
        _table(data / "turnigy_lipo/ocv_table.csv", 4.93),
        _first_discharge(data / "lco_phone/c30_25c.csv"),
        _first_discharge(data / "lipo_melasta/rates_25c.csv"),
    ]
    documents = [make_document(one, 1.0, "pouch", "one of three") for one in cells]
    soc, each_v = np.array(documents[0]["ocv_soc"]), np.array([one["ocv_v"] for one in documents])
    spread_v = np.std(each_v, axis=0, ddof=1) * np.sqrt(1 + 1 / len(cells))
    error_v = np.hypot(np.interp(SOC, soc, spread_v), ocv_table.TABLE_ERROR_V)
    described = Description(
        Curve(soc, each_v.mean(axis=0)), error_v, ocv_table.TABLE_ERROR_SOC, side=0, v_min=3.0, v_max=4.2
    )
    source = (
        "The mean OCV of a Turnigy Graphene 5 Ah (Kollmeyer and Skells, McMaster University, as tabled in "
        f"vstark21/SOC_estimation), a phone's pouch and a Melasta pouch below 4.2 V ({SINTEF})"
    )
    return make_document(described, 1.0, "generic_lipo", source)


def lfp_280ah(data: Path) -> dict:
    """The mean of a slow charge and discharge, with the resistances of a pulse test."""
    described = _table(data / "lfp_280ah_tables/pseudo_ocv_25c.csv", LFP_AH)
    pulses = {one.name: one.values for one in read_columns(data / "lfp_280ah_tables/hppc_25c.csv")}
    r0_ohm, r1_ohm = (np.interp(SOC, pulses["soc"], pulses[key]) for key in ("r0_ohm", "r1_ohm"))
    typical = typical_curves(described.ocv) / LFP_AH
    described = replace(
        described,
        hysteresis_v=described.hysteresis_v - LFP_TEST_A * (r0_ohm + r1_ohm),
        fast=r0_ohm / typical[R0:BRANCHES].sum(axis=0),
        slow=np.median(r1_ohm / typical[BRANCHES:-1].sum(axis=0)),  # a pulse does not show the slowest branch
        resistance_errors=(0.7, 0.6),
        v_min=2.5,
        v_max=3.65,
    )
    source = (
        "A 280 Ah prismatic LFP cell. Measured by Gray and Vagg, University of Bath, "
        "doi:10.5281/zenodo.20813753, CC BY 4.0, as tabled in TheJohn01/DigitalTwinBattery"
    )
    return make_document(described, LFP_AH, "lfp_280ah", source)


def hina_sodium(data: Path) -> dict:
    document = fit_cell(data / "hina_sodium/cc_2c_25c.csv", SODIUM_AH, name="hina_sodium")
    source = f"HiNa sodium-ion. Measured by {SINTEF}. {document['source']}"
    return document | SODIUM_ERRORS | {"source": source}


PRESETS = (generic_lipo, lfp_280ah, hina_sodium)


def _table(path: Path, capacity_ah: float) -> Description:
    return ocv_table.describe(read_columns(path), capacity_ah, 1, note)


def _first_discharge(path: Path) -> Description:
    """Describe a cell by the part of a log's first discharge that a charge to 4.2 V would give."""
    log = read_log(path).columns()
    start = int(np.argmax((log["current_a"] > 0) & (log["voltage_v"] < LIPO_FULL_V)))
    rows = slice(start, start + int(np.argmax(log["current_a"][start:] <= 0)))
    taken_ah = log["ah"][rows] - log["ah"][start]
    curve = rising_curve(1 - taken_ah / taken_ah[-1], log["voltage_v"][rows], path.name)
    return curves.from_discharges({np.median(log["current_a"][rows]) / taken_ah[-1]: curve})


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m ubms_tools.fitting.described.presets", description=__doc__
    )
    parser.add_argument("--data", type=Path, required=True, help="a folder of logs or tables for each cell")
    parser.add_argument("--out", type=Path, default=Path(ubms.__file__).parent / "presets")
    args = parser.parse_args(words)
    try:
        for document in [build(args.data) for build in PRESETS]:
            (args.out / f"{document['name']}.json").write_text(to_text(document), encoding="utf-8")
    except (UserError, OSError) as error:
        note(f"error: {error}")
        return 1
    print(f"Wrote {len(PRESETS)} presets to {args.out}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
