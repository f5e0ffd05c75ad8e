"""Draws one panel on matplotlib axes."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes

from calib.arrays import Floats
from calib.display.charts import house
from calib.display.charts.axis import event_marks, x_axis, y_axis
from calib.display.charts.chart import Look, Panel, Scale, Trace
from calib.display.charts.palette import GUIDE, INK

_MOST_BAND_POINTS = 160
_STYLE = {
    "font.size": house.TEXT_SIZE,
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
    "grid.color": house.GRID.colour,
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


def house_style() -> AbstractContextManager[Any]:
    """From matplotlib's defaults, so that a user's own settings do not change the output."""
    return matplotlib.style.context(["default", _STYLE])


def line_style(look: Look) -> dict[str, Any]:
    if look.marker:
        return {"color": look.colour, "ls": "", "marker": look.marker, "ms": look.width}
    return {"color": look.colour, "lw": look.width, "ls": (0, look.dashes) if look.dashes else "-"}


def draw(axes: Axes, panel: Panel, scale: Scale) -> None:
    """Dates are placed at matplotlib's numbers for them, so that a user can draw over the panel."""
    offset = 0.0 if panel.start is None else float(mdates.date2num(panel.start))
    x, y = x_axis(panel), y_axis(panel, scale)
    axes.set(xlim=np.add(x.limits, offset), ylim=y.limits, xlabel=x.title, ylabel=y.title)
    axes.set(xscale=x.scale, yscale=y.scale)
    axes.set_xticks([tick + offset for tick in x.ticks], list(x.ticks.values()), parse_math=False)
    axes.set_yticks(list(y.ticks), list(y.ticks.values()), parse_math=False)
    axes.minorticks_off()
    axes.grid(axis="y")
    if panel.rows:
        axes.tick_params(axis="y", length=0)
    for trace in panel.traces:
        _draw_trace(axes, trace, offset, bool(panel.rows))
    for rule in panel.levels:
        axes.axhline(rule.at, **line_style(house.rule_look(rule)))
    for rule in panel.verticals:
        axes.axvline(rule.at + offset, **line_style(house.rule_look(rule)))
    if panel.events:
        _mark_events(axes, *event_marks(panel, x), offset)


def _draw_trace(axes: Axes, trace: Trace, offset: float, is_row: bool) -> None:
    look, x = trace.key.look, trace.x + offset
    axes.plot(x, trace.y, zorder=4 if house.is_on_top(trace) else 3, **line_style(look))
    if trace.band is None:
        return
    if is_row:
        axes.hlines(trace.y, *trace.band, color=look.colour, lw=house.INTERVAL_WIDTH)
    else:
        envelope = _thinned(x, *trace.band)
        axes.fill_between(*envelope, color=look.colour, alpha=house.BAND_OPACITY, lw=0)


def _thinned(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """A band at about the resolution of the panel. matplotlib simplifies only lines."""
    kept = np.unique(np.linspace(0, len(x) - 1, _MOST_BAND_POINTS).round().astype(int))
    return x[kept], lower[kept], upper[kept]


def _mark_events(axes: Axes, days: list[int], labels: dict[float, str], offset: float) -> None:
    top = axes.get_xaxis_transform()
    axes.vlines(np.add(days, offset), 0, 1, transform=top, zorder=1, **line_style(house.EVENT))
    style: dict[str, Any] = {"ha": "center", "size": house.EVENT_TEXT_SIZE, "c": house.SOFT_INK}
    for day, label in labels.items():
        axes.text(day + offset, 1.015, label, transform=top, **style)
