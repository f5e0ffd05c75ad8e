"""The numbers that are fitted: new counts summed over spans of about a week.

A week cancels the weekday pattern. A span always runs between two reported totals, so a gap
lengthens it and no day is invented.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Bools, Floats, Ints

WEEK = 7
FIRST_YEAR = 365
_FEWEST_SPANS = 8
_DAYS_AT_FULL_DETAIL = 2000


@dataclass(frozen=True, eq=False)
class Spans:
    """`index[day, column]` is the span that a day's count falls in, or -1.

    `doubt` is the relative error, beyond the usual noise, in a span that a batch may have emptied.
    `owed` is what reports that are one day late would owe at its start and at its end, as shares
    of its count. It is 0 for a count with no backlog.
    """

    counts: Floats
    column: Ints
    last: Ints
    length: Ints
    index: Ints
    doubt: Floats
    owed: Floats

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: Ints) -> "Spans":
        """Some of the spans, for their noise. Their `index` is still that of all."""
        names = ("counts", "column", "last", "length", "doubt", "owed")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def total(self, column: int) -> float:
        return float(self.counts[self.column == column].sum())

    def sum(self, daily: Floats) -> Floats:
        sums = np.bincount(self.index.ravel() + 1, daily.ravel(), len(self) + 1)
        return np.asarray(sums[1:], dtype=np.float64)


def coarseness(days: int) -> int:
    """The weeks in a span of recoveries or deaths after the first year, which shows α and R0.

    Their covariance grows as the square of the spans.
    """
    return 1 + (days - 1) // _DAYS_AT_FULL_DETAIL


def _edges(known: Ints, first_width: int, later_width: int) -> list[int]:
    """Counted back from the end, so that the newest span is whole."""
    edges = [int(known[-1])]
    for day in known[-2:0:-1]:
        width = first_width if day < FIRST_YEAR else later_width
        if edges[-1] - day >= width and day - known[0] >= width / 2:
            edges.append(int(day))
    return [int(known[0]), *reversed(edges)]


def make_spans(
    totals: Floats, backlog: Floats, uncounted: Bools | bool = False, width: int | None = None
) -> Spans:
    """Spans of `width` days: by default a week, or less for a series of under eight weeks.

    An `uncounted` day is in no span: the totals leave its count out, and so must the model.
    """
    if width is None:
        width = int(np.clip((len(totals) - 1) // _FEWEST_SPANS, 1, WEEK))
    counted = ~np.broadcast_to(uncounted, totals.shape)
    index = np.full(totals.shape, -1, dtype=np.int64)
    rows: list[tuple[float, int, int, int]] = []
    for column, total in enumerate(totals.T):
        known = np.flatnonzero(~np.isnan(total))
        later_width = width * (coarseness(len(totals)) if column else 1)
        edges = _edges(known, width, later_width) if len(known) > 1 else []
        for before, last in itertools.pairwise(edges):
            count = total[last] - total[before]
            # Only an unrepaired total can fall, and no new count explains a fall.
            days = before + 1 + np.flatnonzero(counted[before + 1 : last + 1, column])
            if count >= 0 and len(days):
                index[days, column] = len(rows)
                rows.append((count, column, last, len(days)))
    table = np.array(rows).T
    column, last, length = table[1:].astype(np.int64)
    none = np.zeros((len(rows), 3))
    spans = Spans(table[0].copy(), column, last, length, index, none[:, 0], none[:, 1:])
    missing = spans.sum(backlog)
    return replace(spans, doubt=missing / (spans.counts + missing + 1) / 2)
