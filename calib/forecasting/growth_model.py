"""The next weeks' counts from the last ones, with no disease named.

The logarithm of each weekly count is that of infections, delayed, plus a walk of its own (its
ascertainment, or the fatality ratio) plus noise. Infections grow as transmission wanders. All of
this is jointly normal, so the coming weeks follow from the past ones by conditioning. The size of
each walk and of each noise starts from the usual one, and moves to what the series shows.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import stdtrit

from calib.arrays import Floats, Ints
from calib.fitting.spans import WEEK
from calib.forecasting.recent_counts import RecentCounts
from calib.forecasting.walks import ASCERTAINMENT, FATALITY, Walk
from calib.models.streams import delay_weights


@dataclass(frozen=True)
class _Count:
    """A count follows infections to the power `gain`, `delay` days behind the earliest reports."""

    delay: float
    gain: float
    share: Walk
    trend: Walk | None = None

    @property
    def is_late(self) -> bool:
        return self.delay > WEEK


@dataclass(frozen=True)
class _Waves:
    """How waves usually go. Rises and heights are logarithms.

    Attributes
    ----------
    weight : how many observations the usual step of `transmission` counts for.
    surprise : an unforeseen rise slows beyond this.
    turn : the fall in four weeks for each unit of height above the recent low. It stands for the
        susceptible people that the wave has used up.
    """

    transmission: Walk
    weight: float
    surprise: float
    turn: float


# All the constants were chosen as benchmarks/forecasts.py describes: these on COVID-19, and, for a
# series with admissions and no cases, on seasonal influenza.
_WAVES = _Waves(Walk(0.16, 25, period=140), weight=4, surprise=1.2, turn=0)
_SEASONS = _Waves(Walk(0.18, 25), weight=40, surprise=5, turn=0.2)
_COUNTS = {
    "confirmed": _Count(3, 1.0, ASCERTAINMENT),
    "deaths": _Count(17, 0.9, FATALITY, trend=Walk(0.0035, 40)),
    "admissions": _Count(4, 1.0, ASCERTAINMENT),
}
TARGETS = tuple(_COUNTS)
_DELAY_VARIATION = 0.5
# A late count's delay may be these multiples of the usual one, with these chances.
_STRETCHES = {0.5: 0.25, 1.0: 0.5, 1.4: 0.25}
# Growth a day is the logarithm of Rt over this many days. Only their ratio to its step matters.
_GENERATION_TIME = 6.0
# Relative noise of a week, and the variance of a small count over its mean.
NOISE, DISPERSION = 0.08, 1.5
# How many observations a usual size counts for, and the degrees of freedom of a forecast's error.
_USUAL_WEIGHT, _TAIL_DEGREES = 4.0, 8
# A rise slows beyond the first figure, or the second if an earlier count has already shown it. The
# third is the share of what is taken off that becomes doubt.
_OWN_RISE, _SHOWN_RISE, _DOUBT_SHARE = 0.4, 1.5, 0.4
# An unforeseen fall slows beyond this, since those who are infected already must still be counted.
_SURPRISE_FALL = 2.0
# The recent low is this quantile of the weeks, and a wave turns from this height on.
_LOW, _TURNING_HEIGHT = 0.1, 0.9
_UNKNOWN_LEVEL, _LEAST_COUNT, _PASSES = 100.0, 0.1, 6
_OUT_OF_LINE = 2.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """The logarithm of each coming week's expected count: its median, and the scale of its error.

    `is_last_odd` says that the last week was far from the rest, and counted for less.
    """

    median: Floats
    scale: Floats
    surprise: float
    is_last_odd: bool

    def quantiles(self, levels: Floats) -> Floats:
        """A row a week."""
        errors = np.outer(self.scale, stdtrit(_TAIL_DEGREES, levels))
        errors = -_slowed(-_slowed(errors, self.surprise), _SURPRISE_FALL)
        return np.asarray(self.median[:, None] + errors)


def _slowed(change: Floats, rise: float) -> Floats:
    """Waves run out of people and provoke a response, so a steep rise does not last."""
    return np.minimum(change, np.abs(rise * np.arcsinh(change / rise)))


def _means(first: Ints, last: Ints, days: Ints) -> Floats:
    """For each span, the weights that average a daily quantity over it."""
    return np.asarray(((days > first[:, None]) & (days <= last[:, None])) / (last - first)[:, None])


@dataclass(frozen=True, eq=False)
class _Rows:
    """Weighted sums of one count's daily logarithms, which share a level and a size of noise.

    `counts` has those that were seen, which come first. `offsets` are taken from their logarithms.
    """

    name: str
    weights: Floats
    counts: Floats
    offsets: Floats


def _weekly_rows(name: str, seen: RecentCounts, weeks: int, days: Ints) -> _Rows:
    ends = WEEK * np.arange(1, weeks + 1)
    weights = _means(np.r_[seen.first, ends - WEEK], np.r_[seen.last, ends], days)
    return _Rows(name, weights, seen.weekly, np.zeros(len(seen.weekly)))


def _within_week_rows(name: str, seen: RecentCounts, days: Ints) -> _Rows:
    """Each week's end over its start. That shows a turn days before the weekly sums do."""
    at = (seen.late > 0) & (seen.late < seen.weekly)
    first, middle, last = seen.first[at], seen.middle[at], seen.last[at]
    weights = _means(middle, last, days) - _means(first, middle, days)
    late, early = seen.late[at], (seen.weekly - seen.late)[at]
    # A ratio of two counts is as noisy as one count of this size.
    size = late * early / (late + early)
    return _Rows(name, weights, size, np.log(size * early / late))


