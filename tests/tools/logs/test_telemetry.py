"""EdgeTX, LeafSpy and Victron VRM. The layouts are those of real exports; the numbers are invented."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from support.log_files import SAMPLES, assert_samples, read, table, workbook
from ubms_tools.errors import UserError


def edgetx(sensors, values, samples=SAMPLES):
    def row(s):
        return f"{s.when:%Y-%m-%d}", f"{s.when:%H:%M:%S}.250", *values(s), -1024, "0x000000000000000C", 7.9

    return table(f"Date,Time,{sensors},Thr,LSW,TxBat(V)", row, samples=samples)


def crsf(s):
    return 100, s.v, s.i, round(1000 * s.out_ah), 90, "ANGL", "54.1 -1.2"


CRSF = "RQly(%),RxBt(V),Curr(A),Capa(mAh),Bat%(%),FM,GPS"
RADIOS = {
    "CRSF": edgetx(CRSF, crsf),
    "FrSky": edgetx("RSSI(dB),RxBt(V),VFAS(V),Curr(A),Tmp1(°C)", lambda s: (96, 5.6, s.v, s.i, 10014)),
    "a sensor that is gone": edgetx("RQly(%),VFAS(V),RxBt(V),Curr(A)", lambda s: (100, "0.00", s.v, s.i)),
    "sensors found twice": edgetx("RxBt(V),Curr(A),RxBt(V),Curr(A)", lambda s: (0, 0, s.v, s.i)),
}


@pytest.mark.parametrize("name", RADIOS)
def test_edgetx_gives_the_flight_battery(name, tmp_path, capsys):
    log = read(tmp_path, RADIOS[name])
    assert_samples(log)
    assert log.temperature_c is None
    assert "WARNING" not in capsys.readouterr().err


def test_edgetx_leaves_out_the_zeros_of_a_lost_link_and_garbled_readings(tmp_path):
    odd = {1: (0, 0), 13: (0, 0), 15: (16610796.51, 1.5), 17: (3.8, 26843551.4)}
    log = read(tmp_path, edgetx("RxBt(V),Curr(A)", lambda s: odd.get(s.n, (s.v, s.i))))
    kept = [s for s in SAMPLES if s.n not in (1, 13, 15)]
    np.testing.assert_allclose(log.time_s, [s.t - 10 for s in kept])
    np.testing.assert_array_equal(log.current_a, [np.nan if s.n == 17 else s.i for s in kept])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (edgetx("RSSI(dB),RxBt(V),Curr(A)", lambda s: (96, 5.6, s.i)), "may be the receiver's own supply"),
        (edgetx("RxBt(V),Curr(A)", lambda s: (s.v, 0)), "is there a current sensor?"),
    ],
)
def test_edgetx_warns_of_a_sensor_that_may_not_be_the_batterys(text, warning, tmp_path, capsys):
    read(tmp_path, text)
    assert warning in capsys.readouterr().err


def test_edgetx_that_never_had_a_link_is_refused(tmp_path):
    with pytest.raises(UserError, match="no row has a voltage"):
        read(tmp_path, edgetx("RxBt(V),Curr(A)", lambda s: (0, 0)))


def leafspy(clock="%d/%m/%Y %H:%M", epoch="{:.0f}", more=(), samples=SAMPLES):
    def row(s):
        mv, unix_s = round(1000 * s.v), s.when.replace(tzinfo=timezone.utc).timestamp()
        pack = 300, 895500, 3 * s.v, s.i, 4100, 50, 10, "none", "none", 53.6, 12
        return f"{s.when:{clock}}", *pack, -mv, mv, mv * (-1) ** s.n, 1.5, 13, 70, epoch.format(unix_s), *more

    return table(
        "Date/Time,Gids,SOC,Pack Volts,Pack Amps,Max CP mV,Pack T1 F,Pack T1 C,Pack T3 F,Pack T3 C,Pack T4 F,"
        "Pack T4 C,CP1,CP2,CP3,12v Bat Amps,12v Bat Volts,Ambient,epoch time",
        row,
        samples=samples,
    )


LEAFS = {
    "a date without seconds": leafspy(),
    "Unix time that a spreadsheet has rounded": leafspy("%m/%d/%Y %H:%M:%S", "{:.2E}"),
    "a field that the header lacks": leafspy(more=[0]),
}


@pytest.mark.parametrize("name", LEAFS)
def test_leafspy_gives_cells_temperature_and_the_finer_clock(name, tmp_path, capsys):
    log = read(tmp_path, LEAFS[name])
    assert_samples(log, cells=3)
    np.testing.assert_allclose(log.cell_v, [[s.v] * 3 for s in SAMPLES])
    np.testing.assert_allclose(log.temperature_c, 11)
    np.testing.assert_allclose(log.reference_soc, 0.8955)
    assert "WARNING" not in capsys.readouterr().err


def test_leafspy_row_that_is_cut_off_is_left_out(tmp_path):
    lines = leafspy().splitlines()
    lines.insert(6, lines[6][:40])
    assert_samples(read(tmp_path, "\n".join(lines)), cells=3)


def test_leafspy_counts_no_charge_in_pauses_however_many(tmp_path):
    samples = [s._replace(when=s.when + timedelta(minutes=20 * (s.n // 4))) for s in SAMPLES]
    np.testing.assert_allclose(
        read(tmp_path, leafspy(samples=samples)).gap_s, [0 if s.n % 4 else 1200 for s in SAMPLES]
    )


def vrm(columns, samples=SAMPLES):
    """Rows, from columns of (device, quantity, unit, the value for a sample)."""
    top = ("timestamp", "Europe/Paris (+01:00)", "")
    header = [[first, *(column[k] for column in columns)] for k, first in enumerate(top)]
    return header + [[s.when, *(column[3](s) for column in columns)] for s in samples]


def as_text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def monitor(device="Battery Monitor [258]", scale=1):
    return [
        (device, "Voltage", "V", lambda s: scale * s.v),
        (device, "Starter battery voltage", "V", lambda s: 12.6),
        (device, "Current", "A", lambda s: -scale * s.i),
        (device, "Battery temperature", "°F", lambda s: 32 + 45 * scale),
        (device, "High battery temperature alarm", "", lambda s: "No alarm"),
        (device, "State of charge", "%", lambda s: 89.5),
    ]


CHARGER = [
    ("Solar Charger [260]", "Voltage", "V", lambda s: 4.1),
    ("Solar Charger [260]", "Current", "A", lambda s: 0.4),
    ("Solar Charger [260]", "Charge state", "", lambda s: "Bulk"),
]
SYSTEM = [
    ("System overview [0]", "Battery Voltage", "V", lambda s: s.v),
    ("System overview [0]", "Battery Current", "A", lambda s: -s.i),
]
SITE = vrm(CHARGER + monitor() + SYSTEM)
MERGED = ["timestamp", "Solar Charger [260]", "", "", "Battery Monitor [258]", *[""] * 5, SYSTEM[0][0], ""]
SITES = {
    "CSV": as_text(SITE),
    "workbook": workbook(log=SITE),
    "each device named once": workbook(log=[MERGED, *SITE[1:]]),
    "the time last": as_text([*row[1:], row[0]] for row in SITE),
    "newest first": as_text(SITE[:3] + SITE[:2:-1]),
    "two downloads joined": as_text(SITE[:20] + SITE[:3] + SITE[20:]),
    "a row for an event": as_text([*SITE[:20], [SITE[19][0], "", "", "Float", *[""] * 8], *SITE[20:]]),
    "two monitors": as_text(vrm(monitor() + monitor("Battery Monitor [512]", 3))),
}


@pytest.mark.parametrize("name", SITES)
def test_vrm_gives_the_battery_monitors_readings(name, tmp_path, capsys):
    log = read(tmp_path, SITES[name])
    assert_samples(log)
    np.testing.assert_allclose(log.temperature_c, 25)
    np.testing.assert_allclose(log.reference_soc, 0.895)
    assert "WARNING" not in capsys.readouterr().err


def test_vrm_names_the_flag_for_a_second_monitor(tmp_path, capsys):
    read(tmp_path, SITES["two monitors"])
    assert "--column current=10" in capsys.readouterr().err
    log = read(tmp_path, SITES["two monitors"], "--column", "current=10")
    np.testing.assert_allclose(log.voltage_v, [3 * s.v for s in SAMPLES])
    np.testing.assert_allclose(log.temperature_c, 75)


def test_vrm_without_a_monitor_takes_the_systems_current_and_never_a_chargers(tmp_path):
    assert_samples(read(tmp_path, as_text(vrm(CHARGER + SYSTEM))))
    with pytest.raises(UserError, match="--column current="):
        read(tmp_path, as_text(vrm(CHARGER)))


def test_vrm_runs_on_through_the_end_of_summer_time(tmp_path):
    start = datetime(2024, 10, 27, 2, 57)
    samples = [s._replace(when=start + timedelta(seconds=s.t - 3600 * (s.t >= 180))) for s in SAMPLES]
    assert_samples(read(tmp_path, as_text(vrm(monitor(), samples))))
