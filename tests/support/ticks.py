"""Looks at each tick of the benchmark's application on the shim."""

from ubms_shim.ulab.counting import counting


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
    del session.app.tick
    return seen


def steps(session, samples):
    """Return each tick's task, with the estimators' state before it and after it."""
    estimation = session.app.estimation
    first = estimation.committed.state
    tasks, states = zip(
        *play(session, samples, lambda task, _: (task, estimation.committed.state)), strict=True
    )
    return zip(tasks, (first, *states[:-1]), states, strict=True)
