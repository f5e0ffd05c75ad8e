"""A table as text, as HTML, as a DataFrame, as CSV and as LaTeX."""

import textwrap
from html import escape
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from calib.display.tables.table import Cell, Table
from calib.display.wording import printable
from calib.files import safe_csv_text

if TYPE_CHECKING:
    import pandas as pd

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "κ": "kappa", "λ": "lambda"}
_GREEK |= {"μ": "mu", "σ": "sigma", "τ": "tau", "Λ": "Lambda"}
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "−": "$-$",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as options of the line break before them.
        "[": "{[}",
        "*": "{*}",
    }
)
_LONGEST_UNWRAPPED = 45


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
        records.append(record)
    return pd.DataFrame(records)


def as_csv(table: Table) -> str:
    guarded = as_frame(table).map(lambda v: safe_csv_text(v) if isinstance(v, str) else v)
    return guarded.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def _latex_rows(row: list[Cell]) -> list[str]:
    """The bands go on a line of their own, under their figures."""
    lines = [[_latex(cell.text) for cell in row]]
    if any(cell.band for cell in row):
        lines.append([cell.band and rf"\scriptsize({_latex(cell.band)})" for cell in row])
    return [" & ".join(line) + r" \\" for line in lines]


def as_latex(table: Table) -> str:
    """A table environment that shrinks to the width of the text where it must."""
    kinds = ""
    for index, column in enumerate(table.columns):
        is_prose = any(len(row[index].text) > _LONGEST_UNWRAPPED for row in table.cells)
        kinds += "r" if column.fields else "p{7cm}" if is_prose else "l"
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_latex(table.title)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{kinds}}}",
        r"\toprule",
        *_latex_rows([Cell(column.label) for column in table.columns]),
        r"\midrule",
        *(line for row in table.cells for line in _latex_rows(row)),
        r"\bottomrule",
        r"\end{tabular}}",
        *(rf"\par\smallskip\footnotesize {_latex(note)}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


TABLE_FORMATS = {"csv": (".csv", as_csv), "latex": (".tex", as_latex)}
