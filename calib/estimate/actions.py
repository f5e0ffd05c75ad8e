"""A given action or a policy index, laid over the days of a series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.series import indices
from calib.series.indices import Index
from calib.series.series import Series, Source


@dataclass(frozen=True, eq=False)
class DailyIndex:
    """A value for each day of the series. `notes` say what was filled in."""

    values: Floats
    source: Source | None = None
    notes: tuple[str, ...] = ()


def _over(index: Index, series: Series, what: str) -> DailyIndex:
    days = np.arange(len(series)) + (series.start - index.start).days
    if days[-1] < 0:
        raise InputError(
            f"The {what} starts on {index.start}, after the series ends on {series.end}. "
            "Check its dates."
        )
    notes = list(index.notes)
    if days[1] < 0:
        notes.append(f"The {what} is taken as zero before its first date, {index.start}.")
    if days[-1] >= len(index.values):
        notes.append(f"The {what} keeps its last value, {index.values[-1]:.3g}, to the end.")
    values = np.where(days < 0, 0.0, index.values[np.clip(days, 0, len(index.values) - 1)])
    return DailyIndex(values, index.source, tuple(notes))


def daily_index(series: Series, action: Any, policy: Any) -> DailyIndex:
    """Read whichever of the two is given. With neither, the index is zero."""
    if action is not None:
        return _over(action if isinstance(action, Index) else indices.load_action(action), series, "action")
    if policy is not None:
        index = policy if isinstance(policy, Index) else indices.load_policy(policy, series=series)
        return _over(index, series, "policy index")
    return DailyIndex(np.zeros(len(series)))
