"""Dates that lie years from all the others, as when a year is mistyped."""

import datetime as dt

import numpy as np

from calib.arrays import Ints
from calib.reading.cells import Codes
from calib.reading.dates import NO_DATE

# A gap of less than this many days could not come from a wrong year.
_LEAST_GAP = 180
# No outbreak has a lone report this many days from the rest.
IMPLAUSIBLE_GAP = 1000


def stray_days(days: Codes) -> tuple[dict[int, int], Ints]:
    """Each lone far day with the day that its nearest year would give, and the other days."""
    every = np.unique(days[days != NO_DATE]).astype(np.int64)
    if len(every) < 5:
        return {}, every
    steps = np.diff(every)
    is_wide = steps > max(_LEAST_GAP, 10 * np.median(steps))
    usual = max(np.split(every, np.flatnonzero(is_wide) + 1), key=len)
    strays = np.setdiff1d(every, usual)
    if len(strays) > max(1 + (len(every) > 10), len(every) // 50):
        return {}, every
    middle = int(usual[0] + usual[-1]) // 2
    return {day: _nearest_year(day, middle, usual) for day in strays.tolist()}, usual


def distance(day: int, usual: Ints) -> int:
    return int(max(usual[0] - day, day - usual[-1], 0))


def _nearest_year(day: int, middle: int, usual: Ints) -> int:
    date = dt.date.fromordinal(day)
    years = range(dt.date.fromordinal(usual[0]).year - 1, dt.date.fromordinal(usual[-1]).year + 2)
    same = [dt.date(year, date.month, 1).toordinal() + date.day - 1 for year in years]
    return min(same, key=lambda it: (distance(it, usual), it in usual, abs(it - middle)))
