"""Making the current positive on discharge. A direction is 1 for discharge, -1 for charge, 0 if unknown."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.layout import Layout, is_plain_name
from ubms_tools.logs.options import LogOptions
from ubms_tools.logs.response import Response
from ubms_tools.logs.spells import Spells
from ubms_tools.logs.spool import Chunk, Spool

Signing = Callable[[], Iterator[np.ndarray]]  # yields the current of each chunk, positive on discharge

_WORDS = {1: "discharge", -1: "charge"}
_ASK = "give --positive charge or --positive discharge"
_NAME = "name a column that says 'charge' or 'discharge' with --column state=NAME"
_SPLIT = f"{_NAME}, or split the file where the direction changes"
_OFFSET = 0.02  # of the peak: a current of the other sign below this is the sensor's offset
_NEARLY_ALL = 0.9
_MAJORITY = 0.65  # a step called a discharge may still hold pulses of charge


def discharge_current(
    spool: Spool,
    layout: Layout,
    response: Response,
    spells: Spells,
    options: LogOptions,
    notes: list[str],
) -> Signing:
    """Decide on the sign."""
    index, logger = layout.current.index, layout.logger
    if options.voltage_only:
        return lambda: (chunk[index] for chunk in spool)
    highest = max(np.max(np.nan_to_num(chunk[index]), initial=0) for chunk in spool)
    lowest = min(np.min(np.nan_to_num(chunk[index]), initial=0) for chunk in spool)
    peak = max(highest, -lowest)
    one_signed = min(highest, -lowest) <= _OFFSET * peak and not logger.has_fixed_sign
    witness = None if logger.has_fixed_sign else _Witness.find(spool, layout)
    if witness and one_signed and witness.shows_both_ways():
        notes.append(f"{layout.current} has no sign: took the direction from {witness.name}")
        return partial(witness.directed, spool, _OFFSET * peak)
    if witness and one_signed and witness.is_partial():
        witness = None  # the rows it is silent on may go the other way
    if options.unsigned:
        if not one_signed:
            raise UserError(f"--unsigned: {layout.current} has a sign already")
        if not spells.clear:
            raise UserError(f"--unsigned: the voltage does not show which way each load goes: {_SPLIT}")
        notes.append(f"{layout.current} has no sign: took the direction of each load from the voltage")
        return lambda: (np.abs(chunk[index]) * spells.at(chunk["row"]) for chunk in spool)

    witnessed = bool(witness and witness.sign())
    doubt = _doubt(layout, response, spells) if one_signed and not witnessed else None
    if one_signed and spells.clear and not spells.both_ways and not response.sign:
        response = Response(spells.usual * (1 if highest == peak else -1), False)
    # Only a plain log's own spelling outweighs the voltage.
    is_plain = layout.plain and (is_plain_name(layout.current.name) or response.sign >= 0)
    if options.positive:
        sign = 1 if options.positive == "discharge" else -1
    elif peak == 0:
        sign = 1
        if logger.row_needs:  # it lists a current whether or not there is a sensor
            notes.append(f"WARNING: {layout.current} is zero in every row: is there a current sensor?")
    elif logger.has_fixed_sign or (is_plain and not witnessed):
        sign = _convention(layout, response, notes)
    else:
        sign, reason = _infer(layout, witness, response, doubt, never_negative=one_signed and highest == peak)
        notes.append(f"took positive current as {_WORDS[sign]}, from {reason}")
        doubt = None
    if doubt:
        notes.append(f"WARNING: all the current is counted one way. {doubt}")
    return lambda: (sign * chunk[index] for chunk in spool)


def _doubt(layout: Layout, response: Response, spells: Spells) -> str | None:
    """What to tell the user if a current of one sign seems to go both ways. --positive would not help."""
    if spells.both_ways or (response.both_ways and not spells.clear):  # clear spells outweigh single steps
        advice = f"give --unsigned to go by the voltage, or {_NAME}" if spells.clear else _SPLIT
        return f"{layout.current} never changes sign, yet the voltage both rises and falls under it: {advice}"
    return None


def _convention(layout: Layout, response: Response, notes: list[str]) -> int:
    """The sign that a plain log or a logger's firmware defines, which stands whatever the voltage says."""
    sign = -1 if layout.logger.positive == "charge" else 1
    source = layout.logger.name if layout.has_conventions else "a plain log"
    if response.sign == -sign:
        notes.append(
            f"WARNING: the voltage says that this current is positive on {_WORDS[-sign].upper()}, "
            f"but {source} is positive on {_WORDS[sign]} and was read so: "
            f"if the voltage is right, give --positive {_WORDS[-sign]}"
        )
    elif layout.has_conventions:
        notes.append(f"took positive current as {_WORDS[sign]}, from the convention of {source}")
    return sign


