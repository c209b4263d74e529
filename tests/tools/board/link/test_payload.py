"""What is compiled for a board does what its source does."""

from ubms_tools.board.link import connect, payload


def test_each_way_to_use_const_works_on_a_board():
    header = b"from micropython import const\n"
    sources = {
        "plain.py": header + b"_A = const(1)\nanswer = _A\n",
        "paired.py": header + b"_A = const(1)\n_B, _C = const(2), 3\nanswer = _A + _B\n",
    }
    with connect("virtual") as link:
        for name, data in payload.compiled(sources, link.mpy_version()).items():
            assert name.endswith(".mpy")
            link.transport.fs_writefile(name, data)
        link.exec("import plain, paired")
        assert link.eval("[plain.answer, paired.answer]") == [1, 3]
