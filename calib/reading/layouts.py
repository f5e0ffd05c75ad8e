"""From tables to records: long, wide, or one row for each case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.reading.accumulation import asked_counts, settle_counts
from calib.reading.choosing import (
    Note,
    account,
    named_by_file,
    needed,
    overlooked,
    preferred,
    what_infected_are,
)
from calib.reading.disguises import (
    continued,
    rate_doubts,
    summed_days,
    without_codes,
    without_overlaps,
)
from calib.reading.file_formats import open_table
from calib.reading.headers import Header, header_score, read_header, with_header
from calib.reading.labelled import Parts, label_columns, labelled_parts
from calib.reading.line_lists import is_line_list, read_line_list
from calib.reading.meanings import CASE_ROLES, COUNT_ROLES, LEVELS, TIME_ROLES, Meaning
from calib.reading.missing_roles import count_like, holds_numbers, missing_roles, numbers_the_rows
from calib.reading.numerals import read_counts, read_populations
from calib.reading.records import Column, Records
from calib.reading.rows import WIDE_VALUE, Rows, date_position, read_rows
from calib.reading.selecting import latest_release, only_where
from calib.reading.stacking import by_column, by_period, by_sheet
from calib.reading.stray_years import without_stray_years
from calib.reading.tables import flag
from calib.reading.vocabulary import mentions
from calib.sources.origins import Options
from calib.spelling import listed, quoted

_CASES = {"confirmed", "active", "infected"}
_WITHOUT_CASES = {"deaths", "admissions"}
_SPARE = "new "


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
    opened = open_table(source, header_score(options.columns))
    table = by_sheet(opened, options.place, every_place=every_place)
    is_of_sheets = table.renumber is not None
    given = options.columns or {}
    table = only_where(with_header(table, given), options.where or {})
    header = read_header(by_period(table, given, options.place), given)
    table = header.table
    if is_of_sheets:
        # A sheet holds the places within it.
        level = "country" if header.positions(LEVELS[1:]) else "place"
        sheet = [(len(table.header) - 1, Meaning(level))]
        header = replace(header, candidates={level: sheet, **header.candidates})
    # In a list of cases, "case" or "n" numbers the rows.
    is_of_people = header.candidates.keys() & {"group", "person", *CASE_ROLES}
    suspects = ["value", "confirmed"] if is_of_people else []
    for role, position in header.positions(suspects).items():
        if role not in header.given and numbers_the_rows(table, position):
            header = header.without(role)
    if "admissions" not in header.given and not _counts_admissions(header):
        header = header.without("admissions")
    return by_column(header, options.place, every_place=every_place)


def _counts_admissions(header: Header) -> bool:
    """In a list of cases, `admitted` says yes or no. Two such columns are left to the user."""
    found = header.candidates.get("admissions", ())
    return (
        len({meaning for _, meaning in found}) == len(found)
        and not header.candidates.keys() & {"person", *CASE_ROLES}
        and all(holds_numbers(header.table, position) for position, _ in found)
    )


def _read_one(header: Header, options: Options) -> Records:
    if header.date_columns:
        return _read_wide(header, options)
    roles = set(header.candidates)
    is_dated, has_counts = roles & set(TIME_ROLES), roles & {*_CASES, *_WITHOUT_CASES, "value"}
    is_bare = len(header.table.header) < 2
    if not (is_dated or has_counts or is_bare or roles & set(CASE_ROLES)):
        raise missing_roles(header, ["date", "confirmed"])
    date_position(header)
    counts = roles & {*COUNT_ROLES, "infected", "value"}
    if counts in ({"value"}, {"confirmed"}) and (records := _read_labelled(header, options)):
        return records
    if roles & _CASES or counts == {"value"}:
        return _read_long(header, options)
    if "admissions" in roles:
        return _read_long(header.without("recovered"), options)
    if is_line_list(header):
        return read_line_list(header, options.date_format)
    if "deaths" not in roles:
        has_more = len(count_like(header)) > 1
        raise missing_roles(
            header, ["confirmed"], ", or --place NAME if each is a place" * has_more
        )
    names = header.table.header
    others = [i for i in count_like(header) if not mentions(names[i], "deaths")]
    if "deaths" not in header.given and (others or roles & {"recovered", "person"}):
        alone = f", or {flag('deaths', str(header.title('deaths')))}"
        raise missing_roles(header, ["confirmed"], f"{alone} to read deaths alone")
    return _read_long(header.without("recovered"), options)


def _rows(
    header: Header, values: Mapping[str, int], labels: Mapping[str, int], options: Options
) -> Rows:
    rows = read_rows(
        header,
        values,
        labels={**labels, **header.positions(["population", "release", "pathogen"])},
        date_format=options.date_format,
        first_date=options.first_date,
        of_counts=True,
    )
    return without_stray_years(rows, options.start, options.end)


def _choose(header: Header, found: str, role: str, options: Options) -> tuple[int, str | None]:
    table = header.table
    named = {table.typed_name(i): (i, meaning) for i, meaning in header.candidates[found]}
    choices = [(name, meaning) for name, (_, meaning) in named.items()]
    name, kind = preferred(choices, role, asked_counts(options.counts).get(role), table.name)
    return named[name][0], kind


def _read_long(header: Header, options: Options) -> Records:
    table, roles = header.table, list(header.candidates)
    notes: list[Note] = []
    for role, name in header.labels.items():
        raise InputError(
            f"{table.name} has no columns called {quoted(name)}. Give --column {role}= one of "
            f"{listed(table.header, 30)}."
        )
    if "outcome" in roles:  # With a count, a row is all the cases that had one outcome.
        header = header.grouped_by(list(header.positions(["outcome"]).values()))
    wanted, file_kind = {role: role for role in needed(roles)}, None
    if "infected" in roles and not wanted.keys() & _CASES:
        wanted = {"confirmed": "infected", **wanted}
    elif not wanted:
        role, file_kind, notes = named_by_file(table.name)
        wanted = {role: "value"}
        _refuse_denominator(header)
    chosen = {role: _choose(header, found, role, options) for role, found in wanted.items()}
    spares = {
        role: i
        for role, (position, kind) in chosen.items()
        for i, meaning in header.candidates[wanted[role]][::-1]
        if kind == "total" and meaning.counts == "new" and not meaning.rank and i != position
    }
    labels = {_SPARE + role: position for role, position in spares.items()}
    rows = _rows(
        header, {role: position for role, (position, _) in chosen.items()}, labels, options
    )
    parts = {
        role: (table.header[position], kind or file_kind, rows)
        for role, (position, kind) in chosen.items()
    }
    columns, number_notes = _columns(parts, None)
    lead_role, lead = next(iter(columns.items()))
    if np.isnan(lead.values[lead.cells.codes]).all():
        return _read_without_blank(header, options, wanted[lead_role], chosen[lead_role][0])
    said = {role: kind for role, (_, kind, _) in parts.items()}
    beside_recovered = "recovered" in columns
    if (
        wanted[lead_role] == "infected"
        and not said[lead_role]
        and (beside_recovered or not options.counts)
    ):
        role, notes = what_infected_are(lead, beside_recovered=beside_recovered)
        columns = {role: columns.pop(lead_role), **columns}
    is_unsure = "confirmed" not in columns or "value" in wanted.values()
    later = number_notes + overlooked(header, columns, is_unsure=is_unsure)
    records = _records(header, options, rows, columns, said, notes, later)
    for role, position in spares.items():
        records = _with_continued(records, role, table.header[position])
    return records


def _refuse_denominator(header: Header) -> None:
    """Beside another column of numbers, `total patients` is everyone who was seen."""
    names, position = header.table.header, header.positions(["value"])["value"]
    others = [names[i] for i in count_like(header) if i != position]
    has_syndrome = any(mentions(name, "syndrome") for name in others)
    if has_syndrome or (others and mentions(names[position], "everyone_seen")):
        raise missing_roles(header, ["confirmed"])


def _with_continued(records: Records, role: str, title: str) -> Records:
    """Where a column of totals stops and that of new counts goes on, follow the new counts."""
    total = records.columns.get(role)
    if total is None or total.counts != "total":
        return records
    cells, table = total.rows.cells[_SPARE + role], total.rows.table
    try:
        values = read_counts({role: cells}, table.separator, table.name)[0][role]
    except InputError:
        return records
    new, _ = without_codes(Column(total.rows, title, cells, values))
    if (longer := continued(total, new.values[cells.codes])) is total:
        return records
    note = (role, f"where {quoted(total.title)} stops, it was carried on by {quoted(title)}")
    return replace(records, columns={**records.columns, role: longer}, notes=(*records.notes, note))


def _read_without_blank(header: Header, options: Options, role: str, blank: int) -> Records:
    """Read on without a column that is blank throughout, if another plainly stands in for it."""
    table = header.table
    rest = [
        (position, meaning) for position, meaning in header.candidates[role] if position != blank
    ]
    others = (
        replace(header, candidates={**header.candidates, role: rest})
        if rest
        else header.without(role)
    )
    for spare, position in others.positions(COUNT_ROLES).items():
        if spare == "recovered" and not table.sample(position):
            others = others.without(spare)
    likely = [table.typed_name(i) for i in count_like(others)]
    can_go_on = others.candidates.keys() & {*_CASES, "admissions"} or (
        "deaths" in others.candidates and not likely
    )
    if role in header.given or not can_go_on:
        perhaps = f" (perhaps {listed(likely, 4)})" if likely else ""
        raise InputError(
            f"{quoted(table.header[blank])} in {table.name} is blank in every row, so there are no "
            f"cases. Fill it in, or name another column with --column confirmed=NAME{perhaps}."
        )
    records = _read_long(others, options)
    note = ("all", f"{quoted(table.header[blank])} is blank in every row, and was not read")
    return replace(records, notes=(*records.notes, note))


def _read_labelled(header: Header, options: Options) -> Records | None:
    """A long table with one column of numbers, if its rows' labels name the counts."""
    if not (labels := label_columns(header)):
        return None
    found = "value" if "value" in header.candidates else "confirmed"
    position, kind = _choose(header, found, "confirmed", options)
    rows = _rows(header, {WIDE_VALUE: position}, labels, options)
    parts, notes = labelled_parts(rows, header, list(labels), options.counts)
    if not parts or (found == "confirmed" and len(parts) == 1 and found not in parts):
        return None
    columns, number_notes = _columns(parts, WIDE_VALUE)
    said = {role: own or kind for role, (_, own, _) in parts.items()}
    return _records(header, options, rows, columns, said, notes, number_notes, [position])


