"""The sheets of a workbook: xlsx through openpyxl, and xls, xlsb and ods through calamine."""

import json
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from calib.errors import InputError
from calib.reading.numerals import UNSTORED
from calib.reading.tables import (
    HEAD_ROWS,
    HeaderScore,
    Row,
    Table,
    as_row,
    find_header,
    header_names,
)
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above

_XLSX_UNSTORED = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*+(?!<(?:\w+:)?v>[^<])")
_ODS_FORMULA = re.compile(rb"<table:table-cell\b[^>]*\btable:formula=[^>]*>")


def sheet_tables(path: Path, kind: str, score: HeaderScore) -> list[tuple[str, Table, Any]]:
    """Each visible sheet's title and table, and the rank of its header."""
    rows_of: Callable[[str], Iterator[Row]]
    if kind == "xlsx":
        with _xlsx(path) as sheets:
            heads = {title: _head(map(as_row, sheet.values)) for title, sheet in sheets.items()}
        rows_of = partial(_xlsx_rows, path)
    else:
        whole = _calamine_sheets(path, kind)
        heads = {title: _head(map(as_row, rows)) for title, rows in whole.items()}
        rows_of = lambda title: map(as_row, whole[title])  # noqa: E731

    def table(title: str, head: Sequence[Row]) -> tuple[str, Table, Any]:
        rank, position = find_header(head, score)
        names = header_names(head, position)
        rows = lambda: islice(rows_of(title), position + 1, None)  # noqa: E731
        return title, Table(path.name, names, position + 1, rows), rank

    return [table(title, head) for title, head in heads.items() if head]


def _head(rows: Iterator[Row]) -> list[Row]:
    return list(islice(rows, HEAD_ROWS))


def _xlsx_rows(path: Path, title: str) -> Iterator[Row]:
    with _xlsx(path) as stored:
        if not any(map(_XLSX_UNSTORED.search, _members(path, "xl/worksheets/"))):
            yield from map(as_row, stored[title].values)
            return
        with _xlsx(path, data_only=False) as written:
            for cells, formulas in zip(stored[title].rows, written[title].rows, strict=True):
                yield as_row(map(_value, cells, formulas))


def _value(cell: Any, formula: Any) -> object:
    # A formula that gave empty text has the type "str".
    is_unstored = cell.value is None and formula.data_type == "f" and cell.data_type != "str"
    return UNSTORED if is_unstored else cell.value


def _members(path: Path, prefix: str) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive:
        yield from (archive.read(name) for name in archive.namelist() if name.startswith(prefix))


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


def _calamine_sheets(path: Path, kind: str) -> dict[str, list[list[object]]]:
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
    for content in _members(path, "content.xml") if kind == "ods" else ():
        formulas = (found[0] for found in _ODS_FORMULA.finditer(content))
        if any(b"value" not in cell and cell.endswith(b"/>") for cell in formulas):
            raise InputError(
                f"{path.name} has {UNSTORED}. Open it in a spreadsheet program and save it again."
            )
    return dict(sheets)
