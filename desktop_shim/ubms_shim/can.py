"""A CAN bus with one listener. A frame that nobody hears is repeated until somebody does."""

_QUEUE = 3  # frames that a controller holds
_BITRATE = 500_000


class Controller:
    def __init__(self, bus: "CanBus", bitrate: int) -> None:
        self.bus, self.bitrate = bus, bitrate
        self.waiting: dict[int, tuple[int, bytes]] = {}  # by their place in the queue
        self.bus_off = False

    def queue(self, identifier: int, data: bytes) -> int | None:
        """Return the frame's place, or None if the queue is full."""
        if not (0 <= identifier < 0x800 and len(data) <= 8):
            raise ValueError("not a standard CAN frame")
        place = next((place for place in range(_QUEUE) if place not in self.waiting), None)
        if place is not None:
            self.waiting[place] = (identifier, bytes(data))
            self.transmit()
        return place

    def transmit(self) -> None:
        if self.waiting and (self.bus.shorted or self.bitrate != _BITRATE):
            self.bus_off = True
        elif self.bus.plugged and not self.bus_off:
            self.bus.heard += self.waiting.values()
            self.waiting.clear()

    def cancel(self, place: int) -> bool:
        return self.waiting.pop(place, None) is not None

    def reset(self) -> None:
        self.waiting.clear()
        self.bus_off = False


class CanBus:
    def __init__(self) -> None:
        self.heard: list[tuple[int, bytes]] = []  # the identifier and data of each frame that arrived
        self.controllers: list[Controller] = []
        self.plugged = True
        self.shorted = False

    def attach(self, bitrate: int) -> Controller:
        self.controllers.append(Controller(self, bitrate))
        return self.controllers[-1]

    def plug_in(self) -> None:
        """Mend the cable. Whatever was waiting arrives at once."""
        self.plugged, self.shorted = True, False
        for controller in self.controllers:
            controller.transmit()
