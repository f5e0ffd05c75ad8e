"""Daily indices: a known action, a policy index, mobility, or first doses of a vaccine."""

import datetime as dt
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import numpy as np
import pandas as pd

from calib.arrays import Bools, Floats
from calib.errors import InputError
from calib.reading.accumulation import shape_of
from calib.reading.cells import Codes
from calib.reading.file_formats import open_table
from calib.reading.headers import LEVELS, Header, header_score, read_header
from calib.reading.numerals import read_counts, read_levels
from calib.reading.places import Place, build_places, find_place, matching, only_place
from calib.reading.records import Column, as_date
from calib.reading.rows import WIDE_VALUE, Rows, date_position, read_rows
from calib.reading.synonyms import BRAZILIAN_STATES
from calib.series.falls import mend_falls
from calib.series.policy_scales import oriented
from calib.series.series import Series
from calib.sources import size_limits
from calib.sources.origins import Origin, file_or_url, frame_origin, joint_checksum
from calib.sources.provenance import Source
from calib.sources.publishers import (
    GOOGLE_CREDIT,
    GOOGLE_LICENCE,
    GOOGLE_MOBILITY,
    OWID_VACCINATIONS,
    OXCGRT_CREDIT,
    OXCGRT_LICENCE,
    OXCGRT_STRINGENCY,
    PUBLISHERS,
)
from calib.sources.size_limits import refuse_above
from calib.spelling import listed, quoted, squash

IndexSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series

# The first kind that a header has is used, as the mean of its columns if there are several.
_VALUE_COLUMNS = {
    "mobility": "(retailandrecreation|transitstations|workplaces)percentchangefrombaseline",
    "stringency": "stringency(index)?(weighted)?(average)?",
    "isolation": "isolated|isolation(index)?|(indice(de)?)?isolamento(social)?",
    "plain": "action|acao|u",
    "other": "value|valor|index|indice|policy",
}

_FIRST_DOSES = (
    "(total|cum(ulative)?)?(people|persons)?(vaccinated|(vaccinated)?(first|1st)doses?)"
    "(total|cum(ulative)?)?|vacinados|vacunados|primeiradose|primeradosis|value"
)

_LARGEST_CUT, _LONGEST_ROW = 200_000_000, 100_000
_OWID, _WCOTA = PUBLISHERS["owid"], PUBLISHERS["wcota"]
_PUBLISHED = {
    name: (remote, Source(name, credit=credit, licence=licence, url=remote.url))
    for name, remote, credit, licence in (
        ("oxcgrt", OXCGRT_STRINGENCY, OXCGRT_CREDIT, OXCGRT_LICENCE),
        ("google", GOOGLE_MOBILITY, GOOGLE_CREDIT, GOOGLE_LICENCE),
        ("owid", OWID_VACCINATIONS, _OWID.credit, _OWID.licence),
        ("wcota", _WCOTA.files[0], _WCOTA.credit, _WCOTA.licence),
    )
}


@dataclass(frozen=True, eq=False)
class Index:
    """A value for each day from `start`. `notes` lists what was filled or turned round.

    `is_filled` marks the days that had no value, and keep the one before.
    """

    start: dt.date
    values: Floats
    source: Source
    notes: tuple[str, ...] = ()
    is_filled: Bools | None = None


def load_action(source: IndexSource) -> Index:
    """The known action u, from a table of `date,action`. Each value holds until the next."""
    index, _ = _load(source, (), None)
    if (outside := (index.values < 0) | (index.values > 1)).any():
        raise InputError(
            f"The action is {index.values[outside][0]:g} on "
            f"{index.start + dt.timedelta(int(outside.argmax()))}, outside 0 to 1. Correct "
            f"{index.source.name}, or give an index of another scale as --policy."
        )
    return index


