"""A panel's limits, ticks and labels, which are the same on the page and in a file."""

import datetime as dt
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.digits import brief
from calib.display.charts.chart import Panel, Scale, Trace
from calib.display.wording import printable

_MOST_TICKS = 6
_MOST_DATE_LETTERS = 30
_LABEL_WIDTH = 30
_ROW_WIDTH = 22
_LEAST_DECIMAL = 0.001
_CROWDED_SHARE = 0.05
_ROUNDING = 1e-9
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class Axis:
    """`limits` run from the left or the bottom. `ticks` are labels by value. Text may wrap."""

    limits: tuple[float, float]
    scale: Scale
    ticks: dict[float, str]
    title: str


def y_axis(panel: Panel, scale: Scale) -> Axis:
    """`scale` is the reader's choice, for a panel that allows one."""
    if panel.rows:
        names = (textwrap.shorten(printable(row), 40, placeholder="…") for row in panel.rows)
        rows = {float(row): textwrap.fill(name, _ROW_WIDTH) for row, name in enumerate(names)}
        return Axis((len(rows) - 0.4, -0.6), "linear", rows, "")
    title = textwrap.fill(printable(panel.y_label), _LABEL_WIDTH)
    levels = [rule.at for rule in panel.levels]
    if (panel.y_scale or scale) == "log":
        return _log_axis(_finite(*_heights(panel.traces), levels), panel.floor, title)
    values = _finite(*_heights([t for t in panel.traces if t.sets_range]), [0.0, *levels])
    bottom, top = values.min(), min(values.max(), panel.ceiling)
    has_spikes = any(len(trace.x) and not trace.sets_range for trace in panel.traces)
    room = (top - bottom or 1) * (0.3 if has_spikes else 0.06)
    # A line at zero must stand clear of the axis.
    return _linear_axis(bottom - 0.04 * (top - bottom or 1), top + room, title)


def x_axis(panel: Panel) -> Axis:
    """Dates are in days from the panel's start."""
    places = [trace.x for trace in panel.traces]
    if panel.start is not None:
        return _date_axis(panel.start, math.ceil(_finite(*places).max(initial=1)))
    ends = [end for trace in panel.traces if panel.rows for end in trace.band or ()]
    values = _finite(*places, *ends, [rule.at for rule in panel.verticals])
    title = printable(panel.x_label)
    if panel.x_scale == "log":
        return _log_axis(values, 0, title)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    low = 0.0 if panel.rows else low
    is_point = high - low <= _ROUNDING * abs(high)
    room = 0.05 * (abs(high) or 1) if is_point else 0.02 * (high - low)
    return _linear_axis(low if panel.rows else low - room, high + room, title)


def event_marks(panel: Panel, axis: Axis) -> tuple[list[int], dict[float, str]]:
    """The days in view, and their numbers by place. Close ones share a label, as in 1–3."""
    left, right = axis.limits
    inside = [(number, day) for number, day in enumerate(panel.events, 1) if left <= day <= right]
    groups: list[list[tuple[int, int]]] = []
    for number, day in inside:
        if not groups or day - groups[-1][-1][1] > _CROWDED_SHARE * (right - left):
            groups.append([])
        groups[-1].append((number, day))
    labels = {
        (begin + end) / 2: str(first) if first == last else f"{first}–{last}"
        for (first, begin), (last, end) in ((group[0], group[-1]) for group in groups)
    }
    return [day for _, day in inside], labels


def _heights(traces: Sequence[Trace]) -> list[Floats]:
    return [part for trace in traces for part in (trace.y, *(trace.band or ()))]


def _finite(*parts: Floats | Sequence[float]) -> Floats:
    values = np.concatenate([np.empty(0), *parts])
    return values[np.isfinite(values)]


def _linear_axis(low: float, high: float, title: str) -> Axis:
    return Axis((low, high), "linear", _labelled(_round_numbers(low, high)), title)


def _round_numbers(low: float, high: float, most: int = _MOST_TICKS) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in (power * multiple for multiple in (1, 2, 5, 10)):
        counts = range(math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING) + 1)
        if len(counts) <= most:
            break
    return [count * step for count in counts]


def _log_axis(values: Floats, floor: float, title: str) -> Axis:
    shown = np.maximum(values[values > 0], floor)
    low, high = (shown.min(), shown.max()) if len(shown) else (1.0, 10.0)
    margin = max(high**0.05 / low**0.05, 1.1)
    low, high = max(low / margin, math.ulp(0)), high * margin
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = [m * 10.0**p for p in powers for m in multiples if low <= m * 10.0**p <= high]
        if len(ticks) <= _MOST_TICKS:
            break
    if len(ticks) < 3:
        ticks = [tick for tick in _round_numbers(low, high, _MOST_TICKS - 1) if tick > 0]
    return Axis((low, high), "log", _labelled(ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]), title)


def _labelled(ticks: Sequence[float]) -> dict[float, str]:
    """Briefly, unless that would round a tick to another number."""
    is_short = all(math.isclose(float(f"{tick:.3g}"), tick, rel_tol=1e-12) for tick in ticks)
    texts = (_short(tick) if is_short else f"{tick:,.12g}" for tick in ticks)
    return {tick: text.replace("-", "−") for tick, text in zip(ticks, texts, strict=True)}


def _short(value: float) -> str:
    if 0 < abs(value) < _LEAST_DECIMAL or abs(value) >= 1e15:
        return np.format_float_scientific(value, 2, trim="-", exp_digits=1).replace(".e", "e")
    return brief(value)


def _date_axis(start: dt.date, days: int) -> Axis:
    end = start + dt.timedelta(days=days)
    margin = dt.timedelta(days=days // 100)
    labels = next(
        each
        for each in _calendars(start - margin, end + margin)
        if len(each) <= _MOST_TICKS and len("".join(each.values())) <= _MOST_DATE_LETTERS
    )
    months = dict.fromkeys(f"{_MONTHS[date.month - 1]} {date.year}" for date in (start, end))
    ticks = {float((date - start).days): label for date, label in labels.items()}
    return Axis((-days / 100, days + days / 100), "linear", ticks, f"Date ({' to '.join(months)})")


def _calendars(start: dt.date, end: dt.date) -> Iterator[dict[dt.date, str]]:
    """Ways to label the dates, from the finest to the coarsest."""

    def by_day(dates: Sequence[dt.date]) -> dict[dt.date, str]:
        return {d: f"{d.day} {_MONTHS[d.month - 1]}" for d in dates if start <= d <= end}

    span = (end - start).days
    for step in (step for step in (1, 2, 4) if span < step * _MOST_TICKS):
        yield by_day([start + dt.timedelta(day) for day in range(0, span + 1, step)])
    months = [dt.date(y, m, 1) for y in range(start.year, end.year + 1) for m in range(1, 13)]
    for days in ((1, 8, 15, 22), (1, 15)):
        yield by_day([month.replace(day=day) for month in months for day in days])
    for step in (1, 2, 3, 4, 6, *(12 * m * 10**p for p in range(4) for m in (1, 2, 5))):
        yield {
            date: _MONTHS[date.month - 1] if date.month > 1 else str(date.year)
            for date in months
            if start <= date <= end and (12 * date.year + date.month - 1) % step == 0
        }