def _read_wide(header: Header, options: Options) -> Records:
    """The count is named by a column of labels, or else by the file's name."""
    labels = label_columns(header)
    rows = _rows(header, {}, labels, options)
    parts, notes = labelled_parts(rows, header, list(labels), options.counts)
    if not parts:
        role, kind, notes = named_by_file(header.table.name)
        parts = {role: ("cases" if notes else role, kind, rows)}
    columns, number_notes = _columns(parts, WIDE_VALUE)
    # The one wide layout that is known, JHU's, has totals.
    said = {role: "total" if header.date_order else kind for role, (_, kind, _) in parts.items()}
    also = list(labels.values())
    return replace(
        _records(header, options, rows, columns, said, notes, number_notes, also), is_wide=True
    )


def _columns(parts: Parts, field: str | None) -> tuple[dict[str, Column], list[Note]]:
    """Each role's numbers, from the cells under `field` or else under the role's own name."""
    cells = {role: rows.cells[field or role] for role, (_, _, rows) in parts.items()}
    table = next(iter(parts.values()))[2].table
    values, notes = read_counts(cells, table.separator, table.name)
    columns = {
        role: Column(rows, title, cells[role], values[role])
        for role, (title, _, rows) in parts.items()
    }
    return columns, [("all", note) for note in notes]


