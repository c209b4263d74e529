"""An exact 1-RC pack for testing the papers' methods, on a board or a desktop."""

from ubms import cell_file
from ubms.frame import Frame, Rc
from ubms.methods import create, options
from ubms.numeric import finish
from ulab import numpy as np

R0_OHM_AH, R1_OHM_AH = 0.06, 0.04  # resistance times capacity, in the cell file


def ocv(soc):
    """Of the Nernst form, so that every identifier's model can be exact."""
    return np.log(soc) * 0.15 - np.log(1.0 - soc) * 0.1 + 3.75


def make_cell(capacity_ah=2.5, tau_s=20.0):
    soc = np.linspace(0, 1, 201)
    table = ocv(np.clip(soc, 0.002, 0.998)).tolist()
    r1_ohm = R1_OHM_AH / capacity_ah
    return cell_file.build(
        cell_file.one_rc(capacity_ah, soc.tolist(), table, R0_OHM_AH / capacity_ah, r1_ohm, tau_s / r1_ohm)
    )


def make(name, cell, cells, **given):
    role = "soc" if name in options.SOC_METHODS else "identifier"
    return create(name, cell, cells, options.check({role: name, "options": given})["options"])


def randoms(seed):
    """Yield numbers from -1 to 1 that are the same on every port."""
    while True:
        seed = (seed * 75 + 74) % 65537
        yield seed / 32768 - 1


def pulses(count, seed=1):
    """Yield `count` C-rates in pulses of 1 to 16 steps, each pulse undone by the next but one."""
    draw, rates = randoms(seed), []
    while len(rates) < count:
        pair = [[2 * next(draw)] * int(9 + 8 * next(draw)) for _ in range(2)]
        rates += pair[0] + pair[1] + [-rate for rate in pair[0] + pair[1]]
    return rates[:count]


class Pack:
    """Cells with `scales` times the cell file's resistances, and 1.25 times its time constant."""

    def __init__(self, cell, scales, soc=0.6, noise_v=0.0):
        self.capacity_ah = cell.capacity_ah
        scales = np.array(scales)
        nominal = cell.rc(scales * 0.0, 25.0)
        self.rc = Rc(nominal.r0_ohm * scales, nominal.r1_ohm * scales, nominal.c1_f * 1.25 / scales)
        self.first_soc = self.soc = scales * 0.0 + soc
        self.taken_as = 0.0
        self.rc_v = scales * 0.0
        self.noise_v = noise_v
        self.draw = randoms(7)

    def frame(self, rate_c, dt_s):
        """Run at `rate_c` for `dt_s` and return the means, as the sampler would."""
        current_a, rc = rate_c * self.capacity_ah, self.rc
        before = self.soc
        self.taken_as += current_a * dt_s
        self.soc = self.first_soc - self.taken_as / (3600 * self.capacity_ah)
        periods = max(dt_s, 1e-6) / (rc.r1_ohm * rc.c1_f)
        settled_v = rc.r1_ohm * current_a
        change_v = (self.rc_v - settled_v) * np.expm1(-periods)
        self.rc_v = self.rc_v + change_v
        cell_v = ocv((before + self.soc) * 0.5) - rc.r0_ohm * current_a - settled_v + change_v / periods
        return Frame(dt_s, current_a, cell_v + self.noise_v * next(self.draw), 25.0, None, 0.0, None)


def identify(identifier, pack, rates_c, dt_s, state=None):
    """Return the identifier's state after the pack has run through `rates_c`, checking every Rc."""
    state = state or identifier.start(pack.frame(0.0, 0.0))
    for rate_c in rates_c:
        soc = pack.soc
        state = finish(identifier.step(state, pack.frame(rate_c, dt_s), soc))
        for values in state.rc:
            assert np.all(np.isfinite(values)) and np.min(values) > 0
    return state


def follow(method, pack, rates_c, dt_s, state):
    """Return the SOC method's state after the pack has run through `rates_c`, given the true parameters."""
    for rate_c in rates_c:
        state = finish(method.step(state, pack.frame(rate_c, dt_s), pack.rc))
    return state


def guess(method, pack, error, sigma):
    return method.start(pack.frame(0.0, 0.0), pack.soc + error, pack.soc * 0.0 + sigma)


def worst_error(found, true):
    """Return the largest relative error over R0, R1, C1 and the cells."""
    return max(np.max(abs(ours / theirs - 1.0)) for ours, theirs in zip(found, true))
