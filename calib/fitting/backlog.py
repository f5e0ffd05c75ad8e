"""Recoveries are reported late and in batches, so their count is the true one less a backlog.

The backlog is a slowly varying number of days' worth of recoveries. It is no input of the model.
The fit integrates it out, as an error in the count whose size is estimated with the other noise,
so that λ1 need not follow the reporting office. Its course is then read off the counts, as
is that of the deaths, whose backlog is much smaller.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.counts import DEATHS, DIRECT_COUNTS, RECOVERIES, totals_in
from calib.fitting.history import Curve, History
from calib.fitting.spans import FIRST_YEAR, WEEK, Spans, coarseness
from calib.fitting.unknowns import Unknowns, spaced
from calib.fitting.window import filled
from calib.models.late_reports import closed_shares
from calib.models.model import LAMBDA1
from calib.models.plant import Plant, solve
from calib.series.series import Series

TO_ACTIVE = np.array([1.0, -1.0, -1.0])

# The days over which the wait for a report changes, and the most that one batch clears.
_MEMORY_DAYS = _BATCH_DAYS = 28
_FEWEST_BATCHES = 3
_FEWEST_ACTIVE = 10
# In log units: how far the infected are typically below the active cases, and above them.
_BELOW, _ABOVE = 0.3, 0.15
# Active cases are a difference of totals, so they carry the noise of every week so far.
_WEEKLY_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Levels:
    """The backlog's prior: on `days`, the reported `active` cases are the infected and a few more.

    New counts show only the product λ1 I, and this says how much of it is I. `noise` is the
    relative error of the active cases.
    """

    days: Ints
    active: Floats
    noise: Floats

    @property
    def deviations(self) -> Floats:
        """Those of the logarithm of the infected: a row for below the active cases, and above."""
        return np.hypot([[_BELOW], [_ABOVE]], self.noise)

    def slopes(self, spans: Spans) -> Floats:
        """How the logarithm of each day's active cases moves with each span's count."""
        elapsed = np.clip(1 + (self.days[:, None] - spans.last) / spans.length, 0, 1)
        return np.asarray(elapsed * np.where(spans.column, -1, 1) / self.active[:, None])


NO_LEVELS = Levels(np.empty(0, np.int64), np.empty(0), np.empty(0))


def has_backlog(unknowns: Unknowns, rate: str = "lambda1") -> bool:
    """Whether a rate's fitted total follows its backlog. A constant rate's is the model's own."""
    return rate in unknowns.blocks and unknowns.blocks[rate].is_staged


def _is_whole(uncounted: Bools) -> Bools:
    """The days before a missing count spoils the totals."""
    return ~np.maximum.accumulate(uncounted.any(axis=1))


