"""Draws one panel on matplotlib axes."""

import datetime as dt
import math
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from calib.arrays import Floats
from calib.digits import brief
from calib.display.charts.chart import Key, Look, Panel, Rule, Scale, Trace
from calib.display.charts.palette import GUIDE, INK
from calib.display.wording import printable

PANEL_INCHES = (4.4, 2.9)

_MOST_BAND_POINTS = 160
_MOST_TICKS = 6
_LABEL_WIDTH = 30
_LEAST_DECIMAL = 0.001
_CROWDED_SHARE = 0.05
_STYLE = {
    "font.size": 9.5,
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
    "axes.xmargin": 0.02,
    "grid.color": "#e6e8eb",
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


def draw(axes: Axes, panel: Panel, scale: Scale, tags: Mapping[Key, str]) -> None:
    """Whatever is drawn for a key carries its tag, so that a page can hide it."""
    offset = 0.0 if panel.start is None else float(mdates.date2num(panel.start))
    for trace in panel.traces:
        _draw_trace(axes, trace, offset, bool(panel.rows), tags.get(trace.key))
    for rule in panel.levels:
        axes.axhline(rule.at, **_rule_style(rule))
    for rule in panel.verticals:
        axes.axvline(rule.at + offset, **_rule_style(rule))
    if panel.rows:
        _lay_out_rows(axes, panel)
    else:
        axes.set_ylabel(textwrap.fill(panel.y_label, _LABEL_WIDTH))
        axes.grid(axis="y")
        set_y_scale(axes, panel, scale)
    if panel.start is None:
        _number_x_axis(axes, panel)
    else:
        _date_x_axis(axes, panel, panel.start)
    if panel.events:
        _mark_events(axes, [day + offset for day in panel.events])


def _rule_style(rule: Rule) -> dict[str, Any]:
    return line_style(Look(GUIDE, width=0.9) if rule.key is None else rule.key.look)


def _draw_trace(axes: Axes, trace: Trace, offset: float, is_row: bool, tag: str | None) -> None:
    look, x = trace.key.look, trace.x + offset
    is_on_top = look.marker and trace.sets_range
    axes.plot(x, trace.y, gid=tag, zorder=4 if is_on_top else 3, **line_style(look))
    if trace.band is None:
        return
    if is_row:
        axes.hlines(trace.y, *trace.band, color=look.colour, lw=2, gid=tag)
    else:
        envelope = _thinned(x, *trace.band)
        axes.fill_between(*envelope, color=look.colour, alpha=0.14, lw=0, gid=tag)


def _thinned(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """A band at about the resolution of the panel. matplotlib simplifies only lines."""
    kept = np.unique(np.linspace(0, len(x) - 1, _MOST_BAND_POINTS).round().astype(int))
    return x[kept], lower[kept], upper[kept]


def _values(traces: Sequence[Trace], along_x: bool = False) -> Floats:
    parts = [part for t in traces for part in (t.x if along_x else t.y, *(t.band or ()))]
    values = np.concatenate([np.empty(0), *parts])
    return values[np.isfinite(values)]


def set_y_scale(axes: Axes, panel: Panel, scale: Scale) -> None:
    levels = [rule.at for rule in panel.levels]
    if (panel.y_scale or scale) == "log":
        limits = _log_limits(np.append(_values(panel.traces), levels), panel.floor)
        axes.set_ylim(limits)
        axes.set_yscale("log")
        _set_ticks(axes.yaxis, _log_ticks(*limits))
        return
    values = np.append(_values([t for t in panel.traces if t.sets_range]), [0.0, *levels])
    bottom, top = values.min(), values.max()
    has_spikes = any(len(trace.x) and not trace.sets_range for trace in panel.traces)
    room = (top - bottom or 1) * (0.3 if has_spikes else 0.06)
    axes.set_yscale("linear")
    axes.set_ylim(bottom - room * (0.6 if bottom < 0 else 0.1), top + room)
    _set_ticks(axes.yaxis, MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 5, 10]))