def load_policy(source: IndexSource, *, series: Series, place: str | None = None) -> Index:
    """A policy index for the series' place, from 0 with no measures to about 1 at the strictest.

    `source` is a table, or the word `oxcgrt` for OxCGRT's stringency index.
    """
    index, kind = _load(source, series.region or (series.name,), place)
    end = index.start + dt.timedelta(len(index.values) - 1)
    if index.start > series.end or (end < series.start and len(index.values) > 1):
        raise InputError(
            f"{index.source.name} runs from {index.start} to {end}, and the series from "
            f"{series.start} to {series.end}. Give a policy index that covers the series."
        )
    values, notes = oriented(index.values, index.start, kind)
    ending = _ending(index, series) if kind == "mobility" else ()
    return replace(index, values=values, notes=index.notes + notes + ending)


def load_mobility(source: IndexSource, *, series: Series) -> Index:
    """The fall in the place's mobility, as a share: below 0 where people moved more than usual.

    `source` is a table, or the word `google` for Google's Community Mobility Report.
    """
    index, kind = _load(source, series.region or (series.name,), None)
    values, notes = oriented(index.values, index.start, kind, clips=False)
    return replace(index, values=values, notes=index.notes + notes + _ending(index, series))


def _ending(index: Index, series: Series) -> tuple[str, ...]:
    end = index.start + dt.timedelta(len(index.values) - 1)
    return (f"the mobility data end on {end}, before the series does",) * (end < series.end)


def load_vaccination(source: IndexSource, *, series: Series) -> Index:
    """The people who had a first dose by the end of each of the series' days.

    `source` is a table, `owid` for countries, or `wcota` for Brazil's states. The total is 0 before
    the first report, rises evenly between reports, and stays as it is after the last.
    """
    index, _ = _load(source, series.region or (series.name,), None, of_doses=True)
    name, totals = index.source.name, np.where(np.asarray(index.is_filled), np.nan, index.values)
    if shape_of(np.diff(totals[~np.isnan(totals)])) in ("new", "falling"):
        raise InputError(
            f"The first doses in {name} rise and fall. Give their running total, as "
            "date,people_vaccinated."
        )
    last_day = (series.end - index.start).days
    mended = [found.message for found in mend_falls(totals, index.start) if found.first <= last_day]
    notes = [*index.notes, *(f"first doses: {message}" for message in mended)]
    known = np.flatnonzero(~np.isnan(totals))
    if (
        not len(known)
        or 0 < totals[known[-1]] < 1
        or totals[known[-1]] > (series.population or 1e11)
    ):
        raise InputError(
            f"The first doses in {name} reach {index.values.max():,.10g}, which cannot be a number "
            f"of people in {series.title}. Give the running total of people with a first dose."
        )
    days = np.arange(len(series)) + (series.start - index.start).days
    first, last = (index.start + dt.timedelta(int(day)) for day in known[[0, -1]])
    is_filled = ~np.isin(days, known) & (days > known[0])
    if bridged := int((is_filled & (days < known[-1])).sum()):
        notes.append(f"days with no count of first doses, bridged by a straight line: {bridged:,}")
    if first > series.end:
        notes.append(f"first doses start on {first}, after the series ends")
    elif first > series.start and totals[known[0]]:
        notes.append(f"the first {totals[known[0]]:,.0f} doses were all put on {first}")
    if last < series.end:
        notes.append(f"first doses end on {last}, and none were added after that")
    values = np.interp(days, known, totals[known], left=0)
    return Index(series.start, values, index.source, tuple(notes), is_filled)


def _load(
    source: IndexSource, region: Sequence[str], place: str | None, *, of_doses: bool = False
) -> tuple[Index, str]:
    try:
        if isinstance(source, str) and source.lower() in _PUBLISHED:
            remote, credit = _PUBLISHED[source.lower()]
            (path,) = Origin(credit.name, credit, (remote,)).paths()
            modified = path.stat().st_mtime_ns
            return _read_published(path, modified, credit, tuple(region), place, of_doses)
        return _read(*_open(source), region, place, of_doses)
    except InputError as error:
        # These two flags apply to the series, so for an index they would be no remedy.
        cause, replaced = re.subn(r"\. [^.]*--(column|date-format).*", ".", str(error))
        if not replaced:
            raise
        raise InputError(f"{cause} Give one row a date, under 'date', as YYYY-MM-DD.") from error


