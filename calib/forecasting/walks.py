"""How far the things that a model holds fixed wander with time."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.spans import WEEK


@dataclass(frozen=True)
class Walk:
    """A random walk of a logarithm that is drawn back to zero: an Ornstein-Uhlenbeck process.

    `step` is the standard deviation of a week's change, and a departure fades in `memory` days.
    """

    step: float
    memory: float

    @property
    def variance(self) -> float:
        """Of the logarithm, in the long run."""
        return self.step**2 / WEEK * self.memory / 2

    def covariance(self, days: int) -> Floats:
        """Between any two of so many days, of a walk that began long before them."""
        apart = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
        return np.asarray(self.variance * np.exp(-apart / self.memory))

    def sample(self, days: int, rng: np.random.Generator | None, start: float = 0.0) -> Floats:
        """The logarithm on each day after one at `start`. With no generator, its mean."""
        kept = np.exp(-1 / self.memory)
        shocks = np.zeros(days) if rng is None else rng.standard_normal(days)
        shocks *= np.sqrt(self.variance * (1 - kept**2))
        fading = kept ** np.arange(days + 1)
        return np.convolve(np.r_[start, shocks], fading)[1 : days + 1]
