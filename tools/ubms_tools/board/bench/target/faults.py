"""Times the ticks of a fault, whose code is loaded only when it comes."""

from .files import Files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .session import Session


def worst_ticks_us(session: "Session", frames: bytes) -> "tuple[int, int]":
    """Play the frames. Return the worst tick without a collection, and the worst with one."""
    worst_us = {False: 0, True: 0}
    app, watch = session.app, session.ticks
    tick = app.tick

    def timed_tick() -> object:
        files.waited_us = 0
        task = watch.call(tick)
        collected = task is session.collection
        worst_us[collected] = max(worst_us[collected], watch.last_us - files.waited_us)
        return task

    app.tick = timed_tick  # type: ignore[method-assign, assignment]
    with Files() as files:
        session.run(frames, False)
    del app.tick
    return worst_us[False], worst_us[True]
