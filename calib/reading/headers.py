"""The role of each of a table's columns, and the error for a role that none has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from calib.errors import InputError
from calib.reading.dates import looks_like_date
from calib.reading.header_rows import DATED_CELLS, holds_times
from calib.reading.meanings import (
    CASE_ROLES,
    CODE_ROLES,
    COUNT_ROLES,
    LEVELS,
    TIME_ROLES,
    WEEK_ROLES,
    Layout,
    Meaning,
    layout_of,
    said_counts,
)
from calib.reading.numerals import is_blank, is_quantity, is_suppressed
from calib.reading.periods import period_role
from calib.reading.tables import Row, Table
from calib.reading.vocabulary import mentions
from calib.spelling import listed, quoted

# Those that --column can give.
ROLES = (
    *(*TIME_ROLES, "year", "month", *COUNT_ROLES, "population", *LEVELS),
    *("group", "release", *CASE_ROLES),
)
GROUP = "group "

# Arabic, Cyrillic or Chinese in a code page of its own comes out as a run of accents.
_GARBLED = re.compile("[\xa1-\xff]{4}")
_TESTED_CELLS = 9
_NOUNS = {"date": "date column", "confirmed": "column of cases"}

Candidates = dict[str, list[tuple[int, Meaning]]]


@dataclass(frozen=True)
class Header:
    """The candidates for each role, best first, as (position, meaning).

    `date_columns` is filled for a wide table, which has a column for each date or period, and
    `across` is then their role. `given` is what --column said, and `labels` the part of it that
    names rows rather than columns.
    """

    table: Table
    candidates: Mapping[str, Sequence[tuple[int, Meaning]]]
    layout: Layout
    given: Mapping[str, str]
    labels: Mapping[str, str]
    date_columns: Sequence[int] = ()
    across: str = ""

    @property
    def names(self) -> Row:
        return self.table.header

    @property
    def time_role(self) -> str:
        """The first of TIME_ROLES that the table has."""
        return next((r for r in TIME_ROLES if r in self.candidates or r == self.across), "date")

    @property
    def time_meaning(self) -> str:
        """As `time_role`, but a date that is only a day or a month says so."""
        found = self.candidates.get(self.time_role)
        return found[0][1].role if found else self.across

    def has(self, *roles: str) -> bool:
        return not self.candidates.keys().isdisjoint(roles)

    def every(self, *roles: str) -> list[int]:
        """The positions of all the candidates for these roles."""
        return [position for role in roles for position, _ in self.candidates.get(role, ())]

    def positions(self, roles: Sequence[str]) -> dict[str, int]:
        return {role: self.candidates[role][0][0] for role in roles if role in self.candidates}

    def title(self, role: str) -> str | None:
        return self.table.typed_name(self.candidates[role][0][0]) if self.has(role) else None

    def without(self, *roles: str) -> "Header":
        kept = {role: found for role, found in self.candidates.items() if role not in roles}
        return replace(self, candidates=kept)

    def with_role(self, position: int, role: str | None) -> "Header":
        """The header with this column in this role or in none, whatever it had."""
        pairs = self.candidates.items()
        candidates = {r: [it for it in found if it[0] != position] for r, found in pairs}
        if role:
            candidates.setdefault(role, []).append((position, Meaning(role)))
        return replace(self, candidates={r: found for r, found in candidates.items() if found})

    def key_columns(self) -> dict[str, int]:
        """The columns that tell a day's rows apart: places, their codes, and groups."""
        keys = self.positions((*LEVELS, *CODE_ROLES))
        if "place" in keys:
            keys |= self.positions(["kind"])
        return keys | {GROUP + self.names[i]: i for i in self.every("group")}

    def unknown(self) -> list[int]:
        """The positions of the named columns that have no role."""
        known = {*self.every(*self.candidates), *self.date_columns}
        return [i for i, name in enumerate(self.names) if name and i not in known]

    def holds_numbers(self, position: int) -> bool:
        """Whether most of a column's first cells are numbers."""
        filled = (c for c in self.table.sample(position) if not (is_blank(c) or is_suppressed(c)))
        cells = list(islice(filled, _TESTED_CELLS))
        return 2 * sum(map(is_quantity, cells)) > len(cells)

    def numbers_the_rows(self, position: int) -> bool:
        cells = self.table.sample(position)
        runs = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
        return len(cells) > 4 and cells in runs

    def count_like(self) -> list[int]:
        """The columns of numbers that may be a count, though nothing says which."""
        return [
            i
            for i in sorted(self.unknown() + self.every("value"))
            if self.holds_numbers(i)
            and not (i == 0 and self.numbers_the_rows(i))
            and "%" not in self.names[i]
            and not mentions(self.names[i], "rate", "qualifier", "other_count", "code", "person")
        ]


def read_header(table: Table, columns: Mapping[str, str]) -> Header:
    layout = layout_of(table.header)
    dates = {i: "date" for i, name in enumerate(table.header) if looks_like_date(name)}
    meanings = [None if i in dates else layout.meaning_of(n) for i, n in enumerate(table.header)]
    times = {"day", "month", *TIME_ROLES}
    # The word for what the columns are, as in --column epi_week=week, is no column's name.
    said = {role for role, it in columns.items() if {role, it} <= times and not table.find(it)}
    if not dates and times.isdisjoint([*columns.keys() - said, *(m.role for m in meanings if m)]):
        periods = {i: role for i, name in enumerate(table.header) if (role := period_role(name))}
        dates = periods if len(periods) >= 3 and len(set(periods.values())) == 1 else {}
    has_labels = len(dates) >= 2 or any(m and m.role == "label" for m in meanings)
    named = {role: it for role, it in columns.items() if len(dates) < 2 or role not in said}
    given, labels = _given_positions(table, named, has_labels)
    found = _candidates(table, meanings, given)
    # Above a column of labels, "Date" names the dates to its right.
    dated = (i for role in ("day", *TIME_ROLES) for i, _ in found.get(role, ()))
    _settle_codes(found)
    if len(dates) >= 2 and not any(holds_times(table, i) for i in dated):
        across = min(said, default=dates[min(dates)])
        header = Header(table, found, layout, columns, labels, list(dates), across)
        return header.without("day", "month", *TIME_ROLES)
    _settle_time(table, found)
    return Header(table, found, layout, columns, labels)


