"""Opening text, a workbook, JSON, Parquet or a DataFrame as a table."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from calib.errors import InputError
from calib.extras import require_extra
from calib.reading.header_rows import find_table, header_names
from calib.reading.meanings import meaning_of
from calib.reading.tables import HEAD_ROWS, Row, Table, as_row
from calib.reading.workbooks import workbook_table
from calib.sources import size_limits
from calib.sources.json_records import read_json_records
from calib.sources.size_limits import refuse_above
from calib.sources.unpacking import check_text, file_kind, open_text
from calib.spelling import fold

_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS, _HEADER_CHARACTERS, _BLOCK_CHARACTERS = 1_000_000, 2000, 200_000
_CELL_ENDS = r'[,;\t|\n"]'
_CODE_PAGES = ("gb18030", "cp950", "cp932", "cp949")
_split = partial(csv.reader, skipinitialspace=True)


def open_table(
    source: Path | pd.DataFrame, columns: Mapping[str, str], lines_with: str = ""
) -> Table:
    """`columns` help to find the header. Of text, only lines that hold `lines_with` follow it."""
    if isinstance(source, pd.DataFrame):
        table = _frame_table(source)
    elif (kind := file_kind(source)) == "text":
        table = _text_table(source, columns, lines_with)
    elif kind == "json":
        table = _json_table(source)
    elif kind == "parquet":
        table = _parquet_table(source)
    else:
        table = workbook_table(source, kind, columns)
    refuse_above(size_limits.COLUMNS, len(table.header), "columns", table.name)
    return table


def _text_table(path: Path, columns: Mapping[str, str], lines_with: str) -> Table:
    check_text(path, to_its_end=not lines_with)
    encoding = _code_page(path)
    with open_text(path, encoding=encoding) as stream:
        text = stream.read(_HEAD_CHARACTERS)
    heads = {separator: _head(text, separator) for separator in _SEPARATORS}
    if all(len(row) < 2 for head in heads.values() for row in head):
        first, *rest = spaced = _head(text, " ")
        if len({len(row) for row in rest if row}) == 1 and len(first) >= len(rest[0]) - 1:
            heads[" "] = spaced

    def rows(separator: str) -> Iterator[Row]:
        row: Row = []
        with open_text(path, encoding=encoding) as stream:
            lines = _lines_with(lines_with, stream) if lines_with else stream
            try:
                for row in _split(lines, delimiter=separator):
                    yield row
            except csv.Error as error:
                raise InputError(
                    f"{path.name} cannot be split into cells ({error}). Look for an unclosed "
                    "quotation mark, or save it again as CSV."
                ) from error
        if row and row[-1].endswith("\n"):
            raise InputError(f"{path.name} has a quotation mark that is never closed. Remove it.")

    tables = (
        replace(find_table(path.name, head, partial(rows, separator), columns), separator=separator)
        for separator, head in heads.items()
    )
    return max(tables, key=lambda table: table.rank)


def _lines_with(wanted: str, stream: IO[str]) -> Iterator[str]:
    """The first line, and those that hold `wanted`. Most blocks need not be split into lines."""
    yield stream.readline()
    while block := stream.read(_BLOCK_CHARACTERS) + stream.readline():
        if wanted in block:
            yield from (line for line in io.StringIO(block) if wanted in line)


def _code_page(path: Path) -> str | None:
    """The East Asian encoding in which a file that is not Unicode has known headers."""
    with open_text(path) as stream:
        head = stream.read(_HEADER_CHARACTERS)
    if head.isascii() or any(map(_is_known_script, re.split(_CELL_ENDS, head))):
        return None
    known = {}
    for encoding in _CODE_PAGES:
        with suppress(InputError), open_text(path, encoding=encoding) as stream:
            cells = re.split(_CELL_ENDS, stream.read(_HEADER_CHARACTERS))
            known[encoding] = sum(map(_is_known_script, cells))
    return max(known, key=known.__getitem__) if any(known.values()) else None


def _is_known_script(cell: str) -> bool:
    return not re.search("[a-zÀ-ɏªº]", fold(cell)) and meaning_of(cell) is not None


def _head(text: str, separator: str) -> list[Row]:
    """The first rows. A wrong separator can make a cell too long, and so end them early."""
    head: list[Row] = []
    with suppress(csv.Error):
        head.extend(islice(_split(io.StringIO(text), delimiter=separator), HEAD_ROWS))
    return head or [[]]


def _json_table(path: Path) -> Table:
    records = read_json_records(path)
    keys = list(dict.fromkeys(key for record in records for key in record))
    spare = len(keys) - sum(map(len, records)) / len(records)
    refuse_above(size_limits.JSON_KEYS, spare, "keys beyond those of an average record", path.name)
    names = header_names([keys])
    return Table(path.name, names, lambda: (as_row(map(it.get, keys)) for it in records))


def _parquet_table(path: Path) -> Table:
    with _parquet(path) as file:
        about, schema = file.metadata, file.schema_arrow
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    refuse_above(size_limits.ROWS, about.num_rows, "rows", path.name)
    refuse_above(size_limits.UNPACKED_BYTES, unpacked, "bytes unpacked", path.name)

    def rows() -> Iterator[Row]:
        with _parquet(path) as file:
            for batch in file.iter_batches(1024):
                columns = map(_parquet_cells, batch.columns, schema)
                yield from map(list, zip(*columns, strict=True))

    # That is pandas' name for an index that has none.
    names = ["" if name == "__index_level_0__" else name for name in schema.names]
    return Table(path.name, names, rows)


def _parquet_cells(column: Any, field: Any) -> Row:
    """pandas stores a period as a number, with its length beside it."""
    about = field.metadata or {}
    frequency = getattr(field.type, "freq", None)
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(about[b"ARROW:extension:metadata"])["freq"]
    values = column.to_pylist()
    if frequency:
        values = [None if v is None else pd.Period(ordinal=v, freq=frequency) for v in values]
    return as_row(values)


@contextmanager
def _parquet(path: Path) -> Iterator[Any]:
    require_extra("parquet", f"{path.name} is Parquet, which")
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            yield file
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path.name} is damaged or cut off. Save it again.") from error


def _frame_table(frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = frame.index.to_frame(index=False)
        unnamed = "place" if isinstance(frame.columns, pd.DatetimeIndex) else "date"
        levels.columns = [name or unnamed for name in frame.index.names]
        new = [name for name in levels.columns if name not in frame.columns]
        frame = pd.concat([levels[new], frame.reset_index(drop=True)], axis="columns")
    names = header_names([as_row(frame.columns)])
    return Table("the DataFrame", names, lambda: map(as_row, frame.itertuples(False, None)))
