"""A loose guard on the loop's array work, by counts, which do not depend on the computer.

The counts include the simulated pack's. After raising a limit, measure with `ubms bench`.
"""

import pytest
from support.boards import sim_config
from ubms_shim.board import Board
from ubms_shim.ulab.counting import counting

TICKS = 1000


@pytest.mark.parametrize(("cells", "frame_operations", "frame_bytes"), [(1, 200, 25_000), (96, 240, 70_000)])
def test_the_array_work_of_a_frame_stays_small(tmp_path, cells, frame_operations, frame_bytes):
    (tmp_path / "config.json").write_text(sim_config(cells=cells))
    with Board(tmp_path) as board:
        ubms = board.load("ubms")
        ubms.start()
        board.run(2)
        ticks = []
        for _ in range(TICKS):
            with counting() as counts:
                board.run(0.01)
            ticks.append(counts)
        status = ubms.status()

    assert len(status["cells"]) == cells and not status["errors"]
    frames = TICKS / 10
    assert 0 < sum(counts.operations for counts in ticks) / frames <= frame_operations
    assert 0 < sum(counts.bytes for counts in ticks) / frames <= frame_bytes
    assert max(counts.operations for counts in ticks) <= 300
