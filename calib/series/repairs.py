"""The repairs that turn published totals into ones that a fit can trust.

Most make a day unknown. The fit then uses the sum between the known days on either side.
"""

import datetime as dt
from functools import partial

import numpy as np
import pandas as pd

from calib.arrays import Floats, Ints
from calib.series.coverage import IMPLAUSIBLY_MANY
from calib.series.falls import Finding, blank, blank_runs, figure, mend_falls, runs
from calib.series.series import ALL_COUNTS, Published, Repair

_RATE_DAYS = 7
_PADDED_DAYS = 35
_SHORTEST_FREEZE_DAYS = 2
_LONG_FREEZE_DAYS = 14
# Fractional totals are often rounded to a few decimals, each on its own.
_ROUNDING = 2e-3


def repaired(published: Published, first_day: int) -> tuple[Published, list[Repair]]:
    """The repaired counts from day number `first_day` on, and their repairs by date."""
    mending = published.part(0)
    confirmed, recovered, deaths, admissions = totals = mending.totals
    mended = partial(mend_falls, start=published.start, first_day=first_day)
    found = {
        "all": _gaps(published, first_day),
        "confirmed": mended(confirmed),
        "deaths": mended(deaths),
        "recovered": _abandoned(recovered) + mended(recovered),
        "admissions": mended(admissions),
    }
    found["all"] += _padded(totals)
    survivors = np.nanmax(confirmed, initial=0) - np.nanmax(deaths, initial=0)
    found["recovered"] += _frozen(recovered, survivors)
    # A total that is unknown is at most the next known one, and at least the last.
    ceiling = pd.Series(confirmed).bfill().to_numpy() * (1 + 1e-12) + _ROUNDING
    excess = "exceed confirmed, which makes active cases negative"
    found["deaths"] += blank_runs(deaths, deaths > ceiling, "excess", f"deaths {excess}")
    over = recovered + np.fmax.accumulate(np.nan_to_num(deaths)) > ceiling
    found["recovered"] += blank_runs(recovered, over, "excess", f"recovered plus deaths {excess}")
    for count, column, original in zip(ALL_COUNTS, totals, published.totals, strict=True):
        found[count] += _stale(column, original)
    found["confirmed"] += _stopped(confirmed)
    if mending.active is not None:  # The people ill may rise and fall, so little else is wrong.
        found["active"] = blank_runs(
            mending.active, mending.active < 0, "negative", "the number ill cannot be negative"
        )

    repairs = []
    for count, finding in ((c, it) for c in found for it in found[c] if it.last >= first_day):
        if finding.is_uncounted:
            mending.uncounted[ALL_COUNTS.index(count), finding.first : finding.last + 1] = True
        days = max(finding.first, first_day), finding.last
        first, last = (published.start + dt.timedelta(day) for day in days)
        through = f" (through {last})" if last > first else ""
        repairs.append(Repair(first, count, finding.kind, finding.message + through))
    return mending.part(first_day), sorted(repairs, key=lambda repair: repair.date)


def _gaps(published: Published, first_day: int) -> list[Finding]:
    reported = published.reported
    # Days whose count is left out have a note of their own, as no sum covers them.
    gaps = runs(np.flatnonzero(~reported & ~published.uncounted.any(axis=0)))
    is_spaced = len(gaps) > 3 and len(gaps) > reported.sum() / 2
    gaps = [days for days in gaps if days[-1] >= first_day]
    message = "no report; the fit uses the sum over the span"
    if is_spaced and len(gaps) > 1:
        message = f"reports are not daily; the fit uses the sum over each of {len(gaps):,} spans"
        gaps = [np.concatenate(gaps)]
    if published.active is not None:
        message = "days with no report, which the fit leaves out"
    return [Finding(int(days[0]), int(days[-1]), "gap", message) for days in gaps]


def _abandoned(recovered: Floats) -> list[Finding]:
    """Publishers that stop counting recoveries, or never did, write zeros."""
    days = np.flatnonzero(~np.isnan(recovered))
    values = recovered[days]
    if len(days) and not values.any():
        return [blank(recovered, days, "unreported", "zero throughout, so not reported")]
    if len(days) and values[-1] == 0:
        last = np.flatnonzero(values)[-1]
        cause = f"drops from {figure(values[last])} to zero for good, so no longer reported"
        return [blank(recovered, days[last + 1 :], "unreported", cause)]
    return []


