"""One page: a title, a few lines of summary, and panels one above the other."""

import argparse
import html
import io
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ubms_tools.errors import UserError
from ubms_tools.output import check_writable, printable, replacing
from ubms_tools.reports.layout import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf", ".html")
WIDTH_IN, PHONE_WIDTH_IN = 11.0, 3.6
STYLE: dict[Any, Any] = {
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.xmargin": 0.01,
    "font.size": 9,
    "grid.alpha": 0.3,
    "legend.borderaxespad": 0.0,
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "lines.linewidth": 1.0,
    "savefig.dpi": 130,
    "text.parse_math": False,  # a file's name may hold dollar signs
}
HTML = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>
body {{ font-family: sans-serif; max-width: 70em; margin: 1em auto; padding: 0 0.5em; background: white }}
h1 {{ font-size: 1.4em }}
h1, p {{ overflow-wrap: anywhere }}
svg {{ width: 100%; height: auto }}
.phone {{ display: none; max-width: 32em }}
@media (max-width: 62em) {{ .phone {{ display: block }} .wide {{ display: none }} }}
</style>
<h1>{title}</h1>
{summary}
<div class="wide">{wide}</div>
<div class="phone">{phone}</div>
</html>
"""


def add_report_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE", help=f"write plots: {', '.join(SUFFIXES)}")


class Report:
    """A report to come. Make it before the long job, so that a bad path is refused at once."""

    def __init__(self, path: Path, inputs: Iterable[Path] = (), out: Path | None = None) -> None:
        if path.suffix.lower() not in SUFFIXES:
            raise UserError(f"cannot write the report {path}: end its name in one of {', '.join(SUFFIXES)}")
        if out and out.resolve() == path.resolve():
            raise UserError("--out and --report name the same file")
        check_writable(path, inputs)
        self.path = path

    @contextmanager
    def page(
        self,
        title: str,
        panels: int,
        summary: Sequence[str] = (),
        share_x: bool = False,
        panel_height_in: float = 2.4,
    ) -> Iterator[list["Axes"]]:
        """Yield the panels to draw on, then give each its legend and write the file.

        With `share_x`, label the last panel's x axis: every panel then gets that label.
        """
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context(STYLE):
            figure = Figure(figsize=(WIDTH_IN, panels * panel_height_in), layout="constrained")
            stack = list(figure.subplots(panels, sharex=share_x, squeeze=False)[:, 0])
            yield stack
            if share_x:
                for axes in stack:
                    axes.tick_params(labelbottom=True)
                    axes.set_xlabel(stack[-1].get_xlabel(), visible=True)
            with replacing(self.path) as scratch:
                save = _save_html if self.path.suffix.lower() == ".html" else _save_picture
                save(figure, Layout(figure, stack), scratch, printable(title), list(map(printable, summary)))


def _save_picture(figure: "Figure", layout: Layout, path: Path, title: str, summary: Sequence[str]) -> None:
    layout.arrange(WIDTH_IN)
    # The heading stands above the figure's top edge; the tight box then takes it in.
    lines = [part for sentence in summary for part in textwrap.wrap(sentence, 150)]
    line_height = 0.19 / figure.get_figheight()
    for number, text in enumerate(reversed(lines)):
        figure.text(0.005, 1 + (number + 0.7) * line_height, text)
    figure.text(0.005, 1 + (len(lines) + 1.2) * line_height, textwrap.fill(title, 80), size=14, weight="bold")
    figure.savefig(path, bbox_inches="tight", pad_inches=0.2)


def _save_html(figure: "Figure", layout: Layout, path: Path, title: str, summary: Sequence[str]) -> None:
    """A drawing shrinks with the screen, text and all, so the page holds a second one for phones."""
    from matplotlib import rc_context

    def drawing(width_in: float) -> str:
        layout.arrange(width_in)
        with io.StringIO() as file, rc_context({"svg.fonttype": "none"}):  # text stays text
            figure.savefig(file, format="svg")
            return file.getvalue()[file.getvalue().index("<svg") :]

    page = HTML.format(
        title=html.escape(title),
        summary="\n".join(f"<p>{html.escape(sentence)}</p>" for sentence in summary),
        wide=drawing(WIDTH_IN),
        phone=drawing(PHONE_WIDTH_IN),
    )
    path.write_text(page, encoding="utf-8")
