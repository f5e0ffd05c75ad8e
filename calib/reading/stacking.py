"""Tables with a column or a sheet for each place or group, turned into a row for each."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from calib.errors import InputError
from calib.reading.headers import Header
from calib.reading.meanings import COUNT_ROLES, LEVELS, Meaning, age_range, count_in, role_of
from calib.reading.tables import Row, Table
from calib.reading.vocabulary import mentions, names_a_sum, split_words
from calib.sources.origins import Options
from calib.spelling import listed, squash

# For each place or group, the column of each count.
ByName = dict[str, dict[Meaning, int]]

SHEETS = "the sheets"

_COUNTS = (*COUNT_ROLES, "infected")
_WHOLE = "Total"
_count = partial(count_in, roles=_COUNTS)


def by_sheet(table: Table, options: Options) -> Table:
    """The sheet that --place names or, for all places, the sheets with the same columns."""
    if options.place is None and not options.every_place:
        return table
    wanted, columns = squash(options.place or "all"), sorted(map(squash, table.header))
    sheets = {title: it for title, it in table.sheets.items() if squash(title) == wanted}
    for sheet in sheets.values():
        if any(squash(cell) == wanted for row in sheet.rows() for cell in row):
            return sheet  # It names the place itself, perhaps among others.
    if not sheets:
        alike = table.sheets.items()
        sheets = {title: it for title, it in alike if sorted(map(squash, it.header)) == columns}
        has_places = any(role_of(name) in LEVELS for name in table.header)
        if len(sheets) < 2 or has_places or any(map(_count, sheets)):
            return table
    names, joined, numbers = next(iter(sheets.values())).header, [], []
    for title, sheet in sheets.items():
        own = list(map(squash, sheet.header))
        order = range(len(own)) if sheet.header == names else [own.index(squash(n)) for n in names]
        for number, row in enumerate(sheet.rows()):
            joined.append([*(row[i] if i < len(row) else "" for i in order), title])
            numbers.append(sheet.number(number))
    left = [title for title in table.sheets if title not in sheets and len(sheets) > 1]
    notes = (f"sheets with other columns were not read: {listed(left)}",) * bool(left)
    stacked = replace(table, header=[*names, SHEETS], notes=notes, number=numbers.__getitem__)
    return replace(stacked, rows=lambda: map(list, joined))


def by_column(header: Header, options: Options) -> Header:
    """The table with a row for each place or group, if it has a column for each."""
    table, place, every_place = header.table, options.place, options.every_place
    if header.layout.added and "confirmed" not in header.given:
        added = [i for i, name in enumerate(table.header) if squash(name) in header.layout.added]
        new = Meaning("confirmed", "new")
        return _stacked(header, {table.header[i]: {new: i} for i in added}, "group")
    if header.date_columns:
        return header
    by_name = _by_name(header)
    parts = [name for name in by_name if not names_a_sum(name)]
    if header.given.keys() & _COUNTS:
        return _following(header, by_name)
    has_cases = header.has("confirmed", "active", "infected")
    is_bare = not parts and not header.has(*_COUNTS)
    if is_bare:
        # Each column may be named after its place or group alone.
        named = [i for i in header.count_like() if len(table.header[i]) > 1]
        by_name = {table.header[i]: {Meaning("value"): i} for i in named}
        parts, every_place = [name for name in by_name if not names_a_sum(name)], False
    groups = [name for name in parts if mentions(name, "sexes") or age_range(name)]
    if len(groups) > 1 and not has_cases:
        groups += [name for name in by_name if names_a_sum(name) or mentions(name, "unassigned")]
        return _stacked(header, {name: by_name[name] for name in groups}, "group")
    if header.has(*LEVELS):
        return header
    if not is_bare and len(parts) > 1 and place is None and not every_place and not has_cases:
        example = [table.header[min(by_name[name].values())] for name in parts]
        raise InputError(
            f"{table.name} has the same counts for each of {listed(parts)}. Choose one with "
            f"--place NAME, or one of {listed(example)} with --column confirmed=NAME."
        )
    chosen = next((name for name in parts if squash(name) == squash(place or "")), None)
    is_for_all = place is not None or (every_place and not (has_cases and _is_ragged(by_name)))
    is_stacked = chosen or (parts[1:] and is_for_all)
    return _stacked(header, by_name, "place", chosen) if is_stacked else header


def _is_ragged(by_name: ByName) -> bool:
    """Whether the columns are odd extras, and not one set of counts over again."""
    return len({frozenset(m.role for m in columns) for columns in by_name.values()}) > 1


def _by_name(header: Header) -> ByName:
    """Each header that is a count and a name, in either order, by that name."""
    splits = {i: list(_splits(name)) for i, name in enumerate(header.names)}
    shared = Counter(squash(count) for found in splits.values() for _, count in found)
    by_name: ByName = {}
    for position, found in splits.items():
        if meaning := _count(header.names[position]):
            # "Total cases" beside "Guinea cases" is the total of the places.
            is_of_places = any(names_a_sum(n) and shared[squash(c)] > 1 for n, c in found)
            meaning = replace(meaning, counts=None) if is_of_places else meaning
            by_name.setdefault(_WHOLE, {})[meaning] = position
        elif found and (header.holds_numbers(position) or not header.table.sample(position)):
            name, count = max(found, key=lambda it: (shared[squash(it[1])] > 1, len(it[1])))
            if (meaning := _count(count)) and not _is_a_qualifier(name, header.names[position]):
                by_name.setdefault(name, {})[meaning] = position
    return by_name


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


def _following(header: Header, by_name: ByName) -> Header:
    """Where --column names one place's count, the other counts are that place's too."""
    given = set(header.positions([role for role in header.given if role in _COUNTS]).values())
    owners = [name for name, columns in by_name.items() if given & set(columns.values())]
    if len(owners) != 1 or names_a_sum(owners[0]):
        return header
    own = by_name[owners[0]]
    # "PCR cases" beside "deaths" is a kind of case. A place has more counts, or stands by a total.
    beside_total = any(m.role == it.role for m in by_name.get(_WHOLE, ()) for it in own)
    others = {name: columns for name, columns in by_name.items() if name != owners[0]}
    if len(own) == 1 and not (beside_total and len(others) > 1 and not _is_ragged(others)):
        return header
    candidates = dict(header.without(*(r for r in _COUNTS if r not in header.given)).candidates)
    for meaning, position in own.items():
        if meaning.role not in header.given and position not in given:
            candidates[meaning.role] = [*candidates.get(meaning.role, ()), (position, meaning)]
    return replace(header, candidates=candidates)


def _stacked(header: Header, by_name: ByName, role: str, chosen: str | None = None) -> Header:
    table, width = header.table, len(header.names)
    moved = {position for columns in by_name.values() for position in columns.values()}
    kept = [position for position in range(width) if position not in moved]
    parts = [name for name in by_name if not names_a_sum(name)]
    # The counts are the chosen place's. For a sum, they are those that any part has.
    titles = {}
    for meaning in dict.fromkeys(m for it in ([chosen] if chosen else parts) for m in by_name[it]):
        owners = [by_name[chosen]] if chosen else by_name.values()
        names = [table.header[columns[meaning]] for columns in owners if meaning in columns]
        titles[meaning] = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
    picks = {name: [columns.get(m) for m in titles] for name, columns in by_name.items()}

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
        number=lambda row: table.number(row // len(picks)),
    )
    return replace(header, table=stacked, candidates=candidates)
