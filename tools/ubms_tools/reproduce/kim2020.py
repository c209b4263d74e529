"""Kim, Kim and Han 2020: parameter errors under random pulses and sensor noise (Table 1)."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure

from ubms_tools.reports import line
from ubms_tools.reproduce import kim2020_runs as runs
from ubms_tools.reproduce.kim2020_runs import Outcome, World
from ubms_tools.reproduce.result import ALIKE, CLEARLY, Claim, Result, Setup, Table, alike, listed, under_all

QUANTITIES = ("R0", "R1 C1", "R1", "C1")
TABLE_1 = {
    "RLS": (288.48, 58.72, 48.70, 40.33),
    "AFFRLS": (87.11, 45.17, 42.06, 22.03),
    "CNRLS": (7.32, 16.73, 15.22, 3.22),
}


@dataclass(frozen=True)
class Assumed:
    """What the paper leaves unsaid. The defaults bring its two benchmarks near their rows of Table 1."""

    world: World = World()  # noqa: RUF009
    forgetting: float = 0.98
    error_v: float = 0.0015  # AFFRLS's threshold
    conditions: tuple[float, float] = (1e4, 3e4)  # c* and c_upper

    def options(self) -> dict[str, dict[str, float]]:
        store, restore = self.conditions
        return {
            "RLS": {"forgetting": self.forgetting},
            "AFFRLS": {"forgetting_min": 0.95, "error_v": self.error_v},
            "CNRLS": {"forgetting": self.forgetting, "condition_store": store, "condition_restore": restore},
        }


USUAL = Assumed()
WITH_RESTS = "A third of the pulses are rests"
WORLDS = {
    "Pulses of up to 60 s": Assumed(World(longest_s=60)),
    "Pulses of up to 300 s": Assumed(World(longest_s=300)),
    WITH_RESTS: Assumed(World(rest_share=1 / 3)),
    "R0 30, R1 20 mohm": Assumed(World(r0_ohm=0.03, r1_ohm=0.02)),
}
THRESHOLDS = {f"AFFRLS's threshold {mv:g} mV": Assumed(error_v=mv / 1000) for mv in (0.5, 2, 5)}
CONDITIONS = {
    f"c* {a:,.0f}, c_upper {b:,.0f}": Assumed(conditions=(a, b)) for a, b in ((3e3, 1e4), (3e4, 1e5))
}
FORGETTING = {f"Forgetting {factor:g}": Assumed(forgetting=factor) for factor in (0.95, 0.99)}
SHOWN = {"As above": USUAL} | WORLDS | THRESHOLDS | CONDITIONS | FORGETTING


def _tried() -> list[Assumed]:
    """Those that are shown, and each load and cell with each pair of CNRLS's thresholds."""
    crossed = [replace(one, world=other.world) for one in CONDITIONS.values() for other in WORLDS.values()]
    return [*SHOWN.values(), *crossed]


