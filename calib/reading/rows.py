"""A table's dated rows, long or wide, without its blank rows, sub-headings and footers."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Bools
from calib.errors import InputError
from calib.reading.cells import Cells, Codes, Gathered, gather
from calib.reading.dates import NO_DATE, looks_like_date, read_dates
from calib.reading.headers import Header
from calib.reading.meanings import TIME_ROLES
from calib.reading.missing_roles import missing_roles
from calib.reading.numerals import UNSTORED, is_number
from calib.reading.tables import Table
from calib.reading.times import read_days, time_columns
from calib.reading.vocabulary import names_a_sum
from calib.spelling import fold, listed, quoted

WIDE_VALUE = "value"

_SUMMARY = re.compile(r"(grand |sub ?)?(total|totals|totais|sum|soma)\b.*")


@dataclass(frozen=True)
class Rows:
    """One entry a row: its position in the table, its ordinal day, its place and its cells.

    `place_keys[places[row]]` maps each of the header's key columns to that row's text.
    """

    table: Table
    positions: Codes
    days: Codes
    places: Codes
    place_keys: Sequence[Mapping[str, str]]
    cells: Mapping[str, Cells]
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.table.name

    def number(self, entry: int | np.integer) -> int:
        """The number that the entry's row has in the file."""
        return _number(self.table, int(self.positions[entry]))

    def __getitem__(self, kept: Bools | Codes) -> "Rows":
        return replace(
            self,
            positions=self.positions[kept],
            days=self.days[kept],
            places=self.places[kept],
            cells={role: cells[kept] for role, cells in self.cells.items()},
        )


def read_rows(
    header: Header,
    values: Mapping[str, int],
    *,
    labels: Mapping[str, int] | None = None,
    date_format: str | None = None,
    first_date: dt.date | None = None,
    of_counts: bool = False,
) -> Rows:
    """The rows that have a date. Any other row with a number among its `values` is an error.

    A wide table gives a row for each of its cells, under WIDE_VALUE. A table `of_counts`
    may go by weeks, or number its days from `first_date` or from a made-up one.
    """
    wanted = {**values, **(labels or {})}
    if header.date_columns:
        return _wide_rows(header, wanted, date_format)
    table = header.table
    timing = {**time_columns(header), "date": date_position(header)}
    rows, gathered = read_undated(header, {**wanted, **timing})
    days, time_notes = read_days(header, rows.cells, date_format, first_date, of_counts)
    rows, dated = replace(rows, days=days), days != NO_DATE
    left_out = _check_undated(rows, dated, list(values))
    notes = rows.notes + time_notes + left_out + check_ragged(table, gathered, dated)
    return replace(rows if dated.all() else rows[dated], notes=notes)


def read_undated(header: Header, wanted: Mapping[str, int]) -> tuple[Rows, Gathered]:
    """Every row after the header, with its day still to be read."""
    return _read(header, {role: [position] for role, position in wanted.items()})


def date_position(header: Header) -> int:
    table = header.table
    found = next((header.candidates[r] for r in TIME_ROLES if r in header.candidates), ())
    if len(table.header) == 1 and (not found or _starts_with_a_count(table)):
        raise InputError(
            f"{table.name} has one column, {quoted(table.header[0])}. Separate dates and counts "
            "with commas, semicolons or tabs, and put no quotes round whole rows."
        )
    if not found:
        raise missing_roles(header, ["date"])
    best = [table.typed_name(i) for i, meaning in found if meaning.rank == found[0][1].rank]
    if len(best) > 1:
        raise InputError(
            f"{table.name} has several date columns: {listed(best)}. "
            "Choose one with --column date=NAME."
        )
    return found[0][0]


def _starts_with_a_count(table: Table) -> bool:
    first = next((row[0] for row in table.rows() if row), "")
    return not looks_like_date(first) and bool(re.search(r"[\s,;]\d", first))


def check_ragged(table: Table, gathered: Gathered, kept: Bools) -> tuple[str, ...]:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    long = [row for row in gathered.long if kept[row]]
    if long and table.separator:
        raise InputError(
            f"Row {_number(table, long[0])} of {table.name} has more cells than the header. Put "
            f"quotes round any number or name that holds {quoted(table.separator)}, or name the "
            "extra column."
        )
    short = [row for row in gathered.short if kept[row]]
    if len(short) == 1 and not kept[short[0] + 1 :].any():
        raise InputError(
            f"Row {_number(table, short[0])} of {table.name}, the last, has too few cells: the "
            "file seems cut off. Complete or remove that row."
        )
    if short:
        numbers = table.numbers(np.array(short, dtype=np.int32))
        return (f"{_some_rows(numbers)} too few cells; the rest are blank",)
    return ()


def _number(table: Table, row: int) -> int:
    return int(table.numbers(np.array([row], dtype=np.int32))[0])


