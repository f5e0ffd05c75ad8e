"""What a backlog of reports does to the running totals of recoveries and deaths."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from calib.arrays import Floats
from calib.models.streams import held_over


def _new(total: Floats) -> Floats:
    """Each day's rise, and 0 on the first. A fit calls this often, and np.diff is slow."""
    new = np.zeros(total.shape)
    new[..., 1:] = total[..., 1:] - total[..., :-1]
    return new


def closed_shares(totals: Floats) -> Floats:
    """The share of the active cases that recover on each day, from the three running totals."""
    recovered, active = _new(totals[..., 1]), totals[..., 0] - totals[..., 1] - totals[..., 2]
    return recovered / np.maximum(active + recovered, 1e-9)


def paced_recoveries(modelled: Floats, totals: Floats, pace: Floats) -> Floats:
    """The recoveries reported, if cases are closed at `pace` times the model's own rate.

    Those not reported stay active, so no run can close more cases than `totals` has.
    """
    alive = totals[..., 0] - totals[..., 2]
    staying = np.maximum(1 - held_over(pace, alive.shape[-1]) * closed_shares(modelled), 0)
    gained = staying * _new(alive)
    gained[..., 0], staying[..., 0] = alive[..., 0] - totals[..., 0, 1], 0
    # active[day] = staying[day] * active[day - 1] + gained[day] is a bidiagonal system.
    bands = np.ones((2, alive.size), order="F")
    bands[1, :-1] = -staying.ravel()[1:]
    active = dtbtrs(bands, gained.ravel(), uplo="L")[0].reshape(alive.shape)
    return np.maximum.accumulate(alive - active, axis=-1)


def late_deaths(deaths: Floats, wait: Floats) -> Floats:
    """The deaths reported, if each day's reports are `wait` days later than usual."""
    return np.maximum.accumulate(deaths - held_over(wait, deaths.shape[-1]) * _new(deaths), axis=-1)
