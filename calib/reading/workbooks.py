"""The sheets of a workbook: xlsx through openpyxl, and xls, xlsb and ods through calamine."""

import html
import json
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from calib.errors import InputError
from calib.reading.header_rows import find_table
from calib.reading.numerals import UNSTORED, is_number
from calib.reading.tables import HEAD_ROWS, Row, Table, as_row
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above
from calib.sources.unpacking import read_member
from calib.spelling import listed

_XLSX_UNSTORED = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*+(?!<(?:\w+:)?v>(?!0<)[^<])"
)
_XLSX_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_ODS_FORMULA = re.compile(rb"<table:table-cell\b[^>]*\btable:formula=[^>]*>")
_ODS_TAG = re.compile(r"<table:(table|table-row|table-cell|covered-table-cell)([ /][^>]*|)>")
# Where each kind of workbook says that its days count from 1904, and how.
_FROM_1904 = {
    "xlsx": ("xl/workbook.xml", rb'date1904="(1|true)"'),
    "ods": ("content.xml", rb'null-date [^>]*"1904-'),
    "xls": ("", rb"\x22\0\x02\0\x01\0\x0e\0\x02\0"),
}

# The first row, the last row and the column of cells that are merged down, counted from 0.
Merged = Sequence[Sequence[int]]


def workbook_table(path: Path, kind: str, columns: Mapping[str, str]) -> Table:
    """The visible sheet with the best header, and beside it the others that have one."""
    member, mark = _FROM_1904.get(kind, ("no such member", b""))
    settings = read_member(path, member) if member else path.read_bytes()
    rows_of: Callable[[str, int], Iterator[Row]]
    # openpyxl finds no sheets in Strict Open XML.
    if kind == "xlsx" and b"purl.oclc.org/ooxml" not in settings:
        with _xlsx(path) as book:
            heads = {it: list(map(as_row, islice(book[it].values, HEAD_ROWS))) for it in book}
        rows_of = partial(_xlsx_rows, path, b'fullCalcOnLoad="1"' in settings)
    else:
        whole = _calamine_sheets(path, kind)
        heads = {title: list(map(as_row, rows[:HEAD_ROWS])) for title, (rows, _) in whole.items()}
        rows_of = lambda t, _: _filled_down(map(as_row, whole[t][0]), whole[t][1])  # noqa: E731

    def table(title: str) -> Table:
        sheet = find_table(path.name, heads[title], lambda: rows_of(title, width), columns)
        names = sheet.header
        filled = pairwise(i for i, name in enumerate(names) if name)
        width = next((a + 1 for a, b in filled if b - a > size_limits.EMPTY_COLUMNS), len(names))
        far = f"columns far to the right were not read: {listed(filter(None, names[width:]))}"
        notes, is_1904 = (far,) * (width < len(names)), bool(settings and re.search(mark, settings))
        return replace(sheet, header=names[:width], notes=notes, counts_from_1904=is_1904)

    tables = {title: table(title) for title, head in heads.items() if head}
    if not any(any(sheet.rank) for sheet in tables.values()):
        raise InputError(f"{path.name} is empty. Give a workbook with a row for each date.")
    best = max(tables, key=lambda title: tables[title].rank)
    sheets = {title: sheet for title, sheet in tables.items() if sheet.rank[0]}
    chosen, others = tables[best], [title for title in sheets if title != best]
    note = (
        f"sheet {listed([best])} was read, not {listed(others)}; --place takes another by its "
        "title, and --place all adds them up"
    )
    return replace(chosen, notes=chosen.notes + (note,) * bool(others), sheets=sheets)


def _filled_down(rows: Iterator[Row], merged: Merged) -> Iterator[Row]:
    """Repeat a merged label on each of its rows. A merged number is one only within an index."""
    starting: dict[int, list[tuple[int, int]]] = {}
    for first, last, column in merged:
        if last > first:
            starting.setdefault(first, []).append((column, last))
    columns = {column for found in starting.values() for column, _ in found}
    index_width = min(set(range(len(columns) + 1)) - columns)
    held: dict[int, tuple[str, int]] = {}
    for number, row in enumerate(rows):
        held = {column: it for column, it in held.items() if it[1] >= number}
        for column, (text, _) in held.items():
            row += [""] * (column + 1 - len(row))
            row[column] = row[column] or text
        for column, last in starting.get(number, ()):
            if column < len(row) and (column < index_width or not is_number(row[column])):
                held[column] = row[column], last
        yield row