def unreadable_date(rows: Rows, row: int, role: str = "date") -> InputError:
    text = rows.cells[role].text(row).strip()
    if text == UNSTORED:
        return unstored_formula(rows, row, "its date")
    fault = f"has {quoted(text)}, which is not a date" if text else "has no date"
    remedy = "Write it as YYYY-MM-DD."
    if len(re.findall(r"\d+|[^\W\d_]{3,}", text)) > 2 or (len(text) > 5 and text.isalnum()):
        remedy = "Correct it, or say how dates are written with --date-format, as in %d/%m/%Y."
    elif text.isdecimal():
        remedy = "Write it as YYYY-MM-DD or, if the days are numbered, add --first-date DATE."
    return InputError(f"Row {rows.number(row)} of {rows.name} {fault}. {remedy}")


def unstored_formula(rows: Rows, row: int, where: str) -> InputError:
    return InputError(
        f"Row {rows.number(row)} of {rows.name} has {UNSTORED} for {where}: it was never "
        "calculated. Open the workbook in a spreadsheet program, recalculate it and save it again."
    )


def _read(header: Header, wanted: Mapping[str, Sequence[int]]) -> tuple[Rows, Gathered]:
    table, places = header.table, header.key_columns()
    gathered = gather(table, wanted, list(places.values()))
    count = len(gathered.places)
    if not count:
        raise _no_rows(table.name)
    rows = Rows(
        table,
        np.arange(count, dtype=np.int32),
        np.full(count, NO_DATE, dtype=np.int32),
        gathered.places,
        [dict(zip(places, key, strict=True)) for key in gathered.place_keys],
        gathered.cells,
        table.notes,
    )
    return rows, gathered


def _no_rows(name: str) -> InputError:
    return InputError(f"{name} has a header but no rows of data. Give a row for each date.")


def _some_rows(numbers: Codes) -> str:
    more = f" and {len(numbers) - 1:,} more have" if len(numbers) > 1 else " has"
    return f"row {numbers[0]}{more}"


def _is_filled(text: str) -> bool:
    return is_number(text) or text == UNSTORED


def _check_undated(rows: Rows, dated: Bools, values: Sequence[str]) -> tuple[str, ...]:
    """Let headings, sums and footers go, and refuse a row of data whose date is unreadable."""
    if dated.all():
        return ()
    dates = rows.cells["date"]
    has_number = np.any([rows.cells[role].where(_is_filled) for role in values], axis=0)
    undated = has_number & ~dated
    if not dated.any():
        raise unreadable_date(rows, int(undated.argmax())) if undated.any() else _no_rows(rows.name)
    inside = np.logical_or.accumulate(dated) & np.logical_or.accumulate(dated[::-1])[::-1]
    is_sum = dates.where(lambda text: _SUMMARY.fullmatch(fold(text)) or names_a_sum(text))
    was_meant = dates.where(lambda text: text.strip()[:1].isdigit() or text == UNSTORED)
    faulty = undated & ~is_sum & (inside | was_meant)
    if faulty.any():
        raise unreadable_date(rows, int(faulty.argmax()))
    if undated.any():
        numbers = rows.table.numbers(rows.positions[undated])
        return (f"{_some_rows(numbers)} numbers but no date, and stayed out",)
    return ()


def _wide_rows(header: Header, wanted: Mapping[str, int], date_format: str | None) -> Rows:
    table, columns = header.table, header.date_columns
    texts = [table.header[column] for column in columns]
    days = read_dates(texts, table, date_format, header.date_order)
    between = set(range(columns[0], columns[-1])) - set(columns)
    unread = [texts[i] for i in np.flatnonzero(days == NO_DATE)]
    unread += [table.header[i] for i in sorted(between) if table.header[i][:1].isdigit()]
    if unread:
        raise InputError(
            f"The header of {table.name} has {quoted(unread[0])}, which is not a date. Correct "
            "it, or say how dates are written with --date-format, as in %m/%d/%y."
        )
    groups = {role: [position] for role, position in wanted.items()}
    rows, gathered = _read(header, {**groups, WIDE_VALUE: columns})
    values = rows.cells[WIDE_VALUE]
    kept = np.asarray(values.where(_is_filled).reshape(-1, len(columns)).any(axis=1))
    if not kept.any():
        raise _no_rows(table.name)
    labels = replace(rows, cells={role: rows.cells[role] for role in wanted})
    spread = labels[np.repeat(np.flatnonzero(kept).astype(np.int32), len(columns))]
    return replace(
        spread,
        days=np.tile(days, kept.sum()),
        cells={**spread.cells, WIDE_VALUE: values[np.repeat(kept, len(columns))]},
        notes=rows.notes + check_ragged(table, gathered, kept),
    )
