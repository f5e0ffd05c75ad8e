"""The wanted columns of a table, held as codes into their distinct texts.

A file of millions of rows then costs four bytes a cell, and each distinct text is parsed once.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.arrays import Bools
from calib.reading.tables import Row, Table
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above

Codes = NDArray[np.int32]

# Small enough that a batch is freed before the garbage collector has to walk it.
_BATCH_ROWS = 256


@dataclass(frozen=True)
class Cells:
    """`texts[codes[row]]` is a row's cell."""

    codes: Codes
    texts: Sequence[str]

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(self.codes[rows], self.texts)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def distinct(self) -> list[str]:
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        return [self.texts[code] for code in np.flatnonzero(used).tolist()]


@dataclass(frozen=True)
class Gathered:
    """`place_keys[places[row]]` is a row's place cells. `short` and `long` list ragged rows."""

    cells: Mapping[str, Cells]
    places: Codes
    place_keys: Sequence[tuple[str, ...]]
    short: Sequence[int]
    long: Sequence[int]


class _Coder:
    def __init__(self) -> None:
        self.seen: defaultdict[Any, int] = defaultdict(count().__next__)
        self.codes = array("i")

    def add(self, values: Iterable[Any]) -> None:
        self.codes.extend(map(self.seen.__getitem__, values))

    def finish(self) -> tuple[Codes, list[Any]]:
        return np.frombuffer(self.codes, dtype=np.int32), list(self.seen)


def gather(
    table: Table, wanted: Mapping[str, Sequence[int]], place_columns: Sequence[int]
) -> Gathered:
    """Read the table once. A name with several columns gets their cells row by row."""
    coders, places = {name: _Coder() for name in wanted}, _Coder()
    needed = max(chain(place_columns, *wanted.values())) + 1
    short: list[int] = []
    long: list[int] = []
    rows = table.rows()
    while batch := list(islice(rows, _BATCH_ROWS)):
        if set(map(len, batch)) != {len(table.header)}:
            _square(batch, len(places.codes), needed, len(table.header), short, long)
        for name, columns in wanted.items():
            picked = map(itemgetter(*columns), batch)
            coders[name].add(picked if len(columns) == 1 else chain.from_iterable(picked))
        keys = zip(*(map(itemgetter(column), batch) for column in place_columns), strict=True)
        places.add(keys if place_columns else [()] * len(batch))

        longest = max(len(coder.codes) for coder in coders.values())
        distinct = sum(len(coder.seen) for coder in coders.values())
        refuse_above(size_limits.ROWS, longest, "rows", table.name)
        refuse_above(size_limits.DISTINCT_CELLS, distinct, "different values", table.name)
        refuse_above(size_limits.PLACES, len(places.seen), "places", table.name)
    cells = {name: Cells(*coder.finish()) for name, coder in coders.items()}
    # A workbook leaves out the empty cells at the end of a row, so there they mean nothing.
    return Gathered(cells, *places.finish(), short if table.separator else [], long)


def _square(
    batch: list[Row], first: int, needed: int, width: int, short: list[int], long: list[int]
) -> None:
    for number, row in enumerate(batch, first):
        if len(row) < needed:
            short.append(number)
            row.extend([""] * (needed - len(row)))
        elif "".join(row[width:]).strip():
            long.append(number)
