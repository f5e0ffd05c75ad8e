"""A table as text, as HTML, as a DataFrame, as CSV and as LaTeX."""

import textwrap
from collections.abc import Sequence
from html import escape
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from calib.display.tables.latex import as_latex
from calib.display.tables.table import Table, without_blank_columns, without_repeats
from calib.display.wording import printable
from calib.files import safe_csv_text

if TYPE_CHECKING:
    import pandas as pd

_NARROWEST = 10


def narrowed(table: Table) -> Table:
    """For 80 columns: without the bands and the columns of detail."""
    kept = [index for index, column in enumerate(table.columns) if not column.is_detail]
    return Table(
        table.name,
        table.title,
        tuple(table.columns[index] for index in kept),
        tuple(tuple(_printable_lines(row[index].text) for index in kept) for row in table.cells),
        tuple(map(printable, table.notes)),
    )


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def as_text(table: Table) -> str:
    rows = [[cell.replace("\n", " ") for cell in row] for row in (table.header, *table.texts)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([table.title, *lines, *(textwrap.fill(note, 100) for note in table.notes)])


def compact_lines(table: Table, width: int) -> list[str]:
    """For a terminal. A group becomes a subheading, and a long last column goes below its row."""
    table = narrowed(without_repeats(without_blank_columns(table)))
    first = int(table.columns[0].is_group)
    header, indent = table.header[first:], "  " * first
    longest = [max(map(len, column)) for column in zip(*table.texts, strict=True)][first:]
    sizes = [max(size, len(label)) for size, label in zip(longest, header, strict=True)]
    is_wide = len(indent) + sum(sizes) + 2 * (len(sizes) - 1) > width
    if is_wide:
        sizes = [max(size, _NARROWEST) for size in longest]

    def line(cells: Sequence[str]) -> str:
        return (indent + "  ".join(map(str.ljust, cells, sizes))).rstrip()

    is_stacked = is_wide and not table.columns[-1].fields
    labels = zip_longest(*map(textwrap.wrap, header, sizes), fillvalue="")
    lines, below = [] if is_stacked else list(map(line, labels)), " " * (sizes[0] + 2)
    for row in table.texts:
        lines += [f"{table.header[0]}: {row[0]}"] * bool(first and row[0])
        if is_stacked:
            for text in (line(row[first:-1]), below + row[-1]):
                lines += textwrap.wrap(text, width, subsequent_indent=below)
        else:
            lines.append(line(row[first:]))
    return lines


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
