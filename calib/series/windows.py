"""Cutting published totals to a window, and repairing them with nothing later in sight."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Bools
from calib.errors import InputError
from calib.reading.dates import as_date, parse_day
from calib.series.repairs import repaired
from calib.series.series import ALL_COUNTS, COUNTS, NOTE, Published, Repair, Series


def reported_window(
    published: Published, start: dt.date | None, end: dt.date | None, title: str
) -> tuple[dt.date, dt.date]:
    """The first and last days from `start` to `end` that have a report."""
    days = np.flatnonzero(published.reported) + published.start.toordinal()
    first, last = (start or dt.date.min).toordinal(), (end or dt.date.max).toordinal()
    if not len(inside := days[(first <= days) & (days <= last)]):
        raise InputError(
            f"The window from {start or 'the start'} to {end or 'the end'} is empty: {title} has "
            f"reports from {as_date(days[0])} to {as_date(days[-1])}. Change --start or --end."
        )
    return as_date(inside[0]), as_date(inside[-1])


def windowed(published: Published, start: dt.date, end: dt.date, *, repair: bool) -> dict[str, Any]:
    """The fields of a Series that runs from `start` to `end`."""
    known = published.part(0, (end - published.start).days + 1)
    first_day = (start - published.start).days
    notes = [Repair(start, count, NOTE, message) for count, message in published.notes]
    for count, days in zip(ALL_COUNTS, known.uncounted[:, first_day:], strict=True):
        if days.any():
            first = start + dt.timedelta(int(days.argmax()))
            message = (
                f"days with no new count, which later totals leave out: {days.sum():,}, the first "
                f"on {first}. They are unknown to the fit, not zero"
            )
            notes.append(Repair(first, count, NOTE, message))
    window, repairs = repaired(known, first_day) if repair else (known.part(first_day), [])
    return {
        **dict(zip(COUNTS, window.totals, strict=False)),
        "admissions": None if np.isnan(window.totals[-1]).all() else window.totals[-1],
        "active": window.active,
        "uncounted": _marked(window.uncounted[:-1].T),
        "uncounted_admissions": _marked(window.uncounted[-1]),
        "repairs": (*notes, *repairs),
        "published": known if repair else None,
    }


def as_known_on(series: Series, date: str | dt.date) -> Series:
    """The series up to `date`, repaired from the numbers published by then alone."""
    end = min(parse_day(date, "The date") or series.end, series.end)
    if end < series.start:
        raise InputError(f"{series.title} starts on {series.start}. Choose a date from then on.")
    if series.published is not None:
        return replace(series, **windowed(series.published, series.start, end, repair=True))
    days = (end - series.start).days + 1
    cut: dict[str, Any] = {
        name: _marked(values[:days]) if values.dtype == bool else values[:days].copy()
        for name, values in vars(series).items()
        if isinstance(values, np.ndarray)
    }
    return replace(series, repairs=tuple(it for it in series.repairs if it.date <= end), **cut)


def _marked(marks: Bools) -> Bools | None:
    return marks if marks.any() else None
