"""What an advisor answers."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd

from calib.shown import Charted


@dataclass(frozen=True)
class Expected:
    """A count over the seven days that end on `week_ending`, `under` "advice" or "present" action.

    The count "ill" is of the people infected at once, on that day.
    """

    count: str
    under: str
    week_ending: dt.date
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Charted):
    """The advice from `date` until the `next_review`. Its chart sets it beside the present action.

    Attributes
    ----------
    action, policy_index : the advice in the fit's units, and in points if the fit has an index.
    level, cost : its name and weekly cost among the user's levels, if they have any.
    present_action, present_policy_index : what was in force on the day before.
    rt, rt_interval : the estimate for the day before. Intervals are at the fit's `probability`.
    limits : the limit on each count.
    reported : each count's recent weekly sums, which end on the day before.
    """

    title: str
    controller: str
    date: dt.date
    action: float
    policy_index: float | None
    level: str | None
    cost: float | None
    present_action: float
    present_policy_index: float | None
    rt: float
    rt_interval: tuple[float, float]
    probability: float
    next_review: dt.date
    reason: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    gains: dict[str, float]
    limits: dict[str, float]
    reported: dict[str, list[float]]
    outlook: tuple[Expected, ...]

    def to_pandas(self) -> pd.DataFrame:
        """The outlook, with a row for each count, action and week."""
        return pd.DataFrame(self.outlook)
