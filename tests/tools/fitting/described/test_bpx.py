import json

import numpy as np
import pytest
from ubms_tools.fitting.described.expression import evaluate

AH = 0.1 * 1e-4 * (3e5 * 5e-6 / 3) * 30000 * 0.8 * 96485.33 / 3600  # of each invented electrode


def particle(ocp, share=1.0):
    return {
        "Particle radius [m]": 5e-6,
        "Surface area per unit volume [m-1]": 3e5 * share,
        "Maximum concentration [mol.m-3]": 30000,
        "Minimum stoichiometry": 0.1,
        "Maximum stoichiometry": 0.9,
        "Reaction rate constant [mol.m-2.s-1]": 2e-5,
        "OCP [V]": ocp,
    }


def bpx(positive=None, more=None, version="1.0.0"):
    """A cell whose OCV goes straight from 3.2 to 4.16 V."""
    cell = {
        "Electrode area [m2]": 0.05,
        "Number of electrode pairs connected in parallel to make a cell": 2,
        "Nominal cell capacity [A.h]": 3,
        "Lower voltage cut-off [V]": 2.7,
        "Upper voltage cut-off [V]": 4.2,
    }
    parameters = {
        "Cell": cell,
        "Negative electrode": {"Thickness [m]": 1e-4} | particle({"x": [1, 0], "y": [0.1, 0.3]}),
        "Positive electrode": {"Thickness [m]": 1e-4} | particle("4.38 - x") | (positive or {}),
    }
    return json.dumps({"Header": {"BPX": version}, "Parameterisation": parameters | (more or {})})


def at(document, soc):
    return np.interp(soc, document["ocv_soc"], document["ocv_v"])


def test_the_electrodes_give_the_ocv_the_capacity_and_the_resistance(make):
    document, _ = make("--bpx", bpx(), capacity=None)
    assert document["capacity_ah"] == pytest.approx(AH, rel=1e-3)
    assert at(document, [0, 0.5, 1]) == pytest.approx([3.2, 3.68, 4.16], abs=0.005)
    assert (document["v_min"], document["v_max"]) == (2.7, 4.2)
    exchange_a = 96485 * 2e-5 * 0.5 * 3e5 * 1e-4 * 0.1
    table = document["tables"][0]
    expected_ohm = 2 * 2 * 0.0257 * np.arcsinh(AH / exchange_a / 2) / AH
    assert table["r0_ohm"][8] + table["rct_ohm"][8] == pytest.approx(expected_ohm, rel=0.06)
    doubled, said = make("--bpx", bpx(), capacity=2 * AH)
    assert "rescaled" in said
    assert doubled["tables"][0]["r0_ohm"][8] == pytest.approx(table["r0_ohm"][8] / 2, rel=0.01)


def test_the_materials_of_a_blend_share_one_potential(make):
    blend = {"high": particle("4.33 - x / 2", 0.5), "low": particle("3.93 - x / 2", 0.5)}
    document, _ = make("--bpx", bpx({"Particle": blend, "OCP [V]": None}))
    assert at(document, [0.1, 0.5, 0.9]) == pytest.approx([3.296, 3.68, 4.064], abs=0.005)


def test_hysteresis_is_read_from_either_place(make):
    own = bpx({"OCP (lithiation) [V]": "4.35 - x", "OCP (delithiation) [V]": "4.41 - x"})
    keys = {
        "Positive electrode lithiation OCP [V]": "4.35 - x",
        "Positive electrode delithiation OCP [V]": "4.41 - x",
    }
    for text in (own, bpx({"OCP [V]": 0}, {"User-defined": keys}, 0.4)):
        document, _ = make("--bpx", text)
        assert (at(document, 0.5), document["tables"][0]["hysteresis_v"][8]) == pytest.approx((3.68, 0.03))


def test_an_expression_follows_pythons_rules():
    x = np.array([0.2, 0.7])
    expected = -(x**2) + 1e-1 * np.exp(-x / 2) - np.tanh(x) * np.cosh(1 - x)
    assert evaluate(" -x**2 + 1e-1*exp(-x/2)\n - tanh(x) * cosh(1 - x)", x) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("soc,ocv", "not JSON"),
        ("[]", "not a BPX file"),
        (bpx(version="2.0"), "version 2.0"),
        (bpx({"Particle radius [m]": None}), '"Positive electrode" / "Particle radius [m]" is missing'),
        (bpx({"Maximum stoichiometry": 90}), '"Maximum stoichiometry" must be a number from'),
        (bpx({"Thickness [m]": 1e-5}), "nominal capacity"),
        (bpx({"OCP [V]": "print(x)"}), "may hold only"),
        (bpx({"OCP [V]": "x.real"}), "may hold only"),
        (bpx({"OCP [V]": "4 - "}), "not an expression"),
        (bpx({"OCP [V]": "9**9**9**9"}), "has no value"),
        (bpx({"OCP [V]": {"x": [0, 1], "y": [4]}}), "of one length"),
        (bpx({"OCP [V]": "6 - x"}), "does not suit the cut-offs"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_refused_by_name(make, text, message):
    document, said = make("--bpx", text)
    assert document is None and message in said
