"""From tables to records: long, wide, or one row for each case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.reading.accumulation import settle_counts
from calib.reading.choosing import (
    account,
    label_columns,
    named_by_file,
    named_by_labels,
    needed,
    overlooked,
    preferred,
    what_infected_are,
)
from calib.reading.disguises import (
    continued,
    summed_days,
    with_rate_doubt,
    without_codes,
    without_overlaps,
)
from calib.reading.file_formats import open_table
from calib.reading.headers import Header, header_score, read_header, with_header
from calib.reading.line_lists import is_line_list, read_line_list
from calib.reading.meanings import CASE_ROLES, COUNT_ROLES, LEVELS, TIME_ROLES, count_in, meaning_of
from calib.reading.missing_roles import (
    count_like,
    date_position,
    holds_numbers,
    missing_roles,
    numbers_the_rows,
)
from calib.reading.numerals import read_counts, read_populations
from calib.reading.records import Column, Note, Records
from calib.reading.rows import WIDE_VALUE, Rows, read_rows
from calib.reading.selecting import latest_release, only_where
from calib.reading.stacking import SHEETS, by_column, by_sheet
from calib.reading.stray_years import without_stray_years
from calib.reading.tables import Table, flag
from calib.reading.vocabulary import mentions
from calib.sources.origins import Options
from calib.spelling import fold, listed, quoted

_CASES = {"confirmed", "active", "infected"}
_WITHOUT_CASES = {"deaths", "admissions"}


def read_records(
    sources: Sequence[Path | pd.DataFrame], options: Options, *, every_place: bool = False
) -> Records:
    """Several sources are the files of one series, each with one count, as JHU's are."""
    parts = [_read_one(_header(source, options, every_place), options) for source in sources]
    records = parts[0] if len(parts) == 1 else _joined(parts)
    roles, name = set(records.columns), records.lead.rows.name
    if not roles & _CASES and not roles <= _WITHOUT_CASES:
        raise InputError(
            f"{name} has only {' and '.join(records.columns)}, and confirmed cases cannot be told "
            "from that. Add confirmed or active cases; if they are there, name them with "
            "--column confirmed=NAME."
        )
    return records


def _header(source: Path | pd.DataFrame, options: Options, every_place: bool) -> Header:
    given = options.columns or {}
    table = open_table(source, header_score(given))
    table = with_header(by_sheet(table, options.place, every_place=every_place), given)
    for name, value in (options.where or {}).items():
        table = only_where(table, name, value)
    if options.first_date and len(table.header) == 1:
        table = _with_day_numbers(table)
    header = read_header(table, given)
    if table.header[-1:] == [SHEETS]:  # A sheet holds the places within it.
        level = "country" if header.has(*LEVELS[1:]) else "place"
        header = header.with_role(len(table.header) - 1, level)
    # In a list of cases, "case" or "n" numbers the rows, and "admitted" says yes or no.
    suspects = ["value", "confirmed"] if header.has("group", "person", *CASE_ROLES) else []
    for role, position in header.positions(suspects).items():
        if role not in given and numbers_the_rows(table, position):
            header = header.without(role)
    if "admissions" not in given and not _counts_admissions(header):
        header = header.without("admissions")
    for position, _ in () if "group" in given else header.candidates.get("group", ()):
        if any(mentions(cell, "diseases") for cell in table.sample(position)):
            header = header.with_role(position, "pathogen")
    header = by_column(header, options.place, every_place=every_place)
    return header if header.has(*LEVELS) else _with_places(header, options.place)


def _with_day_numbers(table: Table) -> Table:
    def rows() -> Iterator[list[str]]:
        return ([*(row or [""]), str(day)] for day, row in enumerate(table.rows(), 1))

    return replace(table, header=[*table.header, "day"], rows=rows)


def _counts_admissions(header: Header) -> bool:
    """Two such columns are left to the user."""
    found = header.candidates.get("admissions", ())
    is_clear = len({it for _, it in found}) == len(found) and not header.has("person", *CASE_ROLES)
    return is_clear and all(holds_numbers(header.table, position) for position, _ in found)


def _with_places(header: Header, place: str | None) -> Header:
    """An unknown column is of places if it has the one asked for, or starts a wide table alone."""
    table, wanted = header.table, f" {fold(place or '')} "
    is_alone = header.date_columns[:1] == [1] and not any(map(count_in, table.sample(0)))
    if is_alone and place and not (header.labels or meaning_of(table.header[0])):
        return header.with_role(0, "place")
    for i in header.unknown()[:20] if wanted.strip() not in ("", "all", "total") else ():
        cells = () if holds_numbers(table, i) else {row[i] for row in table.rows() if row[i:]}
        if any(wanted in f" {fold(cell)} " for cell in cells):
            return header.with_role(i, "place")
    return header


