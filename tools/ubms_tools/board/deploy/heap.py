"""Whether a board's heap holds ubms with its config, and whether the package must be packed for that."""

from dataclasses import dataclass

from ubms_tools.board.deploy.user_config import Needs
from ubms_tools.board.link import Link, payload
from ubms_tools.errors import UserError
from ubms_tools.output import note

_PACKED = "The board's heap is small, so ubms is packed: a traceback will name no file or line"
REMEDY = "Freeze ubms into the firmware, deploy only the --library, or use a board with more RAM"

# What stays in the heap of an emulated Cortex-M4F, in kB.
_CORE_KB = 165
_FALLBACK_KB = 18
_PAPERS_KB = 25
_FINDINGS_KB = 20
_LARGE_DRIVER_KB = 15  # any but those of a single cell
_SERVICE_KB = 10
_NETWORK_KB = 50  # more than another service
_KB_A_CELL = 0.65
_FALLBACK_KB_A_CELL = 1.2
_PACKED_SHARE = 0.9

_WORKING_KB = 40  # on top of that, for a start, for garbage, and for the holes between what stays
_WORKING_KB_A_CELL = 1.3  # the estimators hold an old and a new state, and a reader a third
_MARGIN_KB = 15  # for the user's own program, and for the error of these figures
_LIBRARY_KB = 200  # in which ubms.Estimator works as it is written, without ulab
_WIFI_KB = 43
_BUFFERS_KB = 120  # more that must be free, for a network's buffers to find holes among the small objects


@dataclass(frozen=True)
class Heap:
    size_kb: int  # with all that it can grow by
    shared_with_wifi: bool


def of(link: Link) -> Heap:
    """An ESP32's heap grows into the system's, and its mem_free() counts the room for that."""
    size_bytes, platform = link.eval(
        "(lambda gc,sys:(gc.mem_free()+gc.mem_alloc(),sys.platform))(__import__('gc'),__import__('sys'))"
    )
    return Heap(size_bytes // 1000, platform == "esp32")


def live_kb(needs: Needs, has_ulab: bool) -> float:
    """Estimate the heap that the running application holds, code included, if it is not packed."""
    code_kb = _CORE_KB + _PAPERS_KB * needs.papers + _LARGE_DRIVER_KB * (needs.real_pack and needs.cells > 1)
    code_kb += _FINDINGS_KB * (needs.cells > 1)
    code_kb += _SERVICE_KB * len(needs.services) + _NETWORK_KB * ("network" in needs.services)
    if has_ulab:
        return code_kb + _KB_A_CELL * needs.cells
    return code_kb + _FALLBACK_KB + _FALLBACK_KB_A_CELL * needs.cells


def packs_for(link: Link, needs: Needs) -> bool:
    """As `must_pack`, for the board at the end of this link."""
    return must_pack(of(link), needs, link.has_ulab(), payload.can_compile(link.mpy_version()))


def packs_library(link: Link) -> bool:
    pack = of(link).size_kb < _LIBRARY_KB and payload.can_compile(link.mpy_version())
    if pack:
        note(_PACKED)
    return pack


def must_pack(heap: Heap, needs: Needs, has_ulab: bool, may_pack: bool = True) -> bool:
    """Say what a small heap means, and refuse one in which ubms cannot start even if it is packed.

    Source is never packed, since a board needs more heap to compile a large module.
    """
    wifi_kb = _WIFI_KB if heap.shared_with_wifi else 0
    has_network = "network" in needs.services
    room_kb = heap.size_kb - wifi_kb * has_network
    plain_kb, working_kb = live_kb(needs, has_ulab), _WORKING_KB + _WORKING_KB_A_CELL * needs.cells
    pack = may_pack and room_kb < plain_kb + working_kb + _MARGIN_KB + _BUFFERS_KB * has_network
    needed_kb = round(plain_kb * (_PACKED_SHARE if pack else 1) + working_kb)
    facts = f"ubms needs about {needed_kb} kB with this config, and the board has {room_kb}"
    facts += " beside its Wi-Fi" * (room_kb < heap.size_kb)
    if room_kb < needed_kb - _MARGIN_KB:
        raise UserError(f"the heap is too small: {facts}. {REMEDY}. No file was changed")
    if pack:
        note(_PACKED)
    if room_kb < needed_kb + _MARGIN_KB:
        note(f"The heap may be too small: {facts}")
    elif heap.size_kb < needed_kb + wifi_kb:
        note(f"The heap has no room for Wi-Fi, which takes {wifi_kb} kB of the same RAM: {facts}")
    return pack
