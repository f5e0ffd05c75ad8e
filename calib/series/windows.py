"""Cutting published totals to a window, and repairing them with nothing later in sight."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Bools
from calib.errors import InputError
from calib.reading.dates import parse_day
from calib.series.repairs import repair_active, repair_totals
from calib.series.series import COUNTS, NOTE, Published, Repair, Series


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
        published, totals=published.totals[:, :days], **_beside_totals(published, slice(days))
    )
    first_day = (series.start - published.start).days
    totals, repairs = (
        repair_totals(known, first_day) if repair else (known.totals[:, first_day:], ())
    )
    notes = tuple(replace(note, date=series.start) for note in published.notes)
    confirmed, recovered, deaths = totals.copy()
    beside = _beside_totals(known, slice(first_day, None))
    if repair and beside["active"] is not None:
        repairs += repair_active(beside["active"], series.start)
    return replace(
        series,
        confirmed=confirmed,
        recovered=recovered,
        deaths=deaths,
        repairs=notes + _left_out(beside["uncounted"], series.start) + repairs,
        published=known if repair else None,
        **beside,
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
        **_beside_totals(series, slice(days)),
    )


def _beside_totals(source: Published | Series, days: slice) -> dict[str, Any]:
    """`active` and `uncounted` on these days. `uncounted` is None unless it marks some."""
    active, uncounted = source.active, source.uncounted
    return {
        "active": None if active is None else active[days].copy(),
        "uncounted": uncounted[days] if uncounted is not None and uncounted[days].any() else None,
    }


def _left_out(uncounted: Bools | None, start: dt.date) -> tuple[Repair, ...]:
    notes = []
    for count, days in zip(COUNTS, () if uncounted is None else uncounted.T, strict=False):
        if days.any():
            first = start + dt.timedelta(int(days.argmax()))
            message = (
                f"days with no new count, which later totals leave out: {days.sum():,}, the first "
                f"on {first}. They are unknown to the fit, not zero"
            )
            notes.append(Repair(first, count, NOTE, message))
    return tuple(notes)
