"""Pointwise bands over the joint draws."""

from collections.abc import Sequence

import numpy as np

from calib.arrays import Floats
from calib.uncertainty.estimates import Band


def band_of(estimate: Floats, draws: Sequence[Floats], level: float) -> Band:
    """The central `level` of the draws, widened to hold the estimate. No draws give no width."""
    if len(draws) == 0:
        return Band(estimate, estimate, estimate)
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return Band(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate))
