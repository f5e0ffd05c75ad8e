"""Columns that have no role: which of them look like counts, and the error for a missing role."""

import re
from collections.abc import Sequence
from itertools import islice

from calib.errors import InputError
from calib.reading.dates import looks_like_date
from calib.reading.headers import Header, holds_times
from calib.reading.numerals import is_blank, is_number, is_suppressed
from calib.reading.tables import Table
from calib.reading.vocabulary import mentions
from calib.spelling import listed, quoted

# Arabic, Cyrillic or Chinese in a code page of its own comes out as a run of accents.
_GARBLED = re.compile("[\xa1-\xff]{4}")
_TESTED_CELLS = 9
_NOUNS = {"date": "date column", "confirmed": "column of cases"}


def holds_numbers(table: Table, position: int) -> bool:
    """Whether most of a column's first cells are numbers."""
    filled = (c for c in table.sample(position) if not (is_blank(c) or is_suppressed(c)))
    cells = list(islice(filled, _TESTED_CELLS))
    numbers = sum(is_number(cell) and not looks_like_date(cell) for cell in cells)
    return 2 * numbers > len(cells)


def numbers_the_rows(table: Table, position: int) -> bool:
    cells = table.sample(position)
    runs = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 4 and cells in runs


def count_like(header: Header) -> list[int]:
    """The columns of numbers that may be a count, though nothing says which."""
    names = header.table.header
    vague = [position for position, _ in header.candidates.get("value", ())]
    return [
        position
        for position in sorted(header.unknown() + vague)
        if holds_numbers(header.table, position)
        and not (position == 0 and numbers_the_rows(header.table, position))
        and "%" not in names[position]
        and not mentions(names[position], "rate", "qualifier", "other_count", "code", "person")
    ]


def unread_numbers(names: Sequence[str], when: str) -> list[tuple[str, str]]:
    """A note on columns that may hold the cases, if there are any."""
    note = f"the numbers under {listed(names)} were not read; {when}, add --column confirmed=NAME"
    return [("confirmed", note)] if names else []


def date_position(header: Header) -> int:
    table, found = header.table, header.candidates.get(header.time_role, ())
    first = (table.sample(0) or [""])[0]
    is_unsplit = not looks_like_date(first) and re.search(r"[\s,;]\d", first)
    if len(table.header) == 1 and (not found or is_unsplit):
        raise InputError(
            f"{table.name} has one column, {quoted(table.header[0])}. Separate dates and counts "
            "with commas, semicolons or tabs, and put no quotes round whole rows. If it holds a "
            "count for each day, add --first-date DATE."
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


def missing_roles(header: Header, roles: Sequence[str], more: str = "") -> InputError:
    """One error for all the roles that no column has, with the columns that may have them."""
    table, unknown = header.table, header.unknown()
    if table.header[0] == "#1":
        numbered = (table.header[i] for i in unknown if holds_numbers(table, i))
        wanted = dict.fromkeys([*roles, *["confirmed"] * ("confirmed" not in header.given)])
        flags = [f"--column {role}={next(numbered, '#1')}" for role in wanted]
        return InputError(
            f"{table.name} has no header row. Add one, such as date,confirmed,recovered,deaths, or "
            f"give the columns by their numbers, as in {' '.join(flags)}."
        )
    numeric = count_like(header) or [i for i in unknown if holds_numbers(table, i)]
    likely = {
        "date": [i for i in unknown if holds_times(table, i)],
        "confirmed": sorted(numeric, key=lambda i: not mentions(table.header[i], "cases")),
    }
    flags = [
        f"--column {role}=NAME"
        + (f" (perhaps {listed(map(table.typed_name, likely[role]), 4)})" if likely[role] else "")
        for role in roles
    ]
    if "date" in roles and sum(map(str.isdecimal, table.header)) > 2:
        more += ". If the numbered columns are weeks or days, head them Week 1 or Day 1 and so on"
    if any(map(_GARBLED.search, table.header)):
        more += ". If the headers look garbled, save the file as UTF-8"
    return InputError(
        f"{table.name} has no {' and no '.join(_NOUNS[role] for role in roles)} among "
        f"{listed(table.header, 30)}. Add {' and '.join(flags)}{more}."
    )
