"""Each verdict follows from an experiment: under another assumption, or on other code, it changes."""

import numpy as np
import pytest
from ubms.methods.identifiers import covariance
from ubms.methods.identifiers.cnrls import Cnrls
from ubms.methods.identifiers.fudrls import Fudrls
from ubms.methods.identifiers.recursion import Recursive
from ubms_tools.reproduce import kim2014_board, kim2014_step, kim2020, kim2020_runs
from ubms_tools.reproduce.kim2014_step import Assumed

pytestmark = pytest.mark.usefixtures("lean")  # as the command runs


def verdicts(claims):
    return {claim.quantity.strip(): claim.holds for claim in claims}


@pytest.mark.parametrize(("until_s", "verdict"), [(900, True), (1600, "depends")])
def test_fudrls_tracks_better_only_if_sigma_0_leaves_the_step_out(monkeypatch, until_s, verdict):
    monkeypatch.setattr(kim2014_step, "ASSUMED", (Assumed("usual"), Assumed("other", sigma_until_s=until_s)))
    monkeypatch.setattr(kim2014_step, "LOADS", 60)
    found = verdicts(kim2014_step.Step(np.random.default_rng(0)).claims())
    assert found["FUDRLS over RLS, Rc and Cd"] == found["Back within 10 %: FUDRLS, RLS"] == verdict


@pytest.fixture
def board_verdicts(monkeypatch):
    monkeypatch.setattr(kim2014_step, "SECONDS", 400)
    monkeypatch.setattr(kim2014_board, "ASSUMED", (Assumed("noisy", noise_v=1e-3),))
    return lambda: verdicts(kim2014_board.Board(np.random.default_rng(0)).claims())


def test_fudrls_is_more_stable_than_rls_but_not_faster(board_verdicts):
    found = board_verdicts()
    assert found == {"Faster: FUDRLS, UDRLS": False, "FUDRLS, RLS": False, "More stable: FUDRLS, RLS": True}


def test_without_its_factors_and_its_forgetting_it_would_be_faster_and_no_more_stable(
    board_verdicts, monkeypatch
):
    monkeypatch.setattr(Fudrls, "factors", covariance)
    monkeypatch.setattr(Fudrls, "update", staticmethod(covariance.update))
    monkeypatch.setattr(Fudrls, "absorb", Recursive.absorb)
    monkeypatch.setattr(Fudrls, "forgetting", Recursive.forgetting)
    found = board_verdicts()
    assert (found["Faster: FUDRLS, UDRLS"], found["More stable: FUDRLS, RLS"]) == (True, False)


def test_cnrls_costs_more_than_its_benchmarks_because_of_its_guard(monkeypatch):
    monkeypatch.setattr(kim2020_runs, "SECONDS", 60)
    monkeypatch.setattr(kim2020_runs, "REPEATS", 1)
    log = kim2020_runs.simulate(kim2020_runs.World(), np.random.default_rng(0))
    assert kim2020.costs(log)[0].holds is False
    for name in ("begin", "absorb", "forgetting"):
        monkeypatch.setattr(Cnrls, name, getattr(Recursive, name))
    assert kim2020.costs(log)[0].holds is True
