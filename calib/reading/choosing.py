"""Which columns or labels hold the counts, and an account of those used and those left."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.reading.accumulation import MEANINGS, asked_counts, shape
from calib.reading.disguises import continued, plain_counts
from calib.reading.headers import GROUP, Header, missing_roles
from calib.reading.meanings import COUNT_ROLES, Meaning, count_in, said_counts
from calib.reading.numerals import read_counts, read_populations
from calib.reading.records import Column, Note, Records, unread_numbers
from calib.reading.rows import WIDE_VALUE, Rows, read_rows
from calib.reading.stray_years import without_stray_years
from calib.reading.vocabulary import mentions
from calib.sources.origins import Options
from calib.spelling import flag, listed, quoted, squash

CASES = {"confirmed", "active", "infected"}


def read_long(header: Header, options: Options) -> Records:
    """A table with a column for each count."""
    for role, name in header.labels.items():
        header.table.position(name, f"--column {role}=")
    wanted = {role: role for role in _needed(header.candidates)}
    if header.has("infected") and not wanted.keys() & CASES:
        wanted = {"confirmed": "infected", **wanted}
    chosen = {role: _choose(header, found, role, options) for role, found in wanted.items()}
    spares = {
        f"new {role}": i
        for role, (position, kind) in chosen.items()
        for i, meaning in header.candidates[wanted[role]][::-1]
        if kind == "total" and meaning.counts == "new" and not meaning.rank and i != position
    }
    rows = _rows(header, {role: i for role, (i, _) in chosen.items()}, spares, options)
    names, cells = header.names, rows.cells
    columns = {r: Column(rows, names[i], cells[r], counts=it) for r, (i, it) in chosen.items()}
    columns = _with_values(rows, columns)
    role, lead = next(iter(columns.items()))
    if np.isnan(lead.values[lead.cells.codes]).all():
        return _read_without_blank(header, options, wanted[role], chosen[role][0])
    is_beside = "recovered" in columns
    if wanted[role] == "infected" and not lead.counts and (is_beside or not options.counts):
        columns = _what_infected_are(columns.pop(role), beside_recovered=is_beside) | columns
    columns = plain_counts(columns, options)
    for role, column in columns.items():
        if (new := f"new {role}") in spares and column.counts == "total":
            columns[role] = continued(column, names[spares[new]], column.rows.cells[new])
    notes = _overlooked(header, columns, is_unsure="confirmed" not in columns)
    return _records(header, rows, columns, notes)


def _read_without_blank(header: Header, options: Options, role: str, blank: int) -> Records:
    """Read on without a column that is blank throughout, if another plainly stands in for it."""
    table, others = header.table, header.with_role(blank, None)
    if others.has("recovered") and not table.sample(others.every("recovered")[0]):
        others = others.without("recovered")
    likely = [table.typed_name(i) for i in others.count_like()]
    can_go_on = others.has(*CASES, "admissions") or (others.has("deaths") and not likely)
    if role in header.given or not can_go_on:
        perhaps = f" (perhaps {listed(likely, 4)})" if likely else ""
        raise InputError(
            f"{quoted(table.header[blank])} in {table.name} is blank in every row, so there are no "
            f"cases. Fill it in, or name another column with --column confirmed=NAME{perhaps}."
        )
    note = f"{quoted(table.header[blank])} is blank in every row, and was not read"
    return read_long(replace(others, table=replace(table, notes=(*table.notes, note))), options)


def read_field(header: Header, options: Options) -> Records:
    """A table with one field of numbers. Its rows' labels say what they count, or else its name."""
    labels = label_columns(header)
    # The one wide layout that is known, JHU's, has totals.
    values, kind = {}, "total" * bool(header.layout.date_order)
    if not header.date_columns:
        found = "value" if header.has("value") else "confirmed"
        values[WIDE_VALUE], kind = _choose(header, found, "confirmed", options)
    rows = _rows(header, values, labels, options)
    columns, notes = _named_by_labels(rows, options.counts, kind), []
    if values and header.has("confirmed") and len(columns) < 2 and "confirmed" not in columns:
        return read_long(header, options)
    if values and not columns:
        _refuse_denominator(header, values[WIDE_VALUE])
        columns = _named_by_file(rows, header.names[values[WIDE_VALUE]], kind)
        notes = _overlooked(header, columns, is_unsure=True)
    columns = _with_values(rows, columns or _named_by_file(rows, None, kind))
    columns = plain_counts(columns, options)
    return _records(header, rows, columns, notes, *(values or labels).values())


def _refuse_denominator(header: Header, position: int) -> None:
    """Beside another column of numbers, `total patients` is everyone who was seen."""
    others = [header.names[i] for i in header.count_like() if i != position]
    has_syndrome = any(mentions(name, "syndrome", "diseases") for name in others)
    if has_syndrome or (others and mentions(header.names[position], "everyone_seen")):
        raise missing_roles(header, ["confirmed"])


