"""Dates that lie years from all the others, as when a year is mistyped."""

import datetime as dt

import numpy as np

from calib.arrays import Bools, Codes, Ints
from calib.errors import InputError
from calib.reading.dates import NO_DATE, as_date
from calib.reading.rows import Rows

# A gap of less than this many days could not come from a wrong year.
_LEAST_GAP = 180
# No outbreak has a lone report this many days from the rest.
_IMPLAUSIBLE_GAP = 1000
_KEPT = "it was kept, so correct it if its year is mistyped"


def without_stray_years(rows: Rows, start: dt.date | None, end: dt.date | None) -> Rows:
    """Refuse a lone date that is very far, or that would fill a hole in another year.

    One that lies outside the window is left out instead.
    """
    strays, usual = _stray_days(rows.days)
    for day, likely in strays.items():
        date, cause = as_date(day), _cause(rows, rows.days == day, day)
        sizes = np.bincount(rows.days - rows.days.min())[usual - rows.days.min()]
        step = np.diff(usual).min()
        is_due = _distance(likely, usual) in (0, step)
        is_hole = is_due and np.sum(rows.days == likely) < np.median(sizes)
        is_regular = np.mean(np.diff(usual) == step) > 0.75
        if _distance(day, usual) <= _IMPLAUSIBLE_GAP and not (is_hole and is_regular):
            note = f"{cause}; {_KEPT}"
        elif (start or date) <= date <= (end or date):
            cut = f"--end {as_date(usual[-1])}" if day > likely else f"--start {as_date(usual[0])}"
            raise InputError(
                f"In {rows.name}, {cause}. Correct its mistyped year (perhaps {as_date(likely)}), "
                f"or leave it out with {cut}."
            )
        else:
            rows, note = rows[rows.days != day], f"{cause}; it was left out"
        rows = rows.noting(note)
    return rows


def with_likely_years(rows: Rows, days: dict[str, Codes]) -> tuple[Rows, dict[str, Codes]]:
    """In a list of cases, move one that is years from the others. A nearer one may be sporadic."""
    strays, usual = _stray_days(np.concatenate(list(days.values())), len(rows.days) // 25)
    for day, likely in strays.items():
        cause = _cause(rows, np.any([dates == day for dates in days.values()], axis=0), day)
        is_moved = _distance(day, usual) > _IMPLAUSIBLE_GAP
        if is_moved:
            days = {role: np.where(dates == day, likely, dates) for role, dates in days.items()}
        outcome = f"it was taken as {as_date(likely)}" if is_moved else _KEPT
        rows = rows.noting(f"{cause}; {outcome}")
    return rows, days


def _cause(rows: Rows, is_stray: Bools, day: int) -> str:
    return f"row {rows.number(is_stray.argmax())} has {as_date(day)}, far from the other dates"


def _stray_days(days: Codes, most: int = 0) -> tuple[dict[int, int], Ints]:
    """Each lone far day with the day that its nearest year would give, and the other days."""
    every = np.unique(days[days != NO_DATE]).astype(np.int64)
    if len(every) < 5:
        return {}, every
    steps = np.diff(every)
    is_wide = steps > max(_LEAST_GAP, 10 * np.median(steps))
    usual = max(np.split(every, np.flatnonzero(is_wide) + 1), key=len)
    strays = np.setdiff1d(every, usual)
    if len(strays) > max(1 + (len(every) > 10), len(every) // 50, min(most, len(every) // 5)):
        return {}, every
    middle = int(usual[0] + usual[-1]) // 2
    return {day: _nearest_year(day, middle, usual) for day in strays.tolist()}, usual


def _distance(day: int, usual: Ints) -> int:
    return int(max(usual[0] - day, day - usual[-1], 0))


def _nearest_year(day: int, middle: int, usual: Ints) -> int:
    date = as_date(day)
    years = range(as_date(usual[0]).year - 1, as_date(usual[-1]).year + 2)
    same = [dt.date(year, date.month, 1).toordinal() + date.day - 1 for year in years]
    return min(same, key=lambda it: (_distance(it, usual), it in usual, abs(it - middle)))
