from contextlib import ExitStack
from pathlib import Path

import pytest
from ubms_shim.board import Board
from ubms_tools.board.bench import target, workload


@pytest.fixture
def started(tmp_path):
    """Start the benchmark's application on the shim. Return its board and its session."""
    with ExitStack() as stack:

        def start(cells, sources=None, estimator=None, **keys):
            workload.write_config(tmp_path, cells, sources, estimator, **keys)
            board = stack.enter_context(Board(tmp_path, path=[Path(target.__file__).parents[1]]))
            module, kind = ("chips", "DriverSession") if sources else ("samples", "SampleSession")
            session = getattr(board.load(f"target.{module}"), kind)(cells)
            session.start(workload.CONFIG_FILE)
            return board, session

        yield start
