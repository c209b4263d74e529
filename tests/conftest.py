import gc
import os
from contextlib import ExitStack
from pathlib import Path

import pytest
import ubms  # noqa: F401  (installs the shim, so that tests can import ulab)
from support.paths import GOLDEN, ROOT
from ubms_shim.ulab import checking


def pytest_configure(config):
    """The tests run on the strict shim. A command in a process of its own runs on the lean one."""
    strict = ExitStack()
    strict.enter_context(checking())
    config.add_cleanup(strict.close)


@pytest.fixture
def lean():
    """The shim as users run it."""
    with checking(False):
        yield


def pytest_collection_finish():
    """The shim makes many small objects: without this, each few hundred would start a collection."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def data():
    """The folder of measured logs; the test is skipped without it."""
    folder = Path(os.environ.get("UBMS_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no measured data: set UBMS_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def model_path():
    """A version-1 file, fitted on two cells of support.ageing. It must load for as long as ubms exists."""
    return str(GOLDEN / "soh_model_version_1.json")


@pytest.fixture(scope="session")
def model(model_path):
    from ubms.estimators.soh import model_file

    return model_file.load(model_path)
