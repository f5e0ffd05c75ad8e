"""Which days a place's new counts cover, and which they leave out."""

import numpy as np

from calib.arrays import Floats, Ints
from calib.reading.cells import Codes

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
    is_gap = (steps > 1.5 * period) & is_periodic
    if period == 1 and _catches_up(days, new, is_gap):
        is_gap[:] = False
    covered = np.where(np.isnan(new[1:]), 0, np.where(is_gap, period, steps))
    missing = np.flatnonzero(covered < steps)
    found = [np.arange(days[i] + 1, days[i + 1] - covered[i] + 1) for i in missing]
    every = np.concatenate([np.empty(0, dtype=int), *found])
    counted = days[~np.isnan(new)]
    return every[(every > counted[0]) & (every < counted[-1])] if len(counted) else every[:0]


def _catches_up(days: Codes, new: Floats, is_gap: np.ndarray) -> bool:
    """Whether some weekday never has a row, and the report after it is larger to match."""
    if is_gap.sum() < 2 or len(np.unique(days % _WEEK)) == _WEEK or is_gap.all():
        return False
    counts = np.nan_to_num(new[1:])
    halfway = (1 + np.diff(days)[is_gap].mean()) / 2
    return bool(counts[is_gap].mean() > 0.75 * halfway * counts[~is_gap].mean())
