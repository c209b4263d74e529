"""The default rate of saves, and what a rare save means for the next start."""

import pytest
from support.running_pack import installed, wired
from ubms_shim.ports import PORTS

DAY_S = 86_400
CONFIG = wired(cells=1, outputs={})


@pytest.mark.parametrize(
    ("port", "fat", "free_blocks", "per_day"),
    [
        *[
            (port, PORTS[port].fat, 300, per_day)
            for port, per_day in zip(PORTS, (500, 1, 500, 500, 10, 10, 1, 1), strict=True)
        ],
        ("esp32", True, 300, 10),
        ("rp2", False, 12, 40),
    ],
)
def test_the_default_lasts_ten_years(tmp_path, port, fat, free_blocks, per_day):
    with installed(tmp_path, CONFIG, port) as bms:
        flash = bms.board.flash
        flash.fat, flash.free_blocks, flash.read_only = fat, free_blocks, False
        bms.reboot()
        bms.run(0.4)
        flash.worst_erases = 0
        bms.saver.close()
        assert DAY_S * 1000 // bms.saver.cost_ms == per_day
        assert 0 < flash.worst_erases * per_day * 3653 < 0.75 * bms.board.port.flash_erases


def test_a_pack_that_is_only_used_for_short_spells_is_still_saved_at_the_budgets_rate(tmp_path):
    with installed(tmp_path, wired(cells=1, outputs={}, storage={"saves_per_day": 96})) as bms:
        bms.run(0.4)
        list(bms.saver._saving(400))  # with the budget used up
        settings = bms.board.load("ubms.boot.config").load("config.json")
        build = bms.board.load("ubms.boot.assembly").build
        savers = [build(settings, bms.app.clock, bms.pack).services["storage"] for _ in range(200)]
        waits_s = [(saver.last.spent_ms + 900_000 - saver.boot_ms) / 1000 for saver in savers]
        assert min(waits_s) >= 60
        assert sum(wait_s < 300 for wait_s in waits_s) / 200 == pytest.approx(300 / 900, abs=0.08)


@pytest.mark.parametrize(("stopped", "lowest", "highest"), [(False, 0.08, 1), (True, 0, 0.03)])
def test_a_state_that_may_be_hours_old_is_not_trusted(tmp_path, stopped, lowest, highest):
    with installed(tmp_path, wired(cells=1, cell="a123_lfp", storage={"saves_per_day": 1})) as bms:
        save = bms.app.estimation.engine.save

        def sure(state):
            """As after a count down from full. On the plateau, the voltage says next to nothing."""
            saved = save(state)
            saved["soc_sigma"] = saved["soc_sigma"] * 0.0 + 0.01
            saved["variances"][0] = saved["soc_sigma"] ** 2
            return saved

        bms.app.estimation.engine.save = sure
        bms.run(3)
        if stopped:
            bms.ubms.stop()
        bms.reboot()
        assert lowest < bms.run(0.3)["soc_sigma"] < highest
