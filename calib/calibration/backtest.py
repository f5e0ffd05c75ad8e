"""Refit at rolling origins, using only what was known then, and score the next four weeks."""

import datetime as dt
import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from calib.arrays import Floats
from calib.calibration.calibrate import fit
from calib.calibration.forecast import TARGETS, sample_weeks, weekly_counts
from calib.calibration.given_indices import is_off, known_on, read_index
from calib.calibration.outside_knowledge import read_surveys, while_it_holds
from calib.errors import CalibError, InputError
from calib.fitting.spans import WEEK
from calib.series.loading import as_known_on
from calib.series.series import Series
from calib.sources.diseases import read_disease
from calib.workers import worker_processes

log = logging.getLogger(__name__)

WEEKS_AHEAD = 4
_WEEKS_BEFORE = 5
_CASES_BEFORE = 100
_INDICES = ("action", "policy", "mobility")
# The 23 quantiles of the COVID-19 Forecast Hub: a median and 11 central intervals.
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
_COVERAGES = (50, 90)


@dataclass(frozen=True)
class Score:
    """One forecast of one week's count, against what was reported."""

    origin: dt.date
    target: str
    weeks_ahead: int
    observed: float
    median: float
    score: float
    baseline: float
    inside_50: bool
    inside_90: bool


@dataclass(frozen=True)
class Backtest:
    """`failures` gives the reason for each origin that could not be fitted."""

    scores: tuple[Score, ...]
    failures: dict[dt.date, str]

    def to_pandas(self) -> pd.DataFrame:
        """A row for each target and horizon. A relative score below 1 beats the baseline."""
        groups = pd.DataFrame(map(asdict, self.scores)).groupby(["target", "weeks_ahead"])
        baseline = groups["baseline"].sum()
        columns = {
            "forecasts": groups.size(),
            "score": groups["score"].mean(),
            "relative_score": groups["score"].sum() / baseline.where(baseline > 0),
            **{f"coverage_{level}": groups[f"inside_{level}"].mean() for level in _COVERAGES},
        }
        return pd.DataFrame(columns).reset_index()


def weighted_interval_score(quantiles: Floats, observed: float) -> float:
    """Twice the mean pinball loss over the 23 levels, which is the weighted interval score."""
    return float(2 * np.mean(((observed < quantiles) - LEVELS) * (quantiles - observed)))


def baseline_quantiles(past: Floats, weeks_ahead: int, rng: np.random.Generator) -> Floats:
    """Last week again, give or take as many past weekly changes as there are weeks ahead."""
    changes = np.diff(past)
    changes = np.r_[changes, -changes][~np.isnan(np.tile(changes, 2))]
    last = past[~np.isnan(past)][-1]
    spread = rng.choice(changes, (2000, weeks_ahead)).sum(axis=1) if len(changes) else np.zeros(1)
    return np.maximum(last + np.quantile(np.r_[spread, -spread], LEVELS), 0)


def _score_origin(series: Series, day: int, options: Mapping[str, Any]) -> list[Score] | CalibError:
    origin = series.dates[day]
    given = {name: options[name] for name in _INDICES if not is_off(options.get(name))}
    indices: dict[str, Any] = {name: known_on(index, origin) for name, index in given.items()}
    if options["disease"] is not None:
        indices["surveys"] = [
            s for s in read_surveys(options.get("surveys"), series) if s.date <= origin
        ]
    try:
        known = as_known_on(series, origin)
        fitted = fit(known, **{**options, **indices, "intervals": "wald"})
    except CalibError as error:
        return error
    rng = np.random.default_rng([fitted.settings.seed, day])
    # The last reports may be missing; the forecast then starts from the last day that has one.
    late = (origin - fitted.fitted.date[-1]).days
    forecast = np.quantile(sample_weeks(fitted, WEEKS_AHEAD, rng, late), LEVELS, axis=0)
    scores = []
    for column, target in enumerate(TARGETS):
        past = weekly_counts(getattr(known, target))
        coming = np.diff(getattr(series, target)[day::WEEK])[:WEEKS_AHEAD]
        for week, observed in enumerate(coming.tolist() if (past >= 0).any() else []):
            if observed >= 0:
                quantiles = forecast[:, week, column]
                low50, high50, low90, high90, median = np.interp(
                    [0.25, 0.75, 0.05, 0.95, 0.5], LEVELS, quantiles
                ).tolist()
                baseline = baseline_quantiles(past, week + 1, rng)
                scores.append(
                    Score(
                        origin,
                        target,
                        week + 1,
                        observed,
                        median,
                        weighted_interval_score(quantiles, observed),
                        weighted_interval_score(baseline, observed),
                        low50 <= observed <= high50,
                        low90 <= observed <= high90,
                    )
                )
    return scores


def _origins(series: Series, every: int) -> list[int]:
    if every < 1:
        raise InputError(f"--every cannot be {every}. Give a whole number of days, 1 or more.")
    total = series.deaths if np.isnan(series.confirmed).all() else series.confirmed
    begun = int(np.argmax(total > 0)) + _WEEKS_BEFORE * WEEK
    days = range(len(series) - 1 - WEEK, begun - 1, -every)
    origins = [day for day in days if total[day] >= _CASES_BEFORE]
    if not origins:
        raise InputError(
            f"{series.title} is too short to backtest: a forecast needs {_WEEKS_BEFORE} weeks and "
            f"{_CASES_BEFORE} cases before it, and a week after. Widen --start and --end."
        )
    return origins[::-1]


def backtest(series: Series, every: int = 14, jobs: int = -1, **options: Any) -> Backtest:
    """Forecast from an origin each `every` days. `options` are those of `calib.fit`."""
    options["disease"] = disease = read_disease(options.get("disease"))
    series, cautions = (series, ()) if disease is None else while_it_holds(series, disease)
    for caution in cautions:
        log.warning(caution)
    origins = _origins(series, every)
    for name in (name for name in _INDICES if not is_off(options.get(name))):
        options[name] = read_index(name, options.get(name), series)
    log.info("Refitting %s at %d origins", series.title, len(origins))
    results = worker_processes(jobs, return_as="generator")(
        delayed(_score_origin)(series, day, options) for day in origins
    )
    scores: list[Score] = []
    failures = {}
    for day, result in zip(origins, results, strict=True):
        if isinstance(result, CalibError):
            failures[series.dates[day]] = result
        else:
            scores += result
            log.info("Scored the forecast from %s", series.dates[day])
    if not scores:
        raise next(iter(failures.values()), None) or InputError(
            f"{series.title} has no whole week after any origin. Try --every 7 or --every 1."
        )
    return Backtest(tuple(scores), {date: str(error) for date, error in failures.items()})
