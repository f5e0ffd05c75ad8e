"""A campaign of first doses, as the share of transmission that it prevents on each day."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.models.streams import delay_weights, delayed, held_over

EFFICACY, PROTECTION_DELAY = "efficacy", "protection_delay"
# sd / mean of the days from a first dose to protection.
_DELAY_VARIATION = 0.4


@dataclass(frozen=True, eq=False)
class Campaign:
    """`first_doses` is the share of the population that has had one, by the end of each day.

    Each lowers its taker's chance of infection by `efficacy`, a mean of `delay` days later.
    """

    first_doses: Floats
    efficacy: float
    delay: float

    def protected(self, days: int) -> Floats:
        """Doses given before the first day have already taken effect."""
        doses = held_over(self.first_doses, days)
        taken = doses[0] + delayed(doses - doses[0], delay_weights(self.delay, _DELAY_VARIATION))
        return self.efficacy * np.minimum(taken, 1.0)
