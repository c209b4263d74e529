"""Fitting drawn panels to a page of some width, so that no text takes width from the plots."""

import math
import textwrap
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

from ubms_tools.output import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LETTERS_AN_INCH = 12  # of a title or a legend, on average
MARGIN_IN = 0.7  # beside a plot, for its y axis
KEY_LETTERS = 6  # the room that a legend's sample of a line takes
LINE_PT = 14  # the height of a line of a title or a legend


def shortened(text: str, letters: int) -> str:
    """Leave out the middle, since the names of logs differ most at their ends."""
    half = (letters - 1) // 2
    return text if len(text) <= letters else f"{text[:half]}…{text[-half:]}"


class Layout:
    """Puts each panel's title and legend above it. The same panels can be arranged for several widths."""

    def __init__(self, figure: "Figure", panels: Sequence["Axes"]) -> None:
        self._figure = figure
        self._titles = {axes: printable(axes.get_title("left")) for axes in panels}
        self._plots_in = figure.get_figheight()
        figure.align_ylabels(panels)

    def arrange(self, width_in: float) -> None:
        letters = int((width_in - MARGIN_IN) * LETTERS_AN_INCH)
        heading_lines = 0
        for axes, title in self._titles.items():
            lines = textwrap.wrap(title, letters)
            legend_rows = _add_legend(axes, letters)
            axes.set_title("\n".join(lines), pad=6 + LINE_PT * legend_rows)
            heading_lines += len(lines) + legend_rows
        self._figure.set_size_inches(width_in, self._plots_in + heading_lines * LINE_PT / 72)


def _add_legend(axes: "Axes", letters: int) -> int:
    """Return the number of its rows."""
    handles, labels = axes.get_legend_handles_labels()
    if not handles:
        return 0
    labels = [shortened(printable(label), letters - KEY_LETTERS) for label in labels]
    widest_first = sorted((len(label) + KEY_LETTERS for label in labels), reverse=True)
    columns = sum(width <= letters for width in accumulate(widest_first))
    axes.legend(handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns)
    return math.ceil(len(labels) / columns)
