"""A table as text, as HTML, as a DataFrame, as CSV and as LaTeX."""

import textwrap
from collections.abc import Collection, Sequence
from dataclasses import replace
from html import escape
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from calib.display.tables.latex import as_latex
from calib.display.tables.table import Cell, Table, for_reading
from calib.display.wording import printable
from calib.files import safe_csv_text

if TYPE_CHECKING:
    import pandas as pd

_NARROWEST = 10


def narrowed(table: Table) -> Table:
    """As plain text for 80 columns: with each band under its figure, and no column of detail."""
    table = for_reading(table, has_detail=False)
    gaps = ["\n" * bool(column.fields) for column in table.columns]
    rows = tuple(list(map(_with_band, row, gaps)) for row in table.cells)
    return replace(table, rows=rows, notes=tuple(map(printable, table.notes)), details=())


def _with_band(cell: Cell, gap: str) -> str:
    """With no `gap` to put between them, the band is left out."""
    text = "\n".join(map(printable, cell.text.split("\n")))
    if not (cell.band and gap):
        return text
    # A dash is narrower, but would be taken for a minus beside signed figures.
    band = cell.band if {"+", "-"} & set(cell.band) else cell.band.replace(" to ", "–")
    return f"{text}{gap}({band})"


def as_text(table: Table) -> str:
    rows = [[cell.replace("\n", " ") for cell in row] for row in (table.header, *table.texts)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([table.title, *lines, *(textwrap.fill(note, 100) for note in table.notes)])


def compact_lines(table: Table, width: int, banded: Collection[str] = ()) -> list[str]:
    """For a terminal. Only the `banded` fields keep their bands.

    A group's name heads its first column, and a last column that is too long goes below its row.
    """
    table = for_reading(table)
    first = int(table.columns[0].is_group)
    gaps = [" " * any(field in banded for field in column.fields) for column in table.columns]
    header, rows = list(table.header[first:]), list[list[str]]()
    for row in table.cells:
        group, texts = row[0].text * first, list(map(_with_band, row, gaps))[first:]
        if group and rows:
            rows.append([f"“{group}” model"])
        elif group:
            header[0] = f"“{group}” model"
        rows.append(["  " * first + texts[0], *texts[1:]])
    longest = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    sizes = [max(size, len(label)) for size, label in zip(longest, header, strict=True)]
    is_wide = sum(sizes) + 2 * (len(sizes) - 1) > width
    if is_wide:
        sizes = [max(size, _NARROWEST) for size in longest]

    def line(cells: Sequence[str]) -> str:
        return "  ".join(map(str.ljust, cells, sizes)).rstrip()

    if is_wide and not (first or table.columns[-1].fields):
        below = " " * (sizes[0] + 2)
        texts = [text for row in rows for text in (line(row[:-1]), below + row[-1])]
        return [
            own for text in texts for own in textwrap.wrap(text, width, subsequent_indent=below)
        ]
    return list(map(line, (*zip_longest(*map(textwrap.wrap, header, sizes), fillvalue=""), *rows)))


def as_html(table: Table) -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        texts = (escape(cell).replace("\n", "<br>") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line("td", row) for row in table.texts)
    notes = "".join(f"<p>{escape(note)}</p>" for note in table.notes)
    caption = f"<caption>{escape(table.title)}</caption>"
    return f"<table>{caption}{line('th', table.header)}{body}</table>{notes}"


def as_frame(table: Table) -> "pd.DataFrame":
    """Numbers in full, with each end of an interval in a column of its own."""
    import pandas as pd

    records = []
    for row in table.cells:
        record: dict[str, Any] = {}
        for column, cell in zip(table.columns, row, strict=True):
            if column.fields:
                record |= zip_longest(column.fields, cell.values)
            else:
                record[column.label.replace(" ", "_")] = cell.text
            record |= cell.pairs
        records.append(record)
    return pd.DataFrame(records)


def as_csv(table: Table, observation_model: str) -> str:
    frame = as_frame(table)
    if "observation_model" not in frame:
        frame["observation_model"] = observation_model
    guarded = frame.map(lambda v: safe_csv_text(v) if isinstance(v, str) else v)
    return guarded.to_csv(index=False, float_format="%.10g", lineterminator="\n")


TABLE_FORMATS = {"csv": (".csv", as_csv), "latex": (".tex", as_latex)}