def _walk_covariances(groups: list[_Rows], transmission: Walk, stretch: float, days: int) -> Floats:
    """Between all rows, for transmission and then for each count's own walk."""
    summing, growth, names = np.tri(days), [], np.array([], str)
    for rows in groups:
        count = _COUNTS[rows.name]
        mean = count.delay * (stretch if count.is_late else 1)
        delay = np.r_[delay_weights(mean, _DELAY_VARIATION), np.zeros(days)][:days]
        late = toeplitz(np.cumsum(delay), np.zeros(days))
        growth.append(count.gain / _GENERATION_TIME * rows.weights @ late)
        names = np.r_[names, [rows.name] * len(rows.weights)]

    def through(weights: Floats, walk: Walk | None) -> Floats | float:
        return 0.0 if walk is None else weights @ walk.covariance(days) @ weights.T

    found = [through(np.vstack(growth), transmission)]
    for name in dict.fromkeys(names):
        own = np.vstack([rows.weights for rows in groups]) * (names == name)[:, None]
        found.append(
            through(own, _COUNTS[name].share) + through(own @ summing, _COUNTS[name].trend)
        )
    return np.array(found)


def _rescaled(
    scale: Floats, explained: Floats, expected: Floats, weight: Floats | float = _USUAL_WEIGHT
) -> Floats:
    """MacKay's step to the likeliest multiple of a usual variance, given its prior."""
    return np.asarray((weight + scale**2 * explained) / (weight + scale * expected))


