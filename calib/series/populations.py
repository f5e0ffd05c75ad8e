"""Populations of countries and states from JHU's table, for sources that state none."""

import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from calib.errors import InputError
from calib.reading.file_formats import open_table
from calib.reading.headers import header_score, read_header
from calib.reading.numerals import read_populations
from calib.reading.places import Place, build_places
from calib.reading.rows import read_undated
from calib.reading.synonyms import synonyms
from calib.sources.downloads import fetch, find_local
from calib.sources.publishers import JHU_POPULATIONS
from calib.spelling import fold

log = logging.getLogger("calib")


class PopulationTable:
    """Read on first use. A user's own file never causes a download."""

    def __init__(self, beside: Sequence[Path], *, may_download: bool, refresh: bool) -> None:
        self._beside, self._may_download, self._refresh = beside, may_download, refresh

    def find(self, place: Place) -> tuple[str, float] | None:
        """The table's name for the place, and its population.

        A city is never looked up: the table's Rio de Janeiro is the state.
        """
        if place.parent is None or place.level in ("city", "county"):
            return None
        country = next((p.name for p in place.lineage[1:] if p.level == "country"), None)
        found = self._named(place, "state") if place.level == "state" or country else {}
        if country:
            names = synonyms(country, "country")
            found = {p: n for p, n in found.items() if fold(p.region[-1]) in names}
        elif not found and place.parent.parent is None:
            found = self._named(place, "country")
        entries = [(", ".join(entry.region), people) for entry, people in found.items()]
        return entries[0] if len(entries) == 1 else None

    def _named(self, place: Place, level: str) -> dict[Place, float]:
        names = synonyms(place.name, level)
        return {p: n for name in names for p, n in self._entries.get((level, name), {}).items()}

    @cached_property
    def _entries(self) -> dict[tuple[str, str], dict[Place, float]]:
        entries: dict[tuple[str, str], dict[Place, float]] = {}
        try:
            path = self._locate()
            if path is None:
                return entries
            header = read_header(open_table(path, header_score()), {"population": "Population"})
            rows, _ = read_undated(header, header.positions(["population"]))
        except InputError as error:
            log.warning("No populations are at hand. %s", error)
            return entries
        cells = rows.cells["population"]
        by_key = np.full(len(rows.place_keys), np.nan)
        by_key[rows.places] = read_populations(cells)[cells.codes]
        used = [
            k for k, key in enumerate(rows.place_keys) if by_key[k] > 0 and not key.get("county")
        ]
        for place in build_places(rows.place_keys, used).walk():
            for name in synonyms(place.name, place.level) if place.keys else ():
                entries.setdefault((place.level, name), {})[place] = float(by_key[place.keys[0]])
        return entries

    def _locate(self) -> Path | None:
        if self._may_download:
            return fetch(JHU_POPULATIONS, refresh=self._refresh)
        beside = (path.with_name(JHU_POPULATIONS.file_name) for path in self._beside)
        return next((path for path in beside if path.is_file()), None) or find_local(
            JHU_POPULATIONS
        )
