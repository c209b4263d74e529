import json

import pytest
from ubms_tools.cli import main


@pytest.fixture
def make(tmp_path, capsys):
    def run(flag, text, *flags, capacity=2):
        """Return the cell file that `ubms cell` made of this text, or None, and what it said."""
        source, out = tmp_path / "source.txt", tmp_path / "cell.json"
        source.write_text(text, encoding="utf-8")
        out.unlink(missing_ok=True)
        sized = ["--capacity", str(capacity)] if capacity else []
        failed = main(["cell", flag, str(source), *sized, "--out", str(out), *flags])
        assert bool(failed) != out.exists()
        return None if failed else json.loads(out.read_text()), "".join(capsys.readouterr())

    return run