def _read_one(header: Header, options: Options) -> Records:
    counts = header.candidates.keys() & {*COUNT_ROLES, "infected", "value"}
    if header.date_columns:
        return _read_field(header, options)
    is_known = header.has(*TIME_ROLES, *CASE_ROLES) or counts - {"recovered"}
    if not is_known and len(header.table.header) > 1:
        raise missing_roles(header, ["date", "confirmed"])
    date_position(header)
    if counts == {"value"} or (counts == {"confirmed"} and label_columns(header)):
        return _read_field(header, options)
    if counts & _CASES:
        return _read_long(header, options)
    if "admissions" not in counts and is_line_list(header):
        return read_line_list(header, options.date_format)
    likely = [header.table.header[i] for i in count_like(header)]
    if not counts & _WITHOUT_CASES:
        more = ", or --place NAME if each is a place" * (len(likely) > 1)
        raise missing_roles(header, ["confirmed"], more)
    has_more = header.has("recovered", "person") or not all(mentions(n, "deaths") for n in likely)
    if has_more and "admissions" not in counts and "deaths" not in header.given:
        alone = flag("deaths", str(header.title("deaths")))
        raise missing_roles(header, ["confirmed"], f", or {alone} to read deaths alone")
    return _read_long(header.without("recovered"), options)


def _rows(header: Header, values: dict[str, int], labels: dict[str, int], options: Options) -> Rows:
    for position in header.positions(["outcome"]).values():
        # With a count, a row is all the cases that had one outcome.
        header = header if position in labels.values() else header.with_role(position, "group")
    labels = labels | header.positions(["population", "release", "pathogen"])
    rows = read_rows(header, values, labels, options)
    return without_stray_years(rows, options.start, options.end)


def _choose(header: Header, found: str, role: str, options: Options) -> tuple[int, str]:
    named = {header.table.typed_name(i): (i, meaning) for i, meaning in header.candidates[found]}
    choices = [(name, meaning) for name, (_, meaning) in named.items()]
    name, kind = preferred(choices, role, options.counts, header.table.name)
    return named[name][0], kind


def _read_long(header: Header, options: Options) -> Records:
    """A table with a column for each count."""
    table = header.table
    for role, name in header.labels.items():
        table.position(name, f"--column {role}=")
    wanted = {role: role for role in needed(header.candidates)}
    if header.has("infected") and not wanted.keys() & _CASES:
        wanted = {"confirmed": "infected", **wanted}
    chosen = {role: _choose(header, found, role, options) for role, found in wanted.items()}
    spares = {
        f"new {role}": i
        for role, (position, kind) in chosen.items()
        for i, meaning in header.candidates[wanted[role]][::-1]
        if kind == "total" and meaning.counts == "new" and not meaning.rank and i != position
    }
    rows = _rows(header, {role: i for role, (i, _) in chosen.items()}, spares, options)
    names, cells = table.header, rows.cells
    columns = {r: Column(rows, names[i], cells[r], counts=it) for r, (i, it) in chosen.items()}
    columns = _with_values(columns)
    role, lead = next(iter(columns.items()))
    if np.isnan(lead.values[lead.cells.codes]).all():
        return _read_without_blank(header, options, wanted[role], chosen[role][0])
    is_beside = "recovered" in columns
    if wanted[role] == "infected" and not lead.counts and (is_beside or not options.counts):
        columns = what_infected_are(columns.pop(role), beside_recovered=is_beside) | columns
    columns = _settled(header, options, columns)
    for role, column in columns.items():
        if (new := f"new {role}") in spares and column.counts == "total":
            columns[role] = continued(column, table.header[spares[new]], column.rows.cells[new])
    notes = overlooked(header, columns, is_unsure="confirmed" not in columns)
    return _records(header, rows, columns, notes)


