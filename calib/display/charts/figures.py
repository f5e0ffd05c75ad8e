"""A chart as a figure that stands alone: for a notebook, or as a PNG, SVG or PDF file."""

import io
import logging
import math
import os
import textwrap
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calib.display.charts.chart import SCALES, Chart
from calib.display.charts.drawing import draw, house_style, line_style
from calib.display.charts.house import PANEL_INCHES, SOFT_INK
from calib.display.wording import printable
from calib.errors import InputError
from calib.files import write_atomically

log = logging.getLogger(__name__)

# Without these, each format records the time of writing.
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
FIGURE_FORMATS = tuple(_UNDATED)
_CHARACTERS_AN_INCH = 15
_LINE_INCHES = 0.16
_MOST_LEGEND_KEYS = 35


class _ChartFigure(Figure):
    """Shows itself in a notebook without pyplot, which would keep every figure alive."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with house_style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=100)


def figure_format(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in FIGURE_FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End it in .png, .svg or .pdf.")
    return ending


def plot(
    chart: Chart, path: str | os.PathLike[str] | None = None, scale: str | None = None
) -> Figure:
    """Draw the chart, and save it if there is a path."""
    if scale not in (None, *SCALES):
        raise InputError(f"The scale cannot be {scale!r}. Choose linear or log.")
    with house_style():
        figure = _laid_out(chart, scale or chart.scale)
    if path is not None:
        write_atomically(path, encoded(figure, figure_format(path)))
    return figure


def _laid_out(chart: Chart, scale: Any) -> Figure:
    columns = min(2, len(chart.panels))
    rows, width = math.ceil(len(chart.panels) / columns), max(PANEL_INCHES[0] * columns, 6.4)
    room = int(width * _CHARACTERS_AN_INCH)
    keys = chart.keys[:_MOST_LEGEND_KEYS]
    labels = [textwrap.fill(printable(key.label), 60) for key in keys]
    across = max(1, min(len(keys), room // (max(map(len, labels)) + 12)))
    heading = textwrap.fill(printable(f"{chart.subject}: {chart.title}"), int(room * 0.62))
    events = "; ".join(f"{n} {name}" for n, name in enumerate(chart.events, 1))
    notes = [chart.caption, f"Measures: {events}." if events else ""]
    if len(keys) < len(chart.keys):
        notes.append(f"The legend names the first {len(keys)} of {len(chart.keys)} lines.")
    footer = "\n".join(textwrap.fill(printable(note), room) for note in notes if note)

    heights = [
        0.25 * len(heading.splitlines()) + 0.2 * math.ceil(len(keys) / across) + 0.2,
        rows * (PANEL_INCHES[1] + 0.1) + 0.1 * max(0, len(chart.panels[0].rows) - 8),
        _LINE_INCHES * len(footer.splitlines()) + 0.1,
    ]
    total = sum(heights)
    figure = _ChartFigure(figsize=(width, total))
    area = (0, heights[2] / total, 1, heights[1] / total)
    figure.set_layout_engine("constrained", rect=area, w_pad=0.1, h_pad=0.07)
    for index, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        draw(axes, panel, scale)
        axes.set_title(printable(panel.title), pad=15 if panel.events else 6)
    figure.text(0.01, 1 - 0.08 / total, heading, va="top", size=11.5, weight="bold")
    figure.legend(
        [Line2D([], [], **line_style(key.look)) for key in keys],
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1 - heights[0] / total),
        borderaxespad=0.2,
        ncols=across,
        handlelength=2.8,
    )
    figure.text(0.01, 0.06 / total, footer, va="bottom", size=8.3, color=SOFT_INK)
    return figure


def encoded(figure: Figure, ending: str, **options: Any) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure.savefig(stream, format=ending, metadata=_UNDATED[ending], **options)
    for message in (str(each.message) for each in caught):
        if "Glyph" not in message:
            _warn_once(message)
        elif ending != "svg":
            _warn_once("The figures' font lacks some letters of a name. SVG keeps them.")
    return stream.getvalue()


@cache
def _warn_once(message: str) -> None:
    log.warning(message)
