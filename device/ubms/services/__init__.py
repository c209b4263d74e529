"""What runs beside the estimators and passes their results on. Each is loaded only if it is configured.

A service is a module here and a name in NAMES, which is also its key in the config. The module has:

    check(top)                    its settings, from the config's top Section, or None if it is turned off
    pins(settings)                the pins and UARTs that those use, by their keys
    create(settings, context)     the Service, or None if there is nothing for it to do

The network's `check` is in boot/config instead, to save heap.
"""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.numeric import Slices

# They are closed in this order.
NAMES = (
    "charger",
    "inverter",
    "history",  # ahead of storage, whose share of the flash's wear it may cut
    "shutdown",
    "storage",
    "telemetry",
    "network",
)
ALWAYS = ("charger", "storage")  # whose defaults apply without a key

#   snapshots  a snapshot.Snapshots, which is all that most services need
#   config     the whole checked config. A service adds to its "notes" what the owner should know
#   store      a files.store.Files
#   routes     a service may add a path for the web server, with a function from the query, a dict, to an
#              iterator of bytes. Each piece takes a slice. A ValueError before the first refuses the query
Context = namedtuple("Context", ("snapshots", "config", "store", "routes"))


class Service:
    period_ms = 1000
    retry_ms = 1000  # after `run` has raised an exception, which shows in the status's "errors"

    def run(self) -> "Slices | None":
        """Do the work that is due. It must never wait: if it is long, it yields between slices."""
        raise NotImplementedError

    def report(self) -> dict:
        """Return more fields for the snapshot."""
        return {}

    def close(self) -> None:
        """The loop has stopped, and the outputs are open."""


def module(name: str) -> "Any":
    return __import__("ubms.services." + name, None, None, ("check",))
