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
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calib.display.charts import palette
from calib.display.charts.axis import event_marks, x_axis, y_axis
from calib.display.charts.chart import SCALES, Chart, Look, Panel, Scale, Trace
from calib.display.charts.palette import BAND_OPACITY, GUIDE, INK, PANEL_INCHES, SOFT_INK, TEXT_SIZE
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
_MOST_BAND_POINTS = 160
_STYLE = {
    "font.size": TEXT_SIZE,
    "text.color": INK,
    # A place may be called "$x_{", and must not be read as mathematics.
    "text.parse_math": False,
    "axes.edgecolor": GUIDE,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": palette.GRID.colour,
    "xtick.color": GUIDE,
    "ytick.color": GUIDE,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "calib",
}
# From matplotlib's defaults, so that a user's own settings do not change the output.
_house_style = partial(matplotlib.style.context, ["default", _STYLE])


class _ChartFigure(Figure):
    """Shows itself in a notebook without pyplot, which would keep every figure alive."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with _house_style():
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
        chart = replace(chart, panels=[_panel(chart, str(name)) for name in wanted])
    if size is not None or title is not None:
        chart = replace(chart.in_every_panel(events=()), caption="", events=())
    heading = f"{chart.subject}: {chart.title}" if title is None else title
    with _house_style():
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
        _draw(figure.add_subplot(rows, columns, index), panel, scale, zoom)
    figure.text(0.01, 1 - 0.08 / total, heading, va="top", size=11.5 * zoom, weight="bold")
    figure.legend(
        [Line2D([], [], **_line_style(key.look)) for key in keys],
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


def _line_style(look: Look) -> dict[str, Any]:
    if look.marker:
        return {"color": look.colour, "ls": "", "marker": look.marker, "ms": look.width}
    return {"color": look.colour, "lw": look.width, "ls": (0, look.dashes) if look.dashes else "-"}


def _draw(axes: Axes, panel: Panel, scale: Scale, zoom: float) -> None:
    """Dates are placed at matplotlib's numbers for them, so that a user can draw over the panel."""
    offset = 0.0 if panel.start is None else float(mdates.date2num(panel.start))
    x, y = x_axis(panel), y_axis(panel, scale)
    axes.set(xlim=np.add(x.limits, offset), ylim=y.limits)
    axes.set(xscale=x.scale, yscale=y.scale)
    for drawn, axis, shift in ((axes.xaxis, x, offset), (axes.yaxis, y, 0)):
        drawn.set_ticks([t + shift for t in axis.ticks], axis.ticks.values(), parse_math=False)
        drawn.set_label_text(axis.title, size=TEXT_SIZE * zoom)
    axes.set_title(printable(panel.title), pad=15 if panel.events else 6, size=10.5 * zoom)
    axes.tick_params(labelsize=TEXT_SIZE * zoom)
    axes.minorticks_off()
    axes.grid(axis="y")
    if panel.rows:
        axes.tick_params(axis="y", length=0)
    for trace in panel.traces:
        _draw_trace(axes, trace, offset, bool(panel.rows))
    for rule in panel.levels:
        axes.axhline(rule.at, **_line_style(palette.rule_look(rule)))
    for rule in panel.verticals:
        axes.axvline(rule.at + offset, **_line_style(palette.rule_look(rule)))
    if panel.events:
        _mark_events(axes, *event_marks(panel, x), offset)


def _draw_trace(axes: Axes, trace: Trace, offset: float, is_row: bool) -> None:
    look, x = trace.key.look, trace.x + offset
    axes.plot(x, trace.y, zorder=4 if palette.is_on_top(trace) else 3, **_line_style(look))
    if trace.band and is_row:
        axes.hlines(trace.y, *trace.band, color=look.colour, lw=palette.INTERVAL_WIDTH)
    elif trace.band:
        # At about the resolution of the panel. matplotlib simplifies only lines.
        kept = np.unique(np.linspace(0, len(x) - 1, _MOST_BAND_POINTS).round().astype(int))
        lower, upper = (end[kept] for end in trace.band)
        axes.fill_between(x[kept], lower, upper, color=look.colour, alpha=BAND_OPACITY, lw=0)


def _mark_events(axes: Axes, days: list[int], labels: dict[float, str], offset: float) -> None:
    top = axes.get_xaxis_transform()
    axes.vlines(np.add(days, offset), 0, 1, transform=top, zorder=1, **_line_style(palette.EVENT))
    style: dict[str, Any] = {"ha": "center", "size": palette.EVENT_TEXT_SIZE, "c": SOFT_INK}
    for day, label in labels.items():
        axes.text(day + offset, 1.015, label, transform=top, **style)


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
