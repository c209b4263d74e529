"""A packed package does what its source does. The tests on the virtual board all run the packed ubms."""

import ast
import json
import os
import subprocess
import sys
from textwrap import dedent

import pytest
from support.paths import ROOT
from ubms_tools.board import packing
from ubms_tools.board.link import payload
from ubms_tools.board.packing import kept

TOY = {
    "toy": """
        def own():
            return "own"
        """,
    "toy.units": """
        from micropython import const

        KILO = const(1000)
        COLD_C, _STEP = -2 * KILO, const(0.5)
        ON_A_BOARD = len("ab") > 1

        def follow(amount):
            return amount * _STEP

        def max(first, second):
            return "not the builtin"

        def own():
            return "of units"
        """,
    "toy.meter": """
        from toy import units
        from toy.units import COLD_C

        def follow(amount):
            return amount + units.KILO

        def lazy():
            return "a function"

        def both(amount, *, scale=1):
            follow_ = [follow(amount) for amount in range(amount)]
            own = units.own()
            return units.follow(amount) * scale, follow_, max(1, 2), COLD_C**2, own, units.ON_A_BOARD

        class Meter:
            follow = "an attribute"

            def __init__(self, seed, start):
                self.read = lambda step, seed=seed: follow(seed + step + start)
        """,
    "toy.lazy": """
        def run():
            from toy import meter, units

            made = meter.Meter(**{"seed": 3}, start=4)
            return meter.both(2), made.read(1), made.follow, meter.lazy(), getattr(units, "KILO")
        """,
}
JOINED = {"toy": "meter units"}
ASK = """
import json, toy, toy.lazy, toy.meter, toy.units
print(json.dumps([toy.lazy.run(), toy.own(), toy.meter.follow(1), toy.units.follow(1), toy.units.COLD_C]))
"""


def run(folder, sources, code):
    packages = {name.rpartition(".")[0] for name in sources}
    for name, source in sources.items():
        path = folder / (name.replace(".", "/") + ("/__init__.py" if name in packages else ".py"))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    # MicroPython's compiler knows `const` without an import.
    prelude = "import builtins, ubms_shim; ubms_shim.install(); builtins.const = lambda value: value\n"
    paths = os.pathsep.join(map(str, (folder, ROOT / "desktop_shim")))
    command = [sys.executable, "-c", prelude + code]
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths}))


@pytest.fixture(scope="module")
def toy():
    return {name: dedent(source) for name, source in TOY.items()}


def test_names_that_clash_or_are_hidden_keep_their_meaning(toy, tmp_path):
    expected = [
        [[1.0, [1000, 1001], 2, 4_000_000, "of units", True], 1008, "an attribute", "a function", 1000],
        *("own", 1001, 0.5, -2000),
    ]
    assert run(tmp_path / "source", toy, ASK) == expected
    assert run(tmp_path / "packed", packing.pack(toy, JOINED), ASK) == expected


def test_the_host_has_the_code_without_the_names_of_numbers_and_parameters(toy):
    packed = packing.pack(toy, JOINED)
    assert "class Meter" in packed["toy"] and "def " not in packed["toy.meter"]
    assert [name for name in ("KILO", "COLD_C", "_STEP", "first", "import") if name in packed["toy"]] == []


def test_a_stand_in_for_a_function_of_another_module_is_still_called(tmp_path):
    sources = {
        "toy": "",
        "toy.pins": "def read(): return 0",
        "toy.chip": "from toy import pins\nask = lambda: pins.read()",
    }
    code = "import toy.chip\ntoy.pins.read = lambda: 1\nprint(toy.chip.ask())"
    assert run(tmp_path, packing.pack(sources, {}), code) == 1


def test_neighbouring_imports_from_one_module_become_one_and_keep_their_order():
    user = "from toy.a import x, y\nfrom toy.b import z\nfrom toy.a import w\nall = w, x, y, z"
    sources = {"toy": "", "toy.a": "w = x = y = []", "toy.b": "z = []", "toy.user": user}
    assert packing.pack(sources, {})["toy.user"].splitlines()[:3] == user.splitlines()[:3]


