"""What ubms.i2c() returns."""

from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.loop.runner import Runner


class SharedBus:
    """Stands for the machine.I2C or busio.I2C of a source, also after a recovery has made that anew.

    While it is locked or in a transfer, the ticks go on but leave the front end alone.
    """

    def __init__(self, runner: "Runner", source: "int | None") -> None:
        sources = getattr(runner.app and runner.app.front, "sources", [])
        chosen = sources if source is None else sources[source : source + 1]
        buses = [one.bus for one in chosen if hasattr(one.bus, "opened")]
        if not buses:
            raise ConfigError("ubms has no such I2C bus open: start it with a source on one first")
        self._runner = runner
        self._bus = buses[0]
        self._locked = False

    def try_lock(self) -> bool:
        app = self._runner.app
        if self._locked or (app and app.lent):
            return False
        if app:
            app.lent = True
        self._locked = True
        return True

    def unlock(self) -> None:
        if self._locked and self._runner.app:
            self._runner.app.lent = False
        self._locked = False

    def deinit(self) -> None:
        """The bus stays open: ubms needs it."""

    def __getattr__(self, name: str) -> "Any":
        getattr(self._bus.opened(), name)  # so that hasattr() tells the truth
        return lambda *arguments, **options: self._call(name, arguments, options)

    def _call(self, name: str, arguments: tuple, options: dict) -> "Any":
        own_lock = self.try_lock()
        try:
            bus = self._bus.opened()
            if not hasattr(bus, "try_lock"):
                return getattr(bus, name)(*arguments, **options)
            if not bus.try_lock():
                raise OSError("another driver has left the I2C bus locked")
            try:
                return getattr(bus, name)(*arguments, **options)
            finally:
                bus.unlock()
        finally:
            if own_lock:
                self.unlock()
