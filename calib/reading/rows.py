"""A table's dated rows, long or wide, without its blank rows, sub-headings and footers."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from operator import itemgetter
from typing import Any

import numpy as np

from calib.arrays import Bools, Codes
from calib.errors import InputError
from calib.reading.dates import NO_DATE
from calib.reading.headers import Header, date_position
from calib.reading.meanings import WEEK_ROLES
from calib.reading.numerals import UNSTORED, is_number
from calib.reading.tables import Cells
from calib.reading.times import read_days
from calib.reading.vocabulary import names_a_sum
from calib.sources import size_limits
from calib.sources.origins import Options
from calib.sources.size_limits import refuse_above
from calib.spelling import fold, quoted

WIDE_VALUE = "value"

_SUMMARY = re.compile(r"(grand |sub ?)?(total|totals|totais|sum|soma)\b.*")
# Small enough that a batch is freed before the garbage collector has to walk it.
_BATCH_ROWS = 256


@dataclass(frozen=True)
class Rows:
    """One entry a row: its position in the table, its ordinal day, its place and its cells.

    `place_keys[places[row]]` maps each of the header's key columns to that row's text. `short`
    and `long` are the positions of the table's ragged rows.
    """

    header: Header
    positions: Codes
    days: Codes
    places: Codes
    place_keys: Sequence[Mapping[str, str]]
    cells: Mapping[str, Cells]
    notes: tuple[str, ...] = ()
    short: Sequence[int] = ()
    long: Sequence[int] = ()

    @property
    def name(self) -> str:
        return self.header.table.name

    def number(self, entry: int | np.integer) -> int:
        """The number that the entry's row has in the file."""
        return self.header.table.number(int(self.positions[entry]))

    def fault(self, entry: int | np.integer, what: str) -> InputError:
        return InputError(f"Row {self.number(entry)} of {self.name} {what}")

    def noting(self, *notes: str) -> "Rows":
        return replace(self, notes=self.notes + notes)

    def __getitem__(self, kept: Bools | Codes) -> "Rows":
        positions, days, places = self.positions[kept], self.days[kept], self.places[kept]
        cells = {role: cells[kept] for role, cells in self.cells.items()}
        return replace(self, positions=positions, days=days, places=places, cells=cells)


class _Coder:
    """Numbers each distinct value as it first comes."""

    def __init__(self) -> None:
        self.seen: defaultdict[Any, int] = defaultdict(count().__next__)
        self.codes = array("i")

    def add(self, values: Iterable[Any]) -> None:
        self.codes.extend(map(self.seen.__getitem__, values))

    def cells(self) -> Cells:
        return Cells(np.frombuffer(self.codes, dtype=np.int32), list(self.seen))


def read_rows(
    header: Header, values: Mapping[str, int], labels: Mapping[str, int], options: Options | None
) -> Rows:
    """The rows that have a date. Any other row with a number among its `values` is an error.

    A wide table gives a row for each of its cells, under WIDE_VALUE. With no `options`, the table
    is not of counts, and only dates will do.
    """
    wanted = {**values, **labels}
    if header.time_meaning in (*WEEK_ROLES, "day", "month"):  # Other columns may complete these.
        wanted |= header.positions(["year", "month", "weekday"])
    if header.date_columns:
        rows = _spread(read_undated(header, wanted))
    else:
        rows = read_undated(header, {**wanted, "date": date_position(header)})
    days, notes = read_days(header, rows.cells, options)
    rows = replace(rows, days=days).noting(*notes)
    dated = days != NO_DATE
    if header.date_columns:
        _check_date_columns(header, rows.cells["date"][~dated].distinct())
        return rows
    if dated.all():
        return check_ragged(rows, dated)
    return check_ragged(_check_undated(rows, dated, list(values)), dated)[dated]


def read_undated(header: Header, wanted: Mapping[str, int]) -> Rows:
    """Every row after the header, in one pass, with its day still to be read."""
    table, keys, width = header.table, header.key_columns(), len(header.names)
    columns: dict[str, Sequence[int]] = {role: [position] for role, position in wanted.items()}
    columns |= {WIDE_VALUE: header.date_columns} if header.date_columns else {}
    coders, places = {role: _Coder() for role in columns}, _Coder()
    needed, stream = max(chain(keys.values(), *columns.values())) + 1, table.rows()
    short, long = [], []
    while batch := list(islice(stream, _BATCH_ROWS)):
        is_ragged = set(map(len, batch)) != {width}
        for number, row in enumerate(batch if is_ragged else (), len(places.codes)):
            if len(row) < needed:
                short.append(number)
                row.extend([""] * (needed - len(row)))
            elif "".join(row[width:]).strip():
                long.append(number)
        for role, own in columns.items():
            picked = map(itemgetter(*own), batch)
            coders[role].add(picked if len(own) == 1 else chain.from_iterable(picked))
        named = zip(*(map(itemgetter(i), batch) for i in keys.values()), strict=True)
        places.add(named if keys else [()] * len(batch))
        longest = max(len(coder.codes) for coder in coders.values())
        distinct = sum(len(coder.seen) for coder in coders.values())
        refuse_above(size_limits.ROWS, longest, "rows", table.name)
        refuse_above(size_limits.DISTINCT_CELLS, distinct, "different values", table.name)
        refuse_above(size_limits.PLACES, len(places.seen), "places", table.name)
    if not places.codes:
        raise _no_rows(table.name)
    positions = np.arange(len(places.codes), dtype=np.int32)
    days, codes = np.full_like(positions, NO_DATE), places.cells().codes
    place_keys = [dict(zip(keys, key, strict=True)) for key in places.seen]
    cells = {role: coder.cells() for role, coder in coders.items()}
    return Rows(header, positions, days, codes, place_keys, cells, table.notes, short, long)


