"""All that passes from an epidemic to an estimator, and what a designer knows of how it arises."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from calib.arrays import Floats

# Every plant's signals begin with these. Only an exact measurement shows the last two.
FIRST_SIGNALS = ("confirmed", "recovered", "deaths", "infections", "ill")
CONFIRMED, RECOVERIES, DEATHS, INFECTIONS, ILL = range(5)


@dataclass(frozen=True, eq=False)
class Signal:
    """A weighted sum of a day's `flows` and final `stocks`, after a `delay`, times a daily `share`.

    On day 0 the sum is of the stocks `at_first`. The last share holds after the end. If it
    `is_share_first`, the share is that of the day before the delay.
    """

    name: str
    flows: Floats
    stocks: Floats
    at_first: Floats
    share: Floats = field(default_factory=lambda: np.ones(1))
    delay: Floats = field(default_factory=lambda: np.ones(1))
    is_reported: bool = True
    is_share_first: bool = False

    @property
    def lag(self) -> float:
        return float(self.delay @ np.arange(len(self.delay)))


class Measurements(NamedTuple):
    """A column a day. `counts` has a row for each signal, and is NaN where nothing is known.

    Counts and imports are shares of the population, and actions are in the law's units.
    """

    counts: Floats
    actions: Floats
    imports: Floats


def no_measurements(signals: int, days: int) -> Measurements:
    return Measurements(np.full((signals, days), np.nan), np.zeros(days), np.zeros(days))
