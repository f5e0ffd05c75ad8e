"""Which columns or labels hold the counts, and an account of those used and those left."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from calib.errors import InputError
from calib.reading.accumulation import MEANINGS, shape
from calib.reading.headers import GROUP, Header
from calib.reading.meanings import COUNT_ROLES, TIME_ROLES, Meaning, said_counts
from calib.reading.missing_roles import count_like, holds_numbers
from calib.reading.records import Column
from calib.reading.tables import flag
from calib.reading.vocabulary import mentions
from calib.spelling import listed, quoted

Note = tuple[str, str]


def preferred(
    found: Sequence[tuple[str, Meaning]], role: str, asked: str | None, name: str
) -> tuple[str, str | None]:
    """The best name for a role, and what it counts. Totals win: they survive missing rows."""
    best_rank = min(meaning.rank for _, meaning in found)
    found = [(title, meaning) for title, meaning in found if meaning.rank == best_rank]
    kinds = {meaning.counts for _, meaning in found}
    preference = ("new", None, "total") if asked == "new" else ("total", None, "new")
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
    return best[0], "total" if kind is None and "new" in kinds else kind


def needed(roles: Sequence[str]) -> list[str]:
    """The counts to read. Active cases are left where they would add nothing."""
    is_spare = "confirmed" in roles and ("recovered" in roles or "deaths" not in roles)
    return [role for role in COUNT_ROLES if role in roles and not (role == "active" and is_spare)]


def named_by_file(name: str) -> tuple[str, str | None, list[Note]]:
    """The role and kind of a count that has no name of its own, as in `Incident Deaths.csv`."""
    stem = re.sub(r"\.\w+$", "", name)
    has_cases = mentions(stem, "cases", "confirmed")
    if mentions(stem, "admissions") and not has_cases and not mentions(stem, "deaths"):
        return "admissions", None, []
    roles = [role for role in ("deaths", "recovered", "active") if mentions(stem, role)]
    kind = said_counts(stem) if re.search("cum|inc", stem, re.IGNORECASE) else None
    if roles and not (has_cases and roles[0] != "active" and not mentions(stem, "hospital")):
        return roles[0], kind, []
    advice = "nothing names the count, so it was read as cases"
    return "confirmed", kind, [] if has_cases and not roles else [("confirmed", advice)]


def what_infected_are(column: Column, *, beside_recovered: bool) -> tuple[str, list[Note]]:
    """Whether `infected` are active or confirmed cases, where the numbers show it."""
    steps = column.steps()
    falls = int((steps < 0).sum())
    if beside_recovered and falls >= 2:
        note = f"{quoted(column.title)} rises and falls, so it was read as active cases"
        return "active", [("confirmed", note)]
    if not beside_recovered and (falls < 2 or shape(column) == "total" or _is_jagged(column)):
        return "confirmed", []
    raise InputError(
        f"It is ambiguous whether {quoted(column.title)} in {column.rows.name} holds active "
        f"cases, who are ill on each day, or counts cases. Add {flag('active', column.title)} or "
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
    if numeric:
        advice = "if one holds the cases, add --column confirmed=NAME"
        notes.append(("confirmed", f"the numbers under {listed(numeric)} were not read; {advice}"))
    return notes


def account(header: Header, columns: Mapping[str, Column], also: Sequence[int] = ()) -> str:
    """Which columns were used for what, and which columns of numbers were not."""
    table, keys = header.table, header.key_columns()
    time = list(header.positions(TIME_ROLES).values())[:1]
    kinds = {role: MEANINGS[it.counts] for role, it in columns.items()} | {"active": "people ill"}
    uses = [f"dates from {quoted(table.header[time[0]]) if time else 'the header row'}"]
    uses += [
        f"{role} from {quoted(column.title)} ({kinds[role]})" for role, column in columns.items()
    ]
    groups = [position for role, position in keys.items() if role.startswith(GROUP)]
    for use, positions in {
        "places": [position for position in keys.values() if position not in groups],
        "groups": groups,
        "population": list(header.positions(["population"]).values()),
    }.items():
        if positions:
            uses.append(f"{use} from {listed(table.header[i] for i in positions)}")
    counts = [
        i
        for role in (*COUNT_ROLES, "infected", "value")
        for i, _ in header.candidates.get(role, ())
    ]
    titles = {column.title for column in columns.values()}
    unused = [
        table.header[i]
        for i in counts + header.unknown()
        if i not in also and table.header[i] not in titles and holds_numbers(table, i)
    ]
    unread = f". Numbers not read: {listed(unused, 5)}" if unused else ""
    return f"{table.name}: {'; '.join(uses)}{unread}"
