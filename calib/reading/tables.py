"""A header and a stream of rows of text, whatever the format that they came in."""

import datetime as dt
import decimal
import numbers
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import pandas as pd

from calib.errors import InputError
from calib.sources import size_limits
from calib.spelling import listed, quoted, squash

Row = list[str]
Stream = Callable[[], Iterator[Row]]
# How much a row looks like the header. Anything above zero will do; the highest wins.
HeaderScore = Callable[[Row], int]

HEAD_ROWS = 100


@dataclass(frozen=True)
class Table:
    """`rows()` streams what follows the header, and `number(i)` is the file's number for row i.

    `separator` is None where cells have types, as in a workbook. `sheets` are a workbook's tables,
    by title. `counts_from_1904` is for a workbook whose day numbers do.
    """

    name: str
    header: Row
    rows: Stream
    number: Callable[[int], int] = lambda row: row + 1
    separator: str | None = None
    notes: tuple[str, ...] = ()
    sheets: Mapping[str, "Table"] = field(default_factory=dict)
    counts_from_1904: bool = False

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


def below_header(name: str, head: Sequence[Row], at: int, rows: Stream) -> Table:
    """The table whose header is row `at` of `rows`, which begin with `head`."""
    names = header_names(head, at)
    return Table(name, names, lambda: islice(rows(), at + 1, None), lambda row: row + at + 2)


def flag(role: str, value: str, option: str = "--column") -> str:
    """An option as it can be pasted into a shell."""
    setting = f"{role}={value}"
    if re.fullmatch(r"[\w#@%+=:,./-]+", setting, re.ASCII):
        return f"{option} {setting}"
    is_safe = setting.isprintable() and not set(setting) & set('"$`\\!')
    return f'{option} "{setting}"' if is_safe else f"{option} {shlex.quote(setting)}"


def find_header(head: Sequence[Row], score: HeaderScore) -> tuple[tuple[int, int], int]:
    """The header's rank and position. With no known words, it is the first of the fullest rows."""
    ranks: list[tuple[int, int]] = []
    for row in head:
        filled = sum(bool(cell.strip()) for cell in row)
        points = score(row) if 2 <= filled <= size_limits.COLUMNS else 0
        # R and pandas leave the first column unnamed.
        is_indexed = filled == len(row) - 1 > 0 and not row[0] and not ranks
        ranks.append((points, 0 if points else filled + is_indexed))
    best = max(ranks, default=(0, 0))
    if not best[0] and ranks and ranks[0][1] > 1 and head[0][0][:1].isdigit():
        return best, 0  # The first of rows with no header, though it has blanks.
    return best, ranks.index(best) if ranks else 0


def header_names(head: Sequence[Row], position: int = 0) -> Row:
    """The names in a header row. One that stands twice takes on the heading above it."""
    names = _trimmed(head[position])
    above = _trimmed(head[position - 1]) if position else []
    if sum(map(bool, above)) < 2 or len(set(names) - {""}) == sum(map(bool, names)):
        return names
    joined, heading, uses = [], "", Counter(names)
    for column, name in enumerate(names):
        # A merged cell holds its text in its first column alone.
        heading = (above[column] if column < len(above) else "") or heading
        joined.append(f"{heading} {name}".strip() if name and uses[name] > 1 else name)
    return joined


def _trimmed(header: Row) -> Row:
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in header]
    while names and not names[-1]:
        names.pop()
    return names


def as_row(values: Iterable[object]) -> Row:
    return [as_text(value) for value in values]


def as_text(value: object) -> str:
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
