"""Where each unknown's derivatives are kept while the days are passed over.

On a short series each has a column. On a long one the run is cut at every restart, so that an
unknown acts only until the next cut. Unknowns that never act together then share a column, and the
cost of a Jacobian grows with the days and not with their square.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from calib.arrays import Floats, Ints
from calib.fitting.jacobians import Chained, Dense, Jacobian
from calib.fitting.unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class Packing:
    """`slot` is each unknown's column. On each day, only the first `live` columns are in use.

    After each of the `cuts`, the `linked` compartments are unknowns too, with `fresh[day]` as their
    columns (-1 on other days). `owner[day, column]` is the unknown that a column then holds,
    counting those after θ's, and `last_day` is when each has acted.
    """

    slot: Ints
    live: Ints
    cuts: Ints
    linked: Ints
    fresh: Ints
    owner: Ints
    last_day: Ints

    @property
    def width(self) -> int:
        return int(self.live[-1])

    @classmethod
    def whole(cls, unknowns: Unknowns, days: int) -> "Packing":
        live = np.searchsorted(unknowns.first_day, np.arange(days), side="right")
        live[-1], none = len(unknowns), np.empty(0, np.int64)
        fresh = np.empty((days, 0), np.int64)
        return cls(np.arange(len(unknowns)), live, none, none, fresh, none, none)

    @classmethod
    def cut(cls, unknowns: Unknowns, days: int, cuts: Ints, linked: Ints, memory: int) -> "Packing":
        """`memory` is the most days that one residual looks back over."""
        ends, last = np.append(cuts, days - 1), np.empty(len(unknowns), np.int64)
        for block in unknowns.blocks.values():
            last[block.index] = ends[np.searchsorted(ends, np.append(block.knots[1:], days - 1))]
        first = np.append(unknowns.first_day, np.repeat(cuts + 1, len(linked)))
        last = np.append(last, np.repeat(ends[1:], len(linked)))
        slot = _shared_columns(first, last + memory)
        owner = np.zeros((days, slot.max() + 1), np.int64)
        for unknown in np.argsort(first, kind="stable"):
            owner[first[unknown] : last[unknown] + memory + 1, slot[unknown]] = unknown
        fresh = np.full((days, len(linked)), -1, np.int64)
        fresh[cuts] = slot[len(unknowns) :].reshape(len(cuts), len(linked))
        live = np.full(days, owner.shape[1])
        return cls(slot[: len(unknowns)], live, cuts, linked, fresh, owner, last)

    def unpacked(self, rows: Floats, days: Ints, links: Floats) -> Jacobian:
        """From the residuals' packed `rows`, which end on these `days`, and those of the links."""
        if not len(self.cuts):
            return Dense(rows)
        return Chained(
            self._spread(rows, days),
            self._spread(links, np.repeat(self.cuts, len(self.linked))),
            self.last_day,
            np.empty((0, len(self.slot))),
        )

    def _spread(self, packed: Floats, days: Ints) -> sparse.csr_matrix:
        rows, columns = np.nonzero(packed)
        places = rows, self.owner[days[rows], columns]
        return sparse.csr_matrix((packed[rows, columns], places), (len(days), len(self.last_day)))


def _shared_columns(first: Ints, last: Ints) -> Ints:
    """A column for each span of days, so that no two in one column overlap."""
    slot, taken_until = np.empty(len(first), np.int64), np.full(len(first), -1)
    for own in np.argsort(first, kind="stable"):
        slot[own] = np.argmax(taken_until < first[own])
        taken_until[slot[own]] = last[own]
    return slot
