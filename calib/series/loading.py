"""From a SOURCE to one validated daily series."""

import datetime as dt
import logging
import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from calib.errors import InputError, NoCasesError
from calib.reading.accumulation import asked_counts
from calib.reading.dates import parse_day
from calib.reading.layouts import read_records
from calib.reading.meanings import LEVELS
from calib.reading.places import Place, build_places, find_place, some_places
from calib.reading.records import Column
from calib.series.dated_measures import Measures, merged_measures
from calib.series.populations import PopulationTable
from calib.series.series import Series
from calib.series.totals import published_totals
from calib.series.windows import reported_window, windowed
from calib.sources.origins import Options, SourceLike, resolve

log = logging.getLogger("calib")


def load(
    source: SourceLike,
    *,
    place: str | None = None,
    population: float | None = None,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    counts: str | None = None,
    first_date: str | dt.date | None = None,
    where: Mapping[str, str] | None = None,
    measures: Measures | None = None,
    repair: bool = True,
    refresh: bool = False,
) -> Series:
    """Read one place's daily running totals.

    Parameters
    ----------
    source
        A study's name or descriptor, an open-data name such as ``"jhu:Chile"``, a path, a URL
        or a DataFrame.
    place
        The place, in a source that has several, or ``"all"`` for their sum. Case and accents are
        ignored.
    population
        People in the place. By default it comes from the source or JHU's table, or is None.
    start, end
        The window, as dates or ISO text. Totals keep what accumulated before `start`, and
        repairs see nothing after `end`.
    columns
        The column for each role that is not recognised, as in ``{"confirmed": "Positives"}``.
    date_format
        How dates are written, as in ``"%d/%m/%Y"``, where they are ambiguous.
    counts
        ``"new"`` or ``"total"``, where the header and the numbers leave it open. Where columns
        differ, as in ``"confirmed=new,deaths=total"``.
    first_date
        The date of the first day, in a source that numbers its days or weeks.
    where
        Keep only the rows with these cells, as in ``{"pathogen": "RSV"}``.
    measures
        Dated government measures, added to a study's own: dates, texts such as
        ``"2020-03-24=Lockdown"``, pairs of a date and a name, or a mapping from dates to names.
    repair
        Whether to repair the totals. Each repair is listed in the result's `repairs`.
    refresh
        Whether to download again what is in the cache.

    Raises
    ------
    InputError
        With the cause and the remedy, if the source cannot be read as given.
    """
    parsed = _Parsed(**locals())
    chosen = parsed.chosen()
    is_named = parsed.options.place is not None and parsed.origin.title is None
    return parsed.series(chosen, chosen.label if is_named else parsed.origin.name)


def load_places(source: SourceLike, **options: Any) -> Iterator[tuple[str, Series | InputError]]:
    """Every place in a source by name, each as its series or the reason that it has none.

    Takes the options of `load`. With `place`, gives that place and those within it. A wide
    table such as JHU's gives its countries. A fault of the whole source is raised.
    """
    parsed = _Parsed(source, **options, every_place=True)

    def attempt(name: str, place: Place) -> tuple[str, Series | InputError]:
        try:
            return name, parsed.series(place, name)
        except InputError as error:
            return name, error

    return starmap(attempt, parsed.places())


def place_labels(source: SourceLike, **options: Any) -> list[str]:
    """What `place` can choose in a source. Takes the options of `load` that say how it is read."""
    return [place.label for place in _Parsed(source, **options, every_place=True).root.inner]