def _records(
    header: Header,
    options: Options,
    rows: Rows,
    columns: Mapping[str, Column],
    said: Mapping[str, str | None],
    notes: Sequence[Note],
    later_notes: Sequence[Note],
    also_used: Sequence[int] = (),
) -> Records:
    is_beside = "confirmed" not in columns and "confirmed" in header.table.header
    columns, cleaning = _each(
        columns, lambda it: latest_release(it, options.date_format), without_codes
    )
    said = {
        role: "new" if summed_days(it.title) else said.get(role) for role, it in columns.items()
    }
    try:
        settled, count_notes = settle_counts(
            columns, said, options.counts, beside_confirmed=is_beside
        )
    except InputError:
        # Series that are mixed together have no shape.
        if (lead := next(iter(columns.values()))).told_apart_by and not header.layout.batches:
            raise lead.duplicates(lead.twins[0][0], lead.twins[1][0]) from None
        raise
    settled, thinning = _each(settled, without_overlaps)
    doubts = [("all", doubt) for doubt in rate_doubts(next(iter(settled.values())))]
    cells = rows.cells.get("population")
    return Records(
        settled,
        Column(rows, "population", cells, read_populations(cells)) if cells else None,
        (
            *notes,
            *cleaning,
            *count_notes,
            *thinning,
            *doubts,
            *(("all", note) for note in rows.notes),
            *later_notes,
        ),
        account=(account(header, settled, also_used),),
        has_batches=header.layout.batches,
        pathogens=header.title("pathogen"),
    )


def _each(
    columns: Mapping[str, Column], *steps: Callable[[Column], tuple[Column, list[str]]]
) -> tuple[dict[str, Column], list[Note]]:
    """Every column after these steps, and each of their notes once."""
    changed, notes = dict(columns), []
    for step, role in product(steps, columns):
        changed[role], said = step(changed[role])
        notes += [("all", note) for note in said]
    return changed, list(dict.fromkeys(notes))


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
    accounts = tuple(line for part in parts for line in part.account)
    return Records(columns, population, notes, is_wide=True, account=accounts)
