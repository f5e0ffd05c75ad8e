"""What every interval method is given."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.optimum import Optimum
from calib.uncertainty.quantities import R0, Quantity, Reach, quantities_of
from calib.uncertainty.spread import Cutoffs, Spread, cutoffs_for, spread_of

# A sample's end this close to a search limit, in log units, was stopped by it.
_NEAR_LIMIT = 0.02


@dataclass(frozen=True, eq=False)
class Question:
    optimum: Optimum
    spread: Spread
    quantities: dict[str, Quantity]
    cutoffs: Cutoffs

    @property
    def movable(self) -> dict[str, Quantity]:
        """The quantities that depend on θ at all."""
        return {n: q for n, q in self.quantities.items() if q.at(self.optimum.theta)[1].any()}

    def reach_of_sample(self, quantity: Quantity, values: Floats, tails: Floats) -> Reach:
        """The reach given by quantiles of sampled logarithms, with these two tail shares."""
        centre, (least, most) = quantity.at(self.optimum.theta)[0], quantity.limits
        ends = []
        for tail in tails:
            lower, upper = np.quantile(values, [tail, 1 - tail])
            lower = -np.inf if lower < least + _NEAR_LIMIT else min(lower, centre)
            upper = np.inf if upper > most - _NEAR_LIMIT else max(upper, centre)
            ends.append((float(lower), float(upper)))
        return Reach(ends[0], ends[1])


def question_of(optimum: Optimum, level: float) -> Question:
    spread, quantities = spread_of(optimum), quantities_of(optimum)
    gradients = np.array([q.at(optimum.theta)[1] for n, q in quantities.items() if n != R0])
    return Question(optimum, spread, quantities, cutoffs_for(spread, gradients, level))