class _Parsed:
    """A source that has been parsed once, for any number of places."""

    def __init__(self, source: SourceLike, measures: Measures | None = None, **asked: Any) -> None:
        given = _checked(Options(**asked))
        origin = resolve(source, given.place)
        self.measures = merged_measures(origin.measures, measures)
        # A study has one place, and `resolve` has made sure that --place names no other.
        self.options = (replace(given, place=None) if origin.title else given).over(origin.defaults)
        self.origin, paths = origin.fetched(refresh=given.refresh)
        if sum(path.stat().st_size for path in paths) > 20_000_000:
            log.info("Reading %s", ", ".join(path.name for path in paths))
        self.records = read_records(paths or [source], self.options)
        used = np.concatenate([np.unique(it.rows.places) for it in self.records.columns.values()])
        self.root = build_places(self.records.lead.rows.place_keys, np.unique(used), origin.country)
        _refuse_places_named_once(self.records.lead, self.root)
        self.populations = PopulationTable(paths, origin.is_open_data, given.refresh)

    def chosen(self) -> Place:
        """The place asked for, or else the one that has rows."""
        lead = self.records.lead
        if self.options.place is not None:
            return find_place(self.root, self.options.place, lead.rows.name)
        found = [self.root] if lead.counts == "cases" else [p for p in self.root.walk() if p.keys]
        if len(found) > 1:
            raise InputError(
                f"{lead.rows.name} holds {len(found):,} places, among them {some_places(self.root)}"
                ". Choose one with --place, or add them up with --place all."
            )
        return found[0]

    def places(self) -> list[tuple[str, Place]]:
        if self.origin.title is not None or not self.root.parts:
            return [(self.origin.name, self.chosen())]
        if self.options.place is not None:
            top = self.chosen()
            places = [top, *(place for place in top.inner if place.keys)]
        elif self.records.is_wide and len(self.root.parts) > 1:
            places = [place for place in self.root.inner if place.parent is self.root]
        else:
            places = [place for place in self.root.walk() if place.keys]
        return [(place.label, place) for place in places]

    def series(self, place: Place, name: str) -> Series:
        origin, options = self.origin, self.options
        label = place.label if place.parent else None
        title = origin.title or label or origin.name
        published, stated, combined = published_totals(self.records, place)
        start, end = reported_window(published, options.start, options.end, title)
        population = options.population or stated
        if population is None and (found := self.populations.find(place)):
            entry, population = found
            if not origin.is_open_data:
                note = "all", f"the population, {population:,.0f}, is JHU's for {entry}"
                published = replace(published, notes=(*published.notes, note))
        series = Series(
            name,
            title,
            start,
            population=population,
            source=replace(origin.source, place=label),
            measures=self.measures,
            region=origin.region or (*place.region, *filter(None, [place.implied_country])),
            context=origin.context,
            account=(*self.records.account, *combined),
            **windowed(published, start, end, repair=options.repair),
        )
        return _validated(series)


def _checked(given: Options) -> Options:
    """The options as their types say, from whatever a caller gave."""
    people, columns, where = given.population, given.columns or {}, given.where or {}
    if people is not None and not (isinstance(people, numbers.Real) and 0 < people < math.inf):
        raise InputError(f"The population is {people!r}. Give --population a number above 0.")
    asked_counts(given.counts)
    return replace(
        given,
        place=None if given.place is None else str(given.place),
        population=None if people is None else float(people),
        start=parse_day(given.start, "--start"),
        end=parse_day(given.end, "--end"),
        first_date=parse_day(given.first_date, "--first-date"),
        columns={role.strip().lower(): str(name) for role, name in columns.items()} or None,
        where={str(name): str(value) for name, value in where.items()} or None,
        repair=bool(given.repair),
    )


def _refuse_places_named_once(lead: Column, root: Place) -> None:
    """Merged cells name a place on its first row alone, and would lose it all the others."""
    if lead.counts == "cases" or not root.parts:
        return
    level = min((part.level for part in root.parts.values()), key=LEVELS.index)
    named = [len(lead.entries(it.every_key)) for it in root.parts.values() if it.level == level]
    if max(named) == 1 and len(lead.rows.days) - len(named) >= 2 and (root.keys or len(named) > 1):
        raise InputError(
            f"{lead.rows.name} names each place on one row only, and leaves it blank on others. "
            "Fill in the place on every row."
        )


def _validated(series: Series) -> Series:
    counts = {"people ill": series.active, "cases": series.confirmed}
    counts |= {"admissions": series.admissions, "deaths": series.deaths}
    known = {noun: it for noun, it in counts.items() if it is not None and np.isfinite(it).any()}
    noun, most = next(((noun, np.nanmax(it)) for noun, it in known.items()), ("cases", 0))
    if most <= 0:
        raise NoCasesError(
            f"{series.title} has no {noun} from {series.start} to {series.end}. "
            "Choose another place, or change --start and --end."
        )
    if series.population is not None and most > series.population:
        raise InputError(
            f"{series.title} has {most:,.0f} {noun}, more than its population of "
            f"{series.population:,.0f}. Correct --population or, if running totals were read as "
            "new counts, add --counts total."
        )
    return series
