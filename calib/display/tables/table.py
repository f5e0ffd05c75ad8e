"""A table that is built once, and then shown in a terminal or a page, or saved as CSV or LaTeX."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from calib.digits import brief, number
from calib.display.wording import middle
from calib.loop.outcomes import Outcome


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

    `band` goes under the text, in small type. `pairs` are the named numbers that the text lists.
    """

    text: str
    values: tuple[float | None, ...] = ()
    band: str = ""
    link: str = ""
    pairs: tuple[tuple[str, float], ...] = ()


Row = Sequence[Cell | str]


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
        return [
            [Cell(item) if isinstance(item, str) else item for item in row] for row in self.rows
        ]

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(column.label for column in self.columns)

    @property
    def texts(self) -> list[tuple[str, ...]]:
        return [tuple(cell.text for cell in row) for row in self.cells]

    @property
    def width(self) -> int:
        """The fewest characters across, if only the column labels may wrap."""
        cells = self.cells
        return sum(
            max(map(len, (*column.label.split(), *(row[index].text for row in cells))))
            for index, column in enumerate(self.columns)
        )


def without_blank_columns(table: Table) -> Table:
    """A file keeps every column, so that programs find it. A reader needs no empty one."""
    cells = table.cells
    kept = [i for i in range(len(table.columns)) if not cells or any(row[i].text for row in cells)]
    rows = tuple([row[index] for index in kept] for row in cells)
    return replace(table, columns=tuple(table.columns[index] for index in kept), rows=rows)


def with_bands_inline(table: Table, fields: Iterable[str]) -> Table:
    """For a terminal, which would otherwise leave out the bands of these columns."""
    wanted = set(fields)
    rows = tuple(
        [
            f"{cell.text} ({cell.band.replace(' to ', '–')})"
            if cell.band and wanted.intersection(column.fields)
            else cell
            for column, cell in zip(table.columns, row, strict=True)
        ]
        for row in table.cells
    )
    return replace(table, rows=rows)


def without_repeats(table: Table) -> Table:
    """Each group's name on its first row only."""
    cells = table.cells
    rows = [list(row) for row in cells]
    for index in range(1, len(rows)):
        for place, column in enumerate(table.columns):
            if column.is_group and cells[index][: place + 1] == cells[index - 1][: place + 1]:
                rows[index][place] = Cell("")
    return replace(table, rows=tuple(rows))


def text_table(
    title: str, header: Iterable[str], rows: Iterable[Row], notes: Iterable[str] = ()
) -> Table:
    """A table that is only shown, and so needs no name and no numbers behind its cells."""
    return Table("", title, tuple(map(Column, header)), tuple(rows), tuple(notes))


def figure(value: float | None, pattern: str = "") -> Cell:
    """One number, or a blank for None."""
    if value is None:
        return Cell("")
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


def span_column(label: str, field: str) -> Column:
    return Column(label, (f"{field}_lower", f"{field}_upper"))


def outcome_column(label: str, field: str, is_detail: bool = False) -> Column:
    return Column(label, (field, f"{field}_lower", f"{field}_upper"), is_detail)


def outcome_cell(outcome: Outcome, signed: bool = False, digits: int = 0) -> Cell:
    """The median, over its band where the ends differ. `digits` keeps decimals of small values."""

    def shown(value: float) -> float:
        # Rounding twice could move the last digit of a figure that is shown whole.
        return value if abs(value) >= 100 else round(value, digits) + 0.0

    if outcome == Outcome(None):
        return Cell("")
    value, lower, upper = middle(outcome), outcome.lower, outcome.upper
    band = ""
    if lower is not None and upper is not None and shown(lower) != shown(upper):
        band = f"{brief(shown(lower), signed)} to {brief(shown(upper), signed)}"
    is_tiny = digits > 0 and value > 0 == shown(value)
    text = f"<{10.0**-digits:g}" if is_tiny else number(shown(value), signed)
    return Cell(text, (value, lower, upper), band)