def _infer(
    layout: Layout, witness: "_Witness | None", response: Response, doubt: str | None, never_negative: bool
) -> tuple[int, str]:
    logger = layout.logger
    if witness and witness.sign():
        sign, reason = witness.sign(), witness.name
    elif logger.positive and (logger.signed or not never_negative):
        sign, reason = 1 if logger.positive == "discharge" else -1, f"the convention of {logger.name}"
    elif doubt:
        raise UserError(doubt)
    elif response.sign:
        caveat = "; it is never negative, so the log is taken to go one way only" if never_negative else ""
        return response.sign, f"the voltage's response{caveat}"
    elif never_negative:
        raise UserError(
            f"nothing shows whether {layout.current} charges or discharges: "
            f"if the whole log goes one way, {_ASK}; if not, {_SPLIT}"
        )
    else:
        raise UserError(f"nothing shows whether a positive current charges or discharges: {_ASK}")
    if response.sign == -sign and not response.both_ways:
        raise UserError(
            f"by {reason} a positive current is {_WORDS[sign]}, "
            f"but by the voltage it is {_WORDS[-sign]}: {_ASK}"
        )
    return sign, reason


class _Witness:
    """A charge/discharge column, or a pair of charge counters: either gives each row's direction."""

    def __init__(self, spool: Spool, layout: Layout, by_state: bool) -> None:
        self._layout = layout
        self._by_state = by_state
        self.name = "the charge/discharge column" if by_state else "the charge counters"
        self._sums = {-1: 0.0, 1: 0.0}  # of the current, by direction
        self._labelled = self._total = 0.0  # sums of its size
        for chunk in spool:
            current, directions = np.nan_to_num(chunk[layout.current.index]), self._directions(chunk)
            for direction in self._sums:
                self._sums[direction] += current[directions == direction].sum()
            self._labelled += np.abs(current[directions != 0]).sum()
            self._total += np.abs(current).sum()

    @classmethod
    def find(cls, spool: Spool, layout: Layout) -> "_Witness | None":
        """The first that speaks of more than the noise of a rest."""
        available = {True: bool(layout.states), False: "discharged" in layout.aids}
        witnesses = (cls(spool, layout, by_state) for by_state, there in available.items() if there)
        return next((each for each in witnesses if each._labelled > _OFFSET * each._total), None)

    def shows_both_ways(self) -> bool:
        """Whether the current has the same sign on charge as on discharge."""
        return self._sums[1] * self._sums[-1] > 0

    def is_partial(self) -> bool:
        return self._labelled < _NEARLY_ALL * self._total

    def sign(self) -> int:
        agreement = (self._sums[1] - self._sums[-1]) / self._labelled
        return int(np.sign(agreement)) if abs(agreement) > 2 * _MAJORITY - 1 else 0

    def directed(self, spool: Spool, offset: float) -> Iterator[np.ndarray]:
        last = 0
        for chunk in spool:
            size, directions = np.abs(chunk[self._layout.current.index]), self._directions(chunk)
            if self._by_state:
                # The row that ends a step may still carry its current; a whole step may not.
                unknown = (directions == 0) & (size > offset)
                if (run := unknown[:-2] & unknown[1:-1] & unknown[2:]).any():
                    raise UserError(
                        f"{self._layout.current} has no sign, and row {chunk['line'][run.argmax()]} "
                        "is called neither charge nor discharge"
                    )
            else:  # a counter shows a step only from its second row on
                directions = _hold(directions[::-1], 0)[::-1]
            directions = _hold(directions, last)
            last = directions[-1]
            yield size * np.where(directions, directions, 1)

    def _directions(self, chunk: Chunk) -> np.ndarray:
        if self._by_state:
            return chunk["state"]
        directions = np.zeros(len(chunk["line"]), dtype=int)
        for role, direction in (("charged", -1), ("discharged", 1)):
            if counter := self._layout.aids.get(role):
                count = np.abs(chunk[counter.index])
                directions += direction * (np.diff(count, prepend=count[0]) > 0)
        return directions


def _hold(directions: np.ndarray, before: int) -> np.ndarray:
    """Replace each 0 by the last direction before it."""
    directions = np.concatenate([[before], directions])
    return directions[np.maximum.accumulate(np.where(directions, np.arange(len(directions)), 0))][1:]
