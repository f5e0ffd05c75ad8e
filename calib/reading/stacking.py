"""Tables with a column or a sheet for each place or group, turned into a row for each."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.reading.ages import age_range
from calib.reading.cells import Codes
from calib.reading.headers import Header
from calib.reading.meanings import COUNT_ROLES, LEVELS, TIME_ROLES, Meaning, meaning_of
from calib.reading.missing_roles import count_like, holds_numbers
from calib.reading.periods import period_role
from calib.reading.tables import Row, Table
from calib.reading.vocabulary import mentions, names_a_sum, split_words
from calib.spelling import listed, squash

# For each place or group, the column of each count.
Spread = dict[str, dict[Meaning, int]]

_COUNTS = (*COUNT_ROLES, "infected")
_WHOLE = "Total"


def by_sheet(table: Table, place: str | None, *, every_place: bool) -> Table:
    """The sheet that --place names or, for all places, the sheets with the same columns."""
    if place is None and not every_place:
        return table
    wanted = squash(place or "all")
    sheets = [(title, it) for title, it in table.sheets if squash(title) == wanted]
    if sheets and any(squash(cell) == wanted for row in sheets[0][1].rows() for cell in row):
        return sheets[0][1]  # It names the place itself, perhaps among others.
    if not sheets:
        columns = sorted(map(squash, table.header))
        sheets = [(t, it) for t, it in table.sheets if sorted(map(squash, it.header)) == columns]
        has_places = any((m := meaning_of(name)) and m.role in LEVELS for name in table.header)
        if len(sheets) < 2 or has_places or any(_count(title) for title, _ in sheets):
            return table
    names, lengths = sheets[0][1].header, [0] * len(sheets)

    def rows() -> Iterator[Row]:
        for number, (title, sheet) in enumerate(sheets):
            own = list(map(squash, sheet.header))
            order = (
                range(len(own)) if sheet.header == names else [own.index(squash(n)) for n in names]
            )
            for length, row in enumerate(sheet.rows(), 1):
                lengths[number] = max(lengths[number], length)
                yield [*(row[i] if i < len(row) else "" for i in order), title]

    def renumber(found: Codes) -> Codes:
        own = (
            it.numbers(np.arange(n, dtype=np.int32))
            for (_, it), n in zip(sheets, lengths, strict=True)
        )
        return np.concatenate(list(own))[found]

    left = [title for title, _ in table.sheets if title not in dict(sheets)]
    notes = [f"sheets with other columns were not read: {listed(left)}"] * bool(left and sheets[1:])
    return replace(table, header=[*names, "sheet"], rows=rows, notes=(*notes,), renumber=renumber)


def by_period(table: Table, given: Mapping[str, str], place: str | None) -> Table:
    """The table with a row for each week or month, if it has a column for each."""
    times = {"day", "month", *TIME_ROLES}
    if given.keys() & times or any((m := meaning_of(n)) and m.role in times for n in table.header):
        return table
    periods = {i: role for i, name in enumerate(table.header) if (role := period_role(name))}
    if len(periods) < 3 or len(set(periods.values())) > 1:
        return table
    first, width = min(periods), len(table.header)

    def rows() -> Iterator[Row]:
        for row in table.rows():
            cells = row + [""] * (width - len(row))
            is_filled = any(cells[i].strip() for i in periods)
            yield from ([*cells[:first], table.header[i] * is_filled, cells[i]] for i in periods)

    labels = [name or "place" for name in table.header[:first]]
    if place is not None and first == 1 and not (given or meaning_of(labels[0])):
        labels = ["place"]
    return replace(
        table,
        header=[*labels, periods[first], "value"],
        rows=rows,
        renumber=lambda found: table.numbers(found // np.int32(len(periods))),
    )


def by_column(header: Header, place: str | None, *, every_place: bool) -> Header:
    """The table with a row for each place or group, if it has a column for each."""
    table = header.table
    if header.layout.added and "confirmed" not in header.given:
        added = [i for i, name in enumerate(table.header) if squash(name) in header.layout.added]
        new = Meaning("confirmed", "new")
        return _stacked(header, {table.header[i]: {new: i} for i in added}, "group")
    if header.date_columns:
        return header
    spread = _spread(table)
    parts = [name for name in spread if not names_a_sum(name)]
    if header.given.keys() & _COUNTS:
        return _following(header, spread)
    has_cases = bool(header.candidates.keys() & {"confirmed", "active", "infected"})
    is_bare = not parts and not header.candidates.keys() & _COUNTS
    if is_bare:
        # Each column may be named after its place or group alone.
        named = [i for i in count_like(header) if len(table.header[i]) > 1]
        spread = {table.header[i]: {Meaning("value"): i} for i in named}
        parts, every_place = [name for name in spread if not names_a_sum(name)], False
    groups = [name for name in parts if mentions(name, "sexes") or age_range(name)]
    if len(groups) > 1 and not has_cases:
        groups += [name for name in spread if names_a_sum(name) or mentions(name, "unassigned")]
        return _stacked(header, {name: spread[name] for name in groups}, "group")
    if header.positions(LEVELS):
        return header
    if not is_bare and len(parts) > 1 and place is None and not every_place and not has_cases:
        example = [table.header[min(spread[name].values())] for name in parts]
        raise InputError(
            f"{table.name} has the same counts for each of {listed(parts)}. Choose one with "
            f"--place NAME, or one of {listed(example)} with --column confirmed=NAME."
        )
    chosen = next((name for name in parts if squash(name) == squash(place or "")), None)
    is_for_all = place is not None or (every_place and not (has_cases and _is_ragged(spread)))
    return (
        _stacked(header, spread, "place", chosen)
        if chosen or (parts[1:] and is_for_all)
        else header
    )


def _is_ragged(spread: Spread) -> bool:
    """Whether the columns are odd extras, and not one set of counts over again."""
    return len({frozenset(m.role for m in columns) for columns in spread.values()}) > 1


def _count(text: str) -> Meaning | None:
    meaning = meaning_of(text)
    return meaning if meaning and meaning.role in _COUNTS else None


def _spread(table: Table) -> Spread:
    """Each header that is a count and a name, in either order, by that name."""
    splits = {i: list(_splits(name)) for i, name in enumerate(table.header)}
    shared = Counter(squash(count) for found in splits.values() for _, count in found)
    spread: Spread = {}
    for position, found in splits.items():
        if meaning := _count(table.header[position]):
            # "Total cases" beside "Guinea cases" is the total of the places.
            is_of_places = any(names_a_sum(n) and shared[squash(c)] > 1 for n, c in found)
            meaning = replace(meaning, counts=None) if is_of_places else meaning
            spread.setdefault(_WHOLE, {})[meaning] = position
        elif found and (holds_numbers(table, position) or not table.sample(position)):
            name, count = max(found, key=lambda it: (shared[squash(it[1])] > 1, len(it[1])))
            if (meaning := _count(count)) and not _is_a_qualifier(name, table.header[position]):
                spread.setdefault(name, {})[meaning] = position
    return spread


def _is_a_qualifier(name: str, title: str) -> bool:
    is_code = len(name) == 2 and name.isupper()  # IN is Indiana.
    return "%" in title or (not is_code and mentions(name, "rate", "qualifier", "other_count"))


def _splits(title: str) -> Iterator[tuple[str, str]]:
    parts = split_words(title) if len(title) <= 80 and mentions(title, *_COUNTS, "cases") else []
    for cut in range(1, len(parts)):
        before, after = " ".join(parts[:cut]), " ".join(parts[cut:])
        if _count(after):
            yield before, after
        if _count(before) and not before.endswith(" New"):
            yield after, before


def _following(header: Header, spread: Spread) -> Header:
    """Where --column names one place's count, the other counts are that place's too."""
    given = set(header.positions([role for role in header.given if role in _COUNTS]).values())
    owners = [name for name, columns in spread.items() if given & set(columns.values())]
    if len(owners) != 1 or names_a_sum(owners[0]):
        return header
    own = spread[owners[0]]
    # "PCR cases" beside "deaths" is a kind of case. A place has more counts, or stands by a total.
    beside_total = any(m.role == it.role for m in spread.get(_WHOLE, ()) for it in own)
    if len(own) == 1 and not (
        beside_total and len(spread) > 2 and not _is_ragged_but(spread, owners[0])
    ):
        return header
    candidates = dict(header.without(*(r for r in _COUNTS if r not in header.given)).candidates)
    for meaning, position in own.items():
        if meaning.role not in header.given and position not in given:
            candidates[meaning.role] = [*candidates.get(meaning.role, ()), (position, meaning)]
    return replace(header, candidates=candidates)


def _is_ragged_but(spread: Spread, name: str) -> bool:
    return _is_ragged({other: columns for other, columns in spread.items() if other != name})


def _stacked(header: Header, spread: Spread, role: str, chosen: str | None = None) -> Header:
    table, width = header.table, len(header.table.header)
    moved = {position for columns in spread.values() for position in columns.values()}
    kept = [position for position in range(width) if position not in moved]
    parts = [name for name in spread if not names_a_sum(name)]
    # The counts are the chosen place's. For a sum, they are those that any part has.
    titles = {
        meaning: _title(table, spread, meaning, chosen)
        for name in ([chosen] if chosen else parts)
        for meaning in spread[name]
    }
    picks = {name: [columns.get(m) for m in titles] for name, columns in spread.items()}

    def rows() -> Iterator[Row]:
        for row in table.rows():
            cells = row + [""] * (width - len(row))
            start = [cells[position] for position in kept]
            made = [
                [*start, name, *("" if i is None else cells[i] for i in positions)]
                for name, positions in picks.items()
            ]
            # One of them shows if the row was too long or too short.
            made[-1].extend(row[width:])
            if len(row) <= max(moved) and not made[-1][-1]:
                made[-1].pop()
            yield from made

    candidates = {
        other: found
        for other, before in header.candidates.items()
        if (found := [(kept.index(i), m) for i, m in before if i not in moved])
    }
    candidates[role] = [*candidates.get(role, ()), (len(kept), Meaning(role))]
    for position, meaning in enumerate(titles, len(kept) + 1):
        candidates.setdefault(meaning.role, []).append((position, meaning))
    stacked = replace(
        table,
        header=[*(table.header[position] for position in kept), "the headers", *titles.values()],
        rows=rows,
        renumber=lambda found: table.numbers(found // np.int32(len(picks))),
    )
    return replace(header, table=stacked, candidates=candidates)


def _title(
    table: Table, spread: Mapping[str, Mapping[Meaning, int]], meaning: Meaning, chosen: str | None
) -> str:
    if chosen:
        return table.header[spread[chosen][meaning]]
    names = [table.header[columns[meaning]] for columns in spread.values() if meaning in columns]
    return ", ".join(names[:3]) + ", ..." * (len(names) > 3)
