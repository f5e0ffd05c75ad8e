"""The last weeks of one count, as sums over whole weeks."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.calibration.last_days import incomplete_days
from calib.fitting.spans import WEEK

WEEKS_USED = 20
LONGEST_GAP = 4 * WEEK
# A week with no report is a gap, and no true zero, after one with this many.
_TOO_MANY_TO_STOP = 30
_LATE_DAYS = 3


@dataclass(frozen=True, eq=False)
class RecentCounts:
    """Days are numbered from the last, which is 0, so a week from -7 to 0 holds days -6 to 0.

    Attributes
    ----------
    first, last : the ends of each span. It is one week, unless reports are further apart.
    weekly : the count in each span, per week.
    late : the part of it that came in the last three days; NaN if that is unknown.
    unseen : how many last days are missing or incomplete.
    """

    first: Ints
    last: Ints
    weekly: Floats
    late: Floats
    unseen: int

    @property
    def middle(self) -> Ints:
        """The day that parts `late` from the rest."""
        return self.last - _LATE_DAYS


def _last_complete_day(total: Floats, known: Ints) -> int:
    last = int(known[-1])
    stopped = int(known[np.argmax(total[known] == total[last])])
    week_before = total[last] - np.interp(stopped - WEEK, known, total[known])
    if WEEK <= last - stopped <= LONGEST_GAP and week_before >= _TOO_MANY_TO_STOP:
        return stopped
    return last - incomplete_days(total[: last + 1])


def recent_counts(total: Floats, uncounted: Bools | None = None) -> RecentCounts | None:
    """From running totals, with NaN where unknown. None if there are none of late."""
    today, known = len(total) - 1, np.flatnonzero(np.isfinite(total))
    if len(known) < 2 or today - known[-1] > LONGEST_GAP:
        return None
    complete = _last_complete_day(total, known)
    # Weeks end on a weekday that has reports, so that each holds a whole round of them.
    end = max(
        known[(known <= complete) & (known > complete - WEEK)][::-1],
        key=lambda day: np.isin(day - WEEK * np.arange(1, 4), known).sum(),
    )
    days = np.arange(end, known[0] - 1, -WEEK)[: WEEKS_USED + 1][::-1]
    gaps = known[np.searchsorted(known, days)] - known[np.searchsorted(known, days, "right") - 1]
    days = days[gaps <= WEEK]
    counted = np.cumsum(np.ones(len(total)) if uncounted is None else ~uncounted)
    sums, lengths = np.diff(np.interp(days, known, total[known])), np.diff(counted[days])
    kept = (sums >= 0) & (lengths > 0)
    first, last, lengths = days[:-1][kept], days[1:][kept], lengths[kept]
    is_whole_week = (last - first == WEEK) & (lengths == WEEK)
    late = np.where(is_whole_week, total[last] - total[last - _LATE_DAYS], np.nan)
    weekly = sums[kept] * WEEK / lengths
    return RecentCounts(first - today, last - today, weekly, late, today - complete)
