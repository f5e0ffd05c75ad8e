"""A panel as SVG that can sit among others in one page. It needs no style sheet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Floats
from calib.display.charts import palette, svg_paths
from calib.display.charts.axis import Axis, event_marks, x_axis, y_axis
from calib.display.charts.chart import SCALES, Key, Look, Panel, Scale, Trace
from calib.display.charts.svg_paths import UNITS, Points
from calib.display.wording import printable

# Lengths here are in the units of path data. Fixed margins line the panels up.
_INCH = 72 * UNITS
_WIDTH, _HEIGHT = (round(inches * _INCH) for inches in palette.PANEL_INCHES)
_LEFT, _LEFT_OF_ROWS, _RIGHT, _ABOVE, _BELOW = 630, 1190, _WIDTH - 160, 130, 360
_ROW, _TICK = 173, 35
_TEXT = round(palette.TEXT_SIZE * UNITS)
_LINE = round(1.15 * _TEXT)
# In lengths of an axis. Browsers are slow to dash a line that runs much further off the panel.
_FURTHEST = 50


@dataclass(frozen=True)
class _Frame:
    x: Axis
    y: Axis
    left: int
    bottom: int

    def across(self, x: ArrayLike) -> Floats:
        return self.left + _shares(self.x, x) * (_RIGHT - self.left)

    def down(self, y: ArrayLike) -> Floats:
        return self.bottom + _shares(self.y, y) * (_ABOVE - self.bottom)

    def points(self, x: ArrayLike, y: ArrayLike) -> Points:
        return self.across(x) + 1j * self.down(y)

    def levels(self, ys: Sequence[float]) -> str:
        return "".join(f"M{self.left} {y:.0f}H{_RIGHT}" for y in self.down(ys) if np.isfinite(y))

    def verticals(self, xs: Sequence[float]) -> str:
        places = self.across(xs)
        return "".join(f"M{x:.0f} {_ABOVE}V{self.bottom}" for x in places if np.isfinite(x))


def _shares(axis: Axis, given: ArrayLike) -> Floats:
    """How far along the axis each value is. Zero is far below a logarithmic one."""
    values, limits = np.asarray(given, dtype=float), np.array(axis.limits)
    values = np.where(np.isfinite(values), values, np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        if axis.scale == "log":
            values, limits = np.log(np.maximum(values, 0)), np.log(limits)
        return ((values - limits[0]) / (limits[1] - limits[0])).clip(-_FURTHEST, _FURTHEST)


def panel_svgs(panel: Panel, tags: Mapping[Key, str], name: str) -> dict[Scale | None, str]:
    """The panel on each scale that the reader may choose, or under None if there is no choice.

    `name` must be unique in the page. Each tag becomes a class of what is drawn for its key.
    """
    x = x_axis(panel)
    return {
        scale: _svg(panel, x, y_axis(panel, scale or "linear"), tags, f"{name}-{scale or 'only'}")
        for scale in (SCALES if panel.y_scale is None else (None,))
    }


def trace_positions(panel: Panel, scale: Scale | None) -> list[Points]:
    """Where each trace's points are drawn, as shares of the picture's width and height."""
    frame = _frame(panel, x_axis(panel), y_axis(panel, scale or "linear"))
    height = frame.bottom + _BELOW
    points = (frame.points(trace.x, trace.y) for trace in panel.traces)
    return [(own.real / _WIDTH).astype(complex) + 1j * own.imag / height for own in points]


def _frame(panel: Panel, x: Axis, y: Axis) -> _Frame:
    if not panel.rows:
        return _Frame(x, y, _LEFT, _HEIGHT - _BELOW)
    row = _ROW + 60 * any("\n" in label for label in y.ticks.values())
    return _Frame(x, y, _LEFT_OF_ROWS, row * len(panel.rows) + 4 * _ROW - _BELOW)


def _svg(panel: Panel, x: Axis, y: Axis, tags: Mapping[Key, str], name: str) -> str:
    frame = _frame(panel, x, y)
    left, height = frame.left, frame.bottom + _BELOW
    days, numbers = event_marks(panel, x)
    clip = f"{escape(name)}-clip"
    parts = (
        f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" ',
        f'aria-label="{escape(printable(panel.title))}" fill="none" stroke-linejoin="round">',
        f'<clipPath id="{clip}"><path d="M{left} {_ABOVE}H{_RIGHT}V{frame.bottom}H{left}z"/>',
        "</clipPath>",
        _stroke(frame.levels(list(y.ticks)), palette.GRID),
        _stroke(frame.verticals(days), palette.EVENT),
        _stroke(_outline(frame, has_y_ticks=not panel.rows), palette.FRAME),
        f'<g clip-path="url(#{clip})">',
        *_data(panel, frame, tags),
        f'</g><g fill="{palette.INK}" font-size="{_TEXT}" text-anchor="middle">',
        *_labels(frame),
        f'<g fill="{palette.SOFT_INK}" font-size="{palette.EVENT_TEXT_SIZE * UNITS}">',
        *(_text(text, float(frame.across(day)), _ABOVE - 55) for day, text in numbers.items()),
        "</g></g></svg>",
    )
    return "".join(parts)


def _outline(frame: _Frame, has_y_ticks: bool) -> str:
    ticks = [f"M{x:.0f} {frame.bottom}v{_TICK}" for x in frame.across(list(frame.x.ticks))]
    if has_y_ticks:
        ticks += [f"M{frame.left} {y:.0f}h-{_TICK}" for y in frame.down(list(frame.y.ticks))]
    return f"M{frame.left} {_ABOVE}V{frame.bottom}H{_RIGHT}" + "".join(ticks)


def _labels(frame: _Frame) -> Iterator[str]:
    x, y = frame.x, frame.y
    for place, label in zip(frame.across(list(x.ticks)), x.ticks.values(), strict=True):
        yield _text(label, place, frame.bottom + _LINE)
    yield _text(x.title, (frame.left + _RIGHT) / 2, frame.bottom + 2.4 * _LINE)
    yield '<g text-anchor="end">'
    for place, label in zip(frame.down(list(y.ticks)), y.ticks.values(), strict=True):
        yield _text(label, frame.left - 2 * _TICK, place)
    yield '</g><g transform="rotate(-90)">'
    yield _text(y.title, -(_ABOVE + frame.bottom) / 2, 1.3 * _LINE)
    yield "</g>"


def _text(text: str, x: float, middle: float) -> str:
    lines = text.splitlines()
    first = middle + 0.35 * _TEXT - _LINE * (len(lines) - 1) / 2
    return "".join(
        f'<text x="{x:.0f}" y="{first + _LINE * index:.0f}">{escape(line)}</text>'
        for index, line in enumerate(lines)
    )


def _data(panel: Panel, frame: _Frame, tags: Mapping[Key, str]) -> Iterator[str]:
    """From the back: bands, rules, lines, then points."""

    def tagged(key: Key | None, drawn: str) -> str:
        tag = tags.get(key) if key else None
        return f'<g class="{escape(tag)}">{drawn}</g>' if drawn and tag else drawn

    for trace in panel.traces:
        yield tagged(trace.key, _band(trace, frame, bool(panel.rows)))
    for rules, across in ((panel.levels, frame.levels), (panel.verticals, frame.verticals)):
        for rule in rules:
            yield tagged(rule.key, _stroke(across([rule.at]), palette.rule_look(rule)))
    for trace in sorted(panel.traces, key=palette.is_on_top):
        yield tagged(trace.key, _trace(frame.points(trace.x, trace.y), trace.key.look))


def _band(trace: Trace, frame: _Frame, is_row: bool) -> str:
    if trace.band is None:
        return ""
    colour = trace.key.look.colour
    if is_row:
        ends = (frame.points(end, trace.y) for end in trace.band)
        return _stroke(svg_paths.segments(*ends), Look(colour, width=palette.INTERVAL_WIDTH))
    path = svg_paths.band(*(frame.points(trace.x, edge) for edge in trace.band))
    return path and f'<path d="{path}" fill="{colour}" fill-opacity="{palette.BAND_OPACITY}"/>'


def _trace(points: Points, look: Look) -> str:
    if not look.marker:
        return _stroke(svg_paths.line(points), look)
    # A marker has an edge one point wide, and a dot is all edge.
    edge = replace(look, dashes=(), width=1 + look.width * (look.marker == "o"))
    path = svg_paths.markers(points, look.marker, look.width)
    return _stroke(path, edge, f' fill="{look.colour}" stroke-linecap="round"')


def _stroke(path: str, look: Look, more: str = "") -> str:
    width = look.width * UNITS
    if look.dashes:
        more += f' stroke-dasharray="{" ".join(f"{dash * width:.0f}" for dash in look.dashes)}"'
    return path and f'<path d="{path}" stroke="{look.colour}" stroke-width="{width:.0f}"{more}/>'
