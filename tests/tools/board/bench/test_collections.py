"""Where the collections fall among the ticks: long work needs an empty heap, and a tick of its own."""

import numpy as np
import pytest
from support.ticks import play, steps
from ubms_tools.board.bench import workload

WARM_UP = workload.samples()[-workload.WARM_UP_FRAMES :]
LARGE = 48


@pytest.fixture
def warm(started):
    def start(cells, **keys):
        board, session = started(cells, **keys)
        session.run(WARM_UP.tobytes(), False)
        return board, session

    return start


def test_a_large_pack_collects_before_and_after_each_stage_of_a_check(warm):
    _, session = warm(LARGE)
    ticks = list(steps(session, workload.samples()[:85]))
    following = [
        ticks[at + 1][0]
        for at, (_, before, after) in enumerate(ticks)
        if after.gauge.due is not before.gauge.due
    ]
    assert len(following) >= 8 and set(following) == {session.collection}


def test_a_trip_has_a_tick_to_itself_and_a_collection_follows(warm):
    _, session = warm(2)
    protection, short = session.app.protection, workload.short()
    session.run(short.tobytes(), False)  # which loads the code
    for ticks_later in range(12):
        protection.clear_faults()
        session.run(short[:5].tobytes(), False)
        session.collection.began_ms = session.now_ms + 10 * ticks_later - session.collection.wait_ms
        session.app.idle_until_ms, trips = 0, protection.trips
        ticks = play(session, short[5:], lambda task, _: (task, protection.trips))
        at = next(at for at, (_, count) in enumerate(ticks) if count > trips)
        assert ticks[at][0] is None and next(task for task, _ in ticks[at:] if task) is session.collection


def test_the_order_of_marking_is_renewed_only_after_a_collection(warm):
    """It lasts, and made before one it would lie at the top of the garbage."""
    board, session = warm(2)
    linked = board.load("ubms.hal.marking")._linked
    board.load("ubms.report.status")
    stale = linked[1]
    before = board.collections
    ticks = play(session, WARM_UP, lambda *_: (board.collections, linked[1] is not stale))
    at = next(at for at, (_, renewed) in enumerate(ticks) if renewed)
    assert ticks[at][0] == ticks[at - 1][0] > before


def test_a_large_packs_telemetry_waits_for_a_check_and_brings_the_collection_forward(warm):
    _, session = warm(LARGE, telemetry={"interval_s": 0.1})
    estimation, telemetry, waits_ms = session.app.estimation, session.app.telemetry, []
    estimates, amid_checks = telemetry._estimates, []

    def watched(fields):
        for _ in estimates(fields):
            amid_checks.append(estimation.wants_room)
            yield
            waits_ms.append(session.collection.wait_ms)
        return ()

    telemetry._estimates = watched
    session.run(np.tile(WARM_UP, (4, 1)).tobytes(), False)
    assert len(amid_checks) > 100 and not any(amid_checks)
    assert min(waits_ms) < session.collection.period_ms / 2


def test_checks_that_never_pause_do_not_silence_telemetry(warm):
    _, session = warm(2, telemetry={"interval_s": 0.1})
    session.app.estimation.engine.wants_room, lines = lambda *_: True, session.app.telemetry.lines
    session.run(WARM_UP.tobytes(), False)
    assert session.app.telemetry.lines >= lines + 2
