"""Whatever a fit assumes is a prior: a value, a range or a random walk, with its source."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.arrays import Floats
from calib.sources.diseases import Range

# A range is taken as this many standard deviations each way.
RANGE_DEVIATIONS = 1.96
GIVEN = "Given by the user"

Reason = Literal["fixed", "assumed", "confounded", "idle", "measured", "searched"]


@dataclass(frozen=True)
class Prior:
    """`value` is what is expected, and `span` its range.

    The `reason` is that it is "fixed" by the user, "assumed" for want of a count, "confounded"
    with a fitted action, "idle" because there is no action, or "measured" by mobility. The level
    of a "searched" quantity is left to the counts. With a `step`, the quantity is a random walk,
    and that is its typical change in a week.
    """

    value: float = 0.0
    span: tuple[float, float] = (0.0, 0.0)
    reason: Reason = "searched"
    open_ends: tuple[str, ...] = ()
    source: str = ""
    step: float = 0.0

    @property
    def is_offset_by_action(self) -> bool:
        """Whether the fitted action can make up for a change in it."""
        return self.reason in ("confounded", "measured")

    @property
    def is_range(self) -> bool:
        return self.span[0] < self.span[1]

    @property
    def deviation(self) -> float:
        """In logarithms, unless the range reaches 0."""
        low, high = self.span
        return (math.log(high / low) if low > 0 else high - low) / (2 * RANGE_DEVIATIONS)

    def towards(self, end: float, count: int) -> Floats:
        """Evenly spaced values from the expected one to an end, on the same scale."""
        return (np.geomspace if self.span[0] > 0 else np.linspace)(self.value, end, count)


def fixed(value: float) -> Prior:
    return Prior(value, (value, value), "fixed", source=GIVEN)


def ranged(span: tuple[float, float], reason: Reason = "assumed", source: str = GIVEN) -> Prior:
    middle = math.sqrt(span[0] * span[1]) or span[1] / 2
    return Prior(middle, span, reason, source=source)


def assumed(stated: Range) -> Prior:
    return Prior(stated.centre, stated.ends, "assumed", source=stated.source)


def about(value: float, deviation: float, source: str) -> Prior:
    """A normal prior: on the logarithm, unless the value is 0."""
    margin = RANGE_DEVIATIONS * deviation
    span = (value * math.exp(-margin), value * math.exp(margin)) if value else (-margin, margin)
    return Prior(value, span, "assumed", source=source)
