"""Weekly counts some weeks ahead, from a series or a fit, as the forecast hubs' quantiles."""

import datetime as dt
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.arrays import Floats
from calib.calibration.fit import Fit, best_plant, drawn_plants
from calib.errors import InputError
from calib.files import write_atomically
from calib.fitting.spans import WEEK
from calib.forecasting.drift import carry_on, drift_of
from calib.forecasting.growth_model import DISPERSION, NOISE, TARGETS, outlooks
from calib.forecasting.hub_files import hub_file
from calib.forecasting.recent_counts import LONGEST_GAP, RecentCounts, recent_counts
from calib.forecasting.scores import LEVELS
from calib.models.plant import solve
from calib.series.series import COUNTS, Series
from calib.shown import Charted

FORMAT = 1
NOUNS = {"confirmed": "cases", "deaths": "deaths", "admissions": "admissions"}
_TESTED_WEEKS, _MOST_WEEKS = 4, 8
_FEWEST_WEEKS, _FEW_WEEKS = 3, 8
_SAMPLES, _FUTURES = 4000, 200
# The weight of a fit's own draws in the average of log quantiles.
_FIT_WEIGHT = 1 / 3


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Charted):
    """New reported counts in each of the weeks after `last_date`.

    Attributes
    ----------
    quantiles : for each count, a row a week and a column for each of the hubs' 23 levels.
    past : the weekly counts that it rests on. They are fitted ones unless it `is_observed`.
    notes : how it was made. `warnings` say why it may be worse than usual.
    """

    title: str
    last_date: dt.date
    quantiles: dict[str, Floats]
    past: dict[str, RecentCounts]
    is_observed: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def end_of(self, week: int) -> dt.date:
        return self.last_date + dt.timedelta(weeks=week)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each `target`, `horizon` (from 1) and level (`output_type_id`)."""
        rows = [
            (target, week, self.end_of(week), level, int(value))
            for target, weeks in self.quantiles.items()
            for week, values in enumerate(weeks, 1)
            for level, value in zip(LEVELS, values, strict=True)
        ]
        columns = ["target", "horizon", "target_end_date", "output_type_id", "value"]
        return pd.DataFrame(rows, columns=columns)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the rows of `to_pandas` as CSV."""
        if Path(path).suffix.lower() not in (".csv", ""):
            raise InputError(f"A forecast is saved as CSV. End {path} in .csv.")
        return write_atomically(path, self.to_pandas().assign(format=FORMAT).to_csv(index=False))

    def save_for_hub(
        self,
        folder: str | os.PathLike[str],
        model: str,
        location: str,
        targets: Mapping[str, str] | None = None,
    ) -> Path:
        """Write a hubverse file in `folder`. `model` is TEAM-MODEL.

        `location` is the hub's code for the place, and `targets` its name for each count to submit.
        The default is FluSight's, for admissions.
        """
        name, text = hub_file(self.to_pandas(), self.last_date, model, location, targets)
        return write_atomically(Path(folder) / name, text)


def _usable(
    title: str, found: Mapping[str, RecentCounts | None]
) -> tuple[dict[str, RecentCounts], list[str]]:
    """The counts that can be forecast, and a warning for each that is short of something."""
    usable, warnings = {}, []
    for name, seen in found.items():
        noun = NOUNS[name]
        if seen is None or len(seen.weekly) < _FEWEST_WEEKS:
            warnings.append(f"There are too few recent counts of {noun} to forecast them.")
            continue
        usable[name] = seen
        if seen.unseen:
            warnings.append(
                f"The {noun} of the last {seen.unseen} day{'s' * (seen.unseen > 1)} are missing or "
                "look incomplete. The forecast starts from before them, so its band is wider."
            )
        if len(seen.weekly) < _FEW_WEEKS:
            warnings.append(
                f"There are only {len(seen.weekly)} weekly counts of {noun}, so their band rests "
                "on what is usual in other series."
            )
    if not usable:
        raise InputError(
            f"{title} is too short to forecast. That needs {_FEWEST_WEEKS} whole weeks of new "
            f"cases, deaths or admissions, the last within {LONGEST_GAP} days of the end. "
            "Give an earlier --start or another --end."
        )
    return usable, warnings


