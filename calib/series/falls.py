"""Making a running total rise: false zeros, dips, spikes and corrections."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.series.coverage import IMPLAUSIBLY_MANY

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


def figure(value: float) -> str:
    return f"{value:,.12g}"


def runs(days: Ints) -> list[Ints]:
    """Split increasing numbers where they skip."""
    return np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []


def blank(totals: Floats, days: Ints, kind: str, cause: str) -> Finding:
    totals[days] = np.nan
    return Finding(int(days[0]), int(days[-1]), kind, f"{cause}; treated as missing")


def blank_runs(totals: Floats, is_wrong: Bools, kind: str, cause: str) -> list[Finding]:
    return [blank(totals, days, kind, cause) for days in runs(np.flatnonzero(is_wrong))]


def mend_falls(totals: Floats, start: dt.date, first_day: int = 0) -> list[Finding]:
    """Change `totals` in place until its known values never decrease.

    The totals begin on `start`, and the days before number `first_day` are not wanted.
    """
    findings = blank_runs(totals, totals < 0, "negative", "a total cannot be negative")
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
    for run in runs(np.flatnonzero(values == 0)):
        before = values[run[0] - 1] if run[0] else 0
        comes_back = len(run) == 1 and run[0] + 1 < len(values)
        if before > _SMALL_FALL or (before and comes_back):
            cause = f"a false zero after {figure(before)}"
            findings.append(blank(totals, days[run], "false zero", cause))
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
            return blank(totals, low_days, "dip", f"{dip} that does not last")

    jump = values[first_high] - values[first_high - 1] if first_high else 0
    if jump >= fall > max(_SMALL_FALL, _TAKEN_BACK * jump) and len(high_days) <= _LONGEST_BLIP:
        cause = f"a spike to {figure(peak)} that is taken back to {figure(low)}"
        return blank(totals, high_days, "spike", cause)
    if is_brief and is_deep and not len(regained):
        return blank(totals, low_days, "dip", f"{dip}, too deep and recent to trust")

    cause = f"the total falls from {figure(peak)} to {figure(low)}"
    is_large = is_deep or fall > max(_LARGEST_SHARE * peak, IMPLAUSIBLY_MANY)
    if is_large and len(high_days) > _MOST_BLANKED:
        # Scaling would rewrite the whole history, so one side of the fall is given up.
        if days[at] <= first_day or (not is_deep and values[-1] > low):
            found = blank(totals, high_days, "collapse", f"{cause} after these days")
        else:
            advice = f"--start {start + dt.timedelta(int(days[at]))} reads the later totals instead"
            found = blank(totals, low_days, "collapse", f"{cause}, too far to correct ({advice})")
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
