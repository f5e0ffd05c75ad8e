"""Populations of countries and states from JHU's table, for sources that state none."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from calib.errors import InputError
from calib.reading.file_formats import open_table
from calib.reading.places import Place, synonyms
from calib.sources.cached_downloads import fetch, find_local
from calib.sources.publishers import JHU_POPULATIONS
from calib.spelling import fold

log = logging.getLogger("calib")

_COLUMNS = ("Admin2", "Province_State", "Country_Region", "Population")


@dataclass(frozen=True)
class PopulationTable:
    """Read on first use. A user's own file never causes a download."""

    beside: Sequence[Path]
    may_download: bool
    refresh: bool

    def find(self, place: Place) -> tuple[str, float] | None:
        """The table's name for the place, and its population.

        A city is never looked up: the table's Rio de Janeiro is the state.
        """
        if place.parent is None or place.level in ("city", "county"):
            return None
        named = next((p.name for p in place.lineage[1:] if p.level == "country"), None)
        country = named or place.implied_country
        states = self._named(place, "state") if country or place.level == "state" else []
        found = [
            (f"{state}, {its_country}", people)
            for state, its_country, people in states
            if not country or fold(its_country) in synonyms(country, "country")
        ]
        if not found and not named and place.parent.parent is None:
            found = [(name, people) for _, name, people in self._named(place, "country")]
        return found[0] if len(found) == 1 else None

    def _named(self, place: Place, level: str) -> list[tuple[str, str, float]]:
        names = synonyms(place.name, level)
        return [entry for name in names for entry in self._entries.get((level, name), ())]

    @cached_property
    def _entries(self) -> dict[tuple[str, str], list[tuple[str, str, float]]]:
        """The state, country and people of each entry, by its level and folded name."""
        entries: dict[tuple[str, str], list[tuple[str, str, float]]] = {}
        try:
            if (path := self._locate()) is None:
                return entries
            table = open_table(path, {})
            for cells in (dict(zip(table.header, row, strict=False)) for row in table.rows()):
                county, state, country, people = (cells.get(name, "") for name in _COLUMNS)
                if not county and people.replace(".", "", 1).isdecimal() and float(people):
                    key = "state" if state else "country", fold(state or country)
                    entries.setdefault(key, []).append((state, country, float(people)))
        except InputError as error:
            log.warning("No populations are at hand. %s", error)
        return entries

    def _locate(self) -> Path | None:
        if self.may_download:
            return fetch(JHU_POPULATIONS, refresh=self.refresh)
        beside = (path.with_name(JHU_POPULATIONS.file_name) for path in self.beside)
        return next(filter(Path.is_file, beside), None) or find_local(JHU_POPULATIONS)