def _rows(header: Header, values: dict[str, int], labels: dict[str, int], options: Options) -> Rows:
    for position in header.positions(["outcome"]).values():
        # With a count, a row is all the cases that had one outcome.
        header = header if position in labels.values() else header.with_role(position, "group")
    labels = labels | header.positions(["population", "release", "pathogen"])
    rows = read_rows(header, values, labels, options)
    return without_stray_years(rows, options.start, options.end)


def _with_values(rows: Rows, columns: Mapping[str, Column]) -> dict[str, Column]:
    values, notes = read_counts({r: it.cells for r, it in columns.items()}, rows.header.table)
    return {r: replace(it, values=values[r], notes=it.notes + notes) for r, it in columns.items()}


def _records(
    header: Header, rows: Rows, columns: dict[str, Column], notes: list[Note], *used: int
) -> Records:
    cells = rows.cells.get("population")
    people = Column(rows, "population", cells, read_populations(cells)) if cells else None
    account = _account(header, columns, used)
    return Records(columns, notes, (account,), people, is_wide=header.across == "date")


def _choose(header: Header, found: str, role: str, options: Options) -> tuple[int, str]:
    named = {header.table.typed_name(i): (i, meaning) for i, meaning in header.candidates[found]}
    choices = [(name, meaning) for name, (_, meaning) in named.items()]
    name, kind = _preferred(choices, role, options.counts, header.table.name)
    return named[name][0], kind


def _preferred(
    found: Sequence[tuple[str, Meaning]], role: str, counts: str | None, name: str
) -> tuple[str, str]:
    """The best name for a role, and what it counts. Totals win: they survive missing rows."""
    best_rank = min(meaning.rank for _, meaning in found)
    found = [(title, meaning) for title, meaning in found if meaning.rank == best_rank]
    kinds = {meaning.counts for _, meaning in found}
    preference = ["total", None, "new"][:: -1 if asked_counts(counts).get(role) == "new" else 1]
    kind = next(kind for kind in preference if kind in kinds)
    best = [title for title, meaning in found if meaning.counts == kind]
    if role == "deaths" and not any("covid" in title.lower() for title in best):
        # Beside COVID deaths, total deaths may be those of all causes.
        best += [title for title, it in found if "covid" in title.lower() and not it.counts]
    if len(best) > 1:
        raise InputError(
            f"{name} has several columns that may be {role}: {listed(best)}. "
            f"Choose one with --column {role}=NAME."
        )
    # Beside "newDeaths", a plain "deaths" is the total.
    return best[0], kind or "total" * ("new" in kinds)


def _needed(roles: Collection[str]) -> list[str]:
    """The counts to read. Active cases are left where they would add nothing."""
    is_spare = "confirmed" in roles and ("recovered" in roles or "deaths" not in roles)
    return [role for role in COUNT_ROLES if role in roles and not (role == "active" and is_spare)]


def _named_by_file(rows: Rows, title: str | None, counts: str) -> dict[str, Column]:
    """A count that has no name of its own, by its role in a name such as `Incident Deaths.csv`."""
    stem = re.sub(r"\.\w+$", "", rows.name)
    has_cases = mentions(stem, "cases", "confirmed")
    roles = [role for role in ("deaths", "recovered", "active") if mentions(stem, role)]
    said = said_counts(stem) if re.search("cum|inc", stem, re.IGNORECASE) else None
    if mentions(stem, "admissions") and not has_cases and "deaths" not in roles:
        role, said = "admissions", None
    elif roles and not (has_cases and roles[0] != "active" and not mentions(stem, "hospital")):
        role = roles[0]
    else:
        role = "confirmed"
    is_guessed = role == "confirmed" and (bool(roles) or not has_cases)
    notes = ("nothing names the count, so it was read as cases",) * is_guessed
    title, cells = title or ("cases" if is_guessed else role), rows.cells[WIDE_VALUE]
    return {role: Column(rows, title, cells, counts=counts or said or "", notes=notes)}


def label_columns(header: Header) -> dict[str, int]:
    """The columns that may say what a row counts."""
    if header.date_columns:
        known = {*header.key_columns().values(), *header.positions(["population"]).values()}
        return {f"label {i}": i for i in range(header.date_columns[0]) if i not in known}
    shown = [i for i in header.unknown() if any(map(_count, set(header.table.sample(i))))]
    return {f"label {i}": i for i in header.every("label", "status") + shown}