def reported_levels(totals: Floats, spans: Spans, uncounted: Bools) -> Levels:
    """One level in each two weeks that have one."""
    active = totals @ TO_ACTIVE
    days = np.flatnonzero((active >= _FEWEST_ACTIVE) & _is_whole(uncounted))
    apart = 2 * WEEK * np.where(days < FIRST_YEAR, 1, coarseness(len(totals)))
    days = days[np.diff(days // apart * apart, prepend=0) > 0]
    noise = _WEEKLY_NOISE * np.sqrt((spans.last <= days[:, None]) @ spans.counts**2)
    return Levels(days, active[days], noise / active[days])


def between_batches(totals: Floats, batches: Floats) -> tuple[Floats, Floats]:
    """The totals without those that a coming batch shows to be short, and the other batches.

    A span then runs from batch to batch, and counts each late report with the days that owed it.
    A lone batch of deaths is set aside, since it is more often a revision of many months.
    """
    totals, batches = totals.copy(), batches.copy()
    for column in (RECOVERIES, DEATHS):
        days = np.flatnonzero(batches[:, column])
        for run in np.split(days, np.flatnonzero(np.diff(days) > 2 * _BATCH_DAYS) + 1):
            if column == RECOVERIES or len(set(run // WEEK)) >= _FEWEST_BATCHES:
                owed = (run[:, None] - np.arange(1, _BATCH_DAYS)).ravel()
                totals[np.setdiff1d(owed[owed > 0], days), column] = np.nan
                batches[run, column] = 0
    return totals, batches


def _edges(spans: Spans) -> Ints:
    return np.column_stack([spans.last - spans.length, spans.last])


def with_backlog(spans: Spans, infected: Floats) -> Spans:
    """Recoveries go as the daily `infected`, of whom a rough count is enough."""
    ill = spans.sum(np.tile(infected[:, None], spans.index.shape[1]))
    owed = infected[_edges(spans)] * ((spans.column == RECOVERIES) / ill)[:, None]
    return replace(spans, owed=owed)


def _correlation(apart: Ints) -> Floats:
    """That of the wait on days this far apart. It is Matérn's, whose paths are smooth."""
    scaled = np.abs(apart) / _MEMORY_DAYS
    return np.asarray((1 + scaled) * np.exp(-scaled))


def backlog_variances(spans: Spans) -> Floats:
    """The relative variance of each span's count, if the wait has a deviation of one day."""
    start, end = spans.owed.T
    return np.asarray(start**2 + end**2 - 2 * start * end * _correlation(spans.length))


def backlog_covariance(spans: Spans) -> Floats:
    """The same between spans. Each gains what was owed at its start, and loses that at its end."""
    own, covariance = np.flatnonzero(spans.owed[:, 1]), np.zeros((len(spans), len(spans)))
    days, effects = _edges(spans)[own], spans.owed[own] * [1, -1]
    alike = _correlation(np.subtract.outer(days, days))
    covariance[np.ix_(own, own)] = np.einsum("ia,iajb,jb->ij", effects, alike, effects)
    return covariance


def _local_ratio(
    above: Floats, below: Floats, is_told: Bools, spacing: int, lean: float
) -> tuple[Ints, Floats]:
    """Knots, and about each the ratio of two daily series. It is `lean` where nothing is told."""
    knots = spaced(0, len(above) - 1, spacing)
    near = np.maximum(1 - np.abs(np.arange(len(above)) - knots[:, None]) / spacing, 0) * is_told
    return knots, (near @ np.nan_to_num(above) + lean) / (near @ below + 1)


def _closing_rate(observed: Floats, is_whole: Bools, plant: Plant) -> Curve:
    """λ1, times the recoveries that came over those that the model's pace would have brought."""
    modelled, days = solve(replace(plant, dumps=())).totals, np.arange(len(observed))
    totals = np.where(np.isnan(observed).all(axis=0), modelled, observed)
    totals, known = np.apply_along_axis(filled, 0, totals), days[~np.isnan(totals[:, RECOVERIES])]
    came = np.maximum(np.diff(totals[:, RECOVERIES], prepend=0), 0)
    due = closed_shares(modelled) * (np.maximum(totals @ TO_ACTIVE, 0) + came)
    is_told = is_whole & (days > known[0]) & (days <= known[-1])
    knots, pace = _local_ratio(came, due, is_told, WEEK, 1.0)
    return Curve(knots, (plant.rates[knots, LAMBDA1] * pace)[None])


def _death_wait(observed: Floats, is_whole: Bools, plant: Plant) -> Curve:
    """The days' worth of deaths that were owed. None are at the end, so no toll depends on it."""
    deaths = solve(replace(plant, dumps=())).totals[:, DEATHS]
    owed = solve(plant).totals[:, DEATHS] - observed[:, DEATHS]
    daily = np.diff(deaths, prepend=deaths[0])
    knots, wait = _local_ratio(owed, daily, is_whole & ~np.isnan(owed), 2 * WEEK, 0.0)
    return Curve(knots, np.append(np.clip(wait[:-1], -WEEK, WEEK), 0)[None])


def with_late_reports(
    histories: Sequence[History], series: Series, unknowns: Unknowns, plant: Plant
) -> list[History]:
    """Each history with the backlogs' course, as the counts show it beside the fitted `plant`."""
    observed, uncounted = totals_in(series, DIRECT_COUNTS)
    counted = observed, _is_whole(uncounted), plant
    closing = _closing_rate(*counted) if has_backlog(unknowns) else None
    wait = _death_wait(*counted) if has_backlog(unknowns, "lambda2") else None
    return [replace(history, closing=closing, death_wait=wait) for history in histories]
