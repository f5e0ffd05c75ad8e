"""From tables to records: long, wide, or one row for each case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.reading.choosing import CASES, label_columns, read_field, read_long
from calib.reading.file_formats import open_table
from calib.reading.header_rows import with_header
from calib.reading.headers import Header, date_position, missing_roles, read_header
from calib.reading.line_lists import is_line_list, read_line_list
from calib.reading.meanings import CASE_ROLES, COUNT_ROLES, LEVELS, TIME_ROLES, count_in, meaning_of
from calib.reading.records import Column, Records
from calib.reading.stacking import SHEETS, by_column, by_sheet
from calib.reading.tables import Row, Table
from calib.reading.vocabulary import mentions
from calib.sources.origins import Options
from calib.spelling import flag, fold, listed, plain, quoted

_WITHOUT_CASES = {"deaths", "admissions"}


def read_records(sources: Sequence[Path | pd.DataFrame], options: Options) -> Records:
    """Several sources are the files of one series, each with one count, as JHU's are."""
    parts = [_read_one(_header(source, options), options) for source in sources]
    records = parts[0] if len(parts) == 1 else _joined(parts)
    roles, name = set(records.columns), records.lead.rows.name
    if not roles & CASES and not roles <= _WITHOUT_CASES:
        raise InputError(
            f"{name} has only {' and '.join(records.columns)}, and confirmed cases cannot be told "
            "from that. Add confirmed or active cases; if they are there, name them with "
            "--column confirmed=NAME."
        )
    return records


def _header(source: Path | pd.DataFrame, options: Options) -> Header:
    given = options.columns or {}
    table = open_table(source, given)
    table = with_header(by_sheet(table, options), given)
    for name, value in (options.where or {}).items():
        table = _only_where(table, name, value)
    if options.first_date and len(table.header) == 1:
        table = _with_day_numbers(table)
    header = read_header(table, given)
    if table.header[-1:] == [SHEETS]:  # A sheet holds the places within it.
        level = "country" if header.has(*LEVELS[1:]) else "place"
        header = header.with_role(len(table.header) - 1, level)
    # In a list of cases, "case" or "n" numbers the rows, and "admitted" says yes or no.
    suspects = ["value", "confirmed"] if header.has("group", "person", *CASE_ROLES) else []
    for role, position in header.positions(suspects).items():
        if role not in given and header.numbers_the_rows(position):
            header = header.without(role)
    if "admissions" not in given and not _counts_admissions(header):
        header = header.without("admissions")
    for position in () if "group" in given else header.every("group"):
        if any(mentions(cell, "diseases") for cell in table.sample(position)):
            header = header.with_role(position, "pathogen")
    header = by_column(header, options)
    return header if header.has(*LEVELS) else _with_places(header, options.place)


def _only_where(table: Table, name: str, value: str) -> Table:
    """The table with every other row emptied, so that the rest keep their numbers."""
    position, wanted = table.position(name, "--where"), plain(value)
    name = table.typed_name(position)

    def rows() -> Iterator[Row]:
        matches: dict[str, bool] = {}
        for row in table.rows():
            cell = row[position] if position < len(row) else ""
            if cell not in matches:
                matches[cell] = plain(cell) == wanted
            yield row if matches[cell] else [""] * len(table.header)
        if not any(matches.values()):
            raise InputError(
                f"{table.name} has no rows with {quoted(value)} under {quoted(name)}. Give "
                f"--where one of {listed(filter(None, matches))}."
            )

    note = f"only the rows with {quoted(value)} under {quoted(name)} were read"
    return replace(table, rows=rows, notes=(*table.notes, note))


def _with_day_numbers(table: Table) -> Table:
    def rows() -> Iterator[list[str]]:
        return ([*(row or [""]), str(day)] for day, row in enumerate(table.rows(), 1))

    return replace(table, header=[*table.header, "day"], rows=rows)


def _counts_admissions(header: Header) -> bool:
    """Two such columns are left to the user."""
    found = header.candidates.get("admissions", ())
    is_clear = len({it for _, it in found}) == len(found) and not header.has("person", *CASE_ROLES)
    return is_clear and all(header.holds_numbers(position) for position, _ in found)


def _with_places(header: Header, place: str | None) -> Header:
    """An unknown column is of places if it has the one asked for, or starts a wide table alone."""
    table, wanted = header.table, f" {fold(place or '')} "
    is_alone = header.date_columns[:1] == [1] and not any(map(count_in, table.sample(0)))
    if is_alone and place and not (header.labels or meaning_of(table.header[0])):
        return header.with_role(0, "place")
    for i in header.unknown()[:20] if wanted.strip() not in ("", "all", "total") else ():
        cells = () if header.holds_numbers(i) else {row[i] for row in table.rows() if row[i:]}
        if any(wanted in f" {fold(cell)} " for cell in cells):
            return header.with_role(i, "place")
    return header


def _read_one(header: Header, options: Options) -> Records:
    counts = header.candidates.keys() & {*COUNT_ROLES, "infected", "value"}
    if header.date_columns:
        return read_field(header, options)
    is_known = header.has(*TIME_ROLES, *CASE_ROLES) or counts - {"recovered"}
    if not is_known and len(header.names) > 1:
        raise missing_roles(header, ["date", "confirmed"])
    date_position(header)
    if counts == {"value"} or (counts == {"confirmed"} and label_columns(header)):
        return read_field(header, options)
    if counts & CASES:
        return read_long(header, options)
    if "admissions" not in counts and is_line_list(header):
        return read_line_list(header, options.date_format)
    likely = [header.names[i] for i in header.count_like()]
    if not counts & _WITHOUT_CASES:
        more = ", or --place NAME if each is a place" * (len(likely) > 1)
        raise missing_roles(header, ["confirmed"], more)
    has_more = header.has("recovered", "person") or not all(mentions(n, "deaths") for n in likely)
    if has_more and "admissions" not in counts and "deaths" not in header.given:
        alone = flag("deaths", str(header.title("deaths")))
        raise missing_roles(header, ["confirmed"], f", or {alone} to read deaths alone")
    return read_long(header.without("recovered"), options)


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
    return Records(columns, notes, tuple(part.account[0] for part in parts), people, is_wide=True)