def _log_limits(values: Floats, floor: float) -> tuple[float, float]:
    shown = np.maximum(values[values > 0], floor)
    low, high = (shown.min(), shown.max()) if len(shown) else (1.0, 10.0)
    margin = max((high / low) ** 0.05, 1.1)
    return low / margin, high * margin


def _log_ticks(low: float, high: float) -> FixedLocator | MaxNLocator:
    """Round numbers at any span. matplotlib labels only powers of ten, and may show none."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = [m * 10.0**p for p in powers for m in multiples if low <= m * 10.0**p <= high]
        if len(ticks) <= _MOST_TICKS:
            break
    if len(ticks) < 3:
        return MaxNLocator(4, steps=[1, 2, 5, 10])
    return FixedLocator(ticks[:: math.ceil(len(ticks) / _MOST_TICKS)])


def _set_ticks(axis: Axis, locator: FixedLocator | MaxNLocator) -> None:
    axis.set_major_locator(locator)
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick_text(value)))


def _tick_text(value: float) -> str:
    text = brief(value) if abs(value) >= 1000 else f"{value + 0.0:.6g}"
    if 0 < abs(value) < _LEAST_DECIMAL:
        text = np.format_float_scientific(value, 3, trim="-", exp_digits=1).replace(".e", "e")
    return text.replace("-", "−")


def _lay_out_rows(axes: Axes, panel: Panel) -> None:
    labels = [textwrap.shorten(printable(row), 40, placeholder="…") for row in panel.rows]
    wrapped = [textwrap.fill(label, 22) for label in labels]
    axes.set_yticks(range(len(wrapped)), wrapped, parse_math=False)
    axes.set_ylim(len(wrapped) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")


def _number_x_axis(axes: Axes, panel: Panel) -> None:
    axes.set_xlabel(panel.x_label)
    if panel.x_scale == "linear":
        if panel.rows:
            axes.set_xlim(left=0)
        _set_ticks(axes.xaxis, MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 5, 10]))
        return
    values = _values(panel.traces, along_x=True) if panel.rows else panel.traces[0].x
    limits = _log_limits(np.append(values, [rule.at for rule in panel.verticals]), 0)
    axes.set_xlim(limits)
    axes.set_xscale("log")
    _set_ticks(axes.xaxis, _log_ticks(*limits))


def _date_x_axis(axes: Axes, panel: Panel, start: dt.date) -> None:
    days = math.ceil(max(trace.x.max(initial=1) for trace in panel.traces))
    end = start + dt.timedelta(days=days)
    axes.set_xlim(mdates.date2num(start) - days / 100, mdates.date2num(end) + days / 100)
    locator = mdates.AutoDateLocator(minticks=2, maxticks=_MOST_TICKS + 1)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))
    months = dict.fromkeys(f"{date:%b %Y}" for date in (start, end))
    axes.set_xlabel(f"Date ({' to '.join(months)})")


def _mark_events(axes: Axes, places: Sequence[float]) -> None:
    """A faint line for each, numbered along the top. Close ones share a label, as in 1–3."""
    left, right = axes.get_xlim()
    inside = [(n, x) for n, x in enumerate(places, 1) if left <= x <= right]
    top = axes.get_xaxis_transform()
    axes.vlines([x for _, x in inside], 0, 1, transform=top, color="#cdd1d6", lw=0.6, zorder=1)
    groups: list[list[tuple[int, float]]] = []
    for number, x in inside:
        if not groups or x - groups[-1][-1][1] > _CROWDED_SHARE * (right - left):
            groups.append([])
        groups[-1].append((number, x))
    for (first, begin), (last, end) in ((group[0], group[-1]) for group in groups):
        label = str(first) if first == last else f"{first}–{last}"
        axes.text((begin + end) / 2, 1.015, label, transform=top, ha="center", size=8, c="#565d66")
