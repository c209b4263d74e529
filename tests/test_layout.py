"""Imports run one way, and the names that were released stay."""

import ast
import graphlib
import subprocess
import sys

import pytest
from support.paths import ROOT

# A part imports only from its own line and those above it.
LAYERS = {
    "device/ubms": [
        "fallback",
        "errors numeric frame ina",
        "cell files",
        "cell_file",
        "hal",
        "frontends",
        "estimators",
        "methods",
        "library node",
        "safety",
        "estimation",
        "following",
        "snapshot",
        "services",
        "loop",
        "report",
        "boot",
        "__init__",
    ],
    "tools/ubms_tools": [
        "errors output progress statistics",
        "logs",
        "board",
        "replay",
        "arrays",
        "fitting",
        "library",
        "reports",
        "reproduce",
        "commands",
        "cli",
        "__init__ __main__",
    ],
}


def modules(package):
    folder = ROOT / package
    paths = {path: path.relative_to(folder.parent).with_suffix("") for path in folder.rglob("*.py")}
    return {".".join(name.parts).removesuffix(".__init__"): path for path, name in paths.items()}


def imported(node, known, with_types):
    """Yield the modules that a syntax tree imports, in functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and not node.level:
        for alias in node.names:
            child = f"{node.module}.{alias.name}"
            yield child if child in known else node.module
    elif with_types or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child, known, with_types)


def graph(package, with_types):
    known = modules(package)
    return {
        name: set(imported(ast.parse(path.read_bytes()), known, with_types)) for name, path in known.items()
    }


@pytest.mark.parametrize("package", LAYERS)
def test_a_folder_imports_only_from_those_above_it(package):
    rank = {part: number for number, line in enumerate(LAYERS[package]) for part in line.split()}
    imports = graph(package, with_types=True)
    level = {name: rank[[*name.split("."), "__init__"][1]] for name in imports}
    upward = [
        (name, other) for name in imports for other in imports[name] if level.get(other, 0) > level[name]
    ]
    assert upward == []


@pytest.mark.parametrize("package", LAYERS)
def test_no_modules_import_each_other_in_a_circle(package):
    imports = graph(package, with_types=False)
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(imports)


@pytest.mark.parametrize("folder", ["ubms.safety", "ubms.estimators.gauge"])
def test_safety_and_the_gauge_have_no_circles_even_for_types(folder):
    imports = graph("device/ubms", with_types=True)
    inside = {name: others for name, others in imports.items() if name.startswith(folder)}
    assert len(list(graphlib.TopologicalSorter(inside).static_order())) > len(inside) > 3


def test_the_device_never_imports_the_tools():
    everything = set().union(*graph("device/ubms", with_types=True).values())
    assert [name for name in everything if name.startswith("ubms_tools")] == []


def test_the_released_names_outside_the_api_page_still_work():
    code = (
        "import ubms.cell_file, ubms.estimators.kim_ocv\n"
        "print(ubms.cell_file.one_rc(2, [0, 1], [3, 4], 0.01, 0.02, 500)['tau_s'])\n"
        "print(callable(ubms.estimators.kim_ocv.ocv))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["[10.0]", "True"]
    command = [sys.executable, "-m", "ubms_tools.reproduce.compare", "--help"]
    assert "--data" in subprocess.check_output(command, text=True)
