"""Tables with a column for each place, as in `Guinea_Cases`, turned into a row for each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from calib.reading.file_formats import Row
from calib.reading.headers import COUNT_ROLES, PLACE_ROLES, Header, Meaning, meaning_of
from calib.spelling import squash

# For each place, the column of each count.
Spread = dict[str, dict[Meaning, int]]

_WORD = re.compile(r"[^\W_]+")


def by_place(header: Header, place: str | None) -> Header:
    if place is None or header.positions(PLACE_ROLES) or header.date_columns:
        return header
    spread = _spread(header.table.header)
    chosen = next((name for name in spread if squash(name) == squash(place)), None)
    return _stacked(header, spread, chosen) if chosen else header


def _spread(names: Sequence[str]) -> Spread:
    spread: Spread = {}
    for position, name in enumerate(names):
        *place, count = _WORD.findall(name) or [""]
        if place and (meaning := meaning_of(count)) and meaning.role in COUNT_ROLES:
            spread.setdefault(" ".join(place), {})[meaning] = position
    return spread


def _stacked(header: Header, spread: Spread, chosen: str) -> Header:
    table = header.table
    width = len(table.header)

    def rows() -> Iterator[Row]:
        return ([*row[:width], *[""] * (width - len(row)), chosen] for row in table.rows())

    candidates = {r: found for r, found in header.candidates.items() if r not in COUNT_ROLES}
    candidates |= {m.role: [(position, m)] for m, position in spread[chosen].items()}
    candidates["place"] = [(width, Meaning("place"))]
    stacked = replace(table, header=[*table.header, "place"], rows=rows)
    return replace(header, table=stacked, candidates=candidates)
