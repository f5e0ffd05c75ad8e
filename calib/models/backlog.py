"""What a backlog of reports does to the running totals of recoveries and deaths."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from calib.arrays import Floats
from calib.models.streams import held_over


def closed_shares(totals: Floats) -> Floats:
    """The share of the active cases that recover on each day, from the three running totals."""
    recovered = np.diff(totals[:, 1], prepend=totals[0, 1])
    return recovered / np.maximum(totals[:, 0] - totals[:, 1] - totals[:, 2] + recovered, 1e-9)


def paced_recoveries(modelled: Floats, totals: Floats, pace: Floats) -> Floats:
    """The recoveries reported, if cases are closed at `pace` times the model's own rate.

    Those not reported stay active, so no run can close more cases than `totals` has.
    """
    staying = 1 - np.clip(held_over(pace, len(totals)) * closed_shares(modelled), 0, 1)
    alive = totals[:, 0] - totals[:, 2]
    gained = staying * np.diff(alive, prepend=totals[0, 1])
    # active[day] = staying[day] * active[day - 1] + gained[day] is a bidiagonal system.
    active = dtbtrs(np.array([np.ones(len(alive)), -np.roll(staying, -1)]), gained, uplo="L")[0]
    return np.maximum.accumulate(alive - active)


def late_deaths(deaths: Floats, wait: Floats) -> Floats:
    """The deaths reported, if each day's reports are `wait` days later than usual."""
    owed = held_over(wait, len(deaths)) * np.diff(deaths, prepend=deaths[0])
    return np.maximum.accumulate(deaths - owed)
