"""The forecast hubs' quantiles, their score and their baseline."""

import numpy as np

from calib.arrays import Floats

# The 23 quantiles of the COVID-19 Forecast Hub: a median and 11 central intervals.
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def at_level(quantiles: Floats, level: float) -> Floats:
    """One of the LEVELS, from the last axis."""
    return quantiles[..., int(np.abs(LEVELS - level).argmin())]


def holds(quantiles: Floats, observed: float, coverage: float) -> bool:
    """Whether the central interval with this coverage holds what was observed."""
    lower, upper = (at_level(quantiles, 0.5 + side * coverage / 2) for side in (-1, 1))
    return bool(lower <= observed <= upper)


def weighted_interval_score(quantiles: Floats, observed: float) -> float:
    """Twice the mean pinball loss over the 23 levels, which is the weighted interval score."""
    return float(2 * np.mean(((observed < quantiles) - LEVELS) * (quantiles - observed)))


def baseline_quantiles(past: Floats, weeks_ahead: int, rng: np.random.Generator) -> Floats:
    """Last week again, give or take as many past weekly changes as there are weeks ahead."""
    changes = np.diff(past)
    changes = np.r_[changes, -changes][~np.isnan(np.tile(changes, 2))]
    last = past[~np.isnan(past)][-1]
    sums = rng.choice(changes, (2000, weeks_ahead)).sum(axis=1) if len(changes) else np.zeros(1)
    return np.maximum(last + np.quantile(np.r_[sums, -sums], LEVELS), 0)