def check_ragged(rows: Rows, kept: Bools) -> Rows:
    """Refuse those of the kept rows whose cells may have slipped into the wrong columns."""
    # A workbook leaves out the empty cells at the end of a row, so there they mean nothing.
    if not (separator := rows.header.table.separator):
        return rows
    short, long = ([row for row in ragged if kept[row]] for ragged in (rows.short, rows.long))
    if long:
        remedy = f"Put quotes round any number or name that holds {quoted(separator)}"
        raise rows.fault(long[0], f"has more cells than the header. {remedy}, or name the column.")
    if len(short) == 1 and not kept[short[0] + 1 :].any():
        cause = "is the last and has too few cells: the file seems cut off"
        raise rows.fault(short[0], f"{cause}. Complete or remove that row.")
    return rows.noting(f"{_some(rows, short)} too few cells; the rest are blank") if short else rows


def unreadable_date(rows: Rows, row: int, role: str = "date") -> InputError:
    text = rows.cells[role].text(row).strip()
    if text == UNSTORED:
        return unstored_formula(rows, row, "its date")
    fault = f"has {quoted(text)}, which is not a date" if text else "has no date"
    remedy = "Write it as YYYY-MM-DD."
    if len(re.findall(r"\d+|[^\W\d_]{3,}", text)) > 2 or (len(text) > 5 and text.isalnum()):
        remedy = "Correct it, or say how dates are written with --date-format, as in %d/%m/%Y."
    elif re.search(r"\d", text):
        remedy = "Write it as YYYY-MM-DD or, if the days have no year, add --first-date DATE."
    return rows.fault(row, f"{fault}. {remedy}")


def unstored_formula(rows: Rows, row: int, where: str) -> InputError:
    remedy = "Open the workbook in a spreadsheet program, recalculate it and save it again"
    return rows.fault(row, f"has {UNSTORED} for {where}: it was never calculated. {remedy}.")


def _no_rows(name: str) -> InputError:
    return InputError(f"{name} has a header but no rows of data. Give a row for each date.")


def _some(rows: Rows, entries: Sequence[int]) -> str:
    more = f" and {len(entries) - 1:,} more have" if len(entries) > 1 else " has"
    return f"row {rows.number(entries[0])}{more}"


def _is_filled(text: str) -> bool:
    return is_number(text) or text == UNSTORED


def _check_undated(rows: Rows, dated: Bools, values: Sequence[str]) -> Rows:
    """Let headings, sums and footers go, and refuse a row of data whose date is unreadable."""
    dates = rows.cells["date"]
    undated = np.any([rows.cells[role].where(_is_filled) for role in values], axis=0) & ~dated
    if not dated.any():
        raise unreadable_date(rows, int(undated.argmax())) if undated.any() else _no_rows(rows.name)
    inside = np.logical_or.accumulate(dated) & np.logical_or.accumulate(dated[::-1])[::-1]
    is_sum = dates.where(lambda text: _SUMMARY.fullmatch(fold(text)) or names_a_sum(text))
    was_meant = dates.where(lambda text: text.strip()[:1].isdigit() or text == UNSTORED)
    if (faulty := undated & ~is_sum & (inside | was_meant)).any():
        raise unreadable_date(rows, int(faulty.argmax()))
    if left := np.flatnonzero(undated).tolist():
        return rows.noting(f"{_some(rows, left)} numbers but no date, and stayed out")
    return rows


def _spread(rows: Rows) -> Rows:
    """A row for each cell of a wide table, with its column's header as its date."""
    titles = [rows.header.names[i] for i in rows.header.date_columns]
    values = rows.cells[WIDE_VALUE]
    kept = np.asarray(values.where(_is_filled).reshape(-1, len(titles)).any(axis=1))
    if not kept.any():
        raise _no_rows(rows.name)
    labels = {role: cells for role, cells in rows.cells.items() if role != WIDE_VALUE}
    each = np.repeat(np.flatnonzero(kept).astype(np.int32), len(titles))
    spread = check_ragged(replace(rows, cells=labels), kept)[each]
    dates = Cells(np.tile(np.arange(len(titles), dtype=np.int32), kept.sum()), titles)
    cells = {**spread.cells, "date": dates, WIDE_VALUE: values[np.repeat(kept, len(titles))]}
    return replace(spread, cells=cells)


def _check_date_columns(header: Header, unread: Sequence[str]) -> None:
    names, columns = header.names, header.date_columns
    between = sorted(set(range(columns[0], columns[-1])) - set(columns))
    for title in chain(unread, (names[i] for i in between if names[i][:1].isdigit())):
        raise InputError(
            f"The header of {header.table.name} has {quoted(title)}, which is not a date. Correct "
            "it, or say how dates are written with --date-format, as in %m/%d/%y."
        )
