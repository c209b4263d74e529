"""The load before a start, which the gauge guesses from the load that follows."""

from itertools import cycle, islice

import pytest
from support.plant import Plant, fitted_cell
from support.rig import first_state, frame
from ubms.estimators.gauge import Gauge
from ubms.numeric import finish
from ulab import numpy as np

CAPACITY_AH = 10


def used(chemistry, soc, current_a):
    plant = Plant(chemistry, CAPACITY_AH, soc)
    for _ in range(30):
        plant.step(current_a, 20)
    return plant


def started(chemistry, plant, first_a, later_a, saved=None):
    """Return the gauge's state 200 s after a start. Its windows have the currents `later_a` in turn."""
    cell, saved = fitted_cell(chemistry, CAPACITY_AH), saved or {}
    gauge, first = Gauge(cell), frame(0, first_a, plant.step(first_a, 3))
    state = first_state(gauge, first, saved)
    for amps in islice(cycle(later_a), 50):
        state = finish(gauge.step(state, frame(4, amps, plant.step(amps, 4))))
    return state


@pytest.mark.parametrize(("first_a", "usual_a"), [(0, 8), (20, 3), (0, -8)], ids=["lull", "peak", "charge"])
def test_a_start_in_a_lull_or_at_a_peak_ends_with_the_branches_of_a_start_at_the_usual_load(first_a, usual_a):
    odd, usual = (started("nmc", used("nmc", 0.6, usual_a), amps, [usual_a]) for amps in (first_a, usual_a))
    assert odd.branch_a[-1] == pytest.approx(usual.branch_a[-1], abs=0.6)


def test_heavy_pulses_count_in_full():
    pulsed, steady = (started("nmc", used("nmc", 0.6, 7), 0, amps) for amps in ([28, 0, 0, 0, 7], [7]))
    assert pulsed.branch_a[-1] == pytest.approx(steady.branch_a[-1], abs=0.3)


def test_a_start_in_a_lull_does_not_leave_lfp_on_the_plateau_below():
    plant = used("lfp", 0.85, 8)
    state = started("lfp", plant, 0, [8])
    assert abs(state.soc[0] - plant.soc[0]) < min(0.12, state.soc_sigma[0])


def test_a_full_pack_has_had_no_load():
    state = started("lfp", used("lfp", 1.0, 0), 0, [8])
    assert state.branch_a[-1] < 3.2 and state.soc_sigma[0] < 0.012


def test_a_load_after_a_reset_casts_no_doubt_on_a_saved_soc():
    plant = used("lfp", 0.55, 0)
    saved = {"soc": np.full(1, 0.55), "soc_sigma": np.full(1, 0.01)}
    assert started("lfp", plant, 0, [8], saved).soc_sigma[0] < 0.035
