"""The user's own tiers of measures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.advice.new_counts import action_at
from calib.calibration.fit import PolicyScale
from calib.errors import InputError


@dataclass(frozen=True)
class Level:
    """`cost` is of a week at this level, in the user's own unit."""

    name: str
    action: float
    cost: float | None = None


def levels_of(given: Mapping[str, Any], scale: PolicyScale | None) -> list[Level]:
    """From an action, or (action, cost), by name. If any is above 1, all are index points."""
    try:
        table = np.array([np.ravel(entry) for entry in given.values()], float)
        is_valid = table.shape[1] in (1, 2) and np.isfinite(table).all() and table.min() >= 0
    except (TypeError, ValueError, IndexError):
        is_valid = False
    if not is_valid or len(set(table[:, 0])) < len(table):
        raise InputError(
            "Cannot use these levels. Give each name a different action from 0 up, and give a cost "
            "to all of them or to none."
        )
    if table.max(axis=0)[0] > 1:
        table[:, 0] = action_at(table[:, 0], scale)
    levels = (Level(str(name), *row) for name, row in zip(given, table.tolist(), strict=True))
    return sorted(levels, key=lambda level: level.action)


def is_dominated(level: Level, levels: list[Level]) -> bool:
    """Whether a stricter level costs less, so that there is never a reason for this one."""
    return any(o.action > level.action and (o.cost or 0) < (level.cost or 0) for o in levels)
