"""A given action, a policy index or mobility, laid over the days of a series."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.series.indices import Index, load_action, load_mobility, load_policy
from calib.series.series import Series
from calib.sources.provenance import Source

OFF = "none"
# An index under this share of its peak at the first report is not yet a measure against spread.
_BACKGROUND_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class DailyIndex:
    """A value for each day of the series. `notes` say what was filled in.

    `background` is the level before the measures, which the values leave out until they pass it.
    """

    values: Floats
    source: Source | None = None
    notes: tuple[str, ...] = ()
    background: float = 0.0


def as_sentence(index: Index, what: str) -> list[str]:
    """How the index was read, if there is anything to say."""
    return [f"{what.capitalize()}: {'; '.join(index.notes)}."] if index.notes else []


def over(index: Index, series: Series, what: str) -> DailyIndex:
    days = np.arange(len(series)) + (series.start - index.start).days
    if days[-1] < 0:
        raise InputError(
            f"The {what} starts on {index.start}, after the series ends on {series.end}. "
            "Check its dates."
        )
    notes = as_sentence(index, what)
    if days[1] < 0:
        notes.append(f"The {what} is taken as zero before its first date, {index.start}.")
    if days[-1] >= len(index.values):
        notes.append(f"The {what} keeps its last value, {index.values[-1]:.3g}, to the end.")
    values = np.where(days < 0, 0.0, index.values[np.clip(days, 0, len(index.values) - 1)])
    return DailyIndex(values, index.source, tuple(notes))


def read_index(kind: str, given: Any, series: Series | None) -> Index | None:
    """Read an "action", a "policy" or "mobility", unless it has been read or is turned off."""
    if given is None or isinstance(given, Index):
        return given
    if is_off(given):
        return None
    if kind == "action" or series is None:
        return load_action(given)
    return (load_policy if kind == "policy" else load_mobility)(given, series=series)


def is_off(given: Any) -> bool:
    return isinstance(given, str) and given.lower() == OFF


def known_on(index: Index | None, date: dt.date) -> Index | None:
    """The index without its values after `date`."""
    if index is None:
        return None
    days = max((date - index.start).days + 1, 1)
    is_filled = None if index.is_filled is None else index.is_filled[:days]
    return replace(index, values=index.values[:days], is_filled=is_filled)


def first_action(index: Index | None) -> dt.date | None:
    if index is None or not index.values.any():
        return None
    return index.start + dt.timedelta(days=int(np.flatnonzero(index.values)[0]))


def from_first_measure(policy: DailyIndex, first_report: int, dated: int | None) -> DailyIndex:
    """Zero until the first measure, so that the days before it can show α.

    Where none is `dated`, it is when the index passes its level at the first report.
    """
    values = policy.values
    low = [day for day in (first_report, 0) if values[day] < _BACKGROUND_SHARE * values.max()]
    background = float(values[: low[0] + 1].max()) if low else 0.0
    in_force = np.maximum.accumulate(values) > background
    if dated is not None and dated < len(values):
        in_force = np.arange(len(values)) >= dated
    if not (values * in_force).any():
        return policy
    return replace(policy, values=values * in_force, background=background)
