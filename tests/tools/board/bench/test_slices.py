"""Rare jobs are spread over ticks as the budget needs."""

import pytest
from ubms_shim.ulab.counting import counting
from ubms_tools.board.bench import workload

WARM_UP = workload.samples()[-workload.WARM_UP_FRAMES :]


def play(session, samples, look):
    """Return what `look` makes of each tick's task and counts."""
    seen, tick = [], session.app.tick

    def watched_tick():
        with counting() as counts:
            task = tick()
        seen.append(look(task, counts))
        return task

    session.app.tick = watched_tick
    session.run(samples.tobytes(), False)
    return seen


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


def test_the_first_odd_reading_loads_one_module_a_tick_and_computes_nothing_in_it(started):
    board, session = started(2)
    session.run(WARM_UP.tobytes(), False)
    known = set(board.modules)

    def look(task, counts):
        new = {name for name in board.modules if name not in known and not name.endswith(".warnings")}
        known.update(new)
        return len(new), counts.operations

    loading = [(modules, work) for modules, work in play(session, workload.glitch(), look) if modules]
    assert [modules for modules, _ in loading] == [1, 1, 1, 1]
    assert max(work for _, work in loading) < 10  # the sampler's own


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
