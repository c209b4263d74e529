import sys
from functools import cache
from pathlib import Path

import pytest
from support.running_pack import installed, wired

EVERY_TICK = {
    "runner": ["step"],
    "application": ["tick", "_sample_and_protect", "_next_task"],
    "timing": ["take_turn", "begin_tick", "end_tick"],
    "task": ["advance", "wait"],
    "sampler": ["sample", "ready"],
    "protection": ["check", "_judged", "_count_trip", "tend"],
    "delays": ["advance", "_towards_trip", "_towards_end"],
    "switches": ["follow", "_drive", "switch"],
}
EVERY_FRAME = {
    "estimation": ["step", "_next_state"],
    "sampler": ["take"],
    "engine": ["step"],
    "gauge": ["step"],
    "window": ["extended", "counted"],
}


def module_of(code):
    path = Path(code.co_filename)
    return path.parent.name if path.stem == "__init__" else path.stem


class CtrlC:
    """Interrupts these functions once at each bytecode that they reach."""

    def __init__(self, functions):
        self.hit = set()
        self.wanted = cache(lambda code: code.co_name in functions.get(module_of(code), ()))

    def trace(self, frame, event, arg):
        if event == "call":
            frame.f_trace_lines, frame.f_trace_opcodes = False, True
            return self.trace if self.wanted(frame.f_code) else None
        if event == "opcode" and (place := (id(frame.f_code), frame.f_lasti)) not in self.hit:
            self.hit.add(place)
            raise KeyboardInterrupt
        return self.trace

    def tick(self, board):
        """Run a tick, and return whether it was interrupted."""
        before, tracer = board.clock.interrupted, sys.gettrace()
        sys.settrace(self.trace)
        try:
            board.run(0.01)
        finally:
            sys.settrace(tracer)
        return board.clock.interrupted > before


def contents(value):
    if isinstance(value, tuple | list):
        return [contents(item) for item in value]
    return bytes(value.flatten().tobytes()) if hasattr(value, "flatten") else value


@pytest.mark.parametrize("functions", [EVERY_TICK, EVERY_FRAME], ids=["tick", "frame"])
def test_ctrl_c_at_any_bytecode_loses_no_charge_and_half_updates_nothing(tmp_path, functions):
    flicker = {"limit_c": 25.5, "recover_c": 25.5, "delay_s": 0.05, "recover_s": 0.05}
    outputs = {"charge": 14, "discharge": 15, "body_diodes": False}
    config = wired(cells=2, protection={"charge_over_temperature": flicker}, outputs=outputs)
    with installed(tmp_path, config) as bms:
        bms.pack.shown_a = 0.0
        bms.run(1)
        bms.pack.amps = bms.pack.shown_a = 3.0
        ctrl_c, clock = CtrlC(functions), bms.board.clock
        state, quiet = None, 0
        while quiet < 220:  # longer than the gauge's cycle
            bms.pack.temperatures_c = [25.0 + clock.now_us // 300_000 % 2]
            if bms.app.estimation.committed.state is not state:
                state = bms.app.estimation.committed.state
                before = contents(state)
            quiet += 1
            if ctrl_c.tick(bms.board):
                assert contents(state) == before
                bms.board.run(0.01)
                assert bms.pins == (not bms.app.protection.active(), 1)
                quiet = 0
        loaded_s = clock.now_us / 1e6 - 1
        bms.pack.amps = bms.pack.shown_a = 0.0
        status = bms.run(0.5)
        assert clock.interrupted > 300
        assert status["lifetime"]["discharged_ah"] * 3600 / 3 == pytest.approx(loaded_s, abs=0.002)
        assert status["errors"] == {}
    with installed(tmp_path / "undisturbed", config) as twin:
        for amps, seconds in ((0.0, 1), (3.0, loaded_s), (0.0, 0.5)):
            twin.pack.amps = twin.pack.shown_a = amps
            expected = twin.run(seconds)
    assert status["soc"] == pytest.approx(expected["soc"], abs=0.005)


def test_ctrl_c_in_a_save_or_a_balancing_step_only_delays_it(tmp_path):
    config = wired(cells=2, balancing={"resistor_ohm": 33, "start_v": 3.5, "spread_v": 0.002})
    with installed(tmp_path, config) as bms:
        bms.run(0.3)
        for name, task in bms.app.tasks.items():
            task.period_ms = {"balancing": 20, "storage": 0}.get(name, 10**6)
            task.due_ms = 0
        ctrl_c = CtrlC(
            {"saver": ["run", "_saving"], "store": ["write"], "balancing": ["run", "_begin", "_stop"]}
        )
        while not (bms.saver.last.lifetime and bms.app.balancer.bleeding):
            assert bms.app.timing.ticks < 10_000, "it never got through"
            ctrl_c.tick(bms.board)
            if any(bms.pack.bleeding.tolist()):
                assert bms.app.sampler.undisturbed is not None
        assert bms.board.clock.interrupted > 300
        bms.reboot()
        assert bms.run(0.3)["state"] == "restored"


def test_ctrl_c_while_a_latch_is_written_only_delays_it(tmp_path):
    config = wired(cells=1, protection={"short_circuit": {"retries": 0}}, storage={"saves_per_day": 0})
    with installed(tmp_path, config) as bms:
        bms.run(0.7)
        bms.app.tasks = {"journal": bms.app.tasks["journal"]}
        ctrl_c = CtrlC({"protection": ["tend"], "journal": ["add", "keep", "_write"], "latches": ["write"]})
        for _ in range(1500):
            bms.pack.shown_a = 500.0 * bms.pins[1]
            ctrl_c.tick(bms.board)
        assert bms.board.clock.interrupted > 300
        bms.run(6)
        bms.reboot()
        assert "short_circuit" in bms.run(0.1)["latched"] and len(bms.ubms.trips()) == 2
