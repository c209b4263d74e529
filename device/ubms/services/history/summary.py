"""Sums rows up, in any order: into a day, or into a point of a chart."""

from ubms.services.history.lines import COUNTS_A_VOLT, LONGEST_LABELS, QUANTITIES, Period

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.services.history.lines import Row


def label(event: dict) -> str:
    """Return a trip or a finding in brief, such as "under_voltage cell 3"."""
    name = event.get("fault") or event["finding"]
    return "%s cell %d" % (name, event["cell"]) if "cell" in event else name


class _Range:
    """It sums the distance from the first value, so that single precision loses next to nothing."""

    span_ms = 0
    total = 0.0

    def add(self, lowest: float, mean: float, highest: float, span_ms: int) -> None:
        if not self.span_ms:
            self.lowest = self.first = self.highest = mean
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        self.total += (mean - self.first) * span_ms
        self.span_ms += span_ms

    def result(self) -> "tuple[float, float, float] | None":
        return (self.lowest, self.first + self.total / self.span_ms, self.highest) if self.span_ms else None


class Summary:
    date_s: "int | None" = None  # the latest that is known
    span_ms = trips = events = 0
    discharged_ah = charged_ah = 0.0

    def __init__(self, day: int = 0, cells: int = 0) -> None:
        """Each cell's own mean is kept only for rows that have as many `cells`."""
        self.day = day
        self.ranges = [_Range() for _ in QUANTITIES]
        self.cell_totals, self.cell_counts = [0] * cells, [0] * cells
        self.labels: list[str] = []

    def add(self, row: "Row") -> None:
        span_ms = row.span_ms
        self.date_s = max(row.date_s or 0, self.date_s or 0) or None
        self.span_ms += span_ms
        self.trips += row.trips
        for found, value in zip(self.ranges, (row.soc, row.current_a, row.temperature_c)):
            if value is not None:
                found.add(value, value, value, span_ms)
        read = row.cells if min(row.cells) else [counts for counts in row.cells if counts]
        if read:
            volt = 1 / COUNTS_A_VOLT
            self.ranges[-1].add(min(read) * volt, sum(read) * volt / len(read), max(read) * volt, span_ms)
        moved_ah = (row.current_a or 0.0) * span_ms / 3.6e6
        if moved_ah > 0:
            self.discharged_ah += moved_ah
        else:
            self.charged_ah -= moved_ah
        if len(row.cells) == len(self.cell_totals):
            for index, counts in enumerate(row.cells):
                self.cell_totals[index] += counts
                self.cell_counts[index] += counts > 0
        for event in row.events:
            self.events += 1
            if label(event) not in self.labels:
                self.labels.append(label(event))

    def result(self) -> Period:
        labels = self.labels[:]
        while len("; ".join(labels)) > LONGEST_LABELS:
            labels.pop()
        return Period(
            self.day,
            self.date_s,
            self.span_ms,
            self.trips,
            self.discharged_ah,
            self.charged_ah,
            [found.result() for found in self.ranges],
            [total // max(count, 1) for total, count in zip(self.cell_totals, self.cell_counts)],
            "; ".join(labels),
        )
