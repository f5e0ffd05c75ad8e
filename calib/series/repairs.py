"""The repairs that turn published totals into ones that a fit can trust.

Most make a day unknown. The fit then uses the sum between the known days on either side.
"""

import datetime as dt

import numpy as np
import pandas as pd

from calib.arrays import Bools, Floats, Ints
from calib.series.coverage import IMPLAUSIBLY_MANY
from calib.series.falls import Finding, blank, figure, mend_falls, runs
from calib.series.series import ALL_COUNTS, Published, Repair

_RATE_DAYS = 7
_SHORTEST_FREEZE_DAYS = 2
_LONG_FREEZE_DAYS = 14
# Fractional totals are often rounded to a few decimals, each on its own.
_ROUNDING = 2e-3


def repair_totals(published: Published, first_day: int) -> tuple[Floats, tuple[Repair, ...]]:
    """The repaired totals from `first_day` on, and the repairs that touch those days."""
    totals = published.totals.copy()
    confirmed, recovered, deaths, admissions = totals
    found = {
        "all": _gaps(published, first_day),
        "confirmed": mend_falls(confirmed),
        "deaths": mend_falls(deaths),
        "recovered": _abandoned(recovered) + mend_falls(recovered),
        "admissions": mend_falls(admissions),
    }
    found["recovered"] += _frozen(recovered, _latest(confirmed) - _latest(deaths))
    # A total that is unknown is at most the next known one, and at least the last.
    ceiling = pd.Series(confirmed).bfill().to_numpy() * (1 + 1e-12) + _ROUNDING
    found["deaths"] += _excess(deaths, deaths > ceiling, "deaths")
    removed = recovered + pd.Series(deaths).ffill().fillna(0).to_numpy()
    found["recovered"] += _excess(recovered, removed > ceiling, "recovered plus deaths")
    for count, column, original in zip(ALL_COUNTS, totals, published.totals, strict=True):
        found[count] += _stale(column, original)
    found["confirmed"] += _stopped(confirmed)

    repairs = [
        _dated(finding, column, published.start, first_day)
        for column, findings in found.items()
        for finding in findings
        if finding.last >= first_day
    ]
    return totals[:, first_day:], tuple(sorted(repairs, key=lambda repair: repair.date))


def repair_active(active: Floats, start: dt.date) -> tuple[Repair, ...]:
    """Change the people ill in place. They may rise and fall, so little can be told to be wrong."""
    cause = "the number ill cannot be negative"
    found = [blank(active, days, "negative", cause) for days in runs(np.flatnonzero(active < 0))]
    return tuple(_dated(finding, "active", start, 0) for finding in found)


def _dated(finding: Finding, column: str, start: dt.date, first_day: int) -> Repair:
    first, last = (start + dt.timedelta(d) for d in (max(finding.first, first_day), finding.last))
    through = f" (through {last})" if last > first else ""
    return Repair(first, column, finding.kind, finding.message + through)


def _latest(totals: Floats) -> float:
    return float(np.nanmax(totals, initial=0))


def _gaps(published: Published, first_day: int) -> list[Finding]:
    reported = published.reported
    # Days whose count is left out have a note of their own, as no sum covers them.
    left_out = np.zeros_like(reported) if published.uncounted is None else published.uncounted
    gaps = runs(np.flatnonzero(~reported & ~left_out.reshape(len(reported), -1).any(axis=1)))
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
    ]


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
    return [
        Finding(
            int(days[0]),
            int(days[-1]),
            "stopped",
            "new cases stop abruptly; kept, so set --end if it is the reporting that stopped",
        )
        for days, due, following in _repeats(confirmed)[-1:]
        if following is None
        and len(days) >= _RATE_DAYS
        and np.inf > due >= IMPLAUSIBLY_MANY * len(days)
    ]


def _excess(totals: Floats, too_high: Bools, what: str) -> list[Finding]:
    return [
        blank(totals, days, "excess", f"{what} exceed confirmed, which makes active cases negative")
        for days in runs(np.flatnonzero(too_high))
    ]
