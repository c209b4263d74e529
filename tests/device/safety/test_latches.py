"""A real fault outlasts resets, cuts in power and a full filesystem, and one that has ended stays ended."""

import itertools
import shutil

import pytest
from littlefs import LittleFS, LittleFSError, UserContext
from support.paths import GOLDEN
from support.reacting_pack import reacting
from ubms.safety import faults, latches
from ubms_shim.board import Reset

pytestmark = pytest.mark.usefixtures("lean")
each_filesystem = pytest.mark.parametrize("fat", [False, True], ids=["littlefs", "FAT"])
SHORTED = ["discharge_over_current", "short_circuit"]
QUICK = {name: {"recover_s": 0.1} for name in SHORTED}
QUICK |= {"switch_stuck": {"delay_s": 0.1}, "over_voltage": {"delay_s": 0}}


@pytest.fixture
def bike(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())
    return lambda fat: reacting(next(folders), fat=fat, protection=QUICK, storage={"saves_per_day": 0})


def trip_and_recover(pack, amps):
    pack.load(amps)
    pack.until("discharge", False, 1)
    pack.load(0)
    pack.until("discharge", True, 1)


def calm(pack, seconds):
    pack.skip(seconds)
    pack.board.run(0.05)


def restart(pack):
    """Return what is latched after a reset."""
    pack.reboot()
    return pack.run(0.6)["latched"]


@pytest.mark.parametrize(
    ("before_s", "amps", "after_s"),
    [(0, [4], 1800), (0, [500], 180), (180, [500], 0), (0, [500, 500], 1800)],
    ids=["long rides", "short rides", "at the end of each ride", "twice in each ride"],
)
def test_an_over_current_in_each_ride_never_adds_up_to_a_latch(bike, before_s, amps, after_s):
    with bike(fat=True) as pack:
        for _ in range(13):
            for each_a in amps:
                calm(pack, before_s)
                trip_and_recover(pack, each_a)
                calm(pack, after_s)
            assert restart(pack) == []
        assert pack.app.protection.journal.credit <= 1
        pack.load(500)  # and a real short still latches, though it resets the board each time
        assert [restart(pack) for _ in range(3)][-1] == SHORTED


def test_a_trip_is_written_in_each_ride_though_the_credit_is_spent(bike):
    with bike(fat=True) as pack:
        pack.rest_v[0] = 2.5
        for _ in range(17):
            pack.reboot()
            pack.board.run(0.05)
        calm(pack, 900)
        trips = pack.run(1.1)["lifetime"]["trips"]
        pack.rest_v[0] = 3.7
        pack.reboot()
        assert pack.run(0.1)["lifetime"]["trips"] == trips == 17


@each_filesystem
def test_a_short_that_recovered_on_a_full_filesystem_does_not_come_back(bike, fat):
    with bike(fat) as pack:
        trip_and_recover(pack, 500)
        pack.board.flash.free_bytes = 0
        pack.rest_v[0] = 4.3  # a trip whose write spoils the journal's other file
        pack.board.run(0.05)
        pack.rest_v[0] = 3.7
        assert restart(pack) == restart(pack) == []
        calm(pack, 180)
        restart(pack)
        trip_and_recover(pack, 500)


@each_filesystem
def test_a_short_latches_on_a_full_filesystem_through_resets_until_it_is_cleared(bike, fat):
    with bike(fat) as pack:
        pack.board.flash.free_bytes = 0
        pack.load(500)
        error = pack.run(0.05)["errors"]["journal"]
        assert error["ongoing"] and "a reset would lose the last trips" in error["last"]
        assert restart(pack) == SHORTED
        pack.load(0)
        assert restart(pack) == SHORTED
        assert pack.ubms.clear_faults() == restart(pack) == restart(pack) == []


@each_filesystem
@pytest.mark.parametrize("released", [False, True], ids=["own latch", "a version 1 journal's"])
@pytest.mark.parametrize("folder_is_full", [False, True])
def test_clearing_lasts_on_a_filesystem_that_has_filled_since(bike, fat, released, folder_is_full):
    with bike(fat) as pack:
        flash = pack.board.flash
        if released:
            shutil.copy(GOLDEN / "trips_version_1.txt", flash.folder / "trips_a.txt")
        else:
            pack.load(500)
            pack.board.run(0.3)
            pack.load(0)
        flash.free_bytes, flash.folder_is_full = 0, folder_is_full
        assert restart(pack) == SHORTED
        assert pack.ubms.clear_faults() == restart(pack) == restart(pack) == []
        assert len(pack.ubms.trips()) >= 4 or folder_is_full


