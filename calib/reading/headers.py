"""Finding the header row, and giving each of its columns a role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from calib.errors import InputError
from calib.reading.dates import looks_like_date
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
    meaning_of,
    said_counts,
)
from calib.reading.numerals import is_number
from calib.reading.periods import period_role
from calib.reading.tables import HeaderScore, Row, Table
from calib.spelling import listed, quoted, squash

__all__ = ["LEVELS", "Header", "header_score", "read_header"]

# Those that --column can give.
ROLES = (
    *(*TIME_ROLES, "year", "month", *COUNT_ROLES, "population", *LEVELS),
    *("group", "release", *CASE_ROLES),
)
GROUP = "group "

# The start of a row is enough to tell a header by, and wide tables have thousands of cells.
_SCORED_CELLS, _DATED_CELLS = 200, 20

Candidates = dict[str, list[tuple[int, Meaning]]]


@dataclass(frozen=True)
class Header:
    """The candidates for each role, best first, as (position, meaning).

    `date_columns` is filled for a wide table, which has a column for each date. `given` is what
    --column said, and `labels` the part of it that names rows rather than columns.
    """

    table: Table
    candidates: Mapping[str, Sequence[tuple[int, Meaning]]]
    date_columns: Sequence[int]
    layout: Layout = field(default_factory=Layout)
    given: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def date_order(self) -> str:
        return self.layout.date_order

    def positions(self, roles: Sequence[str]) -> dict[str, int]:
        return {role: self.candidates[role][0][0] for role in roles if role in self.candidates}

    def title(self, role: str) -> str | None:
        return (
            self.table.typed_name(self.candidates[role][0][0]) if role in self.candidates else None
        )

    def without(self, *roles: str) -> "Header":
        kept = {role: found for role, found in self.candidates.items() if role not in roles}
        return replace(self, candidates=kept)

    def grouped_by(self, positions: Sequence[int]) -> "Header":
        """The header with these columns as groups, whatever they were."""
        candidates = {
            role: kept
            for role, found in self.candidates.items()
            if (kept := [candidate for candidate in found if candidate[0] not in positions])
        }
        candidates.setdefault("group", []).extend((i, Meaning("group")) for i in positions)
        return replace(self, candidates=candidates)

    def key_columns(self) -> dict[str, int]:
        """The columns that tell a day's rows apart: places, their codes, and groups."""
        keys = self.positions((*LEVELS, *CODE_ROLES))
        if "place" in keys:
            keys |= self.positions(["kind"])
        groups = self.candidates.get("group", ())
        return keys | {GROUP + self.table.header[i]: i for i, _ in groups}

    def unknown(self) -> list[int]:
        """The positions of the named columns that have no role."""
        known = {position for found in self.candidates.values() for position, _ in found}
        known.update(self.date_columns)
        return [i for i, name in enumerate(self.table.header) if name and i not in known]


def header_score(columns: Mapping[str, str] | None = None) -> HeaderScore:
    """Ranks a row with a date column above one that is made of dates, and both above the rest."""
    given = {squash(name): role for role, name in (columns or {}).items()}

    def score(row: Row) -> int:
        words = [cell for cell in row[:_SCORED_CELLS] if not cell[:1].isdigit()]
        roles = [given.get(squash(w)) or (m.role if (m := meaning_of(w)) else "") for w in words]
        known = sum(map(bool, roles))
        dates = sum(map(looks_like_date, row[:_DATED_CELLS]))
        if "date" in roles and not dates:
            return 2000 + known
        if any(is_number(cell) and not looks_like_date(cell) for cell in row[:_DATED_CELLS]):
            return 0
        if not dates and {"day", *TIME_ROLES}.intersection(roles):
            return 2000 + known
        is_wide = dates >= 2 or sum(bool(period_role(cell)) for cell in row[:_DATED_CELLS]) >= 3
        return 1000 if is_wide else 0 if dates else known

    return score