@lru_cache(maxsize=8)
def _read_published(
    path: Path,
    modified: int,
    credit: Source,
    region: tuple[str, ...],
    place: str | None,
    of_doses: bool,
) -> tuple[Index, str]:
    """Parsing the world's rows takes seconds, so those that name the country are tried first."""
    credit = replace(credit, checksum=joint_checksum([path]))
    if region and place is None and (rows := _rows_naming(path, region[-1])) is not None:
        with suppress(InputError, OSError), TemporaryDirectory() as folder:
            (cut := Path(folder, path.stem + ".csv")).write_bytes(rows)
            return _read(
                read_header(open_table(cut, header_score())), credit, region, None, of_doses
            )
    return _read(read_header(open_table(path, header_score())), credit, region, place, of_doses)


def _rows_naming(path: Path, country: str) -> bytes | None:
    """The header, and the rows with this country in a cell."""
    name = f",{country},".encode()
    try:
        content = path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                member = archive.infolist()[0]
                content = archive.read(member) if member.file_size < _LARGEST_CUT else b""
        first, last = content.rfind(b"\n", 0, content.index(name)), content.rindex(name)
        block = content[first + 1 : last + _LONGEST_ROW].splitlines()
        lines = [content[: content.index(b"\n")], *(line for line in block if name in line)]
        return b"\n".join(line.rstrip(b"\r") for line in lines) + b"\n"
    except (ValueError, IndexError, zipfile.BadZipFile, zlib.error):
        return None


def _read(
    header: Header, credit: Source, region: Sequence[str], place: str | None, of_doses: bool
) -> tuple[Index, str]:
    name = header.table.name
    states = {cell.upper(): i for i, cell in enumerate(header.table.header)}
    states = {cell: i for cell, i in states.items() if cell in BRAZILIAN_STATES}
    # In Loco's layout has a column for each state.
    if not of_doses and (len(states) > 1 or (states and len(header.table.header) == 2)):
        root = build_places([{"state": state} for state in states], range(len(states)))
        chosen, notes = _choose_place(root, region, place, name)
        kind, positions = "isolation", [states[chosen.name]]
        rows = _rows(header, positions)
        keys = list(range(len(rows.place_keys)))
    else:
        kind, positions = _value_columns(header, of_doses)
        rows = _rows(header, positions)
        root = build_places(rows.place_keys, np.unique(rows.places))
        chosen, notes = _choose_place(root, region, place, name, must_match=of_doses)
        keys = chosen.keys

    titles = [header.table.header[position] for position in positions] or [WIDE_VALUE]
    columns = [_column(rows, title, kind) for title in titles]
    days, values = _mean([column.daily(keys, size_limits.COUNT) for column in columns])
    if not len(days):
        where = f" for {chosen.label}" if chosen.parent else ""
        raise InputError(f"{name} has no values{where}. Give a table that has them.")
    refuse_above(size_limits.DAYS, days[-1] - days[0] + 1, "days", name)
    held = values[np.searchsorted(days, np.arange(days[0], days[-1] + 1), side="right") - 1]
    if len(held) > len(days) and not of_doses:
        notes += (f"days with no value, which keep the one before: {len(held) - len(days):,}",)
    credit = replace(credit, place=chosen.label if chosen.parent else None)
    is_filled = ~np.isin(np.arange(days[0], days[-1] + 1), days)
    return Index(as_date(days[0]), held, credit, rows.notes + notes, is_filled), kind


def _open(source: IndexSource) -> tuple[Header, Source]:
    if isinstance(source, pd.Series):
        source = source.rename_axis("date").to_frame("value")
    if isinstance(source, pd.DataFrame):
        return read_header(open_table(source, header_score())), frame_origin(source).source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} has no dates. Give a path or a DataFrame.")
    origin = file_or_url(source)
    paths = origin.paths()
    header = read_header(open_table(paths[0], header_score()))
    return header, replace(origin.source, checksum=joint_checksum(paths))


