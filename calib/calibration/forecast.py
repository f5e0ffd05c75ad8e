"""Sample the next weeks' counts from a fit, to test it against what came next.

The fit gives the level and growth of new cases, the number infected and the removal rates. What
governments and people do next it cannot know, and holding the last action fixed forecasts badly.
So growth is carried forward with damping, and deaths follow from the infected. In the infections
reading it is the infections that are carried forward, and both counts follow from them, late.
"""

from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.calibration.fit import Fit, best_plant, drawn_plants
from calib.fitting.spans import WEEK
from calib.models.model import LAMBDA1, LAMBDA2
from calib.models.plant import Plant, fatality_of, solve

TARGETS = ("confirmed", "deaths")
_SAMPLES = 4000
_RECENT_WEEKS = 10
# Growth a day rarely stays above the first figure, and fades over the second many days.
_LASTING_GROWTH = 0.055
_FADING_DAYS = 18.0
# Growth a week is uncertain by the first figure, and by the second share of its size and of its
# recent changes.
_LEAST_SURPRISE = 0.11
_SURPRISE_SHARE = 0.25
_LEAST_NOISE = 0.11
_TAIL_DEGREES = 5


def weekly_counts(total: Floats) -> Floats:
    """New counts in each whole week up to the last day, oldest first."""
    return np.diff(total[::-WEEK][::-1], axis=0)


def _recent_noise(fit: Fit, target: str) -> float:
    assert fit.observed is not None
    seen, fitted = (
        weekly_counts(getattr(totals, target))[-_RECENT_WEEKS:] + 1
        for totals in (fit.observed, fit.fitted)
    )
    beyond_chance = (np.log(seen / fitted) ** 2 - 1 / fitted)[seen > 0]
    return float(
        np.sqrt(max(beyond_chance.mean() if len(beyond_chance) else 0, 0) / 2 + _LEAST_NOISE**2)
    )


def _carried_on(total: Floats, days: int) -> tuple[Floats, float]:
    """A running total's next daily counts, and how uncertain their weekly growth is."""
    weekly = np.maximum(weekly_counts(total), 1e-9)
    if len(weekly) < 2:
        weekly = np.full(2, np.diff(total[-2:])[0] * WEEK + 1e-9)
    growths = np.diff(np.log(weekly))
    growth = _LASTING_GROWTH * np.tanh(growths[-1] / WEEK / _LASTING_GROWTH)
    since_midweek = np.arange(days) + (WEEK + 1) / 2
    daily = (
        weekly[-1] / WEEK * np.exp(growth * _FADING_DAYS * -np.expm1(-since_midweek / _FADING_DAYS))
    )
    changes = np.diff(growths, prepend=0)[-4:]
    unrest = _SURPRISE_SHARE * np.sqrt(np.mean(changes**2) + growths[-1] ** 2)
    return daily, float(np.hypot(_LEAST_SURPRISE, min(unrest, 0.5)))


def _outlook(plant: Plant, days: int) -> tuple[Floats, float]:
    """Each coming day's expected cases and deaths, and how uncertain the weekly growth is."""
    path = solve(replace(plant, dumps=()))
    if plant.reporting is not None:
        # The last days' infections are not yet seen, so growth fades from before them.
        unseen = int(np.argmax(plant.reporting.case_delay))
        known = path.infections[: len(path.infections) - unseen]
        coming, surprise = _carried_on(known, unseen + days)
        infections = np.concatenate([np.diff(known, prepend=known[0]), coming])
        deaths = plant.reporting.deaths(infections, fatality_of(plant.rates[-1]))
        return np.column_stack([plant.reporting.cases(infections), deaths])[-days:], surprise
    cases, surprise = _carried_on(path.totals[:, 0], days)
    dying, removal = plant.rates[-1, LAMBDA2], plant.rates[-1, [LAMBDA1, LAMBDA2]].sum()
    active, deaths = path.totals[-1, 0] - path.totals[-1, 1:].sum(), np.empty(days)
    for day, new in enumerate(cases):
        removed = -np.expm1(-removal) * (active + new / 2)
        active, deaths[day] = active + new - removed, removed * dying / removal
    return np.column_stack([cases, deaths]), surprise


def sample_weeks(fit: Fit, weeks: int, rng: np.random.Generator, late: int = 0) -> Floats:
    """Reported new cases and deaths by sample, week and target, from `late` days past the fit."""
    outlooks = [_outlook(p, late + weeks * WEEK) for p in drawn_plants(fit) or [best_plant(fit)]]
    rows = np.arange(_SAMPLES) % len(outlooks)
    daily = np.array([counts[late:] for counts, _ in outlooks])
    expected = daily.reshape(len(outlooks), weeks, WEEK, len(TARGETS)).sum(axis=2)[rows]
    surprise = np.array([size for _, size in outlooks])[rows, None, None]
    noise = np.array([_recent_noise(fit, target) for target in TARGETS])
    deviation = np.hypot(noise, surprise * np.arange(1, weeks + 1)[:, None])
    errors = np.clip(deviation * rng.standard_t(_TAIL_DEGREES, expected.shape), -10, 10)
    return rng.poisson(np.clip(expected * np.exp(errors), 0, fit.population)).astype(float)
