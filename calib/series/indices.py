"""Daily indices: a known action, a policy index, mobility, or first doses of a vaccine."""

import datetime as dt
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from calib.arrays import Bools, Floats
from calib.errors import InputError
from calib.reading.accumulation import shape
from calib.reading.dates import as_date
from calib.reading.file_formats import open_table
from calib.reading.header_rows import with_header
from calib.reading.headers import Header, date_position, read_header
from calib.reading.meanings import INDEX_HEADERS, LEVELS
from calib.reading.numerals import read_counts, read_levels
from calib.reading.places import STATES, Place, build_places, matching
from calib.reading.records import Column
from calib.reading.rows import WIDE_VALUE, Rows, read_rows
from calib.reading.tables import Table
from calib.series.repairs import mend_falls
from calib.series.series import Series
from calib.sources import size_limits
from calib.sources.origins import Origin, origin_of
from calib.sources.provenance import Source
from calib.sources.publishers import INDEX_PUBLISHERS
from calib.sources.size_limits import refuse_above
from calib.spelling import listed, quoted, squash

IndexSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series

# Brazil's first measures came in mid-March 2020, so earlier isolation is people's usual habit.
_BEFORE_MEASURES = dt.date(2020, 3, 10)
# Movement that starts near 0, and not near its usual level, is already given as a fall.
_FIRST_DAYS = 7


@dataclass(frozen=True, eq=False)
class Index:
    """A value for each day from `start`. `notes` lists what was filled or turned round.

    `is_filled` marks the days that had no value, and keep the one before. `kind` is what
    its header said it is.
    """

    start: dt.date
    values: Floats
    source: Source
    notes: tuple[str, ...] = ()
    is_filled: Bools | None = None
    kind: str = "plain"

    @property
    def end(self) -> dt.date:
        return self.start + dt.timedelta(len(self.values) - 1)

    def noting(self, *notes: str) -> "Index":
        return replace(self, notes=self.notes + notes)


def load_action(source: IndexSource) -> Index:
    """The known action u, from a table of `date,action`. Each value holds until the next."""
    index = _load(source, None)
    if (outside := (index.values < 0) | (index.values > 1)).any():
        raise InputError(
            f"The action is {index.values[outside][0]:g} on "
            f"{index.start + dt.timedelta(int(outside.argmax()))}, outside 0 to 1. Correct "
            f"{index.source.name}, or give an index of another scale as --policy."
        )
    return index


def load_policy(source: IndexSource, *, series: Series) -> Index:
    """A policy index for the series' place, from 0 with no measures to about 1 at the strictest.

    `source` is a table, or the word `oxcgrt` for OxCGRT's stringency index.
    """
    index = _load(source, series)
    if index.start > series.end or (index.end < series.start and len(index.values) > 1):
        raise InputError(
            f"{index.source.name} runs from {index.start} to {index.end}, and the series from "
            f"{series.start} to {series.end}. Give a policy index that covers the series."
        )
    index = _oriented(index)
    if below := int((index.values < 0).sum()):
        index = index.noting(f"days looser than usual, which count as 0: {below:,}")
    index = replace(index, values=np.where(index.values > 0, index.values, 0.0))
    return _noting_its_end(index, series) if index.kind == "mobility" else index


def load_mobility(source: IndexSource, *, series: Series) -> Index:
    """The fall in the place's mobility, as a share: below 0 where people moved more than usual.

    `source` is a table, or the word `google` for Google's Community Mobility Report.
    """
    return _noting_its_end(_oriented(_load(source, series)), series)


def _noting_its_end(index: Index, series: Series) -> Index:
    note = f"the mobility data end on {index.end}, before the series does"
    return index.noting(note) if index.end < series.end else index


