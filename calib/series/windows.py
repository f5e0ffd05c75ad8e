"""Cutting published totals to a window, and repairing them with nothing later in sight."""

import datetime as dt
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.reading.dates import parse_day
from calib.series.repairs import repair_totals
from calib.series.series import COUNTS, Published, Series


def reported_window(
    published: Published, start: dt.date | None, end: dt.date | None, title: str
) -> tuple[dt.date, dt.date]:
    """The first and last days from `start` to `end` that have a report."""
    days = np.flatnonzero(~np.isnan(published.totals).all(axis=0)) + published.start.toordinal()
    inside = days[
        (days >= (start or dt.date.min).toordinal()) & (days <= (end or dt.date.max).toordinal())
    ]
    first, last = (dt.date.fromordinal(day) for day in (inside if len(inside) else days)[[0, -1]])
    if not len(inside):
        raise InputError(
            f"The window from {start or 'the start'} to {end or 'the end'} is empty: {title} has "
            f"reports from {first} to {last}. Change --start or --end."
        )
    return first, last


def windowed(series: Series, published: Published, end: dt.date, *, repair: bool) -> Series:
    """The series with its totals from its start to `end` taken from `published`."""
    known = replace(published, totals=published.totals[:, : (end - published.start).days + 1])
    first_day = (series.start - published.start).days
    totals, repairs = (
        repair_totals(known, first_day) if repair else (known.totals[:, first_day:], ())
    )
    notes = tuple(replace(note, date=series.start) for note in published.notes)
    confirmed, recovered, deaths = totals.copy()
    return replace(
        series,
        confirmed=confirmed,
        recovered=recovered,
        deaths=deaths,
        repairs=notes + repairs,
        published=known if repair else None,
    )


def as_known_on(series: Series, date: str | dt.date) -> Series:
    """The series up to `date`, repaired from the numbers published by then alone."""
    end = min(parse_day(date, "The date") or series.end, series.end)
    if end < series.start:
        raise InputError(f"{series.title} starts on {series.start}. Choose a date from then on.")
    if series.published is not None:
        return windowed(series, series.published, end, repair=True)
    days = (end - series.start).days + 1
    return replace(
        series,
        repairs=tuple(repair for repair in series.repairs if repair.date <= end),
        **{count: getattr(series, count)[:days].copy() for count in COUNTS},
    )
