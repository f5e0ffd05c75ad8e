"""Sample the next weeks' counts from a fit, to test it against what came next."""

from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.estimate.result import Fit, best_plant, drawn_plants
from calib.fitting.spans import WEEK
from calib.models.model import ALPHA, LAMBDA2
from calib.models.plant import Plant, solve

TARGETS = ("confirmed", "deaths")
_COLUMNS = [0, 2]
_SAMPLES = 600
_RECENT_WEEKS = 10
# The least weekly change in the logarithm of a rate, and in a week's reporting.
_LEAST_DRIFT = 0.08
_LEAST_NOISE = 0.06
# Residuals understate the noise, since the stages have followed part of it.
_NOISE_INFLATION = 1.3
_TAIL_DEGREES = 5


def weekly_counts(total: Floats, last: int) -> Floats:
    """New counts in each whole week up to day `last`, oldest first."""
    return np.diff(total[last::-WEEK][::-1], axis=0)


def _recent_drift(daily: Floats) -> float:
    changes = weekly_counts(np.log(np.maximum(daily, 1e-12)), len(daily) - 1)[-_RECENT_WEEKS:]
    return float(np.hypot(np.median(np.abs(changes)) if len(changes) else 0, _LEAST_DRIFT))


def _recent_noise(fit: Fit, target: str) -> float:
    assert fit.observed is not None
    seen, fitted = (
        weekly_counts(getattr(totals, target), len(totals.date) - 1)[-_RECENT_WEEKS:]
        for totals in (fit.observed, fit.fitted)
    )
    known = seen >= 0
    if not known.any():
        return _LEAST_NOISE
    seen, fitted = seen[known] + 1, fitted[known] + 1
    beyond_chance = np.mean(np.log(seen / fitted) ** 2 - 1 / fitted)
    return float(np.hypot(_NOISE_INFLATION * np.sqrt(max(beyond_chance, 0)), _LEAST_NOISE))


def _continued(plant: Plant, state: Floats, wander: Floats) -> Plant:
    rates = np.tile(plant.rates[-1], (len(wander), 1))
    rates[:, [ALPHA, LAMBDA2]] *= np.exp(wander)
    action = np.full(len(wander), plant.action[-1])
    return replace(plant, initial=state, rates=rates, action=action, dumps=())


def sample_weeks(fit: Fit, weeks: int, rng: np.random.Generator, late: int = 0) -> Floats:
    """Reported new cases and deaths by sample, week and target, from `late` days past the fit.

    Each draw keeps its last action, while transmission and the death rate wander as much as they
    lately have. Reporting noise like the recent residuals goes on top.
    """
    best = best_plant(fit)
    plants = drawn_plants(fit) or [best]
    states = [solve(plant).people[-1] / plant.population for plant in plants]
    transmission = fit.rt.estimate * best.rates[:, 1:3].sum(axis=1)
    drift = np.array([_recent_drift(transmission), _recent_drift(best.rates[:, LAMBDA2])])
    days = late + weeks * WEEK
    # Calm and turbulent spells make the tails heavier than normal.
    spell = np.sqrt(_TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, (_SAMPLES, 1, 1)))
    steps = spell * drift / np.sqrt(WEEK) * rng.standard_normal((_SAMPLES, days + 1, 2))
    wanders = np.clip(np.cumsum(steps, axis=1), -1.5, 1.5)
    expected = np.empty((_SAMPLES, weeks, len(TARGETS)))
    for sample, wander in enumerate(wanders):
        row = sample % len(plants)
        totals = solve(_continued(plants[row], states[row], wander)).totals
        expected[sample] = weekly_counts(totals[:, _COLUMNS], days)[-weeks:]
    noise = np.array([_recent_noise(fit, target) for target in TARGETS])
    reported = expected * np.exp(spell * noise * rng.standard_normal(expected.shape))
    return rng.poisson(np.clip(np.nan_to_num(reported), 0, fit.population)).astype(float)
