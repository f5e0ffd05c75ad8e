"""The counts that a fit explains, each declared by the names of what it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.arrays import Bools, Floats
from calib.fitting.priors import Prior
from calib.models.streams import Source, delay_weights
from calib.series.series import COUNTS, Series


@dataclass(frozen=True)
class Count:
    """A stream whose numbers are still to be found.

    Attributes
    ----------
    ascertainment, delay : the quantities that give the share counted and the mean delay in days.
        Each is searched or held. "" stands for all of the source, or for no delay.
    period, variation : what the disease says of that mean, and the delay's sd / mean.
    """

    name: str
    source: Source
    ascertainment: str = ""
    delay: str = ""
    period: Prior = field(default_factory=Prior)
    variation: float = 0.0

    def weights(self, mean: float | None = None) -> Floats:
        """The delay's, at the disease's mean unless another is given."""
        return delay_weights(mean or self.period.value, self.variation)


# Every recipe begins with three counts in this order, whether or not a series has them.
CASES, RECOVERIES, DEATHS = range(3)
DIRECT_COUNTS = tuple(Count(name, name) for name in COUNTS)  # type: ignore[arg-type]


def totals_in(series: Series, counts: Sequence[Count]) -> tuple[Floats, Bools]:
    """A column for each count: its running totals, and the days that those leave out."""
    totals = np.column_stack([np.asarray(series.totals_of(count.name)) for count in counts])
    return totals, np.column_stack([series.uncounted_in(count.name) for count in counts])
