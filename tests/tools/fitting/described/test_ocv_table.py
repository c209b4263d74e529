import numpy as np
import openpyxl
import pytest
from support.plant import lfp_ocv, nmc_ocv
from ubms_tools.cli import main

SOC = np.linspace(0, 1, 21)
VOLTS = nmc_ocv(SOC).round(3)


def table(header, row, soc=SOC, volts=VOLTS):
    return header + "\n" + "".join(row(s, v) + "\n" for s, v in zip(soc, volts, strict=True))


def plain(soc=SOC, volts=VOLTS):
    return table("soc,ocv", lambda s, v: f"{s:.2f},{v:.3f}", soc, volts)


def at(document, soc):
    return np.interp(soc, document["ocv_soc"], document["ocv_v"])


def error_v(document, soc):
    return document["ocv_error_v"] * np.interp(soc, document["soc"], document["ocv_error_shape"])


SPELLINGS = {
    "falling per cent": table(
        "Voltage (V),SoC (%)", lambda s, v: f"{v},{100 * s:.0f}", SOC[::-1], VOLTS[::-1]
    ),
    "no header": table("", lambda s, v: f"{s:.2f} {v}"),
    "no header, swapped": table("", lambda s, v: f"{1000 * v:.0f}\t{100 * s:.0f}"),
    "units in the fields": table("Capacity;Cell", lambda s, v: f"{100 * s:.0f} %;{v}V".replace(".", ",")),
    "a row of units": table("My cell\n\nSOC,OCV\n%,mV", lambda s, v: f"{100 * s:.0f},{1000 * v:.0f}"),
    "depth": table("DoD,OCV", lambda s, v: f"{1 - s:.2f},{v}"),
    "charge taken": table("mAh,volts", lambda s, v: f"{2000 * (1 - s):.0f},{v}"),
    "markdown": table("| SOC | OCV |\n|---|---|", lambda s, v: f"| {s:.0%} | {v} |"),
    "with packs": table("Charge %,1S voltage,3S voltage", lambda s, v: f"{100 * s:.0f},{v},{3 * v:.2f}"),
    "a chart": table("Capacity %,1S Cell,2S Pack", lambda s, v: f"{100 * s:.0f},{v},{2 * v:.2f}"),
    "with an index": table(",SOC,OCV,R0", lambda s, v: f"{20 * s:.0f},{s:.2f},{v},0.02"),
    "across": "SOC," + ",".join(f"{s:.2f}" for s in SOC) + "\nOCV," + ",".join(map(str, VOLTS)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_curve(make, name):
    document, said = make("--ocv", SPELLINGS[name])
    assert document, said
    assert document["ocv_v"] == pytest.approx(make("--ocv", plain())[0]["ocv_v"], abs=1e-4)
    assert at(document, SOC[2:]) == pytest.approx(VOLTS[2:], abs=0.005)
    assert (document["v_min"], document["v_max"]) == (3.0, 4.2)


@pytest.mark.parametrize(
    "text",
    [
        table("SOC,OCV,T", lambda s, v: f"{s:.2f},{v - 0.02:.3f},-10\n{s:.2f},{v},25"),
        table("SOC,Temperature [K],OCV", lambda s, v: f"{s:.2f},263.15,{v - 0.02:.3f}\n{s:.2f},298.15,{v}"),
        table("SOC,OCV_-10C,OCV_25C", lambda s, v: f"{s:.2f},{v - 0.02:.3f},{v}"),
        table("SOC,-10 °C,25 °C", lambda s, v: f"{s:.2f},{v - 0.02:.3f},{v}"),
        table("SOC,-10,25", lambda s, v: f"{s:.2f},{v - 0.02:.3f},{v}"),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_each_temperature_gets_a_table(make, text):
    cold, room = make("--ocv", text)[0]["tables"]
    assert (cold["temperature_c"], room["temperature_c"]) == (-10, 25)
    assert (cold["ocv_shift_v"][8], room["ocv_shift_v"][8]) == (-0.02, 0)
    assert cold["r0_ohm"][8] > 2 * room["r0_ohm"][8]


@pytest.mark.parametrize(
    "text",
    [
        table("SOC,OCV_charge,OCV_discharge", lambda s, v: f"{s:.2f},{v + 0.02:.3f},{v - 0.02:.3f}"),
        table("SOC,Discharge,Charge", lambda s, v: f"{s:.2f},{v - 0.02:.3f},{v + 0.02:.3f}"),
        table("way,SOC,V", lambda s, v: f"charge,{s:.2f},{v + 0.02:.3f}\ndischarge,{s:.2f},{v - 0.02:.3f}"),
        table("SOC,OCV,hysteresis_mV", lambda s, v: f"{s:.2f},{v},20"),
        table("SOC,OCV,gap_v", lambda s, v: f"{s:.2f},{v},0.04"),
        plain(np.r_[SOC[::-1], SOC], np.r_[VOLTS[::-1] - 0.02, VOLTS + 0.02]),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_two_sides_give_their_mean_and_the_hysteresis(make, text):
    document, _ = make("--ocv", text)
    assert at(document, SOC[2::2]) == pytest.approx(VOLTS[2::2], abs=0.001)
    assert document["tables"][0]["hysteresis_v"] == pytest.approx([0.02] * 15, abs=1e-4)


def test_the_error_is_wide_where_the_table_has_no_points(make):
    whole, _ = make("--ocv", plain())
    part, said = make("--ocv", plain(SOC[4:], VOLTS[4:]))
    assert "extrapolated" in said
    assert error_v(part, 0.5) == pytest.approx(error_v(whole, 0.5), rel=0.05)
    assert error_v(part, 0.06) > max(1.5 * error_v(whole, 0.06), abs(at(part, 0.06) - nmc_ocv(0.06)) / 2)


def test_lfp_is_placed_and_doubted_by_its_plateau(make):
    true, rested, poor = (make("--ocv", plain(SOC, lfp_ocv(SOC) - low_v))[0] for low_v in (0, 0.012, 0.06))
    assert at(rested, 0.5) == pytest.approx(at(true, 0.5), abs=0.002)
    assert poor["ocv_error_v"] > 0.04 > 0.015 > true["ocv_error_v"]
    assert true["v_max"] == 3.6


@pytest.mark.parametrize(
    ("empty_v", "full_v", "series", "name", "limits"),
    [
        (3.4, 4.33, 1, "lithium-ion", (3.0, 4.35)),
        (2.0, 3.94, 1, "sodium-ion", (2.0, 3.95)),
        (2.1, 2.68, 1, "LTO", (1.8, 2.7)),
        (11.6, 12.75, 6, "lead-acid", (1.75, 2.4)),
    ],
)
def test_the_limits_are_the_chemistrys(make, empty_v, full_v, series, name, limits):
    document, said = make("--ocv", plain(SOC, np.linspace(empty_v, full_v, 21)), "--series", str(series))
    assert said.startswith(name) and (document["v_min"], document["v_max"]) == limits


def test_an_unknown_chemistry_needs_its_limits(make):
    text = plain(SOC, np.linspace(1.1, 1.4, 21))
    assert "give --v-min and --v-max" in make("--ocv", text)[1]
    assert make("--ocv", text, "--v-min", "1", "--v-max", "1.5")[0]["v_max"] == 1.5


REFUSED = {
    "found no table": "hello\n",
    "needs at least 4": plain(SOC[::10], VOLTS[::10]),
    "cover only 50% to 100%": plain(SOC[10:], VOLTS[10:]),
    "name it DOD": plain(SOC[::-1]),
    "--series": plain(SOC, 3 * VOLTS),
    "near 3.47 V at 50% SOC": plain(SOC, np.where(SOC == 0.5, 3.47, VOLTS)),
    "line 12: '3.7.1' in 'ocv'": plain().replace(f"{VOLTS[10]:.3f}", "3.7.1"),
    "'OCV1', 'OCV2' could each be the OCV": table("SOC,OCV1,OCV2", lambda s, v: f"{s:.2f},{v},{v}"),
    "name them SOC and OCV": table("", lambda s, v: f"{s:.2f},{v},25"),
    "swapped": table("SOC,V charge,V discharge", lambda s, v: f"{s:.2f},{v - 0.03:.3f},{v}"),
    "is no SOC": plain(1000 * SOC),
    "is a comma decimal": table("SOC,OCV", lambda s, v: f"{100 * s:.0f},{v}".replace(".", ",")),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(make, message):
    document, said = make("--ocv", REFUSED[message])
    assert document is None and message in said


def test_of_two_sheets_one_must_be_chosen(tmp_path, capsys):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("old")):
        for row in [("SOC", "OCV"), *zip(SOC, VOLTS, strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "ocv.xlsx")
    words = [
        "cell",
        "--ocv",
        str(tmp_path / "ocv.xlsx"),
        "--capacity",
        "2",
        "--out",
        str(tmp_path / "c.json"),
    ]
    assert main(words) == 1 and "--sheet" in capsys.readouterr().err
    assert main([*words, "--sheet", "old"]) == 0
