"""The one object through which the application sees the pack."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

    from ubms.numeric import Array

# Bits of what FrontEnd.read returns.
CURRENT = 1
CELLS = 2
TEMPERATURE = 4

# Bits of FrontEnd.chip_stops.
STOPS_CHARGE = 1
STOPS_DISCHARGE = 2


class FrontEnd:
    """Measurements of the whole pack, and the switches that its chips offer.

    A value means something only after a `read` that flags it, and may be overwritten in place
    by any later one. Values are not screened: a cell may be 0 or 6.5535. Past its sensor's range,
    a current is infinite with its own sign, and a cell is +inf. What is known to be wrong is NaN:
    an open or shorted thermistor, a cell beside an open wire or on a chip that fails its self-test.
    """

    cells: int
    current_a: float  # positive on discharge
    cell_v: "Array"  # from the negative end of the pack upward
    temperatures_c: "list[float]"  # empty without thermistors

    # How long current, cells and temperatures may each go unflagged before something is wrong.
    stale_ms = (100, 100, 3000)
    slow = 0  # the bits of the quantities that come from a finished BMS, once a second and late
    errors = 0  # failed reads so far
    last_error: "str | None" = None
    chip_faults: "tuple[str, ...]" = ()  # a chip's own protections that now hold its FETs off
    chip_stops = 0  # the directions that those stop
    bms_off: "tuple[str, ...]" = ()  # "charge" and "discharge", if a finished BMS has turned that FET off
    can_balance = False
    has_separate_meter = False  # whether the current comes from a chip that reads no cell
    has_fets = True  # whether `switch` does anything
    tick_ms = 10  # how often to call `read`
    current_range_a = cell_range_v = (-float("inf"), float("inf"))  # the lowest and highest that it can show
    dead_band_a = 0.0  # any smaller current reads as exactly 0
    notes: "tuple[str, ...]" = ()  # for the owner

    def read(self, now_ms: int) -> int:
        """Do one tick's work, without waiting, and return the bits of what is fresh.

        now_ms may wrap at 2**29 or any higher power of two. Bus errors are counted, not raised.
        """
        raise NotImplementedError

    def hurry(self) -> None:
        """A reading is past a limit: take the next one sooner, if a `slow` source is waiting to."""

    def switch(self, charge: bool, discharge: bool) -> None:
        """Turn a chip's FETs on or off, at once. Call it on a change: the driver retries by itself."""

    def clear_chip_faults(self, names: "Collection[str]") -> None:
        """Let the chip try again after these of `chip_faults`. It never does so by itself."""

    def chip_limit(self, fault: str) -> "float | None":
        """Return the amperes or volts at which the chip raised one of its `chip_faults`, if known."""
        return None

    def load_v(self) -> "float | None":
        """Return the voltage beyond the switches, where a chip measures it."""
        return None

    def report(self) -> dict:
        """Return more fields for the status."""
        return {}

    def balance(self, wanted: "list[int]") -> "Array":
        """Bleed those of the cells (indices, most urgent first) that the chips' rules allow.

        Returns the share of time that each cell's resistor is on. Only where `can_balance`.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Turn the FETs and balancing off, and release the buses."""

    def power_down(self) -> "list[str]":
        """After `close`, put every chip into its lowest mode until the next start. Return what went wrong."""
        return []
