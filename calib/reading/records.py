"""The counts in a source, row by row, ready to be taken a place at a time."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.reading.cells import Cells, Codes
from calib.reading.rows import Rows
from calib.spelling import quoted


@dataclass(frozen=True)
class Column:
    """One role's numbers, as `values[cells.codes]`, with each entry's row, day and place.

    `counts` is `total`, `new`, or `cases` where each entry is one person.
    """

    rows: Rows
    title: str
    cells: Cells
    values: Floats
    counts: str = "total"

    @cached_property
    def _by_place(self) -> tuple[Codes, Ints]:
        """Sorting once makes taking every place cost as much as taking all the rows."""
        order = np.lexsort((self.rows.days, self.rows.places)).astype(np.int32)
        sizes = np.bincount(self.rows.places, minlength=len(self.rows.place_keys))
        return order, np.concatenate(([0], np.cumsum(sizes)))

    def entries(self, keys: Sequence[int]) -> Codes:
        """Where the entries of these place keys are, by date."""
        order, starts = self._by_place
        found = np.concatenate([order[:0], *(order[starts[k] : starts[k + 1]] for k in keys)])
        return found[np.argsort(self.rows.days[found], kind="stable")]

    def steps(self) -> Floats:
        """The change from each number to the next of the same place, over all places."""
        order = self._by_place[0]
        order = order[np.isfinite(self.values)[self.cells.codes[order]]]
        repeated = (np.diff(self.rows.days[order]) == 0) & (np.diff(self.rows.places[order]) == 0)
        order = np.delete(order, np.flatnonzero(repeated) + 1)
        same_place = np.diff(self.rows.places[order]) == 0
        return np.diff(self.values[self.cells.codes[order]])[same_place]

    def numbers(self, entries: Codes, limit: float) -> Floats:
        """The entries' values, NaN where blank."""
        numbers = self.values[self.cells.codes[entries]]
        if (faulty := np.abs(numbers) > limit).any():
            entry = entries[faulty.argmax()]
            fault = "not a number" if np.isinf(numbers[faulty][0]) else f"above {limit:,.0f}"
            raise InputError(
                f"Row {self.rows.numbers[entry]} of {self.rows.name} has "
                f"{quoted(self.cells.text(entry))} under {quoted(self.title)}, which is {fault}. "
                "Correct it, or leave it blank."
            )
        return numbers

    def daily(self, keys: Sequence[int], limit: float) -> tuple[Codes, Floats]:
        """The days that have a number, in order and once each, and their numbers."""
        entries = self.entries(keys)
        numbers = self.numbers(entries, limit)
        entries, numbers = entries[~np.isnan(numbers)], numbers[~np.isnan(numbers)]
        days = self.rows.days[entries]
        if self.counts == "cases":
            days, people = np.unique(days, return_counts=True)
            return days, people.astype(float)
        repeated = np.diff(days, prepend=0) == 0
        if (clash := repeated & (np.diff(numbers, prepend=0) != 0)).any():
            first, second = self.rows.numbers[entries[clash.argmax() - 1 :][:2]]
            raise InputError(
                f"Rows {first} and {second} of {self.rows.name} are duplicates of "
                f"{as_date(days[clash][0])} with different values of {quoted(self.title)}. Keep "
                "one row a date or, if a column tells places apart, add --column place=NAME."
            )
        return days[~repeated], numbers[~repeated]


@dataclass(frozen=True)
class Records:
    """A column for each role that the source has. All share one list of place keys.

    `notes` lists what was assumed about the whole source, as (role, message).
    """

    columns: Mapping[str, Column]
    population: Column | None = None
    notes: tuple[tuple[str, str], ...] = ()
    is_wide: bool = False

    @property
    def lead(self) -> Column:
        """The column of cases, which comes first."""
        return next(iter(self.columns.values()))


def as_date(day: int | np.integer) -> dt.date:
    return dt.date.fromordinal(int(day))
