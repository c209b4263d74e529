"""A packed package does what its source does, however that is written."""

import builtins
import importlib
import shutil
import sys
from contextlib import suppress
from textwrap import dedent

import pytest
from support.boards import sim_config
from support.paths import ROOT
from ubms_shim.board import Board
from ubms_tools.board import packing
from ubms_tools.board.link import payload

UNITS = """
    from micropython import const

    KILO = const(1000)
    COLD_C, _STEP = -2, const(0.5)

    def follow(amount):
        return amount * _STEP

    def largest(values):
        return max(values)
    """
METER = """
    from toy.parts import units
    from toy.parts.units import COLD_C, largest

    def follow(amount):
        return amount + units.KILO

    def max(values):
        return "not the builtin"

    class Meter:
        follow = "an attribute"

        def read(self, step, largest=largest):
            return [follow(step) for step in range(largest([step]))]

    def answer():
        from toy.parts.units import follow as halve

        read = Meter().read(step=2)
        return read, Meter.follow, units.follow(3), halve(5), COLD_C**2, largest([1, 2]), max([])
    """
TOO_WARM = {"over_temperature": {"limit_c": 20, "recover_c": 15, "delay_s": 10}}
# Ways to write `units`, and what `meter` then asks of it.
STYLES = {
    "global": ("count = 0\ndef bump():\n global count\n count += 1", "units.bump(), units.count"),
    "walrus": ("squares = [last := k * k for k in range(3)]", "units.squares, units.last"),
    "async": ("async def wait():\n return _STEP", "units.wait.__code__.co_argcount"),
    "nonlocal": (
        "def make():\n follow = 1\n def inner():\n  nonlocal follow\n  follow += 1\n inner()\n return follow",
        "units.make()",
    ),
    "class reads a global": ("class Shadow:\n follow = follow(4)", "units.Shadow.follow"),
    "globals()": ("names = [name for name in globals() if name.isupper()]", "units.names"),
    "__name__": ("where = __name__", "units.where"),
    "optional import": ("try:\n import absent\nexcept ImportError:\n absent = None", "units.absent"),
    "exception": ("class Stuck(Exception):\n pass", "type(units.Stuck()).__name__"),
    "getattr": ("", "getattr(units, 'ki'.upper() + 'LO')"),
    "set from outside": ("def kilo():\n return KILO", "setattr(units, 'KILO', 7), units.kilo()"),
    "set twice": ("KILO += 1", "units.KILO"),
    "imported by name": ("", "__import__('toy.parts.' + 'units', None, None, ['x']).follow(2)"),
}


def written(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def toy(units=UNITS, meter=METER, **more):
    parts = {"__init__": "", "units": units, "meter": meter, **more}
    files = {f"toy/parts/{name}.py": dedent(text).encode() for name, text in parts.items()}
    return {"toy/__init__.py": b"", **files}


def answer(folder, files):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(written(folder, files))
        try:
            found = importlib.import_module("toy.parts.meter").answer()
            units = importlib.import_module("toy.parts.units")
            return found, units.follow(1), units.COLD_C
        finally:
            for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
                del sys.modules[name]


def test_joined_modules_lose_their_names_and_keep_their_meaning(tmp_path):
    packed = packing.pack(toy())
    assert answer(tmp_path, packed) == (
        ([1000, 1001], "an attribute", 1.5, 2.5, 4, 2, "not the builtin"),
        0.5,
        -2,
    )
    assert b"def " not in packed["toy/parts/units.py"]
    assert [name for name in (b"KILO", b"_STEP", b"COLD_C") if name in packed["toy/parts/meter.py"]] == []


@pytest.mark.parametrize(("lines", "asked"), STYLES.values(), ids=STYLES)
def test_no_way_of_writing_is_refused_or_changed(lines, asked, tmp_path):
    files = toy(dedent(UNITS) + lines, f"from toy.parts import units\ndef answer():\n return {asked}")
    assert answer(tmp_path / "packed", packing.pack(files)) == answer(tmp_path / "source", files)


@pytest.mark.parametrize(
    "files",
    [
        toy(meter="from .units import *\ndef answer():\n return follow(KILO)"),
        toy(meter="from . import units\ndef answer():\n return units.follow(2)"),
        toy(meter="import toy.parts.units\ndef answer():\n return toy.parts.units.KILO"),
        toy(
            "from toy.parts import meter\n" + dedent(UNITS),
            "from . import units\nanswer = lambda: units.KILO",
        ),
        toy(meter="from .gate import follow\nanswer = lambda: follow(6)", gate="from .units import follow"),
    ],
    ids=["star", "relative", "dotted", "circle", "passed on"],
)
def test_no_way_of_importing_is_refused_or_changed(files, tmp_path):
    assert answer(tmp_path / "packed", packing.pack(files)) == answer(tmp_path / "source", files)


def test_a_module_does_not_come_to_need_what_only_its_neighbour_imports(tmp_path):
    files = toy(meter="answer = tuple", radio="import absent\nfrom toy.parts.units import follow")
    assert answer(tmp_path, packing.pack(files)) == ((), 0.5, -2)


def stock_board(flash, package):
    board = Board(flash, path=[package])
    del board._importer.firmware["ulab"]
    board._importer.firmware["builtins"] = builtins
    return board


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    files = payload.read(payload.package_files())
    return [written(tmp_path_factory.mktemp("ubms"), one) for one in (files, packing.pack(files))]


@pytest.mark.parametrize("estimator", [{}, {"soc": "ekf", "identifier": "fudrls"}])
def test_packed_ubms_gives_the_very_same_status(folders, estimator, tmp_path):
    (tmp_path / "config.json").write_text(sim_config(estimator=estimator, protection=TOO_WARM))
    results, loaded = [], []
    for folder in folders:
        with stock_board(tmp_path, folder) as board:
            ubms = board.load("ubms")
            ubms.start()
            board.run(20)
            results.append((ubms.status(), ubms.trips()))
            loaded.append(len(board.modules))
    assert results[0] == results[1] and results[0][1] and not results[0][0]["errors"]
    assert loaded[1] < 0.8 * loaded[0]


def test_each_public_name_of_packed_ubms_is_still_in_its_module(folders, tmp_path):
    def public_names(folder):
        found = set()
        with stock_board(tmp_path, folder) as board:
            for path in sorted(folder.rglob("*.py")):
                name = ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
                with suppress(ModuleNotFoundError):  # it is for other firmware
                    for key, value in vars(board.load(name)).items():
                        if folder != folders[0] or getattr(value, "__module__", None) == name:
                            found.add((name, key))
        return {(name, key) for name, key in found if not key.startswith("_")}

    source, packed = map(public_names, folders)
    assert len(source) > 200 and source - packed == set()


def test_packed_ubms_loads_nothing_that_its_config_does_not_need(folders, tmp_path):
    shutil.copy(ROOT / "examples" / "bq76920_4s.json", tmp_path / "config.json")
    loaded = []
    for folder in folders:
        with stock_board(tmp_path, folder) as board:
            board.load("ubms").start()
            loaded.append(set(board.modules))
    assert loaded[1] - loaded[0] == set()
