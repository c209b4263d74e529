"""All the safety code is loaded before an output closes."""

import pytest
from support.paths import ROOT
from support.reacting_pack import SEPARATE, reacting
from ubms_shim.importer import Importer

FILES = {path.stem for path in (ROOT / "device/ubms/safety").glob("*.py")}
MODULES = sorted(FILES - {"__init__"})


@pytest.mark.parametrize("module", MODULES)
def test_the_start_fails_with_the_outputs_off_if_any_of_it_cannot_load(tmp_path, monkeypatch, module):
    execute = Importer._execute

    def exhausted(importer, name, file):
        if name == "ubms.safety." + module:
            raise MemoryError
        return execute(importer, name, file)

    with reacting(
        tmp_path, "bq76920", balancing={"resistor_ohm": 100}, outputs=SEPARATE | {"precharge": 21}
    ) as pack:
        monkeypatch.setattr(Importer, "_execute", exhausted)
        with pytest.raises(Exception, match="the start failed with MemoryError"):
            pack.reboot()
        pack.board.run(3)
        assert pack.pins == pack.bq.fets() == (0, 0)
        assert pack.closings("charge") == pack.closings("discharge") == []


@pytest.mark.parametrize("front_end", ["ina226", "bq76920", "bq76952"])
def test_a_short_latches_and_is_kept_with_nothing_imported_in_a_tick(tmp_path, front_end):
    with reacting(tmp_path, front_end, protection={"short_circuit": {"retries": 0}}) as pack:
        pack.reboot()  # which forgets what reading the status has loaded
        imported = []
        pack.board._importer.builtins["__import__"] = lambda name, *_: imported.append(name)
        pack.load(500)
        pack.board.run(4)
        assert imported == []
        pack.load(0)
        pack.reboot()
        assert "short_circuit" in pack.run(1)["latched"]


def test_a_pack_with_no_switch_loads_no_code_for_one_and_still_names_its_faults(tmp_path):
    with reacting(tmp_path, outputs={}) as pack:
        pack.load(15)
        assert (
            pack.run(4)["faults"] == pack.ubms.clear_faults() == ["discharge_over_current", "short_circuit"]
        )
        assert not {"ubms.safety.bypass", "ubms.safety.leak", "ubms.safety.chip_trips"} & set(
            pack.board.modules
        )
