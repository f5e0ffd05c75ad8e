"""Tables with one field of numbers, whose rows' labels or whose file's name say what they count."""

from collections.abc import Mapping, Sequence

from calib.errors import InputError
from calib.reading.accumulation import asked_counts
from calib.reading.choosing import Note, needed, preferred
from calib.reading.headers import Header
from calib.reading.meanings import COUNT_ROLES, Meaning, meaning_of, said_counts
from calib.reading.rows import Rows
from calib.spelling import listed, quoted, squash

# For each role, its label, what that says it counts, and its rows.
Parts = dict[str, tuple[str, str | None, Rows]]


def label_columns(header: Header) -> dict[str, int]:
    """The columns that may say what a row counts."""
    named = [i for role in ("label", "status") for i, _ in header.candidates.get(role, ())]
    if header.date_columns:
        known = {*header.key_columns().values(), *header.positions(["population"]).values()}
        return {f"label {i}": i for i in range(header.date_columns[0]) if i not in known}
    shown = [i for i in header.unknown() if any(map(_count, set(header.table.sample(i))))]
    return {f"label {i}": i for i in named + shown}


def labelled_parts(
    rows: Rows, header: Header, labels: Sequence[str], counts: str | None
) -> tuple[Parts, list[Note]]:
    """The rows of each count, by the first column whose cells name counts."""
    for label in labels:
        cells = rows.cells[label]
        texts = cells.distinct()
        if not (found := _candidates(texts, header.labels)):
            continue
        parts: Parts = {}
        for role in needed(list(found)):
            title, kind = preferred(found[role], role, asked_counts(counts).get(role), rows.name)
            parts[role] = (title, kind, rows[cells.where(title.__eq__)])
        used = {title for title, _, _ in parts.values()}
        left = [text for text in texts if text not in used]
        return parts, [("all", f"rows labelled {listed(left)} were not read")] if left else []
    for role, name in header.labels.items():
        raise InputError(
            f"{rows.name} has no columns called {quoted(name)}, and no rows with that label. "
            f"Correct --column {role}=NAME."
        )
    return {}, []


def _count(text: str) -> Meaning | None:
    meaning = None if text[:1].isdigit() else meaning_of(text)
    return meaning if meaning and meaning.role in COUNT_ROLES else None


def _candidates(
    texts: Sequence[str], given: Mapping[str, str]
) -> dict[str, list[tuple[str, Meaning]]]:
    named = {role: [t for t in texts if squash(t) == squash(name)] for role, name in given.items()}
    if not all(named.values()):
        return {}
    found = {role: [(t[0], Meaning(role, said_counts(t[0])))] for role, t in named.items()}
    for text in texts:
        if (meaning := _count(text)) and meaning.role not in named and [text] not in named.values():
            found.setdefault(meaning.role, []).append((text, meaning))
    return found
