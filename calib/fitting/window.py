"""The days that a fit uses, and the state on the first of them."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.spans import WEEK
from calib.series.series import ALL_COUNTS, Series

FEWEST_REPORTS = 7
USUAL_ILLNESS_DAYS = (4.0, 60.0)
_DAYS_TO_JUDGE_ILLNESS = 28
# A trickle of imported cases is not yet an outbreak, and no constant α explains it.
_TRICKLE_A_WEEK = 10
_TRICKLE_DAYS = 10
_HANDFUL = 50
_HANDFUL_SHARE = 0.02


@dataclass(frozen=True)
class InitialState:
    """People on the first day. `active` is a guess where recoveries are not reported."""

    active: float
    recovered: float
    dead: float
    new_cases: float
    is_guessed: bool


def totals_of(series: Series) -> Floats:
    """A row a day of confirmed, recovered and deaths."""
    return np.column_stack([series.confirmed, series.recovered, series.deaths])


def first_report(totals: Floats) -> int:
    return int(np.argmax(~np.isnan(totals).all(axis=1)))


def _onset(confirmed: Floats, latest: int) -> int:
    """The first case, or the end of the last long trickle while there are still few."""
    known = np.flatnonzero(confirmed > 0)
    total = filled(confirmed)
    coming = np.r_[total[WEEK:] - total[:-WEEK], np.full(WEEK, np.inf)][: len(total)]
    few = min(_HANDFUL, _HANDFUL_SHARE * total[-1])
    onset, quiet_since = known[0], known[0]
    for day in known[: max(len(known) - FEWEST_REPORTS, 0)]:
        if day > latest:
            break
        if total[day] > few or coming[day] >= _TRICKLE_A_WEEK:
            if quiet_since is not None and day - quiet_since >= _TRICKLE_DAYS:
                onset = day
            quiet_since = None
            if total[day] > few:
                break
        elif quiet_since is None:
            quiet_since = day
    return int(onset)


def from_day(series: Series, first: int) -> Series:
    """The series from one of its days. Before its own start, every total is unknown."""

    def cut(daily: Any, unknown: float | bool) -> Any:
        if daily is None:
            return None
        before = np.full((max(-first, 0), *daily.shape[1:]), unknown)
        return np.concatenate([before, daily[max(first, 0) :]])

    totals = {name: cut(getattr(series, name), np.nan) for name in (*ALL_COUNTS, "active")}
    gaps = {n: cut(getattr(series, n), False) for n in ("uncounted", "uncounted_admissions")}
    return replace(series, start=series.start + dt.timedelta(days=first), **totals, **gaps)


def fitted_window(series: Series, population: float, action_start: dt.date | None) -> Series:
    """The series from the start of sustained transmission, checked for what a fit needs.

    Days under a known action are kept, since they set how many are already in quarantine.
    """
    noun, total = "case", series.confirmed
    if series.active is not None:
        noun, total = "ill person", series.active
    elif np.isnan(total).all():
        noun, total = "death", series.deaths
        if series.admissions is not None and np.any(series.admissions > 0):
            noun, total = "admission", series.admissions
    if not np.any(total > 0):
        raise InputError(f"{series.title} has no {noun} to fit. Check --place, --start and --end.")
    if (most := np.nanmax(total)) > population:
        raise InputError(
            f"{series.title} counts {most:,.0f} people in a population of {population:,.0f}. "
            "Correct --population or --reporting-share."
        )
    latest = len(series) if action_start is None else (action_start - series.start).days - 1
    first = _onset(total, latest) if noun == "case" else int(np.argmax(total > 0))
    reported = total[first:][~np.isnan(total[first:])]
    if len(reported) < FEWEST_REPORTS:
        raise InputError(
            f"Too few days: {series.title} has {len(reported)} with a count from its first {noun}, "
            f"and a fit needs {FEWEST_REPORTS}. Add days, or widen --start and --end."
        )
    if reported[-1] <= reported[0] and series.active is None:
        raise InputError(
            f"{series.title} has no new {noun}s after {series.dates[first]}, so there is no "
            "transmission to fit. Widen --start and --end."
        )
    return replace(from_day(series, first), population=population)


def filled(total: Floats) -> Floats:
    """A total with its gaps bridged. For starting points and rough scales only."""
    known = np.flatnonzero(~np.isnan(total))
    return np.interp(np.arange(len(total)), known, total[known])


def days_active(totals: Floats) -> float | None:
    """The mean days as an active case that the totals imply; None if too few days tell."""
    days = np.flatnonzero(~np.isnan(totals).any(axis=1))
    if len(days) < 2 or np.ptp(days) < _DAYS_TO_JUDGE_ILLNESS:
        return None
    removed = totals[days, 1] + totals[days, 2]
    person_days = np.mean(totals[days, 0] - removed) * np.ptp(days)
    return float(person_days / max(removed[-1] - removed[0], 1))


def shortest_wait(totals: Floats) -> float:
    """The fewest days that recoveries ever took to reach a total of cases; 0 if too few tell."""
    days = np.flatnonzero(totals[:, 1] >= max(_HANDFUL, np.fmax(totals[0, 0], 0) + 1))
    reached = np.searchsorted(np.maximum.accumulate(filled(totals[:, 0])), totals[days, 1])
    return float(np.min(days - reached)) if len(days) else 0.0


def initial_state(totals: Floats, typical_removal: float) -> InitialState:
    confirmed = filled(totals[:, 0])

    def first_total(column: int) -> float:
        known = np.flatnonzero(~np.isnan(totals[:, column]))
        if len(known) == 0:
            return 0.0
        first = known[0]
        scaled_back = totals[first, column] * confirmed[0] / confirmed[first]
        return float(np.floor(scaled_back) if first else totals[0, column])

    week = min(WEEK, len(confirmed) - 1)
    new_cases = max(confirmed[week] - confirmed[0], 1.0) / week
    recovered, dead = first_total(1), first_total(2)
    active = confirmed[0] - recovered - dead
    is_guessed = bool(np.isnan(totals[0, 1])) and active > _HANDFUL + new_cases / typical_removal
    # A first weekly count is of people who fell ill over many days, some of whom are well again.
    is_guessed |= bool(np.isnan(totals[0, 1]) and np.isnan(totals[1:4, 0]).all())
    if is_guessed or active <= 0:
        active, is_guessed = min(new_cases / typical_removal, confirmed[0]), True
        recovered = max(confirmed[0] - dead - active, 0.0)
    return InitialState(float(active), float(recovered), dead, float(new_cases), is_guessed)
