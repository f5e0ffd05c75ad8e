"""Which days a place's new counts cover, and which they leave out."""

import numpy as np

from calib.arrays import Codes, Floats, Ints

# Where this many were due, none at all has a chance of under one in 20,000 (Poisson).
IMPLAUSIBLY_MANY = 10
# Where fewer than this are due, a day with none is common.
_FEW = 3
_WEEK = 7
# Months differ in length by a tenth.
_SAME_STEP = 0.11


def uncounted_days(days: Codes, new: Floats) -> Ints:
    """The days between the first and last count that no count covers.

    `new` is NaN where a row has no count. A count covers the days since the row before, unless
    the rows keep a period and some are missing: then it covers one period.
    """
    if len(days) < 2:
        return np.empty(0, dtype=int)
    steps = np.diff(days)
    period = int(np.sort(steps)[(len(steps) - 1) // 2])
    is_periodic = (
        period == 1
        or (period == _WEEK and not np.any(steps % _WEEK))
        or (len(steps) > 3 and np.mean(np.abs(steps - period) <= _SAME_STEP * period) >= 0.7)
    )
    # A date that is merely off by some days leaves no whole period out.
    periods = np.round(steps / period)
    is_gap = (
        is_periodic & (periods > 1) & (np.abs(steps / period - periods) <= _SAME_STEP * periods)
    )
    if period == 1 and _catches_up(days, new, is_gap):
        is_gap[:] = False
    covered = np.where(np.isnan(new[1:]), 0, np.where(is_gap, period, steps))
    missing = np.flatnonzero(covered < steps)
    found = [np.arange(days[i] + 1, days[i + 1] - covered[i] + 1) for i in missing]
    every = np.concatenate([np.empty(0, dtype=int), *found])
    counted = days[~np.isnan(new)]
    return every[(every > counted[0]) & (every < counted[-1])] if len(counted) else every[:0]


def quiet_days(days: Codes, new: Floats, *, is_list: bool) -> Ints:
    """In a file that writes no zeros, the days without a row on which none were likely.

    A list by group or place leaves out such days by custom, so less is asked of it.
    """
    absent = np.setdiff1d(uncounted_days(days, new), days)
    after = np.searchsorted(days, absent)
    due = (new[after - 1] + new[after]) / 2
    return absent[due < (IMPLAUSIBLY_MANY if is_list else _FEW)]


def _catches_up(days: Codes, new: Floats, is_gap: np.ndarray) -> bool:
    """Whether some weekday never has a row, and the report after it is larger to match."""
    if is_gap.sum() < 2 or len(np.unique(days % _WEEK)) == _WEEK or is_gap.all():
        return False
    counts = np.nan_to_num(new[1:])
    halfway = (1 + np.diff(days)[is_gap].mean()) / 2
    return bool(counts[is_gap].mean() > 0.75 * halfway * counts[~is_gap].mean())
