"""Rare jobs are spread over ticks as the budget needs."""

import pytest
from support.ticks import play
from ubms.estimators.gauge.states import DRAIN
from ubms_shim.ulab.counting import counting
from ubms_tools.board.bench import workload

WARM_UP = workload.samples()[-workload.WARM_UP_FRAMES :]


def test_an_identifiers_first_fit_has_a_slice_of_its_own(started):
    _, session = started(2, estimator={"identifier": "cnrls"})
    session.run(WARM_UP.tobytes(), False)
    estimation = session.app.estimation
    slices, operations = estimation.engine.estimator.identifier.starting(estimation.committed.frame), []
    while slices.gi_frame:
        with counting() as counts:
            next(slices, None)
        operations.append(counts.operations)
    assert 0 < max(operations) < 0.6 * sum(operations)


@pytest.mark.parametrize(("fault", "count"), [(workload.glitch, 5), (workload.overheating, 8)])
def test_a_first_fault_loads_one_module_a_tick_and_computes_nothing_in_it(started, fault, count):
    board, session = started(2)
    session.run(WARM_UP.tobytes(), False)
    known = set(board.modules)

    def look(task, counts):
        new = set(board.modules) - known
        known.update(new)
        return len(new), counts.operations

    loading = [(modules, work) for modules, work in play(session, fault(), look) if modules]
    assert [modules for modules, _ in loading] == [1] * count
    assert max(work for _, work in loading) < 10  # the sampler's own


def test_a_rebuild_loads_one_module_a_tick_and_keeps_what_was_learned(started):
    board, session = started(2)
    session.run(WARM_UP.tobytes(), False)
    estimation, known = session.app.estimation, set(board.modules)
    was, engine = estimation.committed, estimation.engine
    was.state.gauge.checked.belief.x[DRAIN] = 1.25
    broken = type(was.state)(*was.state[:-1], None)
    estimation.task.slices, estimation.committed = None, type(was)(broken, *was[1:])

    def look(task, counts):
        new = {name for name in set(board.modules) - known if not name.endswith(".setup")}
        known.update(new)
        return len(new)

    loading = [count for count in play(session, workload.samples()[:60], look) if count]
    assert loading == [1] * 7 and estimation.task.errors == 3 and not estimation.task.failures
    capacity_ah = engine.estimator.health(estimation.committed.state.gauge).capacity_ah
    assert capacity_ah.tolist() == pytest.approx([engine.cell.capacity_ah / 1.25] * 2, rel=0.01)


def test_a_tick_that_records_a_trip_runs_no_task(started):
    _, session = started(2)
    session.run(WARM_UP.tobytes(), False)
    protection, written = session.app.protection, []
    session.store.write = lambda name, chunks: written.append(name)
    for idle_ticks in range(10):  # so that a trip falls on every tick of a frame
        session.run(workload.short()[:1].tobytes(), False)
        protection.clear_faults()
        session.app.estimating.began_ms -= 10 * idle_ticks
        written.clear()
        ticks = play(session, workload.short(), lambda task, _: (task, "trips" in "".join(written)))
        assert next(task for task, recorded in ticks if recorded) is None


@pytest.mark.parametrize("identifier", [None, "nernst"])
def test_a_save_ends_before_the_next_collection(started, identifier):
    """It holds a copy of the state, which would make that collection the worst tick."""
    _, session = started(2, estimator={"identifier": identifier})
    session.run(WARM_UP.tobytes(), False)
    saving, saver = session.app.saving, session.app.saver
    saver.cost_ms, saver.pack["capacity_ah"] = 1, 0  # as often as it can
    under_way = play(
        session, workload.samples()[:300], lambda task, _: task is session.collection and bool(saving.slices)
    )
    assert saver.last.sequence > 10 and not any(under_way)
