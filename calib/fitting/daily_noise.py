"""What the scatter from day to day says about the noise in a week's count.

Twenty weekly residuals leave the noise uncertain, and segments can pass it off as drift. The
days are seven times as many, and no segment can follow them.
"""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.problem import Problem
from calib.fitting.spans import WEEK

_FEWEST_DAYS = 28
# Below this count a day, chance hides the reporting noise.
_CLEAR_COUNT = 25.0
# The correlated part of the noise is taken to keep this share of itself each day.
_MEMORY = 0.7
_LAGS = np.arange(1, WEEK)
_PAIRS_IN_A_WEEK = float(np.sum((1 - _LAGS / WEEK) * _MEMORY ** (_LAGS - 1)))


@dataclass(frozen=True, eq=False)
class DailyNoise:
    """`weekly` is each count's implied relative noise, or 0 where too few days tell.

    `correlation` is from one day to the next, over all counts; None where too few days tell.
    """

    weekly: Floats
    correlation: float | None


def daily_noise(problem: Problem, theta: Floats, totals: Floats) -> DailyNoise:
    expected = problem.predictor.run(theta, problem.held).new[1:]
    new = np.diff(totals, axis=0)
    is_clear = (expected > _CLEAR_COUNT) & (new > 0)
    expected = np.where(is_clear, expected, np.inf)
    gaps = np.where(is_clear, np.clip(new / expected - 1, -1, 1), 0)
    for weekday in range(WEEK):
        same, clear = gaps[weekday::WEEK], is_clear[weekday::WEEK]
        same -= clear * same.sum(axis=0) / np.maximum(clear.sum(axis=0), 1)
    days, pairs = is_clear.sum(axis=0), np.sum(is_clear[1:] & is_clear[:-1], axis=0)
    squares, products = np.sum(gaps**2, axis=0), np.sum(gaps[1:] * gaps[:-1], axis=0)

    variance = (squares - np.sum(1 / expected, axis=0)) / np.maximum(days - WEEK, 1)
    lagged = products / np.maximum(pairs - WEEK, 1)
    # A negative correlation is a report made a day late, and has no longer memory.
    within_week = 2 * lagged * np.where(lagged > 0, _PAIRS_IN_A_WEEK, 1.0)
    weekly = np.sqrt(np.maximum(variance + within_week, 0) / WEEK) * (pairs >= _FEWEST_DAYS)
    if pairs.sum() < _FEWEST_DAYS:
        return DailyNoise(weekly, None)
    return DailyNoise(weekly, float(products.sum() / max(squares.sum(), 1e-12)))