def test_the_fields_of_a_namedtuple_become_a_list():
    source = "A = namedtuple('A', 'x y')\nB = namedtuple('B', ('x', 'y'))\nC = namedtuple('C', A)\n"
    assert packing.pack({"toy": source}, {})["toy"] == (
        "A = namedtuple('A', ['x', 'y'])\nB = namedtuple('B', ['x', 'y'])\nC = namedtuple('C', A)\n"
    )


def test_only_the_rare_floats_of_seldom_run_code_are_divided_and_they_keep_their_values():
    source = "def values(x):\n    return [x / 0.35, x ** -0.1, 1e-12, 2.5 * 3, x + 0.7, 0.7, 0.7, 4.0]\n"
    seldom = packing.SELDOM_RUN[0]
    packed = packing.pack({"toy": source, seldom: source}, {})
    floats = {
        name: {
            node.value for node in ast.walk(ast.parse(code)) if isinstance(getattr(node, "value", 0), float)
        }
        for name, code in packed.items()
    }
    assert floats == {"toy": {0.35, 0.1, 1e-12, 2.5, 0.7, 4.0}, seldom: {1e-12, 2.5, 0.7}}
    before, after = {}, {}
    exec(source, before)
    exec(packed[seldom], after)
    assert repr(after["values"](3)) == repr(before["values"](3))


def test_what_cannot_be_packed_is_named(toy):
    with pytest.raises(ValueError, match=r"no module toy\.gone"):
        packing.pack(toy, {"toy": "gone"})
    with pytest.raises(ValueError, match="global count"):
        packing.pack({"toy": "def bump():\n global count\n count = 1"}, {})


def test_every_module_of_packed_ubms_loads_alone_with_all_its_public_names(tmp_path):
    sources = {
        name: source
        for name, source in payload.sources().items()
        if not name.startswith(("ubms.hal.machine_", "ubms.hal.circuit_"))  # these need a board's modules
    }
    code = f"""
import importlib, json, sys
found = {{}}
for name in {list(sources)}:
    for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] == "ubms"]:
        del sys.modules[loaded]
    found[name] = dir(importlib.import_module(name))
print(json.dumps(found))
"""
    found = run(tmp_path, {name: payload.packed()[name] for name in sources}, code)
    missing = [
        f"{module}.{name}"
        for module, source in sources.items()
        for node in ast.parse(source).body
        for name in [
            getattr(node, "name", None),
            *(getattr(one, "id", None) for one in getattr(node, "targets", ())),
        ]
        if name and name[0] != "_" and name != "TYPE_CHECKING" and name not in found[module]
    ]
    assert missing == []


def test_the_functions_that_users_call_keep_their_parameters():
    def signatures(source):
        return [
            (node.name, [argument.arg for argument in node.args.args])
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.FunctionDef) and (node.name[0] != "_" or node.name == "__init__")
        ]

    for module in ("ubms", "ubms.library", "ubms.cell_file", "ubms.estimators.kim_ocv"):
        wanted = signatures(payload.sources()[module])
        assert wanted and [one for one in wanted if one not in signatures(payload.packed()[module])] == []


def test_a_packing_is_kept_only_for_the_same_sources(tmp_path, monkeypatch):
    calls, path = [], tmp_path / "cache" / "packed.json"
    monkeypatch.setattr(packing, "pack", lambda sources: calls.append(sources) or {"a": sources["a"] + "\n"})
    assert [kept.pack({"a": text}, path)["a"] for text in "1122"] == ["1\n", "1\n", "2\n", "2\n"]
    assert len(calls) == 2
    for damaged in ("", "[]", path.read_text()[:-5]):
        path.write_text(damaged)
        assert kept.pack({"a": "2"}, path) == {"a": "2\n"}
    assert kept.pack({"a": "3"}, path / "cannot be written") == {"a": "3\n"}
