"""Checks what an advisor is told, and lays it on the days since the fit's last."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Floats
from calib.calibration.fit import Fit, PolicyScale, Totals
from calib.control.kalman import WEEK
from calib.errors import InputError
from calib.scenarios.conditions import FULL_INDEX
from calib.series.series import ALL_COUNTS, Series

# Totals and populations further apart than these factors are of another place. Totals that are
# closer have been revised, and that is said from the last factor on.
_OTHER_TOTAL, _OTHER_POPULATION, _REVISED = 1.5, 1.2, 1.05
# This many are added to both totals, since a ratio of small counts says little.
_FEW = 30


def _numbers(given: Any, what: str) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1 or not len(values):
        raise InputError(f"Cannot read the {what}. Give a number for each day.")
    return values


def within(given: Any, highest: float, what: str, remedy: str = "") -> Floats:
    values = _numbers(given, what)
    if (outside := ~((values >= 0) & (values <= highest))).any():
        raise InputError(
            f"The {what} cannot be {values[outside][0]:g}. Give 0 to {highest:g}{remedy}."
        )
    return values


def action_at(points: Any, scale: PolicyScale | None) -> Floats:
    """The strictness that points of the policy index stand for."""
    if scale is None:
        raise InputError(
            "Points of a policy index need a fit that was made with one (--policy), and units of "
            "strictness. Give the action itself, from 0 to 1."
        )
    return np.maximum(within(points, FULL_INDEX, "policy index") - scale.baseline, 0) / scale.slope


def _require_continuous(first: dt.date, due: dt.date, revises: bool) -> None:
    if first > due:
        raise InputError(
            f"There is a gap in the dates: the counts start on {first}, and those from {due} are "
            "needed. Give them, or leave those days blank."
        )
    if first < due and not revises:
        raise InputError(
            f"The dates overlap: the counts start on {first}, and are known up to the day before "
            f"{due}. Start on {due}, or give revised=True to replace earlier counts."
        )


def _dated(given: pd.Series, due: dt.date, revises: bool) -> tuple[dt.date, Floats]:
    """Rows a week apart are each the total of the week that ends on that date."""
    dates = pd.DatetimeIndex(given.index).tz_localize(None).normalize()
    if dates.has_duplicates or dates.hasnans:
        raise InputError("The dates overlap, or one is blank. Give each date once.")
    days = np.array([(date - due).days for date in dates.date])
    steps = np.diff(np.sort(days)) if len(days) > 1 else days + 1
    first = days.min() - (WEEK - 1) * bool((steps == WEEK).all())
    daily = np.full(days.max() + 1 - first, np.nan)
    daily[days - first] = _numbers(given, "counts")
    _require_continuous(due + dt.timedelta(int(first)), due, revises)
    return due + dt.timedelta(int(first)), daily


def from_arrays(given: Mapping[str, Any], due: dt.date, revises: bool) -> pd.DataFrame:
    """New counts by date. Those with no dates start on the day `due`, or if revised, end before."""
    columns = {}
    for name, counts in given.items():
        is_dated = isinstance(counts, pd.Series) and len(counts) > 0
        if is_dated and counts.index.inferred_type in ("datetime64", "datetime", "date"):
            first, daily = _dated(counts, due, revises)
        else:
            daily = _numbers(counts, f"{name} counts")
            first = due - dt.timedelta(len(daily) * revises)
        columns[name] = pd.Series(daily, pd.date_range(first, periods=len(daily)))
    if len({own.index[-1] for own in columns.values()}) != 1:
        raise InputError(
            "Give the new cases, the new deaths or both, each up to the same day. Use NaN for a "
            "day with no count."
        )
    return pd.DataFrame(columns)


def totals_frame(totals: Totals) -> pd.DataFrame:
    counts = {"confirmed": totals.confirmed, "deaths": totals.deaths, **totals.others}
    return pd.DataFrame(counts, pd.DatetimeIndex(totals.date))


def revisions(series: Series, fit: Fit) -> list[str]:
    """How the series differs from the counts that were fitted. That of another place is refused."""
    found, totals = [], fit.observed or fit.fitted
    remedy = f"Give the counts of {fit.title}, or fit this series."
    if series.population and _apart(series.population, fit.population) > _OTHER_POPULATION:
        raise InputError(
            f"These counts are of another place: {series.title} has {series.population:,.0f} "
            f"people, and the fit {fit.population:,.0f}. {remedy} If the place is the same, give "
            "the fit's population with --population."
        )
    theirs, ours = series.to_pandas(), totals_frame(totals)
    for name in ours.columns.intersection(theirs.columns):
        both = pd.concat([theirs[name], ours[name]], axis=1, join="inner").dropna()
        if len(both) < 2:
            continue
        now, then = both.iloc[-1] - both.iloc[0]
        text = (
            f"from {both.index[0].date()} to {both.index[-1].date()} the series adds {now:,.0f} "
            f"to its count of {name}, and the fit {then:,.0f}."
        )
        if _apart(now + _FEW, then + _FEW) > _OTHER_TOTAL:
            raise InputError(f"These counts seem to be of another place: {text} {remedy}")
        if fit.observed and _apart(now + _FEW, then + _FEW) > _REVISED:
            found.append(f"The counts have been revised: {text} Fit again to take that in.")
    return found


def _apart(one: float, other: float) -> float:
    return max(one, other) / max(min(one, other), 1e-9)


def from_series(series: Series, fit: Fit, due: dt.date) -> pd.DataFrame:
    """Running totals as new counts. What they gain over a gap is shared among its days."""
    totals = series.to_pandas().filter(ALL_COUNTS).dropna(axis=1, how="all")
    reported = totals.dropna(how="all").index
    span = WEEK if len(reported) > 1 and (reported[1] - reported[0]).days == WEEK else 1
    _require_continuous(series.start - dt.timedelta(span - 1), due, revises=True)
    if series.end < due - dt.timedelta(1):
        raise InputError(
            f"The counts end on {series.end}, and those up to the day before {due} are already "
            "known. Give later ones."
        )
    new = totals.interpolate(limit_area="inside").diff()
    for name in new:
        new.loc[series.uncounted_in(name), name] = np.nan
    new = new.reindex(pd.date_range(series.start - dt.timedelta(span - 1), series.end))
    if series.start >= due:
        # A file of the new days alone may count from zero, or go on from the fit's totals.
        first = totals.iloc[0]
        is_fresh = first.iloc[0] < getattr(fit.fitted, first.index[0])[-1] / _OTHER_TOTAL
        new.iloc[:span] = first / span if is_fresh else np.nan
    return new


def require_possible(new: pd.DataFrame, population: float) -> None:
    for name, counts in new.items():
        wrong = counts[(counts < -1e-6) | (counts > population)]
        if len(wrong):
            raise InputError(
                f"The new count of {name} on {wrong.index[0].date()} cannot be {wrong.iloc[0]:g}. "
                "Give a number from 0 to the population. To lower earlier counts, give them again "
                "with revised=True, or give the whole series with its repairs."
            )


def with_weeks_shared(daily: Floats) -> Floats:
    """A count that follows six blank days is the total of that week."""
    shared, known = daily.copy(), np.flatnonzero(~np.isnan(daily))
    for last in known[np.diff(known, prepend=-1) == WEEK]:
        shared[last + 1 - WEEK : last + 1] = daily[last] / WEEK
    return shared
