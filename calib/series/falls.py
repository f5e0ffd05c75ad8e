"""Making a running total rise: false zeros, dips, spikes and corrections."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats, Ints

# A fall of a case or two is an ordinary correction, even when it ends at zero.
_SMALL_FALL = 2
_LONGEST_BLIP = 14
# One step undoes another if it is at least this share of it.
_TAKEN_BACK = 0.75
# Blanking more reports than this would show the fit a long span with next to no new cases.
_MOST_BLANKED = 3
# A correction is spread back far enough to take at most this share of any day's rise.
_LARGEST_SHARE = 0.25


@dataclass(frozen=True)
class Finding:
    """A repair of the days from `first` to `last`, counted from the start of the totals."""

    first: int
    last: int
    kind: str
    message: str


def figure(value: float) -> str:
    return f"{value:,.12g}"


def runs(days: Ints) -> list[Ints]:
    """Split increasing numbers where they skip."""
    return np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []


def blank(totals: Floats, days: Ints, kind: str, cause: str) -> Finding:
    totals[days] = np.nan
    return Finding(int(days[0]), int(days[-1]), kind, f"{cause}; treated as missing")


def mend_falls(totals: Floats) -> list[Finding]:
    """Change `totals` in place until its known values never decrease."""
    findings = [
        blank(totals, days, "negative", "a total cannot be negative")
        for days in runs(np.flatnonzero(totals < 0))
    ]
    findings += _false_zeros(totals)
    while True:
        days = np.flatnonzero(~np.isnan(totals))
        falls = np.flatnonzero(np.diff(totals[days]) < 0)
        if not len(falls):
            return findings
        findings.append(_mend_fall(totals, days, int(falls[0]) + 1))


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


def _mend_fall(totals: Floats, days: Ints, at: int) -> Finding:
    """Either the reports before the fall are too high, or those from it on are too low."""
    values = totals[days]
    peak, low = values[at - 1], values[at]
    first_high = int(np.searchsorted(values[:at], low, side="right"))
    regained = np.flatnonzero(values[at:] >= peak)
    high_days = days[first_high:at]
    low_days = days[at : at + regained[0]] if len(regained) else days[at:]
    fall, is_deep = peak - low, low < peak / 2 and peak - low > _SMALL_FALL
    is_brief = len(low_days) <= _LONGEST_BLIP and len(low_days) < len(high_days) + (
        is_deep and not first_high
    )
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
    if len(high_days) <= _MOST_BLANKED:
        totals[high_days] = np.nan
        remedy = (
            f"the {len(high_days)} higher before it" if len(high_days) > 1 else "the one before"
        )
        remedy += " treated as missing"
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
