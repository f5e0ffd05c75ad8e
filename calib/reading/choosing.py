"""Which columns or labels hold the counts, and an account of those used and those left."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from calib.errors import InputError
from calib.reading.accumulation import MEANINGS, asked_counts, shape
from calib.reading.headers import GROUP, Header
from calib.reading.meanings import COUNT_ROLES, Meaning, count_in, said_counts
from calib.reading.missing_roles import count_like, holds_numbers, unread_numbers
from calib.reading.records import Column, Note
from calib.reading.rows import WIDE_VALUE, Rows
from calib.reading.tables import flag
from calib.reading.vocabulary import mentions
from calib.spelling import listed, quoted, squash


def preferred(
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


def needed(roles: Collection[str]) -> list[str]:
    """The counts to read. Active cases are left where they would add nothing."""
    is_spare = "confirmed" in roles and ("recovered" in roles or "deaths" not in roles)
    return [role for role in COUNT_ROLES if role in roles and not (role == "active" and is_spare)]


def named_by_file(rows: Rows, title: str | None = None, counts: str = "") -> dict[str, Column]:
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
    named = [i for role in ("label", "status") for i, _ in header.candidates.get(role, ())]
    shown = [i for i in header.unknown() if any(map(_count, set(header.table.sample(i))))]
    return {f"label {i}": i for i in named + shown}


def named_by_labels(rows: Rows, header: Header, counts: str | None) -> dict[str, Column]:
    """The rows of each count, by the first column whose cells name counts."""
    for cells in (cells for role, cells in rows.cells.items() if role.startswith("label ")):
        texts = cells.distinct()
        if found := _labelled(texts, header.labels):
            best = {role: preferred(found[role], role, counts, rows.name) for role in needed(found)}
            if left := [text for text in texts if text not in dict(best.values())]:
                rows = rows.noting(f"rows labelled {listed(left)} were not read")
            own = {role: rows[cells.where(title.__eq__)] for role, (title, _) in best.items()}
            return {
                role: Column(own[role], title, own[role].cells[WIDE_VALUE], counts=kind)
                for role, (title, kind) in best.items()
            }
    for role, name in header.labels.items():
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


def what_infected_are(column: Column, *, beside_recovered: bool) -> dict[str, Column]:
    """`infected` as active or as confirmed cases, where the numbers show which."""
    falls, title = int((column.steps() < 0).sum()), quoted(column.title)
    if beside_recovered and falls >= 2:
        return {"active": column.noting(f"{title} rises and falls, so it was read as active cases")}
    if not beside_recovered and (falls < 2 or shape(column) == "total" or _is_jagged(column)):
        return {"confirmed": column}
    raise InputError(
        f"It is ambiguous whether {title} in {column.rows.name} holds active cases, who are ill on "
        f"each day, or counts cases. Add {flag('active', column.title)} or "
        f"{flag('confirmed', column.title)}."
    )


def _is_jagged(column: Column) -> bool:
    """New counts jump up and down from day to day. The number ill has to change smoothly."""
    steps = column.steps()
    moves, values = steps[steps != 0], column.values[column.cells.codes]
    turns = np.mean(moves[1:] * moves[:-1] < 0)
    return bool(turns >= 0.4 and np.abs(steps).mean() > 0.2 * values[np.isfinite(values)].mean())


def overlooked(header: Header, columns: Mapping[str, Column], *, is_unsure: bool) -> list[Note]:
    """Columns that seem to hold a count which would otherwise be missing without a word.

    If the cases are `unsure`, as when derived, any column of numbers may be the real one.
    """
    names, used = header.table.header, {column.title for column in columns.values()}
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
    numeric = [names[i] for i in count_like(header) if names[i] in unused] if is_unsure else []
    return notes + unread_numbers(numeric, "if one holds the cases")


def account(header: Header, columns: Mapping[str, Column], also: Sequence[int] = ()) -> str:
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
    roles, titles = (*COUNT_ROLES, "infected", "value"), {it.title for it in columns.values()}
    others = [i for role in roles for i, _ in header.candidates.get(role, ())] + header.unknown()
    numeric = (table.header[i] for i in others if i not in also and holds_numbers(table, i))
    unused = [name for name in numeric if name not in titles]
    unread = f". Numbers not read: {listed(unused, 5)}" if unused else ""
    return f"{table.name}: {'; '.join(uses)}{unread}"
