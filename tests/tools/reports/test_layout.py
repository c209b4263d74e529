"""What a reader sees of a report, on a desktop and on a phone."""

import os

import numpy as np
import pytest
from support.plant import Plant, record
from ubms_tools import reports
from ubms_tools.cli import main

LONG = "2024-05-17_channel_12_" + "discharge_" * 9 + "cell7.csv"
SHOWN_TEXTS = """
const texts = [...document.querySelectorAll('svg text')];
return texts.filter(text => text.getBoundingClientRect().width).map(text => {
    const box = text.getBoundingClientRect(), scale = text.ownerSVGElement.getScreenCTM().a;
    return {words: text.textContent, left: box.left, right: box.right,
            px: scale * parseFloat(getComputedStyle(text).fontSize)};
})"""


def write(path, name, panels=1):
    """Return the panels, as they were last arranged."""
    with reports.Report(path).page(f"Replay of {name}", panels, [f"{name} is fine."], share_x=True) as stack:
        for axes in stack:
            for label in (name, "model", "2 sigma", "warning"):
                reports.line(axes, np.arange(3), np.arange(3), label=label)
            axes.set(title=name, ylabel="V")
        stack[-1].set_xlabel("Time (h)")
    return stack


def test_each_plot_has_its_time_axis(tmp_path):
    for axes in write(tmp_path / "report.svg", "a.csv", panels=3):
        assert axes.get_xlabel() == "Time (h)" and axes.xaxis.label.get_visible()
        assert axes.get_xticklabels()


def test_a_long_name_takes_no_width_from_the_plots(tmp_path):
    (short,), (long,) = (write(tmp_path / "report.svg", name) for name in ("a.csv", LONG))
    assert long.get_position().width == pytest.approx(short.get_position().width, rel=0.02)
    assert long.get_position().width > 0.9


@pytest.mark.parametrize("suffix", [".html", ".png"])
def test_a_name_that_is_not_text_is_drawn_all_the_same(tmp_path, suffix):
    (axes,) = write(tmp_path / f"report{suffix}", b"caf\xe9.csv".decode("utf-8", "surrogateescape"))
    assert axes.get_title("left") == "caf\ufffd.csv"


def test_a_log_whose_name_begins_with_an_underscore_is_in_the_legend(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = record(Plant("nmc", 10, 1), np.full(120, 0.5), 60).columns()
    np.savetxt(
        "_a.csv", np.column_stack(list(columns.values())), "%g", ",", header=",".join(columns), comments=""
    )
    assert main(["fit", "_a.csv", "--capacity", "10", "--out", os.devnull, "--report", "fit.svg"]) == 0
    drawing = (tmp_path / "fit.svg").read_text(encoding="utf-8")
    legends = [part.split('id="axes_')[0] for part in drawing.split('id="legend_')[1:]]
    assert any("_a.csv" in legend for legend in legends)


@pytest.mark.slow
def test_all_text_can_be_read_on_a_phone_a_tablet_and_a_desktop(browser, tmp_path):
    write(tmp_path / "report.html", LONG, panels=2)
    browser.get((tmp_path / "report.html").as_uri())
    for width in (360, 768, 1024, 1920):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 1000}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        texts = browser.execute_script(SHOWN_TEXTS)
        assert [text["words"] for text in texts].count("Time (h)") == 2
        assert min(text["px"] for text in texts) >= 11
        assert all(text["left"] >= 0 and text["right"] <= width for text in texts)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
