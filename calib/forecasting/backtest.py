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
from calib.calibration.given_indices import known_on, read_index
from calib.calibration.outside_knowledge import read_surveys, while_it_holds
from calib.errors import CalibError, InputError
from calib.fitting.spans import WEEK
from calib.forecasting.forecast import Forecast, from_fit, from_series
from calib.forecasting.growth_model import TARGETS
from calib.forecasting.scores import at_level, baseline_quantiles, holds, weighted_interval_score
from calib.series.indices import Index
from calib.series.series import Series
from calib.series.windows import as_known_on
from calib.sources.diseases import read_disease
from calib.workers import worker_processes

log = logging.getLogger(__name__)

WEEKS_AHEAD = 4
_WEEKS_BEFORE = 5
_CASES_BEFORE = 100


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
            "coverage_50": groups["inside_50"].mean(),
            "coverage_90": groups["inside_90"].mean(),
        }
        return pd.DataFrame(columns).reset_index()


def _weekly(total: Floats) -> Floats:
    """New counts in each whole week up to the last day, oldest first."""
    return np.diff(total[::-WEEK][::-1])


def _forecast_on(known: Series, options: Mapping[str, Any] | None) -> Forecast:
    if options is None:
        return from_series(known, WEEKS_AHEAD, seed=0)
    indices: dict[str, Any] = {
        name: known_on(index, known.end)
        for name, index in options.items()
        if isinstance(index, Index)
    }
    if options["disease"] is not None:
        surveys = read_surveys(options.get("surveys"), known)
        indices["surveys"] = [survey for survey in surveys if survey.date <= known.end]
    fitted = fit(known, **{**options, **indices, "intervals": "wald"})
    # The last reports may be missing, and the fit then ends on the last day that has one.
    late = (known.end - fitted.fitted.date[-1]).days
    return from_fit(fitted, WEEKS_AHEAD, fitted.settings.seed, late)


def _score_origin(
    series: Series, day: int, options: Mapping[str, Any] | None
) -> list[Score] | CalibError:
    try:
        known = as_known_on(series, series.dates[day])
        forecast = _forecast_on(known, options)
    except CalibError as error:
        return error
    rng, scores = np.random.default_rng(day), []
    for target, weeks in forecast.quantiles.items():
        past = _weekly(getattr(known, target))
        coming = np.diff(getattr(series, target)[day::WEEK]).tolist() if (past >= 0).any() else []
        scores += [
            Score(
                known.end,
                target,
                week,
                observed,
                float(at_level(quantiles, 0.5)),
                weighted_interval_score(quantiles, observed),
                weighted_interval_score(baseline_quantiles(past, week, rng), observed),
                holds(quantiles, observed, 0.5),
                holds(quantiles, observed, 0.9),
            )
            for week, (quantiles, observed) in enumerate(zip(weeks, coming, strict=False), 1)
            if observed >= 0
        ]
    return scores


def _origins(series: Series, every: int) -> list[int]:
    if every < 1:
        raise InputError(f"--every cannot be {every}. Give a whole number of days, 1 or more.")
    totals = (getattr(series, name) for name in TARGETS)
    total = next((own for own in totals if own is not None and (own > 0).any()), series.confirmed)
    begun = int(np.argmax(total > 0)) + _WEEKS_BEFORE * WEEK
    days = range(len(series) - 1 - WEEK, begun - 1, -every)
    origins = [day for day in days if total[day] >= _CASES_BEFORE]
    if not origins:
        raise InputError(
            f"{series.title} is too short to backtest: a forecast needs {_WEEKS_BEFORE} weeks and "
            f"{_CASES_BEFORE} cases before it, and a week after. Widen --start and --end."
        )
    return origins[::-1]


def backtest(
    series: Series, every: int = 14, jobs: int = -1, *, refit: bool = True, **options: Any
) -> Backtest:
    """Forecast from an origin each `every` days. `options` are those of `calib.fit`.

    Without `refit`, the forecasts are those from the counts alone.
    """
    options["disease"] = disease = read_disease(options.get("disease"))
    series, cautions = while_it_holds(series, disease)
    for caution in cautions:
        log.warning(caution)
    origins = _origins(series, every)
    for name in ("action", "policy", "mobility"):
        options[name] = read_index(name, options.get(name), series) or options.get(name)
    log.info("Forecasting %s from %d origins", series.title, len(origins))
    results = worker_processes(jobs if refit else 1, return_as="generator")(
        delayed(_score_origin)(series, day, options if refit else None) for day in origins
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
