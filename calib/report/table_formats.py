"""A table as text, as a DataFrame, as CSV and as LaTeX."""

from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from calib.files import safe_csv_text
from calib.replaying.display import Table
from calib.report.tables import Cell, DataTable
from calib.report.words import printable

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
        "|": r"\textbar{}",
        # At the start of a row, these would be read as options of the line break before them.
        "[": "{[}",
        "*": "{*}",
    }
)
_LONGEST_UNWRAPPED = 24


def as_text(table: DataTable) -> Table:
    """For 80 columns: without the bands and the columns of detail."""
    kept = [index for index, column in enumerate(table.columns) if not column.is_detail]
    return Table(
        table.title,
        tuple(table.columns[index].label for index in kept),
        tuple(tuple(printable(row[index].text) for index in kept) for row in table.cells),
        tuple(map(printable, table.notes)),
    )


def as_frame(table: DataTable) -> "pd.DataFrame":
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


def as_csv(table: DataTable) -> str:
    guarded = as_frame(table).map(lambda v: safe_csv_text(v) if isinstance(v, str) else v)
    return guarded.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def _latex_cell(cell: Cell) -> str:
    text = _latex(cell.text)
    return rf"\shortstack[r]{{{text}\\ \scriptsize({_latex(cell.band)})}}" if cell.band else text


def as_latex(table: DataTable) -> str:
    """A table environment, for a document that loads booktabs and tabularx."""
    kinds = ""
    for column, *cells in zip(table.columns, *table.cells, strict=True):
        is_prose = any(len(cell.text) > _LONGEST_UNWRAPPED for cell in cells)
        kinds += "r" if column.fields else r">{\raggedright\arraybackslash}X" if is_prose else "l"
    environment, width = ("tabularx", r"{\linewidth}") if "X" in kinds else ("tabular", "")
    header = (
        r"\shortstack{" + _latex(column.label).replace(" ", r"\\ ", 1) + "}"
        for column in table.columns
    )
    lines = [
        r"% Needs \usepackage{booktabs,tabularx}",
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{_latex(table.title)}}}",
        rf"\begin{{{environment}}}{width}{{{kinds}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *(" & ".join(map(_latex_cell, row)) + r" \\" for row in table.cells),
        r"\bottomrule",
        rf"\end{{{environment}}}",
        *(rf"\par\smallskip {_latex(note)}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


TABLE_FORMATS = {"csv": (".csv", as_csv), "latex": (".tex", as_latex)}
