"""What differs between the runtimes and their ports."""

from dataclasses import dataclass

Version = tuple[int, ...]


@dataclass(frozen=True)
class Port:
    runtime: str
    platform: str
    hard_timers_since: Version  # the first version whose Timer knows `hard=`
    longest_watchdog_ms: int
    float_bits: int = 32
    ticks_period: int = 2**30
    first_tick_ms: int = 0
    fat: bool = False  # else littlefs
    flash_erases: int = 100_000  # that a sector is rated for

    @property
    def has_wifi(self) -> bool:
        return self.platform in ("rp2", "esp32", "RP2040", "Espressif")


def _circuitpython(platform: str, flash_erases: int = 100_000) -> Port:
    # It starts its ticks 65 s before they wrap, so that mistakes show early.
    return Port("circuitpython", platform, (), 8388, 30, 2**29, 2**29 - 65536, True, flash_erases)


PORTS = {
    "rp2": Port("micropython", "rp2", (1, 26), 8388),
    "stm32": Port("micropython", "pyboard", (1, 27), 32767, fat=True, flash_erases=10_000),
    "esp32": Port("micropython", "esp32", (1, 27), 2**30),
    "mimxrt": Port("micropython", "mimxrt", (1, 27), 128000),
    "circuitpython": _circuitpython("RP2040"),
    "circuitpython-esp32": _circuitpython("Espressif"),
    "circuitpython-nrf": _circuitpython("nRF52840", 10_000),
    "circuitpython-stm32": _circuitpython("", 10_000),  # which has no sys.platform
}
