"""Kim et al. 2014, section IV-A and Table II: tracking a step in Rs on a simulated cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ubms_tools.reproduce import plant
from ubms_tools.reproduce.kim2014_fit import METHODS, Found, identify
from ubms_tools.reproduce.result import Claim, Table, listed, under_all

CAPACITY_AH, STEP_AT_S, RS_OHM = 5.0, 950, (0.08, 0.075)
FIRST = (0.1, 0.021, 1900.0)  # the paper's initial Rs, Rc and Cd
TABLE_II = {"rls": (0.0039, 0.0142, 2668), "udrls": (0.0039, 0.0142, 2668), "fudrls": (0.0039, 0.0085, 445)}
QUANTITIES = (("Rs", "ohm"), ("Rc", "ohm"), ("Cd", "F"))

SECONDS, LOADS = 2000, 200
SETTLED_S = 200  # the first errors are those of the initial guess
RECOVERED = 0.1  # the relative error within which all three parameters must stay


@dataclass(frozen=True)
class Assumed:
    """What the paper leaves unsaid, or shows only in its figures."""

    label: str
    sigma_until_s: int = STEP_AT_S
    averaging: float = 0.95
    pulses_s: tuple[int, int] = (10, 60)
    within: float = 3.0
    together: bool = False
    rc_ohm: float = FIRST[1]
    cd_f: float = FIRST[2]
    noise_v: float = 0.0


ASSUMED = (
    Assumed("As above"),
    Assumed("Range check within 10 times", within=10.0),
    Assumed("It drops all three together", together=True),
    Assumed("sigma_0 over the step too", sigma_until_s=SECONDS),
    Assumed("Averaging weight 0.9", averaging=0.9),
    Assumed("Averaging weight 0.99", averaging=0.99),
    Assumed("Pulses of 2 to 10 s", pulses_s=(2, 10)),
    Assumed("Pulses of 60 to 200 s", pulses_s=(60, 200)),
    Assumed("True Rc 0.03 ohm, Cd 1,000 F", rc_ohm=0.03, cd_f=1000.0),
    Assumed("0.1 mV of noise", noise_v=1e-4),
)

NOTE = (
    f"Table II: the median of {LOADS} loads of random pulses of 10 to 60 s. We assume a cell without noise "
    "whose true Rc and Cd are the initial ones, a range check that drops each value beyond 3 times those, "
    "an averaging weight of 0.95, and that the run with fixed forgetting that gives sigma_0 ends before the "
    "step. The paper says none of this, so a plain verdict must hold under each of the assumptions."
)


class Loads:
    """The paper's experiment under each assumption, `count` times over: steps x columns."""

    def __init__(self, rng: np.random.Generator, assumed: Sequence[Assumed], count: int) -> None:
        self._assumed, self._count = assumed, count
        self.current_a = np.transpose(
            [plant.pulses(rng, SECONDS, -5, 10, tuple(lengths_s)) for lengths_s in self._each("pulses_s")]
        )
        self.time_s = np.arange(SECONDS)[:, None]
        rs, rc, cd = np.where(self.time_s < STEP_AT_S, *RS_OHM), self._each("rc_ohm"), self._each("cd_f")
        voltage_v, _ = plant.sampled(self.current_a, 0.8, CAPACITY_AH, rs, rc, rc * cd)
        self.voltage_v = rng.normal(voltage_v, self._each("noise_v"))
        self.truth = np.broadcast_arrays(*(values.astype(np.float32) for values in (rs, rc, cd)))

    def identify(self, name: str, **options: Any) -> Found:
        check = self._each("within"), self._each("together")
        return identify(name, self.current_a, self.voltage_v, FIRST, *check, **options)

    def fudrls_options(self, fixed: Found) -> dict[str, np.ndarray]:
        """sigma_0 is the RMS error of a run with `fixed` forgetting."""
        calm = (self.time_s >= SETTLED_S) & (self.time_s < self._each("sigma_until_s"))
        sigma_v = np.sqrt(np.mean(np.square(fixed.error_v), axis=0, where=calm))
        return {"error_v": sigma_v, "averaging": self._each("averaging")}

    def _each(self, field: str) -> np.ndarray:
        return np.repeat([getattr(one, field) for one in self._assumed], self._count, axis=0)


