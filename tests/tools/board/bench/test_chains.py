"""How the papers' methods share the ticks of the benchmark's cycle, which does not depend on the computer."""

import pytest
from support.ticks import steps
from ubms_tools.board.bench import workload


@pytest.mark.parametrize(
    ("soc", "identifier"),
    [("gauge", "nernst"), ("ekf", "cnrls"), ("ekf_published", "rls"), ("mix", "udrls"), ("coulomb", "cnrls")],
)
def test_an_identifier_learns_just_before_a_collection_and_stretches_no_frame(started, soc, identifier):
    options = {"cutoff_hz": 0.1}  # so that it learns from 32 s on
    _, session = started(2, estimator={"soc": soc, "identifier": identifier, "options": options})
    samples = workload.samples()
    session.run(samples[-workload.WARM_UP_FRAMES :].tobytes(), False)
    session.clear()
    frames, waits = 0, []  # since the last collection, and so many at each learning
    for task, before, after in steps(session, samples):
        frames = 0 if task is session.collection else frames + (after is not before)
        if after.gauge.rc is not before.gauge.rc:
            waits.append(frames)

    assert session.longest_frame_s == pytest.approx(0.1)
    # Beside `coulomb`, only the first learning brings the collections into step. The charge curve's work
    # can bring one forward.
    assert len(waits) > 8 and sum(wait != 3 for wait in waits[1:]) <= 2