def _conditioned(groups: list[_Rows], waves: _Waves, walks: Floats) -> tuple[float, Floats]:
    """The deviance, and each row's mean, mean square, and noise as a multiple of its count's."""
    weights = np.r_[waves.weight, [_USUAL_WEIGHT] * (len(walks) - 1)]
    group = np.repeat(np.arange(len(groups)), [len(rows.weights) for rows in groups])
    seen = np.concatenate([np.arange(len(rows.weights)) < len(rows.counts) for rows in groups])
    counts = np.concatenate([rows.counts for rows in groups]) + _LEAST_COUNT
    offsets, logs = np.concatenate([rows.offsets for rows in groups]), np.log(counts)
    levels = (np.bincount(group[seen], logs - offsets) / np.bincount(group[seen]))[group]
    past, own = walks[:, seen][:, :, seen], group[seen]
    steps, noises, oddness = np.ones(len(walks)), np.ones(len(groups)), np.ones(len(counts))
    for _ in range(_PASSES):
        prior = _UNKNOWN_LEVEL * (group[:, None] == group) + np.tensordot(steps, walks, 1)
        # A count is taken as Poisson about the last pass's mean, which lets it be zero.
        noise, chance = NOISE**2 * noises[group], DISPERSION * np.exp(-logs)
        working, error = logs + counts * np.exp(-logs) - 1, noise[seen] + chance
        inverse = np.linalg.inv(prior[seen][:, seen] + np.diag(error * oddness))
        residuals = working - offsets - levels[seen]
        pull = inverse @ residuals
        logs, leverage = working - chance * oddness * pull, inverse.diagonal()
        steps = _rescaled(steps, past @ pull @ pull, np.tensordot(past, inverse), weights)
        shares = NOISE**2 * oddness * (own == np.arange(len(groups))[:, None])
        noises = _rescaled(noises, shares @ pull**2, shares @ leverage)
        # A noise of its own for each week makes it Student's t, which a holiday cannot drag.
        oddness = _rescaled(oddness, error * pull**2, error * leverage)
    across, odd = prior[:, seen], np.ones(len(group))
    odd[seen] = oddness
    variance = prior.diagonal() - np.sum(across @ inverse * across, axis=1) + noise
    deviance = residuals @ pull - np.linalg.slogdet(inverse)[1]
    for scales, weight in ((steps, weights), (noises, _USUAL_WEIGHT), (oddness, _USUAL_WEIGHT)):
        deviance += np.sum(weight * (np.log(scales) + 1 / scales))
    mean = levels + across @ pull
    return float(deviance), np.array([mean, mean**2 + variance, odd])


def _over_delays(groups: list[_Rows], waves: _Waves, days: int) -> Floats:
    """The same moments, averaged over the delays as the series supports them."""
    lates = {_COUNTS[rows.name].is_late for rows in groups}
    stretches = _STRETCHES if len(lates) > 1 else {1.0: 1.0}
    walks = (_walk_covariances(groups, waves.transmission, own, days) for own in stretches)
    deviances, moments = zip(*(_conditioned(groups, waves, own) for own in walks), strict=True)
    chances = np.exp((min(deviances) - np.array(deviances)) / 2) * list(stretches.values())
    return np.asarray(np.average(moments, axis=0, weights=chances))


def outlooks(recent: Mapping[str, RecentCounts], weeks: int) -> dict[str, Outlook]:
    """For each count, the weeks that follow day 0."""
    lead_in = len(delay_weights(max(_COUNTS[name].delay for name in recent), _DELAY_VARIATION))
    days = np.arange(min(seen.first[0] for seen in recent.values()) - lead_in, weeks * WEEK + 1)
    groups = [_weekly_rows(name, seen, weeks, days) for name, seen in recent.items()]
    earliest = min(recent, key=lambda name: _COUNTS[name].delay)
    if len((turns := _within_week_rows(earliest, recent[earliest], days)).counts):
        groups.append(turns)
    waves = _SEASONS if earliest == "admissions" else _WAVES
    means, squares, oddness = _over_delays(groups, waves, len(days))
    deviations = np.sqrt(squares - means**2)
    turning = waves.turn * (np.arange(1, weeks + 1) / 4) ** 1.5
    found, end = {}, 0
    for rows in groups[: len(recent)]:
        end += len(rows.weights)
        last, coming = end - weeks - 1, slice(end - weeks, end)
        is_shown = _COUNTS[rows.name].is_late and not _COUNTS[earliest].is_late
        change = means[coming] - means[last]
        slowed = _slowed(change, _SHOWN_RISE if is_shown else _OWN_RISE)
        scale = np.hypot(deviations[coming], _DOUBT_SHARE * (change - slowed))
        height = max(means[last] - np.quantile(np.log1p(rows.counts), _LOW), 0)
        median = means[last] + slowed - turning * (height - _TURNING_HEIGHT)
        found[rows.name] = Outlook(median, scale, waves.surprise, oddness[last] > _OUT_OF_LINE)
    return found