def _oriented(index: Index) -> Index:
    """The index on one scale: 0 with no measures, and more where they are stricter."""
    kind, largest = index.kind, float(np.abs(index.values).max())
    full = 100.0 if kind in ("mobility", "stringency", "movement") else max(100.0, largest)
    if kind != "mobility" and largest <= (2 if kind == "movement" else 1):
        full = 1.0
    scaled = index.values / full
    notes = [f"divided by {full:g}"] if full != 1 else []

    if kind == "mobility" or -scaled.min() > scaled.max():
        scaled = -scaled
        notes.append("turned round, so that less movement counts as stricter")
        if kind == "mobility":
            notes.append("the mean of retail and recreation, transit stations and workplaces")
    elif kind == "movement" and np.median(scaled[:_FIRST_DAYS]) > 0.5:
        scaled = 1 - scaled
        notes.append(f"turned round, taking {full:g} as usual movement")
    elif kind == "isolation":
        early = scaled[: max(0, (_BEFORE_MEASURES - index.start).days)]
        usual = float(np.median(early) if len(early) else scaled.min())
        basis = f"the median before {_BEFORE_MEASURES}" if len(early) else "the lowest value"
        scaled = (scaled - usual) / (1 - usual) if usual < 1 else scaled
        notes.append(f"measured from {usual:.1%} at home, {basis}")
    return replace(index, values=scaled).noting(*notes)


def load_vaccination(source: IndexSource, *, series: Series) -> Index:
    """The people who had a first dose by the end of each of the series' days.

    `source` is a table, `owid` for countries, or `wcota` for Brazil's states. The total is 0 before
    the first report, rises evenly between reports, and stays as it is after the last.
    """
    index = _load(source, series, of_doses=True)
    name, totals = index.source.name, np.where(np.asarray(index.is_filled), np.nan, index.values)
    if shape(np.diff(totals[~np.isnan(totals)])) in ("new", "falling"):
        raise InputError(
            f"The first doses in {name} rise and fall. Give their running total, as "
            "date,people_vaccinated."
        )
    last_day = (series.end - index.start).days
    mended = [found.message for found in mend_falls(totals, index.start) if found.first <= last_day]
    notes = [*index.notes, *(f"first doses: {message}" for message in mended)]
    known = np.flatnonzero(~np.isnan(totals))
    most = np.nanmax(totals, initial=0)
    if not len(known) or 0 < most < 1 or most > (series.population or size_limits.COUNT):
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


def _load(source: IndexSource, series: Series | None, of_doses: bool = False) -> Index:
    """The index as it is written."""
    region = () if series is None else tuple(series.region or [series.name])
    if isinstance(source, pd.Series):
        source = source.rename_axis("date").to_frame("value")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"A {type(source).__name__} has no dates. Give a path or a DataFrame.")
    try:
        if isinstance(source, str) and (publisher := INDEX_PUBLISHERS.get(source.lower())):
            credit = publisher.source(source.lower(), publisher.files[0])
            origin, (path,) = Origin(credit.name, credit, publisher.files).fetched()
            return _read_published(path, origin.source, region, of_doses)
        origin, paths = origin_of(source).fetched()
        table = with_header(open_table(paths[0] if paths else source, {}), {})
        return _read(table, origin.source, region, of_doses)
    except InputError as error:
        # These flags apply to the series, so for an index they would be no remedy.
        cause, replaced = re.subn(r"\. [^.]*--(column|date-format|first-date).*", ".", str(error))
        if not replaced:
            raise
        raise InputError(f"{cause} Give one row a date, under 'date', as YYYY-MM-DD.") from error


@lru_cache(maxsize=8)
def _read_published(path: Path, credit: Source, region: tuple[str, ...], of_doses: bool) -> Index:
    """Parsing the world's rows takes seconds, so those that name the country are tried first."""
    if region:
        with suppress(InputError):
            own = open_table(path, {}, lines_with=f",{region[-1]},")
            return _read(own, credit, region, of_doses)
    return _read(open_table(path, {}), credit, region, of_doses)