def run(setup: Setup) -> Result:
    rng = np.random.default_rng(setup.seed)
    tried = _tried()
    logs = {world: runs.simulate(world, rng) for world in dict.fromkeys(one.world for one in tried)}
    outcomes: dict[Assumed, dict[str, Outcome]] = {one: {} for one in tried}
    for label in TABLE_1:
        jobs = [(one.world, one.options()[label]) for one in tried]
        for one, outcome in zip(tried, runs.identify(label.lower(), jobs, logs), strict=True):
            outcomes[one][label] = outcome
    errors = {one: {label: found.errors for label, found in row.items()} for one, row in outcomes.items()}
    claims = _claims(errors)
    claims.append(Claim("cnrls with our default options", "", _percent(runs.as_shipped(logs[USUAL.world]))))
    claims += costs(logs[USUAL.world])
    table: Table = [("Errors (%), assuming", *TABLE_1)]
    table += [(name, *(listed(row, ".0f") for row in errors[one].values())) for name, one in SHOWN.items()]

    def draw(figure: Figure) -> None:
        load, *panels = figure.subplots(4, sharex=True)
        log = logs[USUAL.world]
        time_s = np.arange(len(log.current_a))
        line(load, time_s, log.current_a[:, 0], color="grey")
        load.set(ylabel="Current (A)", title="The first parameter set")
        for k, (axes, unit) in enumerate(zip(panels, ("ohm", "s", "ohm"), strict=True)):
            for label, outcome in outcomes[USUAL].items():
                line(axes, time_s, outcome.trace[k], label=label)
            axes.axhline(log.truth[k, 0], color="black", linestyle="--", label="truth")
            axes.set(ylabel=f"{QUANTITIES[k]} ({unit})", ylim=(-log.truth[k, 0], 3 * log.truth[k, 0]))
        panels[-1].set(xlabel="Time (s)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)

    source = f"four simulated parameter sets: the median of {runs.REPEATS} such experiments"
    return Result(source, claims, _notes(outcomes[WORLDS[WITH_RESTS]]["CNRLS"]), draw, [table])


def _claims(errors: dict[Assumed, dict[str, np.ndarray]]) -> list[Claim]:
    def ahead(one: Assumed, label: str, other: str) -> bool:
        return bool(np.all(errors[one][label] < CLEARLY * errors[one][other]))

    within = {one: errors[one]["CNRLS"] <= TABLE_1["CNRLS"] for one in errors}
    claims = [
        Claim(f"CNRLS, mean error of {name}", f"{paper:.1f} %", f"{ours:.1f} %", under_all(met))
        for name, paper, ours, met in zip(
            QUANTITIES,
            TABLE_1["CNRLS"],
            errors[USUAL]["CNRLS"],
            np.transpose(list(within.values())),
            strict=True,
        )
    ]
    for label, rivals in (("RLS", [USUAL]), ("AFFRLS", THRESHOLDS.values())):
        paper, ours = _percent(TABLE_1[label]), _percent(errors[USUAL][label])
        verdict = under_all(ahead(one, "CNRLS", label) for one in rivals)
        claims.append(Claim(f"{label} is worse on all four", paper, ours, verdict))
    both = sum(
        all(within[one]) and ahead(one, "CNRLS", "AFFRLS") and ahead(one, "AFFRLS", "RLS") for one in errors
    )
    return [
        *claims,
        Claim("These errors and this ranking at once", "", f"{both} of {len(errors)} settings", both > 0),
    ]


def costs(log: runs.Logs) -> list[Claim]:
    """The paper does not say whether its times include the work around the recursion, so both are tried."""
    alone = [runs.recursion_operations(label.lower(), given, log) for label, given in USUAL.options().items()]
    whole = [runs.identifier_operations(name, log) for name in ("affrls", "cnrls")]
    return [
        Claim(
            "Cost of RLS, AFFRLS, CNRLS",
            "almost the same",
            f"{listed(alone, '.0f')} operations",
            under_all([alike(alone), alike(whole)]),
        ),
        Claim("  AFFRLS, CNRLS with sampling and checks", "", f"{listed(whole, '.0f')} operations"),
    ]


def _notes(with_rests: Outcome) -> list[str]:
    return [
        "The noise, the 30,000 s and the regression are the paper's, and like it we score before any range "
        "check. Rows of four figures are R0, R1 C1, R1 and C1.",
        "It gives no cell, pulses, forgetting or thresholds. We assume R0 15 and R1 60 mohm, pulses of 5 to "
        "1,000 s and forgetting 0.98, which bring RLS near its row of Table 1, and likewise 0.95 and 1.5 mV "
        "for AFFRLS. c* is 10,000, near the condition number under short pulses, and c_upper is 30,000.",
        "The SOC's noise reaches V - OCV as about 3 mV, which pulls the time constant down in every long "
        "pulse. Short pulses give errors like the paper's for CNRLS, but then the others do as well.",
        "The paper shows no rests. In one, all regressors are noise, and the condition number falls back "
        f"under c* in {100 * with_rests.sound_at_rest:.0f} % of the samples, so spoiled fits overwrite the "
        "stored one. Our default options filter the noise, and stop learning at a steady current.",
        "Cost: the paper timed a desktop. We count array operations for one cell's sample, where each costs "
        f"a board about the same, and take within {100 * ALIKE:g} % for almost the same. CNRLS adds the "
        "covariance's inverse, two norms, and the choice to store or restore.",
    ]


def _percent(values: tuple | np.ndarray) -> str:
    return listed(values, ".1f") + " %"
