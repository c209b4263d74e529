"""The board's web server. It gives each of a few clients a slice in turn."""

from micropython import const

from ubms.hal.sockets import Listener
from ubms.services.network.job import WAIT, Job
from ubms.services.network.web.http import Exchange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.hal.sockets import Stream
    from ubms.services.network.job import Steps
    from ubms.services.network.web.site import Site

# A Pico has five connections: these, one that waits, and the broker's.
_MOST_CLIENTS = const(3)


class Web(Job):
    listener: "Listener | None" = None
    waiting: "Stream | None" = None

    def __init__(self, settings: dict, site: "Site") -> None:
        self.host, self.port = settings["host"], settings["port"]
        self.title = "the page cannot be served on port %d" % self.port
        self.site = site
        self.clients: list[Exchange] = []

    def work(self) -> "Steps":
        listener = self.listener = self.listener or Listener(self.host, self.port)
        self.problem = None
        while True:
            self._admit(listener)
            worked = False
            for client in self.clients:
                if not client.closed and client.step():
                    worked = True
                    yield None
            if not worked:
                yield WAIT

    def _admit(self, listener: Listener) -> None:
        clients = self.clients = [client for client in self.clients if not client.closed]
        try:
            self.waiting = self.waiting or listener.accept()
        except OSError:  # that client has gone already, or there is no socket for it yet
            return
        if self.waiting and len(clients) < _MOST_CLIENTS:
            stream, self.waiting = self.waiting, None
            clients.append(Exchange(stream, self.site.answer))
        elif self.waiting:
            for client in [client for client in clients if client.is_idle()][:1]:
                client.close()

    def close(self) -> None:
        for part in [self.listener, self.waiting] + self.clients:
            if part:
                part.close()
        self.listener = self.waiting = None
