"""Where each unknown's derivatives are kept while the days are passed over.

On a short series each has a column. On a long one the run is cut at every restart, so that an
unknown acts only until the next cut. Unknowns that never act together then share a column, and the
cost of a Jacobian grows with the days and not with their square.
"""

import numpy as np
from scipy import sparse

from calib.arrays import Floats, Ints
from calib.fitting.jacobians import Chained, Dense, Jacobian
from calib.fitting.unknowns import Unknowns


class Packing:
    """`slot` is each unknown's column. On each day, only the first `live` columns are in use."""

    def __init__(self, unknowns: Unknowns, days: int) -> None:
        self.slot, self.width = np.arange(len(unknowns)), len(unknowns)
        self.live = np.searchsorted(unknowns.first_day, np.arange(days), side="right")
        self.linked, self.fresh = np.empty(0, np.int64), np.empty((0, 0), np.int64)

    def unpacked(self, rows: Floats, days: Ints, links: Floats) -> Jacobian:
        """From the residuals' packed `rows`, which end on these `days`, and those of the links."""
        return Dense(rows)


class CutPacking(Packing):
    """After each of the `cuts`, the `linked` compartments are unknowns too, in `fresh` columns.

    `memory` is the most days that one residual looks back over.
    """

    def __init__(
        self, unknowns: Unknowns, days: int, cuts: Ints, linked: Ints, memory: int
    ) -> None:
        ends, last = np.append(cuts, days - 1), np.empty(len(unknowns), np.int64)
        for block in unknowns.blocks.values():
            last[block.index] = ends[np.searchsorted(ends, np.append(block.knots[1:], days - 1))]
        self._link_days = np.repeat(cuts, len(linked))
        self._last_day = np.append(last, np.repeat(ends[1:], len(linked)))
        first, kept = np.append(unknowns.first_day, self._link_days + 1), self._last_day + memory
        slot, taken_until = np.empty(len(first), np.int64), np.full(len(first), -1)
        for own in np.argsort(first, kind="stable"):
            slot[own] = np.argmax(taken_until < first[own])
            taken_until[slot[own]] = kept[own]
        self.slot, self.width = slot[: len(unknowns)], int(slot.max()) + 1
        self.live = np.full(days, self.width)
        self.linked, self.fresh = linked, slot[len(unknowns) :].reshape(len(cuts), len(linked))
        # The unknown that each column holds on each day, counting the links after θ's.
        self._owner = np.zeros((days, self.width), np.int64)
        for own, column in enumerate(slot):
            self._owner[first[own] : kept[own] + 1, column] = own

    def unpacked(self, rows: Floats, days: Ints, links: Floats) -> Jacobian:
        spread = self._spread(rows, days), self._spread(links, self._link_days)
        return Chained(*spread, self._last_day, np.empty((0, len(self.slot))))

    def _spread(self, packed: Floats, days: Ints) -> sparse.csr_matrix:
        rows, columns = np.nonzero(packed)
        places = rows, self._owner[days[rows], columns]
        return sparse.csr_matrix((packed[rows, columns], places), (len(days), len(self._last_day)))
