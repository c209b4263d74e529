"""The whole application in a closed loop with an inverter, a balancing BMS and 16 LFP cells."""

import numpy as np
import pytest
from support.home import CELLS_IN_SERIES, RATED_A, Inverter, home

DAY_S, HOUR_S = 86_400, 3600
FROST_DAYS = range(12, 19)


def weather(now_s, clouds):
    """Return the current that the house and its panels would draw, and the pack's temperature."""
    day, hour = int(now_s // DAY_S), now_s % DAY_S / HOUR_S
    sun_a = 170 * max(np.sin((hour - 8) / 9 * np.pi), 0) * (8 < hour < 17) * clouds[int(now_s // 900)]
    load_a = 110 if 18 <= hour < 18.5 else 12 if 6 <= hour < 23 else 4
    cooling = np.interp(
        now_s / DAY_S, [FROST_DAYS[0] - 1, FROST_DAYS[0], FROST_DAYS[-1], FROST_DAYS[-1] + 2], [0, 1, 1, 0]
    )
    return load_a - sun_a, 20 - 21 * cooling + 4 * np.sin((hour - 9) / 12 * np.pi), day


def reversals(values, least):
    """Count the times that a series turns back by more than `least`."""
    count, extreme, way = 0, values[0], 0
    for value in values:
        if (value - extreme) * way > 0:
            extreme = value
        elif abs(value - extreme) > least:
            count, extreme, way = count + bool(way), value, np.sign(value - extreme)
    return count


def test_reversals_are_counted():
    assert reversals([0, 5, 4.5, 9, 2, 2.5, 1, 8], 1) == 2


@pytest.mark.slow
def test_a_month_with_a_high_cell_and_a_week_of_frost(tmp_path):
    clouds = np.random.default_rng(2).choice([1.0, 1.0, 0.8, 0.3], 31 * 96)
    with home(tmp_path, 0.5) as house:
        floated, limits, faults, dt_s, lowest_v = set(), {}, set(), 5, 4
        while house.now_s < 30 * DAY_S:
            wanted_a, celsius, day = weather(house.now_s, clouds)
            pack = house.step(dt_s, wanted_a, celsius)
            charger, amps, high_v, low_v = (
                pack["charger"],
                house.current_a,
                house.cell_v.max(),
                house.cell_v.min(),
            )
            assert low_v > 2.5 and high_v < 3.65 and pack["errors"] == {}
            assert celsius > 0 or amps >= 0
            lowest_v = min(lowest_v, low_v)
            faults.update(pack["faults"] if house.now_s > 60 else ())
            if charger["stage"] == "float":
                floated.add(day)
            if charger["stage"] == "absorption":
                limits.setdefault(day, []).append(charger["charge_a"])
            # Steps are short wherever the inverter's lateness could matter.
            near_an_end = house.plant.soc.max() > 0.97 if wanted_a < 0 else house.plant.soc.min() < 0.08
            free_a = min(abs(wanted_a), charger["charge_a" if wanted_a < 0 else "discharge_a"])
            resting = charger["stage"] == "float" and abs(amps) < 3 and dt_s > 5
            dt_s = 120 if not near_an_end else 5 if free_a > 10 and abs(amps) > 10 else 60 if resting else 20

    # Frost blocks the charge by temperature alone. By then the limit has long been 0, as was checked above.
    assert faults == {"charge_under_temperature"}
    assert lowest_v < 3.0  # the frost emptied it, so the limit of discharge was tried too
    assert floated >= set(range(1, 11)) | set(range(22, 30))
    assert np.ptp(house.plant.soc) < 0.005
    # Only a cloud makes room for more, and the sun's return takes that away again.
    for day, values in limits.items():
        changes = np.count_nonzero(np.diff(clouds[day * 96 + 32 : day * 96 + 68]))
        assert reversals(values, 0.05 * RATED_A) <= changes


@pytest.mark.parametrize("follows_current", [True, False], ids=["by current", "by voltage alone"])
def test_a_high_cell_is_held_inside_its_limit_without_hunting(tmp_path, follows_current):
    with home(tmp_path, 0.92, Inverter(follows_current)) as house:
        history = [(house.step(2, -200, 20), house.cell_v.max()) for _ in range(600)]
    assert 3.54 < max(high_v for _, high_v in history) < 3.6
    limits = [pack["charger"] for pack, _ in history[100:]]
    assert limits[-1]["stage"] == "absorption" and not any(pack["faults"] for pack, _ in history[5:])
    if follows_current:
        assert reversals([limit["charge_a"] for limit in limits], 0.02 * RATED_A) == 0
    assert reversals([limit["charge_v"] for limit in limits], 0.2) <= 1


class FollowsATable(Inverter):
    """dbus-serialbattery's default table of the share of the current by the highest cell's voltage."""

    def tabulate(self, high_v):
        share = np.interp(high_v, [3.375, 3.4, 3.425, 3.45, 3.5], [1, 0.25, 0.05, 0.005, 0])
        self.table = (CELLS_IN_SERIES * 3.45, RATED_A * share, RATED_A, 0)

    def hear(self, now_s, limits):
        """Like that project, it lets a limit fall at once, and rise only slowly."""
        charge_v, charge_a, *rest = self.table
        self.allowed_a = min(charge_a, getattr(self, "allowed_a", 0) + 5)
        super().hear(now_s, (charge_v, self.allowed_a, *rest))


@pytest.mark.slow
def test_the_pack_is_full_sooner_than_with_a_fixed_table(tmp_path):
    minutes = {}
    for name, inverter in (("ubms", Inverter()), ("table", FollowsATable())):
        with home(tmp_path / name, 0.2, inverter) as house:
            while house.plant.soc.max() < 0.99:
                if name == "table":
                    inverter.tabulate(house.cell_v.max())
                house.step(5, -200, 20)
                assert house.now_s < 12 * HOUR_S
            minutes[name] = round(house.now_s / 60)
    print("Minutes from 20 to 99 %:", minutes)
    assert minutes["ubms"] < 0.8 * minutes["table"]
