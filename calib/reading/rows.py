"""A table's dated rows, long or wide, without its blank rows, sub-headings and footers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Bools
from calib.errors import InputError
from calib.reading.cells import Cells, Codes, Gathered, gather
from calib.reading.dates import NO_DATE, looks_like_date, read_dates
from calib.reading.file_formats import Table
from calib.reading.headers import PLACE_ROLES, Header
from calib.reading.numerals import is_number
from calib.spelling import fold, listed, quoted

WIDE_VALUE = "value"

_SUMMARY = re.compile(r"(grand |sub ?)?(total|totals|totais|sum|soma)\b.*")


@dataclass(frozen=True)
class Rows:
    """One entry a row: its number in the file, its ordinal day, its place and its cells.

    `place_keys[places[row]]` maps each of the table's place roles to that row's text.
    """

    name: str
    numbers: Codes
    days: Codes
    places: Codes
    place_keys: Sequence[Mapping[str, str]]
    cells: Mapping[str, Cells]
    notes: tuple[str, ...] = ()

    def __getitem__(self, kept: Bools | Codes) -> "Rows":
        return replace(
            self,
            numbers=self.numbers[kept],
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
) -> Rows:
    """The rows that have a date. Any other row with a number among its `values` is an error.

    A wide table gives a row for each of its cells, under WIDE_VALUE.
    """
    wanted = {**values, **(labels or {})}
    if header.date_columns:
        return _wide_rows(header, wanted, date_format)
    table = header.table
    rows, gathered = read_undated(header, {**wanted, "date": date_position(header)})
    dates = rows.cells["date"]
    days = read_dates(
        dates.texts, table.name, date_format=date_format, usual_order=header.date_order
    )[dates.codes]
    rows, dated = replace(rows, days=days), days != NO_DATE
    left_out = _check_undated(rows, dated, list(values))
    notes = rows.notes + left_out + check_ragged(table, gathered, dated)
    return replace(rows if dated.all() else rows[dated], notes=notes)


def read_undated(header: Header, wanted: Mapping[str, int]) -> tuple[Rows, Gathered]:
    """Every row after the header, with its day still to be read."""
    return _read(header, {role: [position] for role, position in wanted.items()})


def date_position(header: Header) -> int:
    table = header.table
    found = header.candidates.get("date", ())
    if len(table.header) == 1 and (not found or _starts_with_a_count(table)):
        raise InputError(
            f"{table.name} has one column, {quoted(table.header[0])}. Separate dates and counts "
            "with commas, semicolons or tabs, and put no quotes round whole rows."
        )
    if not found:
        if any(map(looks_like_date, table.header)):
            raise InputError(
                f"{table.name} has no header row. Add one, such as date,confirmed,recovered,deaths."
            )
        first = next((row for row in table.rows() if any(row)), [])
        if table.header and not table.header[0] and first and looks_like_date(first[0]):
            return 0  # pandas and R leave the index column unnamed.
        raise InputError(
            f"{table.name} has no date column among {listed(table.header, 30)}. "
            "Name it with --column date=NAME."
        )
    best = [table.header[i] for i, meaning in found if meaning.rank == found[0][1].rank]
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
    first_row = table.header_row + 1
    long = [row for row in gathered.long if kept[row]]
    if long and table.separator:
        raise InputError(
            f"Row {first_row + long[0]} of {table.name} has more cells than the header. Put "
            f"quotes round any number or name that holds {quoted(table.separator)}, or name the "
            "extra column."
        )
    short = [row for row in gathered.short if kept[row]]
    if len(short) == 1 and not kept[short[0] + 1 :].any():
        raise InputError(
            f"Row {first_row + short[0]} of {table.name}, the last, has too few cells: the file "
            "seems cut off. Complete or remove that row."
        )
    if short:
        return (f"{_some_rows(first_row + np.array(short))} too few cells; the rest are blank",)
    return ()


def unreadable_date(rows: Rows, row: int, role: str = "date") -> InputError:
    text = rows.cells[role].text(row).strip()
    fault = f"has {quoted(text)}, which is not a date" if text else "has no date"
    return InputError(
        f"Row {rows.numbers[row]} of {rows.name} {fault}. Correct it, or say how dates are "
        "written with --date-format, as in %d/%m/%Y."
    )


def _read(header: Header, wanted: Mapping[str, Sequence[int]]) -> tuple[Rows, Gathered]:
    table, places = header.table, header.positions(PLACE_ROLES)
    gathered = gather(table, wanted, list(places.values()))
    count = len(gathered.places)
    if not count:
        raise _no_rows(table.name)
    rows = Rows(
        table.name,
        np.arange(count, dtype=np.int32) + table.header_row + 1,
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


def _check_undated(rows: Rows, dated: Bools, values: Sequence[str]) -> tuple[str, ...]:
    """Let headings, sums and footers go, and refuse a row of data whose date is unreadable."""
    if dated.all():
        return ()
    dates = rows.cells["date"]
    has_number = np.any([rows.cells[role].where(is_number) for role in values], axis=0)
    undated = has_number & ~dated
    if not dated.any():
        raise unreadable_date(rows, int(undated.argmax())) if undated.any() else _no_rows(rows.name)
    inside = np.logical_or.accumulate(dated) & np.logical_or.accumulate(dated[::-1])[::-1]
    is_sum = dates.where(lambda text: _SUMMARY.fullmatch(fold(text)))
    faulty = undated & ~is_sum & (inside | dates.where(lambda text: text.strip()[:1].isdigit()))
    if faulty.any():
        raise unreadable_date(rows, int(faulty.argmax()))
    if undated.any():
        return (f"{_some_rows(rows.numbers[undated])} numbers but no date, and stayed out",)
    return ()


def _wide_rows(header: Header, wanted: Mapping[str, int], date_format: str | None) -> Rows:
    table, columns = header.table, header.date_columns
    texts = [table.header[column] for column in columns]
    days = read_dates(texts, table.name, date_format=date_format, usual_order=header.date_order)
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
    kept = np.asarray(values.where(is_number).reshape(-1, len(columns)).any(axis=1))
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
