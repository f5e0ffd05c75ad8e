"""What a chart shows, apart from how it is drawn."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from calib.arrays import Floats

Scale = Literal["linear", "log"]
SCALES: tuple[Scale, ...] = ("linear", "log")
Ends = tuple[Floats, Floats]


@dataclass(frozen=True)
class Look:
    """How one thing is drawn wherever it appears. `dashes` are in line widths."""

    colour: str
    dashes: tuple[float, ...] = ()
    width: float = 1.6
    marker: Literal["", "o", "x", "s", "D", "*"] = ""


@dataclass(frozen=True)
class Key:
    """An entry of a legend. On the page, a reader can hide one that `is_switch`."""

    label: str
    look: Look
    is_switch: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    """A line, or points if its look has a marker. `band` is in y, or in x for a panel of rows.

    One that does not `set_range` may run off a linear axis.
    """

    key: Key
    x: Floats
    y: Floats
    band: Ends | None = None
    sets_range: bool = True


@dataclass(frozen=True)
class Rule:
    """A line across a panel. Without a key it is a faint guide."""

    at: float
    key: Key | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes.

    Attributes
    ----------
    start : the date of x = 0, if x counts days of a calendar.
    y_scale : None follows the reader's choice.
    floor : the least value worth showing on a logarithmic axis.
    ceiling : the greatest on a linear one.
    rows : names for y = 0, 1, ... from the top, which make this a chart of intervals.
    events : the days of the dated measures, which are numbered from 1.
    """

    title: str
    y_label: str
    traces: Sequence[Trace]
    x_label: str = ""
    start: dt.date | None = None
    x_scale: Scale = "linear"
    y_scale: Scale | None = "linear"
    floor: float = 0.0
    ceiling: float = math.inf
    rows: tuple[str, ...] = ()
    levels: tuple[Rule, ...] = ()
    verticals: tuple[Rule, ...] = ()
    events: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels with one legend.

    Attributes
    ----------
    name : its file's name, without an ending.
    subject : the place or preset, for a figure that stands alone.
    scale : the first choice for the panels that let the reader choose.
    events : what the numbers above the panels stand for.
    """

    name: str
    subject: str
    title: str
    panels: Sequence[Panel]
    caption: str = ""
    scale: Scale = "linear"
    events: tuple[str, ...] = ()

    @property
    def keys(self) -> list[Key]:
        parts = (part for own in self.panels for part in (own.traces, own.levels, own.verticals))
        return list(dict.fromkeys(item.key for part in parts for item in part if item.key))

    @property
    def switches(self) -> dict[Key, str]:
        """The class, on the page, of what is drawn for each key that a reader can hide."""
        return {key: f"key{index}" for index, key in enumerate(self.keys) if key.is_switch}

    @property
    def has_choice_of_scale(self) -> bool:
        return any(panel.y_scale is None for panel in self.panels)

    def in_every_panel(self, **fields: Any) -> "Chart":
        return replace(self, panels=[replace(panel, **fields) for panel in self.panels])


def curve(key: Key, daily: Floats, band: Ends | None = None, sets_range: bool = True) -> Trace:
    return Trace(key, np.arange(len(daily), dtype=float), daily, band, sets_range)


def points(key: Key, pairs: Iterable[tuple[float | None, float]]) -> Trace:
    x, y = np.array(list(pairs), dtype=float).T
    return Trace(key, x, y)
