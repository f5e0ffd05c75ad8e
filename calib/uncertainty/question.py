"""What every interval method is given, and the simplest such method."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.optimum import Optimum
from calib.fitting.settings import Settings
from calib.uncertainty.quantities import R0, LogInterval, Quantity, quantities_of
from calib.uncertainty.sandwich import Covariance, Cutoffs, covariance_of, cutoffs_for

# A sample's end this close to a search limit, in log units, was stopped by it.
_NEAR_LIMIT = 0.02


@dataclass(frozen=True, eq=False)
class Question:
    optimum: Optimum
    covariance: Covariance
    quantities: dict[str, Quantity]
    cutoffs: Cutoffs

    @property
    def movable(self) -> dict[str, Quantity]:
        """The quantities that depend on θ at all."""
        return {n: q for n, q in self.quantities.items() if q.at(self.optimum.theta)[1].any()}

    def interval_of_sample(self, quantity: Quantity, values: Floats, tails: Floats) -> LogInterval:
        """The interval given by quantiles of sampled logarithms, with these two tail shares."""
        centre, (least, most) = quantity.at(self.optimum.theta)[0], quantity.limits
        ends = []
        for tail in tails:
            lower, upper = np.quantile(values, [tail, 1 - tail])
            lower = -np.inf if lower < least + _NEAR_LIMIT else min(lower, centre)
            upper = np.inf if upper > most - _NEAR_LIMIT else max(upper, centre)
            ends.append((float(lower), float(upper)))
        return LogInterval(ends[0], ends[1])


def question_of(optimum: Optimum, level: float) -> Question:
    covariance, quantities = covariance_of(optimum), quantities_of(optimum)
    gradients = np.array([q.at(optimum.theta)[1] for n, q in quantities.items() if n != R0])
    return Question(optimum, covariance, quantities, cutoffs_for(covariance, gradients, level))


def wald_intervals(question: Question, settings: Settings) -> dict[str, LogInterval]:
    """The estimate plus or minus so many standard deviations, in logarithms."""
    intervals, cutoffs = {}, question.cutoffs.deviations
    for name, quantity in question.quantities.items():
        centre, gradient = quantity.at(question.optimum.theta)
        single, joint = (
            (centre - r, centre + r) for r in cutoffs * question.covariance.deviation(gradient)
        )
        intervals[name] = LogInterval(single, joint)
    return intervals