def _repeats(totals: Floats) -> list[tuple[Ints, float, int | None]]:
    """Each run of days that repeat a total, how many were due in it, and the next known day."""
    days = np.flatnonzero(~np.isnan(totals))
    values, repeats = totals[days], []
    for run in runs(np.flatnonzero((np.diff(values) == 0) & (values[1:] > 0)) + 1):
        since = days[run[0] - 1]
        earlier = max(since - _RATE_DAYS, days[0])
        rise = values[run[0]] - np.interp(earlier, days, values)
        rate = rise / (since - earlier) if since > earlier else np.inf
        following = int(days[run[-1] + 1]) if run[-1] + 1 < len(days) else None
        if following is not None:
            rate = min(rate, (totals[following] - values[run[0]]) / (following - since))
        repeats.append((days[run], float(rate * (days[run[-1]] - since)), following))
    return repeats


def _stale(totals: Floats, published: Floats) -> list[Finding]:
    """Repeats that were published as such, not those that a correction leaves behind."""
    return [
        blank(totals, days, "stale", f"a stale repeat of {figure(totals[days[0]])}")
        for days, due, following in _repeats(totals)
        if following is not None
        and due >= IMPLAUSIBLY_MANY
        and published[days[0]] in published[: days[0]]
        and not _is_a_lull(totals, days, following)
    ]


def _is_a_lull(totals: Floats, days: Ints, following: int) -> bool:
    """Whether a long run of repeats ends in a new outbreak, and not in the backlog of its days."""
    if len(days) < 3 or following - days[0] <= _LONG_FREEZE_DAYS:
        return False
    known = np.flatnonzero(~np.isnan(totals))
    step, level = following - days[-1], totals[days[0]]
    earlier, later = np.interp(
        [days[0] - step - _RATE_DAYS, following + 2 * _RATE_DAYS], known, totals[known]
    )
    next_pace = (later - totals[following]) / max(min(known[-1] - following, 2 * _RATE_DAYS), 1)
    return bool(level - earlier < 3 or totals[following] - level <= 2 * next_pace * max(step, 2))


def _padded(totals: Floats) -> list[Finding]:
    """Weekly reports that are written as daily rows say nothing of the days after the last one."""
    recent = np.diff(totals[:, -_PADDED_DAYS - 1 :], axis=1)
    moves = np.flatnonzero(np.nansum(np.abs(recent), axis=0))
    weekdays = set(moves % _RATE_DAYS)
    is_regular = 0 < len(weekdays) <= 2 and len(moves) >= 3 * len(weekdays)
    if not is_regular or np.nansum(recent) < IMPLAUSIBLY_MANY:
        return []
    # A report that was due and shows no rise may be true.
    last_due = max(day for day in range(recent.shape[1]) if day % _RATE_DAYS in weekdays)
    days = np.arange(last_due + 1 - recent.shape[1], 0) + totals.shape[1]
    if np.isnan(totals[:, days]).all():
        return []
    cause = "counts come once or twice a week, and these days only repeat the last"
    return [blank(totals.T, days, "padded", cause)]


def _frozen(recovered: Floats, survivors: float) -> list[Finding]:
    """Recoveries that stop for good while people are still ill."""
    for days, due, following in _repeats(recovered)[-1:]:
        is_implausible = due >= IMPLAUSIBLY_MANY or len(days) >= _LONG_FREEZE_DAYS
        still_ill = survivors - recovered[days[0]] >= IMPLAUSIBLY_MANY
        is_lasting = following is None and len(days) >= _SHORTEST_FREEZE_DAYS
        if is_lasting and is_implausible and still_ill:
            cause = f"frozen at {figure(recovered[days[0]])} while cases are still active"
            return [blank(recovered, days, "frozen", cause)]
    return []


def _stopped(confirmed: Floats) -> list[Finding]:
    """An abrupt end may be the outbreak's or the reporting's, so it is flagged and kept."""
    message = "new cases stop abruptly; kept, so set --end if it is the reporting that stopped"
    return [
        Finding(int(days[0]), int(days[-1]), "stopped", message)
        for days, due, following in _repeats(confirmed)[-1:]
        if following is None
        and len(days) >= _RATE_DAYS
        and np.inf > due >= IMPLAUSIBLY_MANY * len(days)
    ]
