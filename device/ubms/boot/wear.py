"""How often the state may be saved, so that the flash lasts ten years. docs/state.md has the arithmetic."""

import os
import sys

from micropython import const

_DAYS = const(3653)
_ERASES = const(100_000)  # that serial flash is rated for
_MOST_A_DAY = const(500)
_FAT_A_DAY = const(10)  # each save erases the same sectors twice
_OWN_FLASH_A_DAY = const(1)  # a microcontroller's flash takes 10,000 erases, in sectors too large to level
_OWN_FLASH = ("pyboard", "STM32", "nRF", "nrf", "samd", "renesas")  # how sys.platform begins
_BLOCKS_A_SAVE = const(8)  # twice the blocks that a large pack's slot and its directory take, for a margin


def saves_per_day(folder: str) -> int:
    platform = getattr(sys, "platform", "STM32")  # CircuitPython leaves it out on those
    if any(platform.startswith(name) for name in _OWN_FLASH):
        return _OWN_FLASH_A_DAY
    try:
        if sys.implementation.name == "circuitpython" or _is_fat(folder):
            return _FAT_A_DAY
        _, _, _, free_blocks = os.statvfs(folder or os.getcwd())[:4]
    except (OSError, AttributeError):
        return _MOST_A_DAY
    # littlefs spreads the wear, but only over the blocks that are free.
    return min(max(free_blocks * (_ERASES // _DAYS) // _BLOCKS_A_SAVE, _FAT_A_DAY), _MOST_A_DAY)


def _is_fat(folder: str) -> bool:
    """No call names a filesystem on every port. But of a board's, only FAT ignores the case of names."""
    names = os.listdir(folder.rstrip("/") or os.getcwd())
    for name in names:
        if name.upper() not in names:
            try:
                os.stat(folder + name.upper())
            except OSError:
                return False
            return True
    return False
