"""The counts that a fit explains, each declared by the names of what it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.arrays import Bools, Floats
from calib.models.streams import Source
from calib.series.series import COUNTS, Series


@dataclass(frozen=True)
class Count:
    """A stream whose numbers are still to be found.

    Attributes
    ----------
    ascertainment, delay : the quantities that give the share counted and the mean delay in days.
        Each is searched or held. None stands for all of the source, or for no delay.
    variation : the delay's sd / mean.
    noise : the relative noise of a week's count that is expected. The fit estimates it.
    """

    name: str
    source: Source
    ascertainment: str | None = None
    delay: str | None = None
    variation: float = 0.0
    noise: float = 0.1


# Every recipe begins with three counts in this order, whether or not a series has them.
DIRECT_COUNTS = tuple(Count(name, name) for name in COUNTS)  # type: ignore[arg-type]


def totals_in(series: Series, counts: Sequence[Count]) -> tuple[Floats, Bools | None]:
    """A column for each count: its running totals, and the days that those leave out."""
    totals = np.column_stack([np.asarray(series.totals_of(count.name)) for count in counts])
    uncounted = np.column_stack([series.uncounted_in(count.name) for count in counts])
    return totals, uncounted if uncounted.any() else None