class Step:
    """Figures by method, then by assumption. The paper ran one load, so each is the median over ours."""

    def __init__(self, rng: np.random.Generator) -> None:
        loads = Loads(rng, ASSUMED, LOADS)
        time_s, truth = loads.time_s, loads.truth
        self.rmse, self.recovery_s, self.traces = {}, {}, {"truth": np.array([one[:, 0] for one in truth])}
        options: dict[str, np.ndarray] = {}
        for name in METHODS:
            found = loads.identify(name, **options)
            if name == "udrls":
                options = loads.fudrls_options(found)
            errors = [ours - true for ours, true in zip(found.circuit, truth, strict=True)]
            squares = np.array([np.mean(np.square(error), axis=0) for error in errors])
            self.rmse[name] = np.median(np.sqrt(squares).reshape(3, -1, LOADS), axis=2).T
            wrong = np.any([abs(e) > RECOVERED * true for e, true in zip(errors, truth, strict=True)], axis=0)
            last_s = np.max(wrong * np.maximum(time_s - STEP_AT_S, 0), axis=0)
            self.recovery_s[name] = np.median(last_s.reshape(-1, LOADS), axis=1)
            self.traces[name.upper()] = found.circuit[:, :, 0].copy()

    def claims(self) -> list[Claim]:
        """The figures are those of the first assumption, and the verdicts are over all."""
        rls, udrls, fudrls = (self.rmse[name] for name in METHODS)
        claims = [
            Claim(
                f"FUDRLS, RMSE of {name} ({unit})", f"{paper:g}", f"{ours[0]:.3g}", under_all(ours <= paper)
            )
            for (name, unit), paper, ours in zip(QUANTITIES, TABLE_II["fudrls"], fudrls.T, strict=True)
        ]
        ratios = (fudrls / rls)[:, 1:]
        varied_s, fixed_s = self.recovery_s["fudrls"], self.recovery_s["rls"]
        equal = under_all(np.isclose(udrls, rls, rtol=0.01, atol=0).all(axis=1))
        return [
            *claims,
            Claim("RLS, the same three", listed(TABLE_II["rls"], ".4g"), listed(rls[0], ".4g")),
            Claim("UDRLS equals RLS", listed(TABLE_II["udrls"], ".4g"), listed(udrls[0], ".4g"), equal),
            Claim(
                "FUDRLS over RLS, Rc and Cd",
                "0.60, 0.17",
                listed(ratios[0], ".2f"),
                under_all(ratios.max(axis=1) < 1),
            ),
            Claim(
                "Back within 10 %: FUDRLS, RLS",
                "FUDRLS first",
                f"{varied_s[0]:.0f}, {fixed_s[0]:.0f} s",
                under_all(varied_s < fixed_s),
            ),
        ]

    def table(self) -> Table:
        rows: Table = [("Table II, assuming", "FUDRLS: RMSE", "Over RLS: Rc, Cd", "Back (s): FUDRLS, RLS")]
        for k, assumed in enumerate(ASSUMED):
            varied, fixed = self.rmse["fudrls"][k], self.rmse["rls"][k]
            back_s = listed((self.recovery_s[name][k] for name in ("fudrls", "rls")), ".0f")
            rmse = "{:.4f}, {:.4f}, {:.0f}".format(*varied)
            rows.append((assumed.label, rmse, listed((varied / fixed)[1:], ".2f"), back_s))
        return rows

    def draw(self, panels: list[Axes]) -> None:
        for k, (axes, (name, unit)) in enumerate(zip(panels, QUANTITIES, strict=True)):
            for label, trace in self.traces.items():
                axes.plot(trace[k], "k--" if label == "truth" else "-", label=label)
            axes.set(ylabel=f"{name} ({unit})")
        panels[0].legend(ncols=4)