def _value_columns(header: Header, of_doses: bool) -> tuple[str, list[int]]:
    """The kind of index and its columns. A wide table has no such columns."""
    names = header.table.header
    words = [squash(name) for name in names]
    if header.date_columns:
        return "stringency" if "jurisdiction" in words else "plain", []
    for kind, form in ({"doses": _FIRST_DOSES} if of_doses else _VALUE_COLUMNS).items():
        found = [i for i, word in enumerate(words) if re.fullmatch(form, word)]
        if len(found) == 1 or (found and kind == "mobility"):
            return kind, found
    known = {date_position(header), *header.positions(LEVELS).values()}
    rest = [i for i, name in enumerate(names) if name and i not in known]
    if len(rest) != 1:
        raise InputError(
            f"{header.table.name} has no one column of values among {listed(names, 30)}. "
            + ("Call it 'people_vaccinated'." if of_doses else "Call it 'action' or 'value'.")
        )
    return "doses" if of_doses else "movement" if "mobili" in words[rest[0]] else "plain", rest


def _rows(header: Header, positions: Sequence[int]) -> Rows:
    names = header.table.header
    labels = {word: i for i, name in enumerate(names) if (word := squash(name)) == "jurisdiction"}
    rows = read_rows(header, {names[i]: i for i in positions}, labels=labels)
    if labels:
        # OxCGRT's other jurisdictions hold one level of government's share of the measures.
        in_force = rows.cells["jurisdiction"].where(lambda text: squash(text).endswith("total"))
        return rows[in_force] if in_force.any() else rows
    return rows


def _column(rows: Rows, title: str, kind: str) -> Column:
    cells = rows.cells[title]
    if kind == "doses":
        values, _ = read_counts({kind: cells}, rows.table.separator, rows.name)
        return Column(rows, title, cells, values[kind])
    return Column(rows, title, cells, read_levels(cells, rows.name, in_percent=kind == "mobility"))


def _mean(columns: Sequence[tuple[Codes, Floats]]) -> tuple[Codes, Floats]:
    every_day, every_value = (np.concatenate(part) for part in zip(*columns, strict=True))
    days, which = np.unique(every_day, return_inverse=True)
    return days, np.bincount(which, every_value) / np.bincount(which)


def _choose_place(
    root: Place, region: Sequence[str], place: str | None, name: str, *, must_match: bool = False
) -> tuple[Place, tuple[str, ...]]:
    """The place asked for, or the smallest one in the table that holds the series' place.

    A number of people `must_match`: that of a larger place will not do.
    """
    if place is not None:
        return find_place(root, place, name), ()
    has_countries = any(part.level == "country" for part in root.parts.values())
    for smallest in range(len(region)):
        # A table of one country's states need not name the country.
        for largest in range(len(region), len(region) - 1 if has_countries else smallest, -1):
            # Not by code, or the state PA would be taken for Panama.
            found = matching(root, ", ".join(region[smallest:largest]), by_code=False)
            if len(found) == 1 and found[0].keys:
                if smallest and must_match:
                    raise InputError(
                        f"{name} has {found[0].label}, but not {region[0]} itself. Give a table "
                        f"of date,people_vaccinated for {region[0]}."
                    )
                reason = f", as there is none for {region[0]} itself" if smallest else ""
                return found[0], (f"the index is that of {found[0].label}{reason}",)
    if sum(bool(place.keys) for place in root.walk()) > 1:
        raise InputError(
            f"{name} has many places, and {quoted(region[0]) if region else 'the series'} is not "
            "clearly one of them. Cut the table down to one place, or give the series a column "
            "that names its country or state."
        )
    only = only_place(root, name)
    return only, (f"the index is that of {only.label}, the only place",) if only.parent else ()
