"""The repairs that turn published totals into ones that a fit can trust.

Most make a day unknown. The fit then uses the sum between the known days on either side.
"""

import datetime as dt
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from calib.arrays import Bools, Floats, Ints
from calib.digits import figure
from calib.series.series import ALL_COUNTS, Published, Repair
from calib.series.tallies import IMPLAUSIBLY_MANY

_RATE_DAYS = 7
_PADDED_DAYS = 35
_SHORTEST_FREEZE_DAYS = 2
_LONG_FREEZE_DAYS = 14
# Fractional totals are often rounded to a few decimals, each on its own.
_ROUNDING = 2e-3
# A fall of a case or two is an ordinary correction, even when it ends at zero.
_SMALL_FALL = 2
_LONGEST_BLIP = 14
# One step undoes another if it is at least this share of it.
_TAKEN_BACK = 0.75
# Blanking more reports than this would show the fit a long span with next to no new cases.
_MOST_BLANKED = 3
# A correction is spread back far enough to take at most this share of any day's rise.
_LARGEST_SHARE = 0.25
# How many reports show the pace on one side of a fall.
_NEARBY = 4
# A year of whole weeks ends within this of 31 December.
_YEAR_END = dt.timedelta(8)


@dataclass(frozen=True)
class Finding:
    """A repair of the days from `first` to `last`, counted from the start of the totals.

    If it `is_uncounted`, not even the sum of those days' new counts is known.
    """

    first: int
    last: int
    kind: str
    message: str
    is_uncounted: bool = False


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
    found["deaths"] += _blank_runs(deaths, deaths > ceiling, "excess", f"deaths {excess}")
    over = recovered + np.fmax.accumulate(np.nan_to_num(deaths)) > ceiling
    found["recovered"] += _blank_runs(recovered, over, "excess", f"recovered plus deaths {excess}")
    for count, column, original in zip(ALL_COUNTS, totals, published.totals, strict=True):
        found[count] += _stale(column, original)
    found["confirmed"] += _stopped(confirmed)
    if mending.active is not None:  # The people ill may rise and fall, so little else is wrong.
        found["active"] = _blank_runs(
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
    gaps = _runs(np.flatnonzero(~reported & ~published.uncounted.any(axis=0)))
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
        return [_blank(recovered, days, "unreported", "zero throughout, so not reported")]
    if len(days) and values[-1] == 0:
        last = np.flatnonzero(values)[-1]
        cause = f"drops from {figure(values[last])} to zero for good, so no longer reported"
        return [_blank(recovered, days[last + 1 :], "unreported", cause)]
    return []


def _repeats(totals: Floats) -> list[tuple[Ints, float, int | None]]:
    """Each run of days that repeat a total, how many were due in it, and the next known day."""
    days = np.flatnonzero(~np.isnan(totals))
    values, repeats = totals[days], []
    for run in _runs(np.flatnonzero((np.diff(values) == 0) & (values[1:] > 0)) + 1):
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
        _blank(totals, days, "stale", f"a stale repeat of {figure(totals[days[0]])}")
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
    return [_blank(totals.T, days, "padded", cause)]


def _frozen(recovered: Floats, survivors: float) -> list[Finding]:
    """Recoveries that stop for good while people are still ill."""
    for days, due, following in _repeats(recovered)[-1:]:
        is_implausible = due >= IMPLAUSIBLY_MANY or len(days) >= _LONG_FREEZE_DAYS
        still_ill = survivors - recovered[days[0]] >= IMPLAUSIBLY_MANY
        is_lasting = following is None and len(days) >= _SHORTEST_FREEZE_DAYS
        if is_lasting and is_implausible and still_ill:
            cause = f"frozen at {figure(recovered[days[0]])} while cases are still active"
            return [_blank(recovered, days, "frozen", cause)]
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


def mend_falls(totals: Floats, start: dt.date, first_day: int = 0) -> list[Finding]:
    """Change `totals` in place until its known values never decrease.

    The totals begin on `start`, and the days before number `first_day` are not wanted.
    """
    findings = _blank_runs(totals, totals < 0, "negative", "a total cannot be negative")
    findings += _restarts(totals, start) + _false_zeros(totals)
    while True:
        days = np.flatnonzero(~np.isnan(totals))
        falls = np.flatnonzero(np.diff(totals[days]) < 0)
        if not len(falls):
            return findings
        findings.append(_mend_fall(totals, days, int(falls[0]) + 1, start, first_day))


def _restarts(totals: Floats, start: dt.date) -> list[Finding]:
    """Add up totals that begin again, as those of a year or a season do."""
    days = np.flatnonzero(~np.isnan(totals))
    values, findings = totals[days], []
    steps = np.diff(values, prepend=0)
    for at in np.flatnonzero(steps < -_SMALL_FALL):
        earlier, later = (start + dt.timedelta(int(day)) for day in days[at - 1 : at + 1])
        is_new_year = (earlier - _YEAR_END).year < (later + _YEAR_END / 2).year
        if at > 1 and _starts_again(values, steps, int(at), is_new_year=is_new_year):
            totals[days[at:]] += values[at - 1]
            cause = f"the total starts again after {figure(values[at - 1])}, and was added to that"
            findings.append(Finding(int(days[at]), int(days[at]), "restart", cause))
    return findings


def _starts_again(values: Floats, steps: Floats, at: int, *, is_new_year: bool) -> bool:
    """Whether a total falls to about one report's rise, and goes on with no leap back."""
    peak, low = values[at - 1], values[at]
    before, after = steps[max(at - _NEARBY, 1) : at], steps[at + 1 :]
    after = after[: np.argmax(np.append(after, -peak) < -peak / 2)]
    around = np.concatenate(([before.max()], after[:_LONGEST_BLIP], [0]))
    is_leap = around[1:-1] > 3 * np.maximum(around[:-2], around[2:])
    if np.any(is_leap & (around[1:-1] >= _TAKEN_BACK * (peak - low))):
        return False
    if low > 3 * max(*before, *after[:1], 1):
        return False
    # Only a sizeable outbreak that grows through the new year is back above its total so soon.
    is_soon_back = low + after[: _NEARBY - 1].sum() >= peak
    if is_soon_back and not (is_new_year and low >= max(before[-1] / 3, IMPLAUSIBLY_MANY)):
        return False
    if is_new_year:
        return bool(after.sum() > 0 or (low > 0 and not len(after)))
    goes_on = np.sum(after[:_NEARBY] > 0) >= 2 and after[:_NEARBY].mean() >= before.mean() / 3
    is_low = low < _LARGEST_SHARE * peak or low < min(peak / 2, 1.5 * before[-1])
    # A handful of cases may all have been moved to another place.
    return bool(goes_on and at > _NEARBY and is_low and peak > 2 * IMPLAUSIBLY_MANY)


def _false_zeros(totals: Floats) -> list[Finding]:
    days = np.flatnonzero(~np.isnan(totals))
    values, findings = totals[days], []
    for run in _runs(np.flatnonzero(values == 0)):
        before = values[run[0] - 1] if run[0] else 0
        comes_back = len(run) == 1 and run[0] + 1 < len(values)
        if before > _SMALL_FALL or (before and comes_back):
            cause = f"a false zero after {figure(before)}"
            findings.append(_blank(totals, days[run], "false zero", cause))
    return findings


def _mend_fall(totals: Floats, days: Ints, at: int, start: dt.date, first_day: int) -> Finding:
    """Either the reports before the fall are too high, or those from it on are too low."""
    values = totals[days]
    peak, low = values[at - 1], values[at]
    first_high = int(np.searchsorted(values[:at], low, side="right"))
    regained = np.flatnonzero(values[at:] >= peak)
    high_days = days[first_high:at]
    low_days = days[at : at + regained[0]] if len(regained) else days[at:]
    fall, is_deep = peak - low, low < peak / 2 and peak - low > _SMALL_FALL
    is_brief = len(low_days) <= min(_LONGEST_BLIP, len(high_days) - (first_high > 0 or not is_deep))
    dip = f"a dip from {figure(peak)} to {figure(low)}"
    if is_brief and len(regained):
        # A dip ends in a leap back. After a correction, the total climbs at its usual pace.
        last_low, back = values[at + regained[0] - 1 :][:2]
        if back - last_low >= _TAKEN_BACK * fall and (fall > _SMALL_FALL or back == peak):
            return _blank(totals, low_days, "dip", f"{dip} that does not last")

    jump = values[first_high] - values[first_high - 1] if first_high else 0
    if jump >= fall > max(_SMALL_FALL, _TAKEN_BACK * jump) and len(high_days) <= _LONGEST_BLIP:
        cause = f"a spike to {figure(peak)} that is taken back to {figure(low)}"
        return _blank(totals, high_days, "spike", cause)
    if is_brief and is_deep and not len(regained):
        return _blank(totals, low_days, "dip", f"{dip}, too deep and recent to trust")

    cause = f"the total falls from {figure(peak)} to {figure(low)}"
    is_large = is_deep or fall > max(_LARGEST_SHARE * peak, IMPLAUSIBLY_MANY)
    if is_large and len(high_days) > _MOST_BLANKED:
        # Scaling would rewrite the whole history, so one side of the fall is given up.
        if days[at] <= first_day or (not is_deep and values[-1] > low):
            found = _blank(totals, high_days, "collapse", f"{cause} after these days")
        else:
            advice = f"--start {start + dt.timedelta(int(days[at]))} reads the later totals instead"
            found = _blank(totals, low_days, "collapse", f"{cause}, too far to correct ({advice})")
        following = np.flatnonzero(~np.isnan(totals[found.last :]))
        last = found.last + int(following[0]) if len(following) else found.last
        return replace(found, last=last, is_uncounted=bool(len(following)))
    if len(high_days) <= _MOST_BLANKED:
        totals[high_days] = np.nan
        which = f"{len(high_days)} higher before it" if len(high_days) > 1 else "one before"
        remedy = f"the {which} treated as missing"
    else:
        remedy = f"the {_scale_down(totals, days[:at], low):,} reports before it scaled down"
    return Finding(int(days[at]), int(days[at]), "correction", f"{cause}, a correction; {remedy}")


def _scale_down(totals: Floats, days: Ints, target: float) -> int:
    """Shrink the latest rises in proportion, so that they lead to `target` and keep their shape."""
    values = totals[days]
    # The correction hides its own day's new cases, so room is left for a usual day's.
    peak = values[-1] + np.median(np.diff(values[-8:]))
    first = int(np.searchsorted(values, peak - (peak - target) / _LARGEST_SHARE, side="right"))
    base = values[first - 1] if first else 0.0
    scaled = base + (values[first:] - base) * (target - base) / (peak - base)
    is_whole = np.all(values % 1 == 0) and target % 1 == 0
    totals[days[first:]] = np.minimum(np.round(scaled) if is_whole else scaled, target)
    return len(scaled)


def _runs(days: Ints) -> list[Ints]:
    """Split increasing numbers where they skip."""
    return np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []


def _blank(totals: Floats, days: Ints, kind: str, cause: str) -> Finding:
    totals[days] = np.nan
    return Finding(int(days[0]), int(days[-1]), kind, f"{cause}; treated as missing")


def _blank_runs(totals: Floats, is_wrong: Bools, kind: str, cause: str) -> list[Finding]:
    return [_blank(totals, days, kind, cause) for days in _runs(np.flatnonzero(is_wrong))]
