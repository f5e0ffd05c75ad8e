"""The counts in a source, row by row, ready to be taken a place at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.arrays import Bools, Codes, Floats, Ints
from calib.errors import InputError
from calib.reading.dates import as_date, latest_day, looks_like_date
from calib.reading.meanings import COUNT_ROLES, Meaning, meaning_of, role_of
from calib.reading.numerals import UNSTORED, is_blank, is_quantity, is_suppressed
from calib.reading.periods import period_role
from calib.reading.rows import Rows, unstored_formula
from calib.reading.tables import Cells
from calib.reading.vocabulary import mentions
from calib.sources import size_limits
from calib.spelling import flag, listed, quoted

# The count that a message is about, or "all", and the message.
Note = tuple[str, str]

_COMPARED_ROWS = 200


@dataclass(frozen=True)
class Column:
    """One role's numbers, as `values[cells.codes]`, with each entry's row, day and place.

    `counts` is `total`, `new`, `cases` where each entry is one person, or empty until it is known.
    `notes` lists what was assumed about this column.
    """

    rows: Rows
    title: str
    cells: Cells
    values: Floats = field(default_factory=lambda: np.empty(0))
    counts: str = ""
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Column":
        return replace(self, notes=(*self.notes, note))

    def __getitem__(self, kept: Bools | Codes) -> "Column":
        return replace(self, rows=self.rows[kept], cells=self.cells[kept])

    @cached_property
    def suppressed(self) -> str | None:
        """One of the cells that withhold a small count, if any does."""
        blank = self.cells[np.isnan(self.values)[self.cells.codes]]
        return next(filter(is_suppressed, blank.distinct()), None)

    @cached_property
    def by_place(self) -> tuple[Codes, Ints]:
        """Sorting once makes taking every place cost as much as taking all the rows."""
        order = np.lexsort((self.rows.days, self.rows.places)).astype(np.int32)
        sizes = np.bincount(self.rows.places, minlength=len(self.rows.place_keys))
        return order, np.concatenate(([0], np.cumsum(sizes)))

    def entries(self, keys: Sequence[int]) -> Codes:
        """Where the entries of these place keys are, by date."""
        order, starts = self.by_place
        found = np.concatenate([order[:0], *(order[starts[k] : starts[k + 1]] for k in keys)])
        return found[np.argsort(self.rows.days[found], kind="stable")]

    @cached_property
    def steps(self) -> Floats:
        """The change from each number to the next of the same place, over all places."""
        order = self.by_place[0]
        order = order[np.isfinite(self.values)[self.cells.codes[order]]]
        repeated = (np.diff(self.rows.days[order]) == 0) & (np.diff(self.rows.places[order]) == 0)
        order = np.delete(order, np.flatnonzero(repeated) + 1)
        same_place = np.diff(self.rows.places[order]) == 0
        return np.diff(self.values[self.cells.codes[order]])[same_place]

    @cached_property
    def has_zero(self) -> bool:
        return bool((self.values == 0)[self.cells.codes].any())

    @cached_property
    def twins(self) -> tuple[Codes, Codes]:
        """The pairs of entries that share their key and their day."""
        order = self.by_place[0]
        same = (np.diff(self.rows.days[order]) == 0) & (np.diff(self.rows.places[order]) == 0)
        return order[:-1][same], order[1:][same]

    @cached_property
    def told_apart_by(self) -> dict[str, str]:
        """The columns of labels or dates in which twins differ, each with one row's cell.

        Counts and the numbers of rows are not labels.
        """
        table, every = self.rows.header.table, max(len(self.twins[0]) // _COMPARED_ROWS, 1)
        ones, others = (self.rows.positions[side[::every]].tolist() for side in self.twins)
        if not ones:
            return {}
        wanted, width = {*ones, *others}, len(table.header)
        numbered = zip(range(max(wanted) + 1), table.rows(), strict=False)
        found = {number: row + [""] * width for number, row in numbered if number in wanted}
        labels = {}
        for i, name in enumerate(table.header):
            pairs = [(found[a][i], found[b][i]) for a, b in zip(ones, others, strict=True)]
            differing = [cell for pair in pairs if pair[0] != pair[1] for cell in pair]
            if not differing or name == self.title or _is_of_counts(name):
                continue
            is_id = meaning_of(name) == Meaning("person")
            is_text = not is_id and not all(map(_is_a_count, set(differing)))
            recurs = 3 * len(set(differing)) <= len(differing)
            if is_text or (recurs and not mentions(name, *COUNT_ROLES, "cases", "other_count")):
                labels[table.typed_name(i)] = found[ones[0]][i]
        return labels

    def duplicates(self, first: int, second: int) -> InputError:
        """The error for two entries of one place and day."""
        are_equal = self.cells.codes[first] == self.cells.codes[second]
        values = "the same value" if are_equal else "different values"
        cause = (
            f"Rows {self.rows.number(first)} and {self.rows.number(second)} of {self.rows.name} "
            f"are duplicates of {as_date(self.rows.days[first])} with {values} of "
            f"{quoted(self.title)}"
        )
        if not (labels := self.told_apart_by):
            return InputError(f"{cause}. Keep one row a date.")
        dated = [name for name, cell in labels.items() if looks_like_date(cell)][:1]
        choose = [flag(name, cell, "--where") for name, cell in labels.items() if name not in dated]
        for name in dated:  # A release comes after the day that it reports.
            is_earlier = latest_day(labels[name]) < self.rows.days[self.twins[0][0]]
            if is_earlier and (dated_by := self.rows.header.title(self.rows.header.time_role)):
                choose += [flag("date", name), flag("release", dated_by)]
            else:
                choose.append(flag("release", name))
        add = " ".join(flag("group", name) for name in labels)
        return InputError(
            f"{cause}, and such rows differ in {listed(labels)}. Choose among them, as in "
            f"{' '.join(choose)}{' for the latest release' * bool(dated)}. Only if they are parts "
            f"of one count, add them up with {add}."
        )

    def numbers(self, entries: Codes, limit: float = size_limits.COUNT) -> Floats:
        """The entries' values, NaN where blank."""
        numbers = self.values[self.cells.codes[entries]]
        if (faulty := np.abs(numbers) > limit).any():
            entry = entries[faulty.argmax()]
            if self.cells.text(entry) == UNSTORED:
                raise unstored_formula(self.rows, entry, quoted(self.title))
            fault = "not a number" if np.isinf(numbers[faulty][0]) else f"above {limit:,.0f}"
            if len(self.cells.text(entry)) > size_limits.NUMBER_CHARACTERS:
                fault = f"more than {size_limits.NUMBER_CHARACTERS} characters long"
            cell = f"{quoted(self.cells.text(entry))} under {quoted(self.title)}"
            remedy = "Correct it, or leave it blank"
            raise self.rows.fault(entry, f"has {cell}, which is {fault}. {remedy}.")
        return numbers

    def once_each(self, entries: Codes) -> Codes:
        """These entries, which are in order, without those that repeat a day and its number."""
        repeated = np.diff(self.rows.days[entries], prepend=0) == 0
        if (clash := repeated & (np.diff(self.numbers(entries), prepend=0) != 0)).any():
            raise self.duplicates(*entries[clash.argmax() - 1 :][:2])
        return entries[~repeated]

    def known(self, keys: Sequence[int]) -> Codes:
        """The entries of these place keys that have a number, by date."""
        return (entries := self.entries(keys))[~np.isnan(self.values[self.cells.codes[entries]])]


