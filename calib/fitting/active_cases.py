"""A loose tie between the infected and the reported active cases.

New counts show only products such as λ1 I. When λ1 may drift, a fit could shrink I and raise λ1
to follow noise, ending with an illness of one day. The tie is too weak to matter otherwise.
"""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.spans import FIRST_YEAR, WEEK, Spans, coarseness

_FEWEST_ACTIVE = 10
_LOOSENESS = 0.4
# Active cases are a difference of totals, so they carry the noise of every week so far.
_WEEKLY_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Levels:
    """The logarithm of the infected on `days` is tied to that of `active`, give or take."""

    days: Ints
    active: Floats
    deviation: Floats


NO_LEVELS = Levels(np.empty(0, np.int64), np.empty(0), np.empty(0))


def reported_levels(totals: Floats, spans: Spans, uncounted: Bools | None) -> Levels:
    """One level in each two weeks that have one, until a missing count spoils the totals."""
    active = totals @ np.array([1.0, -1.0, -1.0])
    if uncounted is not None:
        active[np.maximum.accumulate(uncounted.any(axis=1))] = np.nan
    days = np.flatnonzero(active >= _FEWEST_ACTIVE)
    apart = 2 * WEEK * np.where(days < FIRST_YEAR, 1, coarseness(len(totals)))
    days = days[np.diff(days // apart * apart, prepend=0) > 0]
    noise = _WEEKLY_NOISE * np.sqrt((spans.last <= days[:, None]) @ spans.counts**2)
    return Levels(days, active[days], np.hypot(_LOOSENESS, noise / active[days]))
