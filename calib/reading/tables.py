"""A header and a stream of rows of text, whatever the format that they came in."""

import datetime as dt
import decimal
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Bools, Codes
from calib.errors import InputError
from calib.spelling import listed, quoted, squash

Row = list[str]
Stream = Callable[[], Iterator[Row]]

HEAD_ROWS = 100


@dataclass(frozen=True)
class Cells:
    """A column, in which `texts[codes[row]]` is a row's cell.

    A file of millions of rows then costs four bytes a cell, and each distinct text is parsed once.
    """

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
class Table:
    """`rows()` streams what follows the header, and `number(i)` is the file's number for row i.

    `separator` is None where cells have types, as in a workbook. `sheets` are a workbook's tables,
    by title. `counts_from_1904` is for a workbook whose day numbers do. `rank` says how much the
    header looks like one: by its words, or else by the number of its cells.
    """

    name: str
    header: Row
    rows: Stream
    number: Callable[[int], int] = lambda row: row + 1
    separator: str | None = None
    notes: tuple[str, ...] = ()
    sheets: Mapping[str, "Table"] = field(default_factory=dict)
    counts_from_1904: bool = False
    rank: tuple[int, int] = (0, 0)

    def sample(self, position: int) -> list[str]:
        """A column's filled cells in the first rows."""
        cells = (row[position].strip() for row in self.head if position < len(row))
        return [cell for cell in cells if cell]

    def find(self, name: str) -> list[int]:
        """The columns that a user's name or `#3` stands for."""
        found = [i for i, cell in enumerate(self.header) if cell == name.strip()]
        found = found or [i for i in range(len(self.header)) if f"#{i + 1}" == name.strip()]
        return found or [i for i, cell in enumerate(self.header) if squash(cell) == squash(name)]

    def position(self, name: str, option: str) -> int:
        """The one column that was named in an option."""
        if len(found := self.find(name)) != 1:
            choices = map(self.typed_name, found or range(len(self.header)))
            raise InputError(
                f"{self.name} has {len(found) or 'no'} columns called {quoted(name)}. Give "
                f"{option} one of {listed(choices, 30)}."
            )
        return found[0]

    def typed_name(self, position: int) -> str:
        """What --column can call a column: its name or, if that is shared, its number."""
        name = self.header[position]
        return name if name and self._uses[name] == 1 else f"#{position + 1}"

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(self.header)

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(filter(any, self.rows()), HEAD_ROWS))


def as_row(values: Iterable[object]) -> Row:
    return [_as_text(value) for value in values]


def _as_text(value: object) -> str:
    if isinstance(value, str) or type(value) is int:
        return str(value)
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, dt.datetime) and value.utcoffset() == dt.timedelta(0) and value.hour:
        return value.isoformat()
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer():
            return str(int(number))
        # An exponent keeps a typed 30.125 from ever being taken for thirty thousand.
        return repr(number) if "e" in repr(number) else f"{number!r}e0"
    return str(value)
