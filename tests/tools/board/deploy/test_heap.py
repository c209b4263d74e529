"""What deploy makes of a small heap."""

import pytest
from support.boards import live_pack_files, mpremote, run_mpremote
from ubms_tools.board.bench import installation
from ubms_tools.board.deploy import deploy, heap
from ubms_tools.board.deploy.user_config import Needs
from ubms_tools.board.link import connect
from ubms_tools.board.virtual import virtual_board
from ubms_tools.cli import main
from ubms_tools.errors import UserError

ONE_CELL = Needs(real_pack=True, cells=1)
OUT_OF_MEMORY = b"""
import ubms.cell
def fail(*arguments): raise MemoryError
ubms.cell.Cell = fail
ubms.start()
"""


def limit_heap(port, size_kb, more=b""):
    """The virtual board's heap has no limit, so this only changes what it says."""
    pretence = b"import gc\ngc.mem_free = lambda: %d - gc.mem_alloc()\n" % (1000 * size_kb)
    with connect(port) as link:
        link.transport.fs_writefile("boot.py", pretence + more)


@pytest.mark.slow
def test_a_small_heap_gets_the_package_packed_and_it_runs(capsys):
    files = live_pack_files()
    with virtual_board(stock=True) as board:
        limit_heap(board.port, 220, files.pop("boot.py"))
        status = deploy(board.port, files)
        said = run_mpremote(board.port, "resume", "exec", "import ubms.cell_file as c; c.load(name='absent')")
    assert "so ubms is packed" in capsys.readouterr().err
    assert status["cells"] and status["outputs"]["discharge"] and not status["errors"]
    assert 'File "packed ubms"' in said.stdout and 'ConfigError: no cell "absent"' in said.stdout


def test_a_heap_that_is_too_small_is_refused_with_the_board_unchanged(port, capsys):
    limit_heap(port, 102)
    assert main(["deploy", "--port", port]) == 1
    assert "the heap is too small" in capsys.readouterr().err
    assert mpremote(port, "ls").split()[3:] == ["boot.py"]


def test_a_start_that_runs_out_of_memory_is_explained(port, capsys):
    with connect(port) as link:
        link.transport.fs_writefile("main.py", OUT_OF_MEMORY)
    assert main(["deploy", "--port", port]) == 1
    assert "The heap is too small for this config" in capsys.readouterr().err


def test_a_larger_config_needs_a_larger_heap(capsys):
    board = heap.Heap(240, shared_with_wifi=False)
    assert not heap.must_pack(board, ONE_CELL, has_ulab=True)
    assert capsys.readouterr().err == ""
    with pytest.raises(UserError, match="too small"):
        heap.must_pack(board, Needs(real_pack=True, papers=True, cells=96), has_ulab=False)


@pytest.mark.parametrize("shared", [True, False])
def test_an_esp32_is_told_when_wifi_may_not_fit(shared, capsys):
    heap.must_pack(heap.Heap(235, shared), ONE_CELL, has_ulab=True)
    assert ("Wi-Fi" in capsys.readouterr().err) == shared


def test_wifi_counts_against_an_esp32_whose_config_has_a_network():
    needs = Needs(real_pack=True, cells=1, services=frozenset({"network"}))
    assert [heap.must_pack(heap.Heap(420, shared), needs, True) for shared in (False, True)] == [False, True]


def test_a_home_battery_is_packed_for_a_pico_2_w():
    assert heap.must_pack(heap.Heap(440, False), installation.NEEDS, has_ulab=False)


@pytest.mark.slow
def test_the_estimate_has_not_fallen_behind_the_code(port):
    """Code takes about as much on the virtual board as on a microcontroller."""
    deploy(port, live_pack_files())
    mpremote(port, "resume", "exec", "import gc; gc.collect()")
    running = int(mpremote(port, "resume", "exec", "print(gc.mem_alloc())"))
    with connect(port) as link:
        link.exec("import gc; gc.collect()")
        idle = link.eval("gc.mem_alloc()")
    assert (running - idle) / 1000 == pytest.approx(heap.live_kb(ONE_CELL, has_ulab=True), rel=0.2)


def test_a_heap_too_small_for_the_application_takes_the_library_packed(capsys):
    program = (
        "import ubms; from ubms.node import Node\n"
        "for gauge in (kind('generic_lipo', capacity_ah=2) for kind in (ubms.Estimator, Node)):\n"
        "    gauge.update(1, 0, 3.9); print(gauge.status()['soc'])"
    )
    with virtual_board(stock=True) as board:
        limit_heap(board.port, 165)
        assert main(["deploy", "--library", "--port", board.port]) == 0
        socs = run_mpremote(board.port, "exec", program).stdout.split()
    assert "so ubms is packed" in capsys.readouterr().err
    assert [float(soc) for soc in socs] == pytest.approx([0.66, 0.66], abs=0.06)