def _read_without_blank(header: Header, options: Options, role: str, blank: int) -> Records:
    """Read on without a column that is blank throughout, if another plainly stands in for it."""
    table, others = header.table, header.with_role(blank, None)
    if others.has("recovered") and not table.sample(others.candidates["recovered"][0][0]):
        others = others.without("recovered")
    likely = [table.typed_name(i) for i in count_like(others)]
    can_go_on = others.has(*_CASES, "admissions") or (others.has("deaths") and not likely)
    if role in header.given or not can_go_on:
        perhaps = f" (perhaps {listed(likely, 4)})" if likely else ""
        raise InputError(
            f"{quoted(table.header[blank])} in {table.name} is blank in every row, so there are no "
            f"cases. Fill it in, or name another column with --column confirmed=NAME{perhaps}."
        )
    note = f"{quoted(table.header[blank])} is blank in every row, and was not read"
    return _read_long(replace(others, table=replace(table, notes=(*table.notes, note))), options)


def _read_field(header: Header, options: Options) -> Records:
    """A table with one field of numbers. Its rows' labels say what they count, or else its name."""
    labels, names = label_columns(header), header.table.header
    # The one wide layout that is known, JHU's, has totals.
    values, kind = {}, "total" * bool(header.layout.date_order)
    if not header.date_columns:
        found = "value" if header.has("value") else "confirmed"
        values[WIDE_VALUE], kind = _choose(header, found, "confirmed", options)
    rows = _rows(header, values, labels, options)
    columns, notes = named_by_labels(rows, header, options.counts), []
    if values and header.has("confirmed") and len(columns) < 2 and "confirmed" not in columns:
        return _read_long(header, options)
    if columns:
        columns = {role: replace(it, counts=it.counts or kind) for role, it in columns.items()}
    elif values:
        _refuse_denominator(header, values[WIDE_VALUE])
        columns = named_by_file(rows, names[values[WIDE_VALUE]], kind)
        notes = overlooked(header, columns, is_unsure=True)
    else:
        columns = named_by_file(rows, None, kind)
    columns = _settled(header, options, _with_values(columns))
    return _records(header, rows, columns, notes, *(values or labels).values())


def _refuse_denominator(header: Header, position: int) -> None:
    """Beside another column of numbers, `total patients` is everyone who was seen."""
    names = header.table.header
    others = [names[i] for i in count_like(header) if i != position]
    has_syndrome = any(mentions(name, "syndrome", "diseases") for name in others)
    if has_syndrome or (others and mentions(names[position], "everyone_seen")):
        raise missing_roles(header, ["confirmed"])


def _with_values(columns: Mapping[str, Column]) -> dict[str, Column]:
    table, cells = next(iter(columns.values())).rows.table, {r: columns[r].cells for r in columns}
    values, notes = read_counts(cells, table.separator, table.name)
    return {r: replace(it, values=values[r], notes=it.notes + notes) for r, it in columns.items()}


def _settled(header: Header, options: Options, columns: dict[str, Column]) -> dict[str, Column]:
    """The columns with nothing in them but counts, each known to be new or a total."""
    for role, column in columns.items():
        column = without_codes(latest_release(column, options.date_format))
        columns[role] = replace(column, counts="new") if summed_days(column.title) else column
    is_beside = "confirmed" not in columns and "confirmed" in header.table.header
    try:
        columns = settle_counts(columns, options.counts, beside_confirmed=is_beside)
    except InputError:
        # Series that are mixed together have no shape.
        if (lead := next(iter(columns.values()))).told_apart_by and not header.layout.batches:
            raise lead.duplicates(lead.twins[0][0], lead.twins[1][0]) from None
        raise
    return {role: with_rate_doubt(without_overlaps(column)) for role, column in columns.items()}


def _records(
    header: Header, rows: Rows, columns: dict[str, Column], notes: list[Note], *used: int
) -> Records:
    cells = rows.cells.get("population")
    people = Column(rows, "population", cells, read_populations(cells)) if cells else None
    is_wide, uses = header.across == "date", (account(header, columns, used),)
    pathogens = header.title("pathogen")
    return Records(columns, people, notes, is_wide, uses, header.layout.batches, pathogens)


def _joined(parts: Sequence[Records]) -> Records:
    """Number the places of every file in one list."""
    keys: list[Mapping[str, str]] = []
    columns: dict[str, Column] = {}
    for part in parts:
        for role, column in (*part.columns.items(), ("population", part.population)):
            if column:
                places = column.rows.places + np.int32(len(keys))
                rows = replace(column.rows, places=places, place_keys=keys)
                columns[role] = replace(column, rows=rows)
        keys.extend(part.lead.rows.place_keys)
    people, notes = columns.pop("population", None), [it for part in parts for it in part.notes]
    return Records(columns, people, notes, True, tuple(part.account[0] for part in parts))
