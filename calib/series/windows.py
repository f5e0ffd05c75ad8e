"""Cutting published totals to a window, and repairing them with nothing later in sight."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Bools, Floats
from calib.errors import InputError
from calib.reading.dates import parse_day
from calib.series.repairs import repair_active, repair_totals
from calib.series.series import ALL_COUNTS, COUNTS, NOTE, Published, Repair, Series


def reported_window(
    published: Published, start: dt.date | None, end: dt.date | None, title: str
) -> tuple[dt.date, dt.date]:
    """The first and last days from `start` to `end` that have a report."""
    days = np.flatnonzero(published.reported) + published.start.toordinal()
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
    days = (end - published.start).days + 1
    known = replace(
        published,
        totals=published.totals[:, :days],
        active=_cut(published.active, slice(days)),
        uncounted=_marked(published.uncounted, slice(days)),
    )
    first_day = (series.start - published.start).days
    totals, voided, repairs = (
        repair_totals(known, first_day) if repair else (known.totals[:, first_day:], None, ())
    )
    notes = tuple(replace(note, date=series.start) for note in published.notes)
    confirmed, recovered, deaths, admissions = totals.copy()
    active = _cut(known.active, slice(first_day, None))
    uncounted = _marked(known.uncounted, slice(first_day, None))
    notes += _left_out(uncounted, series.start)
    if voided is not None:
        uncounted = voided if uncounted is None else uncounted | voided
    if repair and active is not None:
        repairs += repair_active(active, series.start)
    return replace(
        series,
        confirmed=confirmed,
        recovered=recovered,
        deaths=deaths,
        admissions=None if np.isnan(admissions).all() else admissions,
        active=active,
        uncounted=_marked(uncounted, np.s_[:, : len(COUNTS)]),
        uncounted_admissions=_marked(uncounted, np.s_[:, len(COUNTS)]),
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
    days = slice((end - series.start).days + 1)
    return replace(
        series,
        repairs=tuple(repair for repair in series.repairs if repair.date <= end),
        uncounted=_marked(series.uncounted, days),
        uncounted_admissions=_marked(series.uncounted_admissions, days),
        **{name: _cut(getattr(series, name), days) for name in (*ALL_COUNTS, "active")},
    )


def _cut(values: Floats | None, days: slice) -> Any:
    return None if values is None else values[days].copy()


def _marked(marks: Bools | None, part: Any) -> Bools | None:
    """That part of the marks, or None if it has none."""
    return marks[part] if marks is not None and marks[part].any() else None


def _left_out(uncounted: Bools | None, start: dt.date) -> tuple[Repair, ...]:
    notes = []
    for count, days in zip(ALL_COUNTS, () if uncounted is None else uncounted.T, strict=False):
        if days.any():
            first = start + dt.timedelta(int(days.argmax()))
            message = (
                f"days with no new count, which later totals leave out: {days.sum():,}, the first "
                f"on {first}. They are unknown to the fit, not zero"
            )
            notes.append(Repair(first, count, NOTE, message))
    return tuple(notes)