def _xlsx_rows(path: Path, is_uncalculated: bool, title: str, width: int) -> Iterator[Row]:
    """`is_uncalculated` is for a workbook that asks to be calculated when it is opened."""
    from openpyxl.utils import column_index_from_string

    with _xlsx(path) as stored:
        sheet = stored[title]
        content = read_member(path, sheet._worksheet_path)
        merged = [
            (int(first) - 1, int(last) - 1, column_index_from_string(letters.decode()) - 1)
            for letters, first, last in _XLSX_MERGED.findall(content)
        ]
        if not _XLSX_UNSTORED.search(content):
            values = sheet.iter_rows(max_col=width, values_only=True)
            yield from _filled_down(map(as_row, values), merged)
            return
        with _xlsx(path, data_only=False) as written:

            def pairs() -> Iterator[Iterator[tuple[Any, Any]]]:
                return map(zip, *(it.iter_rows(max_col=width) for it in (sheet, written[title])))

            # XlsxWriter stores 0 for every formula.
            results = (cell for row in pairs() for cell, it in row if it.data_type == "f")
            calculated = {cell.column for cell in results if cell.value or not is_uncalculated}
            rows = (as_row(_value(*pair, calculated) for pair in row) for row in pairs())
            yield from _filled_down(rows, merged)


def _value(cell: Any, formula: Any, calculated: set[int]) -> object:
    # A formula that gave empty text has the type "str".
    if formula.data_type != "f" or cell.data_type == "str":
        return cell.value
    return UNSTORED if cell.value is None or cell.column not in calculated else cell.value


@contextmanager
def _xlsx(path: Path, *, data_only: bool = True) -> Iterator[dict[str, Any]]:
    import openpyxl

    try:
        # Opened as a stream, since openpyxl judges a path by its ending.
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=data_only)
            visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
            for sheet in visible:
                sheet.reset_dimensions()  # Some writers state a wrong size.
            yield {sheet.title: sheet for sheet in visible}
    except Exception as error:  # openpyxl lets its parsers' many kinds of error through.
        raise InputError(f"{path.name} is a damaged workbook. Save it again.") from error


def _calamine_sheets(path: Path, kind: str) -> dict[str, tuple[list[list[object]], Merged]]:
    script = Path(__file__).with_name("calamine_process.py")
    limits = (size_limits.WORKBOOK_CELLS, size_limits.WORKBOOK_MEMORY_BYTES)
    command = [sys.executable, "-P", str(script), str(path), *map(str, limits)]
    finished = subprocess.run(command, capture_output=True, check=False)
    if finished.returncode:
        raise InputError(
            f"{path.name} is damaged, has a password, or has cells too far apart to be held in "
            "memory. Save the table as xlsx or CSV."
        )
    cells, sheets = json.loads(finished.stdout)
    refuse_above(size_limits.WORKBOOK_CELLS, cells, "cells", path.name)
    content = read_member(path, "content.xml") if kind == "ods" else b""
    if any(b"value" not in cell and cell.endswith(b"/>") for cell in _ODS_FORMULA.findall(content)):
        raise InputError(
            f"{path.name} has {UNSTORED}. Open it in a spreadsheet program and save it again."
        )
    if b"number-rows-spanned" in content:
        merged = _ods_merged(content)
        return {title: (rows, merged.get(title, ())) for title, (rows, _) in sheets.items()}
    return dict(sheets)


def _ods_merged(content: bytes) -> dict[str, list[tuple[int, int, int]]]:
    merged: dict[str, list[tuple[int, int, int]]] = {}
    title, row, next_row, column = "", 0, 0, 0
    for tag, rest in _ODS_TAG.findall(content.decode(errors="replace")):
        about = dict(re.findall(r'table:([\w-]{1,30})="([^"]*)"', rest))
        if tag == "table":
            title, next_row = html.unescape(about.get("name", "")), 0
        elif tag == "table-row":
            row, column = next_row, 0
            next_row += int(about.get("number-rows-repeated", 1))
        else:
            if "number-rows-spanned" in about:
                last = row + int(about["number-rows-spanned"]) - 1
                merged.setdefault(title, []).append((row, last, column))
            column += int(about.get("number-columns-repeated", 1))
    return merged
