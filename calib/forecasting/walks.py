"""How far the things that a model holds fixed wander with time."""

import cmath
import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.linalg import toeplitz

from calib.arrays import Floats
from calib.fitting.spans import WEEK


@dataclass(frozen=True)
class Walk:
    """A random walk of a logarithm that is drawn back to zero: an Ornstein-Uhlenbeck process.

    `step` is the standard deviation of a week's change, and a departure fades in `memory` days.
    With a `period`, in days, a departure swings to the other side as it fades.
    """

    step: float
    memory: float
    period: float = math.inf

    @property
    def variance(self) -> float:
        """Of the logarithm, in the long run."""
        return self.step**2 / WEEK * self.memory / 2

    @property
    def _kept(self) -> complex:
        """The real part of its nth power is the share of a departure that is left after n days."""
        return cmath.exp(complex(-1 / self.memory, 2 * math.pi / self.period))

    def covariance(self, days: int) -> Floats:
        """Between any two of so many days, of a walk that began long before them."""
        return np.asarray(toeplitz(self.variance * (self._kept ** np.arange(days)).real))

    def sample(self, days: int, rng: np.random.Generator | None, start: float = 0.0) -> Floats:
        """The logarithm on each day after one at `start`. With no generator, its mean."""
        shocks = np.zeros(days) if rng is None else rng.standard_normal(days)
        kept, steps = self._kept, (shocks * self.step / math.sqrt(WEEK)).tolist()
        return np.real(list(accumulate(steps, lambda x, step: kept * x + step, initial=start)))[1:]


# What is usual, until a series or a fit shows its own steps.
MEMORY = 26.0 * WEEK
ASCERTAINMENT = Walk(0.07, MEMORY)
FATALITY = Walk(0.08, MEMORY)
TRANSMISSION = Walk(0.07, MEMORY)
