"""How infections become counts: late, and in part.

This is the layer of the infections reading. The models' equations do not know of it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammainc

from calib.arrays import Floats

_DEVIATIONS_KEPT = 7


@lru_cache(maxsize=512)
def delay_weights(mean: float, variation: float) -> Floats:
    """The share that comes 0, 1, 2, ... days later, in a gamma delay. `variation` is sd / mean."""
    # The length moves in whole weeks, so that a small change in the mean seldom changes it.
    edges = np.arange(7 * np.ceil(mean * (1 + _DEVIATIONS_KEPT * variation) / 7)) + 0.5
    weights = np.diff(gammainc(variation**-2, edges / (mean * variation**2)), prepend=0)
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights


def delayed(daily: Floats, weights: Floats) -> Floats:
    return np.convolve(daily, weights)[: len(daily)]


@dataclass(frozen=True, eq=False)
class Reporting:
    """What stands between one epidemic and its counts.

    Attributes
    ----------
    share : for each day, the share of the infections due to be reported then that are. The last
        value holds after the end.
    case_delay, death_delay : `delay_weights` from infection to report, and to reported death.
    earlier : the confirmed, recovered and dead from infections before the first day.
    """

    share: Floats
    case_delay: Floats
    death_delay: Floats
    earlier: Floats

    def share_over(self, days: int) -> Floats:
        return self.share[np.minimum(np.arange(days), len(self.share) - 1)]

    def cases(self, infections: Floats) -> Floats:
        """New reported cases, from each day's new infections."""
        return self.share_over(len(infections)) * delayed(infections, self.case_delay)

    def deaths(self, infections: Floats, fatality: Floats | float) -> Floats:
        """New reported deaths. The delay from infection includes the model's own stay in I."""
        return delayed(fatality * infections, self.death_delay)

    def totals(self, infections: Floats, fatality: Floats) -> Floats:
        """Running confirmed, recovered and dead. A case ends in the time that a death takes."""
        confirmed = np.cumsum(self.cases(infections))
        deaths = np.cumsum(self.deaths(infections, fatality))
        resolved = np.cumsum(
            delayed(self.share_over(len(infections)) * infections, self.death_delay)
        )
        recovered = np.maximum(np.minimum(resolved, confirmed) - deaths, 0)
        return self.earlier + np.column_stack([confirmed, recovered, deaths])