def _named_by_labels(rows: Rows, counts: str | None, usual: str) -> dict[str, Column]:
    """The rows of each count, by the first column whose cells name counts.

    They hold the `usual` kind of count where the label does not say.
    """
    for cells in (cells for role, cells in rows.cells.items() if role.startswith("label ")):
        texts = cells.distinct()
        if found := _labelled(texts, rows.header.labels):
            best = {it: _preferred(found[it], it, counts, rows.name) for it in _needed(found)}
            if left := [text for text in texts if text not in dict(best.values())]:
                rows = rows.noting(f"rows labelled {listed(left)} were not read")
            own = {role: rows[cells.where(title.__eq__)] for role, (title, _) in best.items()}
            return {
                role: Column(own[role], title, own[role].cells[WIDE_VALUE], counts=kind or usual)
                for role, (title, kind) in best.items()
            }
    for role, name in rows.header.labels.items():
        raise InputError(
            f"{rows.name} has no columns called {quoted(name)}, and no rows with that label. "
            f"Correct --column {role}=NAME."
        )
    return {}


def _count(text: str) -> Meaning | None:
    return None if text[:1].isdigit() else count_in(text)


def _labelled(texts: list[str], given: Mapping[str, str]) -> dict[str, list[tuple[str, Meaning]]]:
    named = {role: [t for t in texts if squash(t) == squash(name)] for role, name in given.items()}
    if not all(named.values()):
        return {}
    found = {role: [(t[0], Meaning(role, said_counts(t[0])))] for role, t in named.items()}
    for text in texts:
        if (meaning := _count(text)) and meaning.role not in named and [text] not in named.values():
            found.setdefault(meaning.role, []).append((text, meaning))
    return found


def _what_infected_are(column: Column, *, beside_recovered: bool) -> dict[str, Column]:
    """`infected` as active or as confirmed cases, where the numbers show which."""
    falls, title = int((column.steps < 0).sum()), quoted(column.title)
    if beside_recovered and falls >= 2:
        return {"active": column.noting(f"{title} rises and falls, so it was read as active cases")}
    if not beside_recovered and (falls < 2 or shape(column.steps) == "total" or _is_jagged(column)):
        return {"confirmed": column}
    raise InputError(
        f"It is ambiguous whether {title} in {column.rows.name} holds active cases, who are ill on "
        f"each day, or counts cases. Add {flag('active', column.title)} or "
        f"{flag('confirmed', column.title)}."
    )


def _is_jagged(column: Column) -> bool:
    """New counts jump up and down from day to day. The number ill has to change smoothly."""
    steps, values = column.steps, column.values[column.cells.codes]
    moves = steps[steps != 0]
    turns = np.mean(moves[1:] * moves[:-1] < 0)
    return bool(turns >= 0.4 and np.abs(steps).mean() > 0.2 * values[np.isfinite(values)].mean())


def _overlooked(header: Header, columns: Mapping[str, Column], *, is_unsure: bool) -> list[Note]:
    """Columns that seem to hold a count which would otherwise be missing without a word.

    If the cases are `unsure`, as when derived, any column of numbers may be the real one.
    """
    names, used = header.names, {column.title for column in columns.values()}
    unused = [name for name in names if name not in used and not mentions(name, "date", "label")]
    notes = [
        (role, f"{quoted(name)} was not read; to use it, add --column {role}=NAME")
        for role in ("recovered", "deaths")
        if role not in columns
        for name in unused
        if mentions(name, role) and "%" not in name and not mentions(name, "rate")
    ]
    if "deaths" in columns and mentions(columns["deaths"].title, "hospital"):
        notes.append(("deaths", f"{quoted(columns['deaths'].title)} has only those in hospital"))
    numeric = [names[i] for i in header.count_like() if names[i] in unused] if is_unsure else []
    return notes + unread_numbers(numeric, "if one holds the cases")


def _account(header: Header, columns: Mapping[str, Column], also: Sequence[int]) -> str:
    """Which columns were used for what, and which columns of numbers were not."""
    table, keys = header.table, header.key_columns()
    time = header.title(header.time_role)
    kinds = {role: MEANINGS[it.counts] for role, it in columns.items()} | {"active": "people ill"}
    uses = [f"dates from {quoted(time) if time else 'the header row'}"]
    uses += [f"{role} from {quoted(it.title)} ({kinds[role]})" for role, it in columns.items()]
    groups = [position for role, position in keys.items() if role.startswith(GROUP)]
    for use, positions in {
        "places": [position for position in keys.values() if position not in groups],
        "groups": groups,
        "population": list(header.positions(["population"]).values()),
    }.items():
        if positions:
            uses.append(f"{use} from {listed(table.header[i] for i in positions)}")
    titles = {column.title for column in columns.values()}
    others = header.every(*COUNT_ROLES, "infected", "value") + header.unknown()
    numeric = (table.header[i] for i in others if i not in also and header.holds_numbers(i))
    unused = [name for name in numeric if name not in titles]
    unread = f". Numbers not read: {listed(unused, 5)}" if unused else ""
    return f"{table.name}: {'; '.join(uses)}{unread}"