def test_the_trips_are_written_once_there_is_room_again(bike):
    with bike(fat=False) as pack:
        pack.board.flash.free_bytes = 0
        trip_and_recover(pack, 4)
        assert pack.run(3)["errors"]["journal"]["count"] == 1
        pack.board.flash.free_bytes = None
        calm(pack, 3600)
        assert not pack.run(1)["errors"]["journal"]["ongoing"]
        assert restart(pack) == [] and len(pack.ubms.trips()) == 1


@each_filesystem
@pytest.mark.parametrize("fault", ["switch_stuck", "short_circuit"])
def test_a_cut_in_power_at_any_step_of_writing_a_latch_leaves_it_latched(bike, fat, fault):
    cuts = [("cut_after_bytes", count) for count in (0, 1, 300)]
    cuts += [("cut_after_changes", count) for count in (1, 2, 3)[: 2 + (fault == "short_circuit")]]
    for kind, count in cuts:
        with bike(fat) as pack:
            if fault == "switch_stuck":
                pack.welded, pack.rest_v[0] = {"charge"}, 4.3
                pack.board.run(0.05)
            else:
                trip_and_recover(pack, 500)
            setattr(pack.board.flash, kind, count)
            pack.load(-2 if fault == "switch_stuck" else 500)
            with pytest.raises(Reset):
                pack.board.run(1)
            pack.load(0)
            pack.rest_v[0] = 3.7
            assert fault in restart(pack) and not pack.is_on("discharge")
            assert pack.ubms.clear_faults() == restart(pack) == []


def test_a_latch_that_an_older_release_has_written_since_holds(bike):
    with bike(fat=False) as pack:
        trip_and_recover(pack, 4)
        shutil.copy(GOLDEN / "trips_version_1.txt", pack.board.flash.folder / "trips_b.txt")
        assert restart(pack) == SHORTED


def test_a_version_1_journal_whose_next_write_was_cut_is_taken_as_latched(bike):
    with bike(fat=True) as pack:
        shutil.copy(GOLDEN / "trips_version_1_retried.txt", pack.board.flash.folder / "trips_a.txt")
        assert restart(pack) == []
        (pack.board.flash.folder / "trips_b.txt").write_bytes(b'{"format"')
        assert restart(pack) == SHORTED


def test_a_version_1_file_of_latches_opens_whole(bike):
    with bike(fat=False) as pack:
        (golden,) = GOLDEN.glob("latches_v1.*")
        shutil.copy(golden, pack.board.flash.folder)
        assert restart(pack) == ["switch_stuck"]
        (pack.board.flash.folder / "latches_v1.x.later_fault-3").touch()  # which means nothing
        kept = latches.read(pack.app.protection.journal.store)
        assert kept == (7, (faults.SWITCH_STUCK, {"charge_over_current": 2}))


class RealLittlefs(UserContext):
    """A store on littlefs itself, which keeps an image of the flash after each operation on it."""

    BLOCKS = 16

    def __init__(self, image=None):
        super().__init__(4096 * self.BLOCKS)
        self.images = []
        if image:
            self.buffer = bytearray(image)
        self.fs = LittleFS(
            self, block_size=4096, block_count=self.BLOCKS, read_size=32, prog_size=256, cache_size=1024
        )
        self.remove = self.fs.remove

    def prog(self, *arguments):
        self.images.append(bytes(self.buffer))
        return super().prog(*arguments)

    def names(self):
        return self.fs.listdir("/")

    def write(self, name, chunks):
        with self.fs.open(name, "wb") as file:
            file.write(b"".join(chunks))


def test_real_littlefs_with_no_free_block_keeps_the_old_latches_or_the_new_through_any_cut():
    store = RealLittlefs()
    with pytest.raises((LittleFSError, OSError)):
        for number in range(store.BLOCKS):
            store.write(f"log{number}", [bytes(3000)])
    states = [
        latches.Latches(faults.SWITCH_STUCK, {}),
        latches.NONE,
        latches.Latches(0, {"short_circuit": 1}),
    ]
    latches.write(store, 0, states[-1])
    for step in range(30):  # enough to fill the folder's block, so that it is compacted
        old, new, store.images = states[step % 3 - 1], states[step % 3], []
        latches.write(store, 0, new)
        assert latches.read(store) == (0, new)
        both = latches.Latches(old.latched | new.latched, old.retried | new.retried)
        assert all(latches.read(RealLittlefs(image))[1] in (old, new, both) for image in store.images)


def test_each_fault_is_stored_under_the_name_of_its_bit():
    names = faults.names(-1)
    assert len(names) == 13 and all(getattr(faults, name.upper()) == faults.bit_of(name) for name in names)