def read_header(table: Table, columns: Mapping[str, str] | None = None) -> Header:
    table = with_header(table, columns or {})
    layout, columns = layout_of(table.header), columns or {}
    dates = [position for position, name in enumerate(table.header) if looks_like_date(name)]
    dated = set(dates)
    meanings = [None if i in dated else layout.meaning_of(n) for i, n in enumerate(table.header)]
    has_labels = len(dates) >= 2 or any(m and m.role == "label" for m in meanings)
    given, labels = _given_positions(table, columns, has_labels)
    candidates: Candidates = {}
    for position, meaning in enumerate(meanings):
        if meaning and position not in given:
            candidates.setdefault(meaning.role, []).append((position, meaning))
    for ranked in candidates.values():
        ranked.sort(key=lambda candidate: candidate[1].rank)
    if set(given.values()) & set(TIME_ROLES):
        candidates = {r: found for r, found in candidates.items() if r not in (*TIME_ROLES, "day")}
    for position, role in given.items():
        known = meanings[position]
        if role == "date" and known and known.role in ("day", "month", *WEEK_ROLES):
            candidates[known.role] = [(position, known)]
            continue
        counts = known.counts if known else said_counts(table.header[position])
        others = candidates.get(role, []) if role == "group" else []
        candidates[role] = [(position, Meaning(role, counts)), *others]
    if "active" in given.values() and "confirmed" not in given.values():
        candidates.pop("confirmed", None)
    if not candidates.keys() & {*TIME_ROLES, "day", "onset_date"} and not dates:
        candidates |= _unnamed_date(table, candidates)
    if "day" in candidates and candidates.keys() & WEEK_ROLES and "year" in candidates:
        days = set(table.sample(candidates["day"][0][0]))
        if days <= set("1234567") and "month" not in candidates:  # As isocalendar() gives them.
            candidates["weekday"] = candidates.pop("day")
    _settle_time(candidates)
    _settle_codes(candidates)
    # Above a column of labels, "Date" names the dates to its right.
    is_wide = len(dates) >= 2 and not any(
        _holds_dates(table, position)
        for role in TIME_ROLES
        for position, _ in candidates.get(role, ())
    )
    if is_wide:
        candidates = {r: found for r, found in candidates.items() if r not in TIME_ROLES}
    return Header(table, candidates, dates if is_wide else [], layout, columns, labels)


def with_header(table: Table, columns: Mapping[str, str]) -> Table:
    """The table with a header of its full width: #1, #2 and so on if it has none."""
    head = table.head[:5]
    widths, names = {len(row) for row in head}, table.header
    is_numbered = [row[0] for row in head] == list("12345") and not any(map(is_number, names))
    if is_numbered and widths == {len(names) + 1}:
        return replace(table, header=["", *names])  # R gives its row names no header.
    if table.renumber or set(columns.values()) & set(names) or not _is_data(table):
        return table
    width = max([len(names), *widths])
    return replace(
        table,
        header=[f"#{number + 1}" for number in range(width)],
        header_row=table.header_row - 1,
        rows=lambda: chain([names + [""] * (width - len(names))], table.rows()),
    )


def _is_data(table: Table) -> bool:
    """Whether the supposed header is like the rows below it."""
    names = table.header[:_DATED_CELLS]
    if len(names) < 2 or not any(map(is_number, names)) or not names[0]:
        return False
    if dated := [i for i, name in enumerate(names) if looks_like_date(name)]:
        return all(_holds_dates(table, i) for i in dated)
    return all(
        not name
        or name in (below := table.sample(i))
        or any(test(name) and all(map(test, below[:3])) for test in (is_number, period_role))
        for i, name in enumerate(names)
    )


def _unnamed_date(table: Table, candidates: Candidates) -> Candidates:
    """pandas and R leave the index unnamed. It numbers the days if the rest are all counts."""
    for i, name in enumerate(table.header[:_DATED_CELLS]):
        is_unnamed = name in ("", "index", "Unnamed: 0", f"#{i + 1}")
        is_free = all(i != position for found in candidates.values() for position, _ in found)
        is_dated = _holds_dates(table, i) or any(map(period_role, table.sample(i)[:1]))
        if is_unnamed and is_free and is_dated:
            return {"date": [(i, Meaning("date"))]}
    counts = sum(len(candidates.get(role, ())) for role in (*COUNT_ROLES, "value", "infected"))
    is_index = table.header[:1] == [""] and counts == len(table.header) - 1
    return {"date": [(0, Meaning("date"))]} if is_index else {}


def _holds_dates(table: Table, position: int) -> bool:
    return any(map(looks_like_date, table.sample(position)[:3]))


def _settle_time(candidates: Candidates) -> None:
    """A day, an onset or a death is the date only where nothing better is."""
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
        found = table.find(name)
        if len(found) == 1 and found[0] in positions and positions[found[0]] != role:
            raise InputError(f"--column gives {quoted(name)} two roles. Give it one.")
        if len(found) == 1:
            positions[found[0]] = role
        elif not found and has_labels and role in COUNT_ROLES:
            labels[role] = name
        else:
            choices = map(table.typed_name, found or range(len(table.header)))
            raise InputError(
                f"{table.name} has {len(found) or 'no'} columns called {quoted(name)}. Give "
                f"--column {role}= one of {listed(choices, 30)}."
            )
    return positions, labels
