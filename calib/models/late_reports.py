"""What a backlog of reports does to the running totals of recoveries and deaths."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from calib.arrays import Floats
from calib.models.streams import held_over


def _new(total: Floats) -> Floats:
    """Each day's rise, and 0 on the first. This runs for every draw, and np.diff is slow."""
    new = np.zeros(len(total))
    new[1:] = total[1:] - total[:-1]
    return new


def closed_shares(totals: Floats) -> Floats:
    """The share of the active cases that recover on each day, from the three running totals."""
    recovered = _new(totals[:, 1])
    return recovered / np.maximum(totals[:, 0] - totals[:, 1] - totals[:, 2] + recovered, 1e-9)


def paced_recoveries(modelled: Floats, totals: Floats, pace: Floats) -> Floats:
    """The recoveries reported, if cases are closed at `pace` times the model's own rate.

    Those not reported stay active, so no run can close more cases than `totals` has.
    """
    staying = np.maximum(1 - held_over(pace, len(totals)) * closed_shares(modelled), 0)
    alive = totals[:, 0] - totals[:, 2]
    gained = staying * _new(alive)
    gained[0] = alive[0] - totals[0, 1]
    # active[day] = staying[day] * active[day - 1] + gained[day] is a bidiagonal system.
    bands = np.ones((2, len(alive)), order="F")
    bands[1, :-1] = -staying[1:]
    return np.maximum.accumulate(alive - dtbtrs(bands, gained, uplo="L")[0])


def late_deaths(deaths: Floats, wait: Floats) -> Floats:
    """The deaths reported, if each day's reports are `wait` days later than usual."""
    return np.maximum.accumulate(deaths - held_over(wait, len(deaths)) * _new(deaths))
