"""A given action, a policy index or mobility, laid over the days of a series."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.window import first_report
from calib.series.indices import Index, load_action, load_mobility, load_policy
from calib.series.series import Series

OFF = "none"
# An index under this share of its peak at the first report is not yet a measure against spread.
_BACKGROUND_SHARE = 0.35


def as_sentence(index: Index, what: str) -> list[str]:
    """How the index was read, if there is anything to say."""
    return [f"{what.capitalize()}: {'; '.join(index.notes)}."] if index.notes else []


def values_from(index: Index, start: dt.date, days: int) -> Floats:
    """Zero before its first date, and its last value after its last."""
    places = np.arange(days) + (start - index.start).days
    return np.where(places < 0, 0.0, index.values.take(places, mode="clip"))


def over(index: Index, series: Series, what: str) -> Index:
    """The index on the days of the series, with sentences on what was filled in as its notes."""
    if index.start > series.end:
        raise InputError(
            f"The {what} starts on {index.start}, after the series ends on {series.end}. "
            "Check its dates."
        )
    notes = as_sentence(index, what)
    if (index.start - series.start).days > 1:
        notes.append(f"The {what} is taken as zero before its first date, {index.start}.")
    if index.end < series.end:
        notes.append(f"The {what} keeps its last value, {index.values[-1]:.3g}, to the end.")
    values = values_from(index, series.start, len(series))
    return Index(series.start, values, index.source, tuple(notes))


def read_index(kind: str, given: Any, series: Series | None) -> Index | None:
    """Read an "action", a "policy" or "mobility", unless it has been read or is turned off."""
    if not is_on(given):
        return None
    if isinstance(given, Index):
        return given
    if kind == "action" or series is None:
        return load_action(given)
    return (load_policy if kind == "policy" else load_mobility)(given, series=series)


def is_off(given: Any) -> bool:
    return isinstance(given, str) and given.lower() == OFF


def is_on(given: Any) -> bool:
    return given is not None and not is_off(given)


def known_on(index: Index, date: dt.date) -> Index:
    """The index without its values after `date`."""
    days = max((date - index.start).days + 1, 1)
    is_filled = None if index.is_filled is None else index.is_filled[:days]
    return replace(index, values=index.values[:days], is_filled=is_filled)


def first_action(index: Index | None) -> dt.date | None:
    if index is None or not index.values.any():
        return None
    return index.start + dt.timedelta(days=int(np.flatnonzero(index.values)[0]))


def from_first_measure(values: Floats, series: Series) -> tuple[Floats, float]:
    """A policy index as zero until the first measure, so that the days before it can show α.

    Where none is dated, that is when the index passes its background, the level at the first
    report, which is returned too.
    """
    first = first_report(series.to_pandas().to_numpy())
    low = [day for day in (first, 0) if values[day] < _BACKGROUND_SHARE * values.max()]
    background = float(values[: low[0] + 1].max()) if low else 0.0
    in_force = np.maximum.accumulate(values) > background
    if dated := [measure.date for measure in series.measures if measure.date <= series.end]:
        in_force = np.arange(len(values)) >= (min(dated) - series.start).days
    return (values * in_force, background) if values[in_force].any() else (values, 0.0)
