"""From tables to records: long, wide, or one row for each case."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.reading.accumulation import settle_counts
from calib.reading.file_formats import open_table
from calib.reading.headers import (
    COUNT_ROLES,
    COUNT_WORDS,
    Header,
    header_score,
    meaning_of,
    read_header,
)
from calib.reading.line_lists import is_line_list, no_count_column, read_line_list
from calib.reading.numerals import read_counts, read_populations
from calib.reading.records import Column, Records
from calib.reading.rows import WIDE_VALUE, Rows, date_position, read_rows
from calib.reading.spread import by_place
from calib.sources.origins import Options
from calib.spelling import fold, listed, quoted

_NOT_A_COUNT = re.compile(r"\b(per|por|rate|ratio|taxa|smoothed|avg|average|media|date|data|dt)\b")


def read_records(sources: Sequence[Path | pd.DataFrame], options: Options) -> Records:
    """Several sources are the files of one series, each with one count, as JHU's are."""
    parts = [_read_one(source, options) for source in sources]
    records = parts[0] if len(parts) == 1 else _joined(parts)
    roles, name = set(records.columns), records.lead.rows.name
    if not roles & {"confirmed", "active"} and roles != {"deaths"}:
        raise InputError(
            f"{name} has only {' and '.join(records.columns)}, and confirmed cases cannot be told "
            "from that. Add confirmed cases, or both active and recovered; if they are there, name "
            "them with --column confirmed=NAME."
        )
    return records


def _read_one(source: Path | pd.DataFrame, options: Options) -> Records:
    header = read_header(open_table(source, header_score(options.columns)), options.columns)
    header = by_place(header, options.place)
    if header.date_columns:
        return _read_wide(header, options)
    date_position(header)
    if {"confirmed", "active", "infected"} & set(header.candidates):
        return _read_long(header, options)
    if is_line_list(header):
        return read_line_list(header, options.date_format)
    if "deaths" in header.candidates:
        return _read_long(header, options)
    raise no_count_column(header)


def _read_long(header: Header, options: Options) -> Records:
    table, roles = header.table, set(header.candidates)
    wanted = {role: role for role in COUNT_ROLES if role in roles}
    if "infected" in roles and not roles & {"confirmed", "active"}:
        is_labelled = header.candidates["infected"][0][1].counts is not None
        stands_for = "active" if "recovered" in roles and not is_labelled else "confirmed"
        wanted = {stands_for: "infected", **wanted}
    if "confirmed" in wanted and ("recovered" in wanted or "deaths" not in wanted):
        wanted.pop("active", None)
    chosen = {role: _choose(header, found, options.counts) for role, found in wanted.items()}
    positions = {role: position for role, (position, _) in chosen.items()}
    rows = read_rows(
        header, positions, labels=header.positions(["population"]), date_format=options.date_format
    )
    cells = {role: rows.cells[role] for role in chosen}
    values, number_notes = read_counts(cells, table.separator, table.name)
    columns = {
        role: Column(rows, table.header[position], cells[role], values[role])
        for role, position in positions.items()
    }
    said = {role: counts for role, (_, counts) in chosen.items()}
    columns, notes = settle_counts(columns, said, options.counts)
    if wanted.get("active") == "infected":
        notes.append(_infected_are_active(columns["active"]))
    notes += [("all", note) for note in rows.notes + number_notes] + _overlooked(header, positions)
    return Records(columns, _population(rows), tuple(notes))


def _choose(header: Header, role: str, flag: str | None) -> tuple[int, str | None]:
    """The role's column and what it counts. Totals are preferred: they survive missing rows."""
    found = header.candidates[role]
    kinds = {meaning.counts for _, meaning in found}
    preference = ("new", None, "total") if flag == "new" else ("total", None, "new")
    kind = next(kind for kind in preference if kind in kinds)
    best = [position for position, meaning in found if meaning.counts == kind]
    if len(best) > 1:
        raise InputError(
            f"{header.table.name} has several columns that may be {role}: "
            f"{listed(header.table.header[position] for position in best)}. "
            f"Choose one with --column {role.replace('infected', 'confirmed')}=NAME."
        )
    # Beside "newDeaths", a plain "deaths" is the total.
    return best[0], "total" if kind is None and "new" in kinds else kind


