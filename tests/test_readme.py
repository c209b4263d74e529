"""The commands of the README, and the sample in the manual, are as they stand."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.paths import ROOT
from support.running_pack import document, installed
from ubms_tools import cli

README = (ROOT / "README.md").read_text(encoding="utf-8")


def commands(heading):
    section = README.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    blocks = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    return [line.strip() for block in blocks for line in block.splitlines() if line.strip()]


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_the_path_without_hardware_ends_in_a_report_and_good_estimates(tmp_path):
    set_up, *lines = commands("Try it with no hardware")
    assert set_up == "make install && . .venv/bin/activate"  # which is how the tests come to run at all
    assert [line.split()[1] for line in lines] == ["demo", "sample", "fit", "replay"]
    activated = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for line in lines:
        done = subprocess.run(line, shell=True, cwd=tmp_path, env=activated, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"

    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
    truth = np.genfromtxt(tmp_path / "drive.csv", delimiter=",", names=True, skip_header=1)
    estimates = np.genfromtxt(tmp_path / "estimates.csv", delimiter=",", names=True)
    assert np.abs(estimates["soc"] - truth["true_soc"]).max() < 0.03


def test_the_steps_for_a_board_are_valid_and_their_config_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [shlex.split(line, comments=True) for line in commands("On a real board")]
    init, *others = [words[1:] for words in lines if words[0] == "ubms"]
    assert cli.main(init) == 0
    deploy, *_ = [cli.parse(words) for words in others]
    assert Path(deploy.config).is_file()


def test_the_make_targets_exist():
    targets = re.findall(r"^([\w.]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?:^|`)make (\w+)", README, re.MULTILINE)) <= set(targets)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_each_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_manuals_sample_of_show_has_the_words_that_it_prints(tmp_path):
    def words(text):
        return [re.sub(r"[\d.]+", "", line).split() for line in text.strip().splitlines()]

    sample = re.search(r"```\n(SOC .*?)```", (ROOT / "docs" / "api.md").read_text("utf-8"), re.DOTALL)[1]
    with installed(tmp_path, document(), pack=None) as bms:
        bms.run(31)
        bms.ubms.show()
        assert words(bms.printed[bms.printed.index("SOC  ") :]) == words(sample)
