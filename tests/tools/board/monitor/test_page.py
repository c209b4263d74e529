"""The page in a real browser."""

from contextlib import closing
from itertools import count
from types import SimpleNamespace

import pytest
from support.boards import wait_for
from support.running_pack import installed, wired
from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.web.history import History
from ubms_tools.board.monitor.web.server import Server

PHONE, DESKTOP = 320, 1280


class Page:
    def __init__(self, browser, *server_arguments):
        self.browser = browser
        self.server = Server("127.0.0.1", 0, History(600), *server_arguments)
        self.ticks = count()
        browser.get(self.server.url)

    def close(self):
        self.server.close()

    def hear(self, status):
        self.server.history.add(Reading(0, status | {"ticks": next(self.ticks)}))

    def resize(self, width, height=800):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def value(self, script):
        return self.browser.execute_script(f"return {script}")

    def count(self, selector):
        return self.value(f"document.querySelectorAll('{selector}').length")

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
            assert page.texts("#verdict") == ["No faults"]
            for width in (PHONE, DESKTOP):
                page.resize(width)
                wait_for(lambda width=width: page.value("document.documentElement.scrollWidth") <= width)
        wait_for(lambda: page.count("svg .mean") == 4)
        loaded = page.value("performance.getEntriesByType('resource').map(entry => entry.name)")
        assert loaded and all(url.startswith(page.server.url) for url in loaded)


def test_faults_are_in_words_text_stays_text_and_old_data_is_called_old(browser, status_with):
    markup = "<b id=injected>bold</b>"
    with closing(Page(browser)) as page:
        page.hear(status_with(faults=["charge_under_temperature", markup], notes=[markup]))
        alerts = wait_for(lambda: page.texts("#alerts b, #notes li"))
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


def test_a_fault_stays_in_sight_marks_its_cell_and_leaves_a_trace(browser, tmp_path):
    with installed(tmp_path, wired(12)) as bms:
        sound = bms.run(1)
        bms.pack.shown_v = {10: 4.4}
        tripped = bms.run(3)
    with closing(Page(browser)) as page:
        page.resize(PHONE)
        page.hear(sound)
        page.hear(tripped)
        assert wait_for(lambda: page.texts("#cells .fault td:first-child")) == ["11 tripped"]
        assert browser.title.startswith("FAULT: A cell's voltage is too high")
        assert "The limit is 4.250 V" in page.texts("#alerts .fault")[0]
        assert page.value("document.querySelector('#notable .fault').getBoundingClientRect().bottom") < 800
        assert page.value("document.documentElement.scrollWidth") <= PHONE
        page.resize(PHONE, 300)
        page.value("document.querySelector('#cells .fault').scrollIntoView({block: 'end'})")
        for selector in ("#verdict", "#cells th"):
            assert 0 <= page.value(f"document.querySelector('{selector}').getBoundingClientRect().top") < 100

        page.hear(sound)
        wait_for(lambda: page.texts("#verdict")[0].startswith("No faults"))
        wait_for(lambda: "too high (cell 11, 4.400 V, limit 4.250 V)" in page.texts("#trips")[0])
        browser.refresh()
        wait_for(lambda: page.count("#chart-cells .trip") == 1)


def test_the_tiles_agree_and_a_finding_and_a_low_pack_stand_out(browser, status_with):
    finding = {"kind": "leak", "cell": 2, "text": "Cell 2 leaks.", "advice": "Replace it.", "urgent": True}
    finding |= {"confidence": "clear", "age_s": 3 * 86400}
    with closing(Page(browser)) as page:

        def shows(heading, **changes):
            page.hear(status_with(time_to_empty_s=7200, time_to_full_s=None, **changes))
            wait_for(lambda: page.texts("#direction") == [heading])
            return page.texts("#time-left")[0]

        assert "empty in 2 h" in shows("Discharging", current_a=2.0)
        assert "empty" not in shows("Charging", current_a=-2.0)
        off = {"charge": True, "discharge": False}
        assert "empty" not in shows("Power, with discharge off", current_a=2.0, outputs=off)
        shows("At rest", current_a=-0.02, soc=0.08, findings=[finding])
        assert page.texts("#low, #cells .finding td:first-child") == ["Nearly empty", "2 suspect"]
        assert page.texts("#alerts .finding > *") == [
            "Urgent: Cell 2 leaks.",
            "Replace it. This finding is clear, and has stood for 3 days.",
        ]
        assert page.texts("#charger")[0].startswith("Charger (bulk)")


def test_a_latch_is_cleared_with_the_password(browser, status_with):
    board = SimpleNamespace(ask=lambda code: [["switch_stuck"]] if "clear_faults" in code else [])
    with closing(Page(browser, board, "sécret")) as page:
        page.hear(status_with(faults=["switch_stuck"], latched=["switch_stuck"]))
        wait_for(lambda: page.texts("#clear"))
        browser.find_element("id", "password").send_keys("sécret\n")
        assert wait_for(lambda: page.texts("#cleared")[0]).startswith(
            "This stays, because its cause does: Current"
        )
        browser.find_element("id", "password").send_keys("wrong\n")
        wait_for(lambda: "not the password" in page.texts("#cleared")[0])
