"""A given action or a policy index, laid over the days of a series."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.series.indices import Index, load_action, load_policy
from calib.series.series import Series
from calib.sources.provenance import Source


@dataclass(frozen=True, eq=False)
class DailyIndex:
    """A value for each day of the series. `notes` say what was filled in."""

    values: Floats
    source: Source | None = None
    notes: tuple[str, ...] = ()


def _over(index: Index, series: Series, what: str) -> DailyIndex:
    days = np.arange(len(series)) + (series.start - index.start).days
    if days[-1] < 0:
        raise InputError(
            f"The {what} starts on {index.start}, after the series ends on {series.end}. "
            "Check its dates."
        )
    notes = list(index.notes)
    if days[1] < 0:
        notes.append(f"The {what} is taken as zero before its first date, {index.start}.")
    if days[-1] >= len(index.values):
        notes.append(f"The {what} keeps its last value, {index.values[-1]:.3g}, to the end.")
    values = np.where(days < 0, 0.0, index.values[np.clip(days, 0, len(index.values) - 1)])
    return DailyIndex(values, index.source, tuple(notes))


def read_index(kind: str, given: Any, series: Series | None) -> Index | None:
    """Read an "action" or a "policy", unless it is None or has been read already."""
    if given is None or isinstance(given, Index):
        return given
    if kind == "action" or series is None:
        return load_action(given)
    return load_policy(given, series=series)


def known_on(index: Index | None, date: dt.date) -> Index | None:
    """The index without its values after `date`."""
    if index is None:
        return None
    return replace(index, values=index.values[: max((date - index.start).days + 1, 1)])


def first_action(index: Index | None) -> dt.date | None:
    if index is None or not index.values.any():
        return None
    return index.start + dt.timedelta(days=int(np.flatnonzero(index.values)[0]))


def daily_index(series: Series, action: Any, policy: Any) -> DailyIndex:
    """Read whichever of the two is given. With neither, the index is zero."""
    kind, given = ("action", action) if policy is None else ("policy", policy)
    index = read_index(kind, given, series)
    return DailyIndex(np.zeros(len(series))) if index is None else _over(index, series, kind)
