"""Keep the smoothness of a freely fitted action in later years from deciding α.

With a larger α, less action brings the same change in growth, so every step of the action costs
less. Over years those savings outvote the first weeks, which are all that shows α. So each step
after the first year is costed as the step that would give the same growth at one fixed α.
"""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.spans import FIRST_YEAR
from calib.fitting.unknowns import ACTION, Unknowns
from calib.models.model import SUSCEPTIBLE


@dataclass(frozen=True, eq=False)
class LaterYears:
    """`knots` are the action's from the second year on, and `alpha` is α's place in θ.

    Holding a share of people against their release takes that share times the release in action.
    The same growth at the `usual` α needs a change in S that is α / `usual` times as large.
    """

    knots: Ints
    alpha: int
    usual: float

    @classmethod
    def of(cls, unknowns: Unknowns) -> "LaterYears | None":
        """None where nothing would pull on α."""
        alpha, action = (unknowns.blocks.get(name) for name in ("alpha", ACTION))
        if alpha is None or action is None or action.usual_alpha is None:
            return None
        knots = action.knots[action.knots >= FIRST_YEAR]
        return cls(knots, alpha.index[0], action.usual_alpha) if len(knots) > 1 else None

    def owed(self, theta: Floats, states: Floats, release: float) -> Floats:
        """What is added to each of those steps."""
        ratio = np.exp(theta[self.alpha]) / self.usual
        return release * (1 - ratio) * np.diff(states[self.knots, SUSCEPTIBLE])

    def slopes(
        self, theta: Floats, states: Floats, release: float, free: Floats, slot: Ints
    ) -> Floats:
        """Its derivatives, from those of the share in S at the knots, in the same columns."""
        ratio = np.exp(theta[self.alpha]) / self.usual
        slopes = (1 - ratio) * np.diff(free, axis=0)
        slopes[:, slot[self.alpha]] -= ratio * np.diff(states[self.knots, SUSCEPTIBLE])
        return release * slopes
