"""Find batches of reports released on one day, so that they do not drag the rates."""

import numpy as np

from calib.arrays import Bools, Floats
from calib.fitting.counts import CASES, DEATHS
from calib.fitting.window import filled
from calib.models.plant import Dump

_BACKLOG_DAYS = 21
_NEIGHBOURS, _NEAR = 7, 3
_FEW_DAYS = 3
_TIMES_USUAL = 2.5
# With nothing after it, a jump may be the start of fast growth.
_TIMES_USUAL_AT_END = 4.0
_CHANCE_DEVIATIONS = 4.0


def _neighbours(rates: Floats) -> Floats:
    padded = np.pad(rates, _NEIGHBOURS, constant_values=-1.0)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    return np.delete(around, _NEIGHBOURS, axis=1)


def _excess(counts: Floats, lengths: Floats, found: Floats) -> Floats:
    """`found` is the excess known so far, which would otherwise hide more beside it."""
    rates = counts / lengths
    around = _neighbours((counts - found) / lengths)
    # A peak that comes every week is the way of reporting, so those of the same weekday stay.
    around[:, [0, -1]] = _neighbours(rates)[:, [0, -1]]
    near = around[:, _NEIGHBOURS - _NEAR : _NEIGHBOURS + _NEAR]
    # The second largest neighbour allows for a weekly peak, and for one other batch.
    usual = np.sort(around, axis=1)[:, -2]
    if np.median(lengths) > _FEW_DAYS:
        # Among reports a week apart, the far ones may belong to another wave, and a whole wave can
        # rise and fall between the adjacent ones.
        adjacent = near[:, _NEAR - 1 : _NEAR + 1].max(axis=1)
        usual = np.maximum(np.sort(near, axis=1)[:, -2], adjacent)
    usual = np.maximum(usual, 0) * lengths
    times = np.where(np.arange(len(rates)) < len(rates) - 3, _TIMES_USUAL, _TIMES_USUAL_AT_END)
    excess = np.zeros(len(rates))
    for at in np.flatnonzero(counts > times * usual + _CHANCE_DEVIATIONS * np.sqrt(usual + 2)):
        excess[at] = max(counts[at] - np.median(near[at, near[at] >= 0]) * lengths[at], 0)
    is_new = (excess > 0) & (found == 0)
    return _excess(counts, lengths, np.maximum(excess, found)) if is_new.any() else excess


def find_batches(totals: Floats, uncounted: Bools | bool = False) -> Floats:
    """For each day and count, the reports beyond the usual on a day far above its neighbours."""
    batches = np.zeros_like(totals)
    counted = np.cumsum(np.ones_like(totals) - uncounted, axis=0)
    for column, total in enumerate(totals.T):
        known = np.flatnonzero(~np.isnan(total))
        if len(known) > _NEIGHBOURS:
            lengths = np.maximum(np.diff(counted[known, column]), 1)
            # Beside a gap, the neighbours that would show a true peak are missing.
            is_beside_gap = np.convolve(lengths < np.diff(known), [1, 1])[1:] > 0
            excess = _excess(np.diff(total[known]), lengths, np.zeros(len(lengths)))
            batches[known[1:], column] = excess * ~is_beside_gap
    return batches


def possible_backlog(batches: Floats) -> Floats:
    """For each day and count, the reports that a later batch may have taken from it."""
    backlog = np.zeros_like(batches)
    for day, column in np.argwhere(batches):
        backlog[_before(day), column] += batches[day, column] / _BACKLOG_DAYS
    return backlog


def unexplained(batches: Floats, kept: Floats, modelled: Floats) -> tuple[Dump, ...]:
    """The batches, less the part that the fit has already placed in the weeks before them."""
    left = []
    for column in (CASES, DEATHS):
        previous = 0
        for day in np.flatnonzero(batches[:, column]).tolist():
            first = max(_before(day).start - 1, previous)
            gap = modelled[:, column] - filled(kept[:, column])
            count = batches[day, column] - max(gap[day] - gap[first], 0)
            if count > 0:
                behind = max(float(modelled[day, column]), 1e-9)
                left.append(Dump(int(day), column, float(count), behind))
            previous = day
    return tuple(left)


def _before(day: int) -> slice:
    return slice(max(day - _BACKLOG_DAYS, 1), day)