@dataclass(frozen=True)
class Records:
    """A column for each role that the source has. All share one list of place keys.

    `account` says which columns were used for what.
    """

    columns: Mapping[str, Column]
    notes: Sequence[Note]
    account: tuple[str, ...]
    population: Column | None = None
    is_wide: bool = False

    @cached_property
    def has_split_rows(self) -> bool:
        """Whether rows of one place, group and day differ in their counts, and in nothing else."""
        pairs = ([c.cells.codes[side] for side in c.twins] for c in self.columns.values())
        return any((one != other).any() for one, other in pairs) and not self.lead.told_apart_by

    @property
    def every_note(self) -> list[Note]:
        """What was assumed about the rows, about each column, and about the whole source."""
        about: dict[str, str] = {}
        for role, column in self.columns.items():
            about |= dict.fromkeys(column.rows.notes, "all")
            about |= {note: "all" if note in about else role for note in column.notes}
        return list(dict.fromkeys([*((role, note) for note, role in about.items()), *self.notes]))

    @property
    def lead(self) -> Column:
        """The first column: that of cases, if there is one."""
        return next(iter(self.columns.values()))


def _is_of_counts(name: str) -> bool:
    if role := role_of(name):
        return role in (*COUNT_ROLES, "infected", "value", "population")
    return looks_like_date(name) or bool(period_role(name)) or "%" in name or name == "Unnamed: 0"


def _is_a_count(cell: str) -> bool:
    return is_blank(cell) or is_suppressed(cell) or is_quantity(cell)


def unread_numbers(names: Sequence[str], when: str) -> list[Note]:
    """A note on columns that may hold the cases, if there are any."""
    note = f"the numbers under {listed(names)} were not read; {when}, add --column confirmed=NAME"
    return [("confirmed", note)] if names else []
