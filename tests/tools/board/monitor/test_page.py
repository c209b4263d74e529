"""The page in a real browser."""

from contextlib import closing
from itertools import count

import pytest
from support.boards import wait_for
from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.web.history import History
from ubms_tools.board.monitor.web.server import Server

PHONE, DESKTOP = 360, 1280


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.server = Server("127.0.0.1", 0, History(600))
        self.ticks = count()
        browser.get(self.server.url)

    def close(self):
        self.server.close()

    def hear(self, status):
        self.server.history.add(Reading(0, status | {"ticks": next(self.ticks)}))

    def resize(self, width):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def value(self, script):
        return self.browser.execute_script(f"return {script}")

    def texts(self, selector):
        """Of the elements that are shown."""
        shown = f"[...document.querySelectorAll('{selector}')].filter(found => found.checkVisibility())"
        return self.value(f"{shown}.map(found => found.textContent)")


@pytest.mark.slow
def test_it_shows_each_size_of_pack_on_a_phone_and_a_desktop(browser, status_with):
    with closing(Page(browser)) as page:
        for cells in (1, 16, 96):
            status = status_with(cells=cells)
            page.hear(status)
            wait_for(lambda cells=cells: len(page.texts("#cells td:first-child")) == cells)
            assert page.texts("#soc, #stale") == [f"{100 * status['soc']:.1f} %"]
            assert float(page.texts("#energy")[0].split()[0]) == pytest.approx(
                status["deliverable_wh"], rel=0.01
            )
            assert page.texts(".weakest td:first-child") == [f"{status['weakest_cell']} weakest"] * (
                cells > 1
            )
            for width in (PHONE, DESKTOP):
                page.resize(width)
                wait_for(lambda width=width: page.value("document.documentElement.scrollWidth") <= width)
        wait_for(lambda: page.value("document.querySelectorAll('#chart-soc .trace').length") == 3)
        loaded = page.value("performance.getEntriesByType('resource').map(entry => entry.name)")
        assert loaded and all(url.startswith(page.server.url) for url in loaded)


def test_faults_are_in_words_text_stays_text_and_old_data_is_called_old(browser, status_with):
    markup = "<b id=injected>bold</b>"
    with closing(Page(browser)) as page:
        page.hear(status_with(faults=["charge_under_temperature", markup], notes=[markup]))
        alerts = wait_for(lambda: page.texts("#alerts li"))
        assert alerts == ["The pack is too cold to charge", markup, markup]
        page.server.history.add(Reading(0, None, markup))
        wait_for(lambda: markup in "".join(page.texts("#stale")))
        assert page.texts("#injected, #live") == []
        page.hear(status_with())
        wait_for(lambda: page.texts("#live"))
    wait_for(lambda: "does not answer" in "".join(page.texts("#stale")))


def test_a_fet_that_the_bms_has_opened_is_off(browser, status_with):
    with closing(Page(browser)) as page:
        page.hear(status_with(bms_off=["discharge"], fet_temperature_c=41.0))
        assert wait_for(lambda: page.texts("#limits .off td:first-child")) == ["Discharge OFF at the BMS"]
        assert page.texts("#alerts .fault") == ["The pack's own BMS has turned discharge off"]
        assert "41 °C" in page.texts("#pack")[0]
