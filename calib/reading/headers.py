"""Finding the header row, and giving each of its columns a role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
from calib.spelling import quoted, squash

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
    def time_role(self) -> str:
        """The first of TIME_ROLES that the table has."""
        return next((r for r in TIME_ROLES if r in self.candidates or r == self.across), "date")

    @property
    def time_meaning(self) -> str:
        """As `time_role`, but a date that is only a day or a month says so."""
        found = self.candidates.get(self.time_role)
        return found[0][1].role if found else self.across

    @property
    def time_columns(self) -> dict[str, int]:
        """The columns that may complete a week's, a month's or a day's number."""
        needs_more = self.time_meaning in (*WEEK_ROLES, "day", "month")
        return self.positions(["year", "month", "weekday"]) if needs_more else {}

    def has(self, *roles: str) -> bool:
        return not self.candidates.keys().isdisjoint(roles)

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
    layout, columns = layout_of(table.header), columns or {}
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


def with_header(table: Table, columns: Mapping[str, str]) -> Table:
    """The table with a header of its full width: #1, #2 and so on if it has none."""
    head, names = table.head[:5], table.header
    widths, firsts = {len(row) for row in head}, [row[0] for row in head]
    is_undated = all(m and m.role in COUNT_ROLES for m in map(meaning_of, names))
    has_row_names = firsts == list("12345") or (is_undated and holds_times(table, 0))
    is_short = widths == {len(names) + 1} and any(row[-1] for row in head)
    if has_row_names and is_short and not any(map(is_number, names)):
        return replace(table, header=["", *names])  # R gives its row names no header.
    if set(columns.values()) & set(names) or not _is_data(table):
        return table
    width = max([len(names), *widths])
    return replace(
        table,
        header=[f"#{number + 1}" for number in range(width)],
        rows=lambda: chain([names + [""] * (width - len(names))], table.rows()),
        number=lambda row: table.number(row) - 1,
    )


def _is_data(table: Table) -> bool:
    """Whether the supposed header is like the rows below it."""
    names = table.header[:_DATED_CELLS]
    if not any(map(is_number, names)) or not names[0]:
        return False
    if dated := [i for i, name in enumerate(names) if looks_like_date(name)]:
        return all(holds_times(table, i) for i in dated)
    return all(
        not name
        or name in (below := table.sample(i))
        or any(test(name) and all(map(test, below[:3])) for test in (is_number, period_role))
        for i, name in enumerate(names)
    )


def holds_times(table: Table, position: int) -> bool:
    """Whether a column starts with dates or periods. A number such as 202401 proves nothing."""
    cells = table.sample(position)[:3]
    return any(looks_like_date(it) or (not is_number(it) and period_role(it)) for it in cells)


def _unnamed_date(table: Table, candidates: Candidates) -> Candidates:
    """pandas and R leave the index unnamed. It numbers the days if the rest are all counts.

    Beside counts, the only column that holds times is theirs, whatever it is called.
    """
    names, taken = table.header, {i for found in candidates.values() for i, _ in found}
    dated = [i for i in range(len(names))[:_DATED_CELLS] if holds_times(table, i)]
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