def _infected_are_active(column: Column) -> tuple[str, str]:
    if (column.steps() < 0).sum() < 2:
        raise InputError(
            f"It is ambiguous whether {quoted(column.title)} in {column.rows.name} holds active "
            f"cases or all cases so far. Add --column active={column.title} or "
            f"--column confirmed={column.title}."
        )
    return "confirmed", f"{quoted(column.title)} rises and falls, so it was read as active cases"


def _overlooked(header: Header, positions: Mapping[str, int]) -> list[tuple[str, str]]:
    """Columns that seem to hold a count which would otherwise be missing without a word."""
    unused = [name for i, name in enumerate(header.table.header) if i not in positions.values()]
    return [
        (role, f"{quoted(name)} was not read; to use it, add --column {role}=NAME")
        for role in ("recovered", "deaths")
        if role not in positions
        for name in unused
        if re.search(COUNT_WORDS[role], fold(name)) and not _NOT_A_COUNT.search(fold(name))
    ]


def _population(rows: Rows) -> Column | None:
    cells = rows.cells.get("population")
    return Column(rows, "population", cells, read_populations(cells)) if cells else None


def _read_wide(header: Header, options: Options) -> Records:
    """The count is named by a column of labels, or else by the file's name."""
    table = header.table
    known = {position for found in header.candidates.values() for position, _ in found}
    others = {f"label {i}": i for i in range(header.date_columns[0]) if i not in known}
    labels = {**others, **header.positions(["population"])}
    rows = read_rows(header, {}, labels=labels, date_format=options.date_format)
    parts, notes = _labelled_parts(rows, list(others)), []
    if not parts:
        words = fold(table.name)
        role = next(
            (r for r in COUNT_ROLES[::-1] if re.search(rf"\b({COUNT_WORDS[r]})\b", words)), None
        )
        if role is None:
            notes.append(("confirmed", "nothing names the count, so it was read as cases"))
        parts = {role or "confirmed": (role or "cases", rows)}
    cells = {role: part.cells[WIDE_VALUE] for role, (_, part) in parts.items()}
    values, number_notes = read_counts(cells, table.separator, table.name)
    columns = {
        role: Column(part, title, cells[role], values[role])
        for role, (title, part) in parts.items()
    }
    said = {role: m.counts if (m := meaning_of(c.title)) else None for role, c in columns.items()}
    if header.date_order:  # The one wide layout that is known, JHU's, has totals.
        said = dict.fromkeys(said, "total")
    columns, count_notes = settle_counts(columns, said, options.counts)
    notes += count_notes + [("all", note) for note in rows.notes + number_notes]
    return Records(columns, _population(rows), tuple(notes), is_wide=True)


def _labelled_parts(rows: Rows, labels: Sequence[str]) -> dict[str, tuple[str, Rows]]:
    for label in labels:
        cells = rows.cells[label]
        meanings = {text: meaning for text in cells.distinct() if (meaning := meaning_of(text))}
        totals_last = sorted(meanings, key=lambda text: meanings[text].counts != "new")
        titles = {meanings[text].role: text for text in totals_last}
        if parts := {
            role: (titles[role], rows[cells.where(titles[role].__eq__)])
            for role in COUNT_ROLES
            if role in titles
        }:
            return parts
    return {}


def _joined(parts: Sequence[Records]) -> Records:
    """Number the places of every file in one list."""
    keys: list[Mapping[str, str]] = []
    columns: dict[str, Column] = {}
    population = None

    def renumbered(column: Column, offset: int) -> Column:
        places = column.rows.places + np.int32(offset)
        return replace(column, rows=replace(column.rows, places=places, place_keys=keys))

    for part in parts:
        offset = len(keys)
        keys.extend(part.lead.rows.place_keys)
        columns |= {role: renumbered(column, offset) for role, column in part.columns.items()}
        if part.population:
            population = renumbered(part.population, offset)
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return Records(columns, population, notes, is_wide=True)
