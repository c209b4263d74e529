"""Times the ticks of a fault, whose code is loaded only when it comes."""

from .files import Files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .session import Session


def worst_tick_us(session: "Session", frames: bytes) -> int:
    """Play the frames, and return the worst tick without a collection."""
    app, watch = session.app, session.ticks
    tick, worst_us = app.tick, 0

    def timed_tick() -> object:
        nonlocal worst_us
        files.waited_us = 0
        task = watch.call(tick)
        if task is not session.collection:
            worst_us = max(worst_us, watch.last_us - files.waited_us)
        return task

    app.tick = timed_tick  # type: ignore[method-assign, assignment]
    with Files() as files:
        session.run(frames, False)
    del app.tick
    return worst_us