def _candidates(table: Table, meanings: list[Meaning | None], given: dict[int, str]) -> Candidates:
    candidates: Candidates = {}
    displaced = {"day", *TIME_ROLES} if set(given.values()) & set(TIME_ROLES) else set()
    if "active" in given.values():
        displaced.add("confirmed")
    for position, meaning in sorted(enumerate(meanings), key=lambda it: it[1].rank if it[1] else 0):
        if meaning and position not in given and meaning.role not in displaced:
            candidates.setdefault(meaning.role, []).append((position, meaning))
    for position, role in given.items():
        known = meanings[position]
        if role == "date" and known and known.role in ("day", "month", *WEEK_ROLES):
            role = known.role
        counts = known.counts if known else said_counts(table.header[position])
        others = candidates.get(role, []) if role == "group" else []
        candidates[role] = [(position, Meaning(role, counts)), *others]
    return candidates


def _unnamed_date(table: Table, candidates: Candidates) -> Candidates:
    """pandas and R leave the index unnamed. It numbers the days if the rest are all counts.

    Beside counts, the only column that holds times is theirs, whatever it is called.
    """
    names, taken = table.header, {i for found in candidates.values() for i, _ in found}
    dated = [i for i in range(len(names))[:DATED_CELLS] if holds_times(table, i)]
    counts = sum(len(candidates.get(role, ())) for role in (*COUNT_ROLES, "value", "infected"))
    is_alone = counts and len(dated) == 1 and "month" not in candidates
    unnamed = [i for i in dated if names[i] in ("", "index", "Unnamed: 0", f"#{i + 1}")]
    found = [i for i in (dated if is_alone else unnamed) if i not in taken]
    found += [0] * (names[:1] == [""] and counts == len(names) - 1)
    return {"date": [(found[0], Meaning("date"))]} if found else {}


def _settle_time(table: Table, candidates: Candidates) -> None:
    """A day, an onset or a death is the date only where nothing better is."""
    if not candidates.keys() & {*TIME_ROLES, "day", "onset_date"}:
        candidates |= _unnamed_date(table, candidates)
    if {"day", "year"} <= candidates.keys() and candidates.keys() & WEEK_ROLES:
        days = set(table.sample(candidates["day"][0][0]))
        if days <= set("1234567") and "month" not in candidates:  # As isocalendar() gives them.
            candidates["weekday"] = candidates.pop("day")
    if "date" not in candidates and "day" in candidates:
        candidates["date"] = candidates.pop("day")
    for role in ("onset_date", "other_date", "month", "release"):
        if not candidates.keys() & TIME_ROLES and role in candidates:
            candidates["date"] = candidates.pop(role)
    candidates.pop("other_date", None)
    counts = candidates.keys() & {*COUNT_ROLES, "value"}
    is_by_death = "death_date" in candidates and counts in ({"deaths"}, {"value"})
    if is_by_death and not candidates.keys() & TIME_ROLES:
        candidates["date"] = candidates.pop("death_date")
        candidates["deaths"] = [(i, replace(m, role="deaths")) for i, m in candidates.pop(*counts)]


def _settle_codes(candidates: Candidates) -> None:
    """Beside `location_name`, `location` holds codes. With no names at all, codes stand in."""
    for level in LEVELS:
        found = candidates.get(level, [])
        if len(found) > 1 and found[0][1].rank < found[1][1].rank:
            candidates.setdefault(f"{level}_code", found[1:2])
    levels = [level for level in LEVELS if level in candidates]
    if levels and "code" in candidates:
        candidates.setdefault(f"{levels[-1]}_code", candidates.pop("code"))
    for level in () if levels else LEVELS:
        if f"{level}_code" in candidates:
            candidates[level] = candidates[f"{level}_code"]


def _given_positions(
    table: Table, columns: Mapping[str, str], has_labels: bool
) -> tuple[dict[int, str], dict[str, str]]:
    """The role of each named column, and the counts whose names can only be labels of rows."""
    positions, labels = dict[int, str](), {}
    named = [(role, name) for role, name in columns.items() if role != "group"]
    if groups := columns.get("group"):
        is_one = groups in table.header
        named += [("group", name) for name in ([groups] if is_one else groups.split(","))]
    for role, name in named:
        if role not in ROLES:
            raise InputError(f"--column has no role {quoted(role)}. Use one of {', '.join(ROLES)}.")
        if has_labels and role in COUNT_ROLES and not table.find(name):
            labels[role] = name
        elif positions.setdefault(table.position(name, f"--column {role}="), role) != role:
            raise InputError(f"--column gives {quoted(name)} two roles. Give it one.")
    return positions, labels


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
        numbered = (table.header[i] for i in unknown if header.holds_numbers(i))
        wanted = dict.fromkeys([*roles, *["confirmed"] * ("confirmed" not in header.given)])
        flags = [f"--column {role}={next(numbered, '#1')}" for role in wanted]
        return InputError(
            f"{table.name} has no header row. Add one, such as date,confirmed,recovered,deaths, or "
            f"give the columns by their numbers, as in {' '.join(flags)}."
        )
    numeric = header.count_like() or [i for i in unknown if header.holds_numbers(i)]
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