def _forecast(
    subject: Series | Fit,
    last_date: dt.date,
    found: Mapping[str, RecentCounts | None],
    carried: Mapping[str, Floats],
    weeks: int,
    seed: int,
) -> Forecast:
    """`carried` has a fit's own futures of each count: a row a future, and a column a week."""
    past, warnings = _usable(subject.title, found)
    rng, levels, quantiles = np.random.default_rng(seed), (np.arange(_SAMPLES) + 0.5) / _SAMPLES, {}
    most = min(subject.population or np.inf, 1e15)
    is_observed = isinstance(subject, Series) or subject.observed is not None
    for name, outlook in outlooks(past, weeks).items():
        if isinstance(subject, Fit) and not is_observed:
            # Real weeks lay this far from the fitted ones that stand in for them.
            check = subject.diagnostics.residuals.get(name)
            outlook = replace(
                outlook, scale=np.hypot(outlook.scale, check.noise if check else NOISE)
            )
        logs = outlook.quantiles(levels)
        if name in carried:
            own = np.log(np.resize(carried[name], (_SAMPLES, weeks)).clip(0) + 0.1)
            own += NOISE * rng.standard_normal(own.shape)
            logs += _FIT_WEIGHT * (np.sort(own, axis=0).T - logs)
        means = np.exp(np.clip(logs, -20, np.log(most)))
        counts = rng.negative_binomial(means / (DISPERSION - 1), 1 / DISPERSION)
        found_at = np.quantile(counts, LEVELS, axis=1, method="inverted_cdf").T
        quantiles[name] = np.minimum(found_at, np.ceil(most) - 1)
        if outlook.is_last_odd:
            warnings.append(
                f"The last week's {NOUNS[name]} are out of line, as after a holiday or a backlog, "
                "and count for less. If the change is real, the forecast lags behind it."
            )
    if weeks > _TESTED_WEEKS:
        warnings.append(f"Forecasts beyond {_TESTED_WEEKS} weeks have not been scored.")
    notes = ["It carries on the recent growth, and knows of no new measure, variant or holiday."]
    if isinstance(subject, Fit):
        notes.append("It is averaged with the fit's own draws, which weigh a third.")
    if not is_observed:
        notes.append("The fit was saved without its counts, so fitted ones stand in for them.")
    return Forecast(
        subject.title, last_date, quantiles, past, is_observed, tuple(notes), tuple(warnings)
    )


def _counted(source: object) -> dict[str, Floats]:
    totals = {name: getattr(source, name) for name in TARGETS}
    return {name: own for name, own in totals.items() if own is not None and np.isfinite(own).any()}


def from_series(series: Series, weeks: int, seed: int) -> Forecast:
    found = {
        name: recent_counts(total, series.uncounted_in(name))
        for name, total in _counted(series).items()
    }
    return _forecast(series, series.end, found, {}, weeks, seed)


def from_fit(fit: Fit, weeks: int, seed: int, late: int = 0) -> Forecast:
    """The weeks start `late` days after the fit's last."""
    totals = _counted(fit.observed or fit.fitted)
    if fit.observed is None:
        # A fit has a curve for every count, but residuals only for those that it was given.
        totals = {name: own for name, own in totals.items() if name in fit.diagnostics.errors}
    found = {name: recent_counts(np.r_[own, [np.nan] * late]) for name, own in totals.items()}
    drift, plants = drift_of(fit), drawn_plants(fit) or [best_plant(fit)] * _FUTURES
    days = drift.last_day + 1 + late + weeks * WEEK
    futures = [carry_on(own, days, drift, draw, seed) for draw, own in enumerate(plants[:_FUTURES])]
    ends = np.array([solve(future).all_totals[-weeks * WEEK - 1 :: WEEK] for future in futures])
    carried = {name: np.diff(ends[..., c]) for c, name in enumerate((*COUNTS, *fit.fitted.others))}
    return _forecast(fit, fit.fitted.date[-1] + dt.timedelta(late), found, carried, weeks, seed)


def forecast(series_or_fit: Series | Fit, weeks: int = 4, *, seed: int = 0) -> Forecast:
    """Forecast weekly reported cases, deaths and admissions, whichever are counted.

    Parameters
    ----------
    series_or_fit
        From `calib.load`, `calib.fit` or `calib.read_fit`. Only the last 20 weeks of counts are
        used. With a fit, the forecast is averaged with the fit's own draws.
    weeks
        How far ahead, from 1 to 8. Week 1 is the seven days after the last.

    Raises
    ------
    InputError
        If no count has three whole weeks near the end.
    """
    if not isinstance(weeks, numbers.Integral) or not 1 <= weeks <= _MOST_WEEKS:
        raise InputError(f"--weeks cannot be {weeks!r}. Give a whole number, 1 to {_MOST_WEEKS}.")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"--seed cannot be {seed!r}. Give a whole number, 0 or more.")
    if isinstance(series_or_fit, Fit):
        return from_fit(series_or_fit, int(weeks), seed)
    if isinstance(series_or_fit, Series):
        return from_series(series_or_fit, int(weeks), seed)
    raise InputError(
        f"A forecast needs a series or a fit, not a {type(series_or_fit).__name__}. "
        "Read one with calib.load or calib.read_fit."
    )
