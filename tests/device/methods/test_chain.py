"""A SOC method with an identifier: what they report, keep and count with."""

import json

import numpy as np
import pytest
import ubms
from method_rig import Pack, make_cell, pulses, worst_error
from support.paths import ROOT
from ubms import methods
from ubms.methods.options import IDENTIFIERS, check
from ubms.numeric import finish
from ulab import numpy as ulab

GOLDEN = ROOT / "tests" / "golden" / "identifier_fit_version_1.json"


class Rig:
    def __init__(self, soc, identifier=None, saved=None, pack=None, cell=None, **options):
        cell = cell or make_cell()
        self.pack = pack or Pack(cell, [1.5, 0.8])
        self.engine = methods.build(
            cell, 2, check({"soc": soc, "identifier": identifier, "options": options})
        )
        self.chain = self.engine.estimator
        self.state = finish(self.engine.start(self.pack.frame(0.0, 0.0), None, saved))[0].gauge

    def run(self, rates_c, dt_s):
        for rate_c in rates_c:
            self.state = finish(self.chain.step(self.state, self.pack.frame(rate_c, dt_s)))
        return self

    def found(self):
        return {name: values.tolist() for name, values in self.chain.found(self.state)}

    def learn_capacity(self, capacity_ah):
        measured = (ulab.full(2, capacity_ah), ulab.full(2, 0.02), ulab.array([1.0, 0.0]))
        self.state = finish(self.chain.learn_capacity(self.state, *measured))
        return self

    def saved(self):
        return self.chain.learned(self.state)


@pytest.mark.parametrize(
    ("soc", "identifier", "names"),
    [
        ("coulomb", None, ""),
        ("ekf", "fudrls", "polarisation_v hysteresis_v ocv_slope_v forgetting"),
        ("gauge", "cnrls", "forgetting condition_number"),
        ("mix", "nernst", "k0_v k1_v k2_v m_v forgetting"),
    ],
)
def test_what_is_found_is_there_from_the_first_state(soc, identifier, names):
    found = Rig(soc, identifier).found()
    assert list(found) == names.split()
    assert all(np.isfinite(values).all() and len(values) == 2 for values in found.values())


@pytest.mark.parametrize("identifier", IDENTIFIERS)
def test_a_fit_survives_a_reset_and_goes_on_from_there(identifier):
    old = Rig("coulomb", identifier).run(pulses(300), 4.0).run([0.0] * 2, 100.0)
    new = Rig("coulomb", identifier, old.saved(), old.pack)
    assert worst_error(new.state.rc, old.state.rc) == 0
    assert new.chain.health(new.state).resistance.tolist() == pytest.approx([1.5, 0.8], rel=0.1)
    if identifier != "cnrls":  # which keeps its stored fit
        assert new.found() == old.found()
    for rate_c in pulses(170, seed=3):
        assert worst_error(new.run([rate_c], 4.0).state.rc[:1], old.pack.rc[:1]) < 0.1
    assert worst_error(new.state.rc, old.state.rc) > 0


def test_a_fit_in_other_units_leaves_its_circuit_and_not_its_coefficients():
    old = Rig("coulomb", "fudrls").run(pulses(200), 4.0)
    new = Rig("coulomb", "fudrls", old.saved(), sample_s=8)
    assert worst_error(new.state.rc, old.state.rc) == 0
    assert new.state.identifier.fit.theta[0].tolist() == pytest.approx([(50 - 8) / (50 + 8)] * 2, abs=0.01)


def test_a_saved_fit_of_version_1_opens_whole():
    golden = json.loads(GOLDEN.read_text(encoding="utf-8"))
    assert list(golden) == list(IDENTIFIERS)
    for identifier, saved in golden.items():
        again = Rig(
            "coulomb", identifier, {name: ulab.array(values) for name, values in saved.items()}
        ).saved()
        for name, values in saved.items():
            assert np.asarray(again[name]) == pytest.approx(np.array(values), rel=1e-5)


def test_a_state_that_was_saved_without_a_fit_keeps_its_capacity():
    rig = Rig("ekf", "fudrls", {"capacity_ah": ulab.array([2.0, 2.5])})
    assert rig.chain.health(rig.state).capacity_ah.tolist() == [2.0, 2.5]
    assert worst_error(rig.state.rc, Rig("ekf", "fudrls").state.rc) == 0


@pytest.mark.parametrize("soc", ["coulomb", "mix", "ekf", "ekf_published"])
def test_each_cell_counts_with_its_measured_capacity(soc):
    rig = Rig(soc).learn_capacity(2.0)
    frame = rig.pack.frame(0.0, 360.0)._replace(current_a=1.0, valid=ulab.zeros(2))
    after = finish(rig.chain.step(rig.state, frame))
    assert (rig.state.soc - after.soc).tolist() == pytest.approx([0.1 / 2.0, 0.1 / 2.5], rel=1e-4)
    assert rig.chain.insight(after).capacity_sigma_ah().tolist() == pytest.approx([0.02, 0.09 * 2.5])


def test_only_a_capacity_that_was_never_measured_follows_the_config():
    saved = Rig("ekf").learn_capacity(2.0).saved() | {"capacity_ratio": 2.5 / 2.7}
    rig = Rig("ekf", None, saved, cell=make_cell(2.7))
    assert rig.chain.health(rig.state).capacity_ah.tolist() == pytest.approx([2.0, 2.7])


def test_the_gauge_learns_a_measured_capacity_beside_an_identifier():
    rig = Rig("gauge", "fudrls").run([0.0], 0.1).learn_capacity(2.0)
    assert rig.chain.health(rig.state).capacity_ah.tolist() == pytest.approx([2.0, 2.5], abs=0.1)


def test_an_identifier_beside_the_gauge_changes_nothing_else_that_is_reported():
    alone, beside = (ubms.Estimator(cell="lg_18650hg2", identifier=name) for name in (None, "fudrls"))
    for rate_c in pulses(100):
        for estimator in (alone, beside):
            estimator.update(4.0, 3 * rate_c, 3.7 - 0.2 * rate_c, 25.0)
    expected, found = alone.status(), beside.status()
    assert found.pop("cells") != expected.pop("cells")
    assert found == expected
