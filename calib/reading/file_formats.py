"""A text file, a workbook or a DataFrame as a header and a stream of rows of text."""

import csv
import datetime as dt
import io
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from calib.errors import InputError
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above
from calib.sources.unpacking import check_text, is_workbook, open_text
from calib.spelling import listed

Row = list[str]
# How much a row looks like the header. Anything above zero will do; the highest wins.
HeaderScore = Callable[[Row], int]

_SEPARATORS = ",;\t|"
_HEAD_ROWS = 100
_HEAD_CHARACTERS = 1_000_000


@dataclass(frozen=True)
class Table:
    """`rows()` streams what follows the header, which is row number `header_row`.

    `separator` is None where cells have types, as in a workbook.
    """

    name: str
    header: Row
    header_row: int
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    notes: tuple[str, ...] = ()


def open_table(source: Path | pd.DataFrame, score: HeaderScore) -> Table:
    if isinstance(source, pd.DataFrame):
        table = _frame_table(source)
    elif is_workbook(source):
        table = _workbook_table(source, score)
    else:
        table = _text_table(source, score)
    refuse_above(size_limits.COLUMNS, len(table.header), "columns", table.name)
    return table


def _find_header(head: Sequence[Row], score: HeaderScore) -> tuple[tuple[int, int], int]:
    """The header's rank and position. With no known words, it is the first of the fullest rows."""
    ranks = []
    for row in head:
        filled = sum(bool(cell.strip()) for cell in row)
        points = score(row) if 2 <= filled <= size_limits.COLUMNS else 0
        ranks.append((points, 0 if points else filled))
    best = max(ranks, default=(0, 0))
    return best, ranks.index(best) if ranks else 0


def _trimmed(header: Row) -> Row:
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in header]
    while names and not names[-1]:
        names.pop()
    return names


def _text_table(path: Path, score: HeaderScore) -> Table:
    check_text(path)
    with open_text(path) as stream:
        text = stream.read(_HEAD_CHARACTERS)
    heads = {separator: _head(text, separator) for separator in _SEPARATORS}
    found = {separator: _find_header(head, score) for separator, head in heads.items()}
    separator = max(found, key=lambda separator: found[separator][0])
    position = found[separator][1]

    def rows() -> Iterator[Row]:
        row: Row = []
        with open_text(path) as stream, _csv_errors(path.name):
            for row in islice(_split(stream, separator), position + 1, None):
                yield row
        if row and row[-1].endswith("\n"):
            raise InputError(f"{path.name} has a quotation mark that is never closed. Remove it.")

    return Table(path.name, _trimmed(heads[separator][position]), position + 1, rows, separator)


def _head(text: str, separator: str) -> list[Row]:
    """The first rows. A wrong separator can make a cell too long, and so end them early."""
    head: list[Row] = []
    with suppress(csv.Error):
        head.extend(islice(_split(io.StringIO(text), separator), _HEAD_ROWS))
    return head or [[]]


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


@contextmanager
def _csv_errors(name: str) -> Iterator[None]:
    try:
        yield
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be split into cells ({error}). Look for an unclosed quotation mark, "
            "or save it again as CSV."
        ) from error


def _workbook_table(path: Path, score: HeaderScore) -> Table:
    with _sheets(path) as sheets:
        heads = {title: list(islice(rows, _HEAD_ROWS)) for title, rows in sheets.items()}
    found = {title: _find_header(head, score) for title, head in heads.items()}
    if not any(any(rank) for rank, _ in found.values()):
        raise InputError(f"{path.name} is empty. Give a workbook with a row for each date.")
    title = max(found, key=lambda title: found[title][0])
    position = found[title][1]
    others = [other for other, (rank, _) in found.items() if rank[0] and other != title]
    notes = [f"sheet {listed([title])} was read, not {listed(others)}"] if others else []

    def rows() -> Iterator[Row]:
        with _sheets(path) as sheets:
            yield from islice(sheets[title], position + 1, None)

    return Table(path.name, _trimmed(heads[title][position]), position + 1, rows, None, (*notes,))


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, Iterator[Row]]]:
    import openpyxl

    try:
        # Opened as a stream, since openpyxl judges a path by its ending.
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
            for sheet in visible:
                sheet.reset_dimensions()  # Some writers state a wrong size.
            yield {sheet.title: map(_as_row, sheet.values) for sheet in visible}
    except Exception as error:  # openpyxl lets its parsers' many kinds of error through.
        raise InputError(f"{path.name} is a damaged workbook. Save it again.") from error


def _frame_table(frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = frame.index.to_frame(index=False)
        unnamed = "place" if isinstance(frame.columns, pd.DatetimeIndex) else "date"
        levels.columns = [name or unnamed for name in frame.index.names]
        new = [name for name in levels.columns if name not in frame.columns]
        frame = pd.concat([levels[new], frame.reset_index(drop=True)], axis="columns")
    return Table(
        "the DataFrame",
        _trimmed(_as_row(frame.columns)),
        0,
        lambda: map(_as_row, frame.itertuples(index=False, name=None)),
    )


def _as_row(values: Iterable[object]) -> Row:
    return [_as_text(value) for value in values]


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer():
            return str(int(number))
        # An exponent keeps a typed 30.125 from ever being taken for thirty thousand.
        return repr(number) if "e" in repr(number) else f"{number!r}e0"
    return str(value)