def _read(table: Table, credit: Source, region: Sequence[str], of_doses: bool) -> Index:
    header, name = read_header(table, {}), table.name
    states = {it.upper(): i for i, it in enumerate(header.names) if it.upper() in STATES["Brazil"]}
    # In Loco's layout has a column for each state.
    if not of_doses and (len(states) > 1 or (states and len(header.names) == 2)):
        root = build_places([{"state": state} for state in states], range(len(states)))
        chosen, notes = _choose_place(root, region, name, must_match=False)
        kind, positions = "isolation", [states[chosen.name]]
        rows = _rows(header, positions)
        keys = list(range(len(rows.place_keys)))
    else:
        kind, positions = _value_columns(header, of_doses)
        rows = _rows(header, positions)
        root = build_places(rows.place_keys, np.unique(rows.places))
        chosen, notes = _choose_place(root, region, name, must_match=of_doses)
        keys = chosen.keys
    titles = [header.names[position] for position in positions] or [WIDE_VALUE]
    found = [it[it.once_each(it.known(keys))] for it in (_column(rows, t, kind) for t in titles)]
    days, which = np.unique(np.concatenate([it.rows.days for it in found]), return_inverse=True)
    numbers = np.concatenate([it.values[it.cells.codes] for it in found])
    values = np.bincount(which, numbers) / np.bincount(which)
    if not len(days):
        where = f" for {chosen.label}" if chosen.parent else ""
        raise InputError(f"{name} has no values{where}. Give a table that has them.")
    refuse_above(size_limits.DAYS, days[-1] - days[0] + 1, "days", name)
    every = np.arange(days[0], days[-1] + 1)
    held = values[np.searchsorted(days, every, side="right") - 1]
    if len(held) > len(days) and not of_doses:
        notes += (f"days with no value, which keep the one before: {len(held) - len(days):,}",)
    credit = replace(credit, place=chosen.label if chosen.parent else None)
    return Index(as_date(days[0]), held, credit, rows.notes + notes, ~np.isin(every, days), kind)


def _value_columns(header: Header, of_doses: bool) -> tuple[str, list[int]]:
    """The kind of index and its columns. A wide table has no such columns."""
    words = [squash(name) for name in header.names]
    if header.date_columns:
        return "stringency" if "jurisdiction" in words else "plain", []
    for kind in (kind for kind in INDEX_HEADERS if (kind == "doses") == of_doses):
        found = [i for i, word in enumerate(words) if re.fullmatch(INDEX_HEADERS[kind], word)]
        if len(found) == 1 or (found and kind == "mobility"):
            return kind, found
    known = {date_position(header), *header.positions(LEVELS).values()}
    rest = [i for i, name in enumerate(header.names) if name and i not in known]
    if len(rest) != 1:
        raise InputError(
            f"{header.table.name} has no one column of values among {listed(header.names, 30)}. "
            + ("Call it 'people_vaccinated'." if of_doses else "Call it 'action' or 'value'.")
        )
    return "doses" if of_doses else "movement" if "mobili" in words[rest[0]] else "plain", rest


def _rows(header: Header, positions: Sequence[int]) -> Rows:
    names = header.names
    labels = {word: i for i, name in enumerate(names) if (word := squash(name)) == "jurisdiction"}
    rows = read_rows(header, {names[i]: i for i in positions}, labels, None)
    if labels:
        # OxCGRT's other jurisdictions hold one level of government's share of the measures.
        in_force = rows.cells["jurisdiction"].where(lambda text: squash(text).endswith("total"))
        return rows[in_force] if in_force.any() else rows
    return rows


def _column(rows: Rows, title: str, kind: str) -> Column:
    cells = rows.cells[title]
    if kind == "doses":
        values, _ = read_counts({kind: cells}, rows.header.table)
        return Column(rows, title, cells, values[kind])
    return Column(rows, title, cells, read_levels(cells, rows.name, in_percent=kind == "mobility"))


def _choose_place(
    root: Place, region: Sequence[str], name: str, *, must_match: bool
) -> tuple[Place, tuple[str, ...]]:
    """The smallest place in the table that holds the series' place.

    A number of people `must_match`: that of a larger place will not do.
    """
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
    only, *others = (place for place in root.walk() if place.keys)
    if others:
        raise InputError(
            f"{name} has many places, and {quoted(region[0]) if region else 'the series'} is not "
            "clearly one of them. Cut the table down to one place, or give the series a column "
            "that names its country or state."
        )
    return only, (f"the index is that of {only.label}, the only place",) if only.parent else ()
