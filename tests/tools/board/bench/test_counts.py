"""Guards the real-time budget by counts, which do not depend on the computer.

A limit is about a tenth above today's count. After raising one, measure again with `ubms bench`.
"""

import pytest
from support.ticks import play, steps
from ubms_tools.board.bench import workload


@pytest.mark.parametrize(
    ("cells", "frame_operations", "frame_bytes", "tick_operations"),
    [(1, 73, 8500, 112), (96, 106, 26_600, 115)],
)
def test_array_work_stays_within_the_budget(started, cells, frame_operations, frame_bytes, tick_operations):
    board, session = started(cells)
    samples = workload.samples()
    session.run(samples[-workload.WARM_UP_FRAMES :].tobytes(), False)
    session.clear()
    ticks = play(session, samples, lambda _, counts: counts)
    status = board.load("ubms.report.status").app_status(session.app)

    assert not status["errors"] and not status["faults"]
    assert all(cell["charge_soh_sigma"] < 0.1 for cell in status["cells"])
    assert session.longest_frame_s == pytest.approx(0.1)
    assert 0 < sum(counts.operations for counts in ticks) / len(samples) <= frame_operations
    assert 0 < sum(counts.bytes for counts in ticks) / len(samples) <= frame_bytes
    assert max(counts.operations for counts in ticks) <= tick_operations


@pytest.mark.parametrize("identifier", [None, "rls"])
def test_the_charge_curve_works_only_in_frames_that_the_gauge_leaves_free(started, identifier):
    """Or the step is so long that it stretches its frame, or a collection falls inside it."""
    _, session = started(2, estimator={"identifier": identifier})
    samples = workload.samples()
    session.run(samples[-56:].tobytes(), False)  # which makes a check meet the end of a block
    checking = [
        any(getattr(one.gauge, "method", one.gauge).due for one in (before, after))
        for _, before, after in steps(session, samples)
        if before.curve.cells and after.curve.cells and after.curve.cells is not before.curve.cells
    ]
    assert len(checking) > 8 and not any(checking)
