"""A table that is built once, and then shown in a terminal or a page, or saved as CSV or LaTeX."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from calib.digits import brief, number
from calib.loop.outcomes import Outcome, middle

# By how many numbers are behind a cell: a figure, a range, or a figure with its band.
_ENDINGS = {0: (), 1: ("",), 2: ("_lower", "_upper"), 3: ("", "_lower", "_upper")}
_LONGEST_IN_FULL = 1e8


@dataclass(frozen=True)
class Column:
    """`fields` names the numbers behind each cell; a column of text has none.

    A terminal has no room for a column that `is_detail`. One that `is_group` comes first, and
    is shown once for each run of equal cells.
    """

    label: str
    fields: tuple[str, ...] = ()
    is_detail: bool = False
    is_group: bool = False


@dataclass(frozen=True)
class Cell:
    """`values` are the numbers in full, for CSV. `link` is a relative address, for a page.

    `band` goes under the text, in small type. `pairs` are the named numbers that the text lists,
    and `meanings` may explain each of them.
    """

    text: str
    values: tuple[float | None, ...] = ()
    band: str = ""
    link: str = ""
    pairs: tuple[tuple[str, float], ...] = ()
    meanings: tuple[str, ...] = ()


Row = Sequence[Cell | str]
Record = dict[Column | str, Cell | str]


@dataclass(frozen=True)
class Table:
    """`name` is its file's name, without an ending. A terminal leaves out the `details`."""

    name: str
    title: str
    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    notes: tuple[str, ...] = ()
    details: tuple[str, ...] = ()

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(own) if isinstance(own, str) else own for own in row] for row in self.rows]

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(column.label for column in self.columns)

    @property
    def texts(self) -> list[tuple[str, ...]]:
        return [tuple(cell.text for cell in row) for row in self.cells]


def named(label: str, field: str = "", is_detail: bool = False, is_group: bool = False) -> Column:
    """A record's key that is more than a label. Its numbers are saved under `field`, if given."""
    return Column(label, (field,) * bool(field), is_detail, is_group)


def table_of(
    name: str,
    title: str,
    records: Iterable[Record],
    notes: Iterable[str] = (),
    details: Iterable[str] = (),
) -> Table:
    """The fullest record orders the columns, and a cell that another lacks is blank."""
    records = list(records)
    keys = dict.fromkeys(key for own in sorted(records, key=len, reverse=True) for key in own)

    def column(key: Column | str) -> Column:
        own, cells = Column(key) if isinstance(key, str) else key, (r.get(key) for r in records)
        count = max((len(cell.values) for cell in cells if isinstance(cell, Cell)), default=0)
        stem = next(iter(own.fields), own.label.replace(" ", "_"))
        return replace(own, fields=tuple(stem + ending for ending in _ENDINGS[count]))

    rows = tuple([own.get(key, "") for key in keys] for own in records)
    return Table(name, title, tuple(map(column, keys)), rows, tuple(notes), tuple(details))


def for_reading(table: Table, has_detail: bool = True) -> Table:
    """With no empty column, and each group's name on its first row only. A file keeps them all."""
    cells = table.cells
    wanted = (i for i, column in enumerate(table.columns) if has_detail or not column.is_detail)
    kept = [index for index in wanted if not cells or any(row[index].text for row in cells)]
    rows = [[row[index] for index in kept] for row in cells]
    for row, above in zip(rows[1:], cells, strict=False):
        if table.columns[0].is_group and row[0] == above[0]:
            row[0] = Cell("")
    return replace(table, columns=tuple(table.columns[index] for index in kept), rows=tuple(rows))


def text_table(
    title: str, header: Iterable[str], rows: Iterable[Row], notes: Iterable[str] = ()
) -> Table:
    """A table that is only shown, and so needs no name and no numbers behind its cells."""
    return Table("", title, tuple(map(Column, header)), tuple(rows), tuple(notes))


def figure(value: float | None, pattern: str = "") -> Cell:
    """One number, or a blank for None or NaN."""
    if value is None or math.isnan(value):
        return Cell("", (None,))
    return Cell(format(value, pattern) if pattern else number(value), (value,))


def gain_text(value: float) -> str:
    """A share just under 1, such as that left susceptible, must not be rounded up to it."""
    digits = 2 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4
    return f"{value:.0f}" if value >= 1e4 else f"{value:.{digits}g}"


def gains_cell(gains: Mapping[str, float]) -> Cell:
    text = ", ".join(f"{name}={gain_text(value)}" for name, value in gains.items())
    return Cell(text, pairs=tuple(gains.items()))


def span(lower: float, upper: float) -> Cell:
    return Cell(f"{number(lower)} to {number(upper)}", (lower, upper))


def banded(value: float, lower: float, upper: float) -> Cell:
    return Cell(number(value), (value, lower, upper), span(lower, upper).text)


def outcome_cell(outcome: Outcome, signed: bool = False, digits: int = 0) -> Cell:
    """The median, over its band where the ends differ. `digits` keeps decimals of small values."""

    def shown(value: float) -> float:
        # Rounding twice could move the last digit of a figure that is shown whole.
        return value if abs(value) >= 100 else round(value, digits) + 0.0

    if outcome == Outcome(None):
        return Cell("", (None, None, None))
    value, lower, upper = middle(outcome), outcome.lower, outcome.upper
    band = ""
    if lower is not None and upper is not None and shown(lower) != shown(upper):
        band = f"{brief(shown(lower), signed)} to {brief(shown(upper), signed)}"
    is_tiny = digits > 0 and value > 0 == shown(value)
    digits_of = brief if abs(value) >= _LONGEST_IN_FULL else number
    text = f"<{10.0**-digits:g}" if is_tiny else digits_of(shown(value), signed)
    return Cell(text, (value, lower, upper), band)
