"""Kim et al. 2014's two headline claims, as a board would find them: speed, and numerical stability."""

from itertools import islice

import numpy as np

from ubms_tools.reproduce.kim2014_fit import METHODS, equations, start
from ubms_tools.reproduce.kim2014_step import FIRST, Assumed, Loads
from ubms_tools.reproduce.result import CLEARLY, Claim, Table, listed, under_all

LOADS = 40
COUNTED_STEPS = 20
MOVED = 0.01  # the relative change of Rs, Rc or Cd that counts

ASSUMED = (
    Assumed("As for Table II"),
    Assumed("Pulses of 2 to 10 s", pulses_s=(2, 10)),
    Assumed("Pulses of 60 to 200 s", pulses_s=(60, 200)),
    Assumed("0.1 mV of noise", noise_v=1e-4),
    Assumed("1 mV of noise", noise_v=1e-3),
)

NOTES = [
    "Speed: the paper timed MATLAB. We count the array operations of one update for one cell, where each "
    "costs a board about the same. FUDRLS's include its variable forgetting, as the paper's times do. In a "
    "large pack the arrays' sizes count too, and RLS's are the largest.",
    "Stability: each method runs in single and in double precision on the same loads, and we count the "
    f"seconds in which Rs, Rc or Cd differs by over {100 * MOVED:g} %. RLS has the board's guards: its "
    "covariance stays symmetric, and starts afresh once rounding has made it indefinite.",
]


class Board:
    def __init__(self, rng: np.random.Generator) -> None:
        loads = Loads(rng, ASSUMED, LOADS)
        self.moved: dict[str, np.ndarray] = {}  # per cent of the seconds, by method and then by assumption
        self.operations: dict[str, float] = {}
        options: dict[str, np.ndarray] = {}
        for name in METHODS:
            exact, rounded = (
                loads.identify(name, single=it, limited=True, **options) for it in (False, True)
            )
            moved = ~np.isclose(rounded.circuit, exact.circuit, rtol=MOVED, atol=0).all(axis=0)
            self.moved[name] = 100 * moved.reshape(-1, len(ASSUMED), LOADS).mean(axis=(0, 2))
            if name == "udrls":
                options = loads.fudrls_options(exact)
            one_cell = equations(loads.current_a[:, :1], loads.voltage_v[:, :1])
            self.operations[name] = start(name, FIRST, 1).operations(islice(one_cell, COUNTED_STEPS))

    def claims(self) -> list[Claim]:
        cost, moved = self.operations, self.moved
        return [
            Claim(
                "Faster: FUDRLS, UDRLS",
                "106, 136 ms",
                f"{cost['fudrls']:.0f}, {cost['udrls']:.0f} operations",
                cost["fudrls"] < cost["udrls"],
            ),
            Claim(
                "  FUDRLS, RLS",
                "106, 132 ms",
                f"{cost['fudrls']:.0f}, {cost['rls']:.0f} operations",
                cost["fudrls"] < cost["rls"],
            ),
            Claim(
                "More stable: FUDRLS, RLS",
                "FUDRLS",
                f"{moved['fudrls'][0]:.0f}, {moved['rls'][0]:.0f} % moved",
                under_all(moved["fudrls"] < CLEARLY * moved["rls"]),
            ),
        ]

    def table(self) -> Table:
        rows = zip(ASSUMED, *self.moved.values(), strict=True)
        heading = ("Moved by single precision (%), assuming", ", ".join(self.moved).upper())
        return [heading, *((assumed.label, listed(moved, ".1f")) for assumed, *moved in rows)]
