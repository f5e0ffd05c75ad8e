"""A chart as a figure that stands alone: for a notebook, or as a PNG, SVG or PDF file."""

import io
import logging
import math
import os
import re
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calib.display.charts.chart import SCALES, Chart, Panel
from calib.display.charts.drawing import draw, house_style, line_style
from calib.display.charts.house import PANEL_INCHES, SOFT_INK, TEXT_SIZE
from calib.display.wording import printable
from calib.errors import InputError
from calib.files import write_atomically
from calib.scenarios.arguments import as_list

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
_LARGEST_INCHES, _LEAST_PANEL_INCHES, _LEAST_ZOOM = 40, 1.2, 0.72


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
    chart: Chart,
    path: str | os.PathLike[str] | None = None,
    scale: str | None = None,
    panels: str | int | Sequence[str | int] | None = None,
    size: str | Sequence[float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the chart, and save it if there is a path.

    A figure with a `size` or a `title` is for a paper, whose own caption replaces the notes.
    """
    if scale not in (None, *SCALES):
        raise InputError(f"The scale cannot be {scale!r}. Choose linear or log.")
    if wanted := as_list(panels):
        chart = replace(chart, panels=tuple(_panel(chart, str(name)) for name in wanted))
    if size is not None or title is not None:
        bare = tuple(replace(panel, events=()) for panel in chart.panels)
        chart = replace(chart, panels=bare, caption="", events=())
    heading = f"{chart.subject}: {chart.title}" if title is None else title
    with house_style():
        figure = _laid_out(chart, scale or chart.scale, heading, _inches(size))
    if path is not None:
        write_atomically(path, encoded(figure, figure_format(path)))
    return figure


def _panel(chart: Chart, name: str) -> Panel:
    """By its number, or else the first with these words in its title, or else on its axis."""
    words = re.compile(rf"\b{re.escape(name)}\b", re.IGNORECASE)
    found = (
        *(panel for place, panel in enumerate(chart.panels, 1) if name == str(place)),
        *(panel for panel in chart.panels if words.search(panel.title)),
        *(panel for panel in chart.panels if words.search(panel.y_label)),
    )
    if not (name and found):
        titles = "; ".join(f"{n} {panel.title}" for n, panel in enumerate(chart.panels, 1))
        raise InputError(f"There is no panel {name!r}. Give a number or a word from: {titles}.")
    return found[0]


def _inches(size: str | Sequence[float] | None) -> tuple[float, float] | None:
    if size is None:
        return None
    with suppress(TypeError, ValueError):
        width, height = map(float, size.lower().split("x") if isinstance(size, str) else size)
        if all(1 <= side <= _LARGEST_INCHES for side in (width, height)):
            return width, height
    raise InputError(
        f"The size cannot be {size!r}. Give a width and a height of 1 to {_LARGEST_INCHES} inches, "
        "as in 3.5x2.5."
    )


def _grid(count: int, size: tuple[float, float] | None) -> tuple[int, int]:
    """The rows and columns that leave each panel largest."""
    grids = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
    if size is None:
        return grids[0 if count == 1 else 2 if count == 3 else 1]
    return max(grids, key=lambda g: min(size[0] / g[1], 1.3 * size[1] / g[0]))


def _laid_out(chart: Chart, scale: Any, title: str, size: tuple[float, float] | None) -> Figure:
    rows, columns = _grid(len(chart.panels), size)
    width = size[0] if size else max(PANEL_INCHES[0] * columns, 6.4)
    # Text shrinks with a narrow panel, as far as print allows.
    zoom = min(1.0, max(_LEAST_ZOOM, width / columns / PANEL_INCHES[0]))
    room = int(width * _CHARACTERS_AN_INCH / zoom)
    keys = chart.keys[:_MOST_LEGEND_KEYS]
    labels = [textwrap.fill(printable(key.label), 60) for key in keys]
    across = max(1, min(len(keys), room // (max(map(len, labels)) + 9)))
    heading = textwrap.fill(printable(title), int(room * 0.62))
    events = "; ".join(f"{n} {name}" for n, name in enumerate(chart.events, 1))
    notes = [chart.caption, f"Measures: {events}." if events else ""]
    if len(keys) < len(chart.keys):
        notes.append(f"The legend names the first {len(keys)} of {len(chart.keys)} lines.")
    footer = "\n".join(textwrap.fill(printable(note), room) for note in notes if note)

    heights = [
        zoom * (0.25 * len(heading.splitlines()) + 0.2 * math.ceil(len(keys) / across) + 0.2),
        rows * (PANEL_INCHES[1] + 0.1) + 0.1 * max(0, len(chart.panels[0].rows) - 8),
        (_LINE_INCHES * len(footer.splitlines()) + 0.1) * bool(footer),
    ]
    if size:
        heights[1] = size[1] - heights[0] - heights[2]
        if min(heights[1] / rows, width / columns / 1.3) < _LEAST_PANEL_INCHES:
            raise InputError(
                f"{size[0]:g}x{size[1]:g} inches is too small for these panels and their legend. "
                "Give a larger size, or choose fewer panels."
            )
    total = sum(heights)
    figure = _ChartFigure(figsize=(width, total))
    area = (0, heights[2] / total, 1, heights[1] / total)
    figure.set_layout_engine("constrained", rect=area, w_pad=0.1, h_pad=0.07)
    for index, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        draw(axes, panel, scale)
        axes.set_title(printable(panel.title), pad=15 if panel.events else 6, size=10.5 * zoom)
        axes.tick_params(labelsize=TEXT_SIZE * zoom)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(TEXT_SIZE * zoom)
    figure.text(0.01, 1 - 0.08 / total, heading, va="top", size=11.5 * zoom, weight="bold")
    figure.legend(
        [Line2D([], [], **line_style(key.look)) for key in keys],
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1 - heights[0] / total),
        borderaxespad=0.2,
        ncols=across,
        fontsize=TEXT_SIZE * zoom,
        columnspacing=1.2,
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
