"""A table as LaTeX that can go into a paper as it is."""

import logging
import re
import unicodedata
from collections.abc import Iterator

from calib.display.tables.table import Cell, Column, Table, for_reading, gain_text
from calib.display.wording import printable

log = logging.getLogger(__name__)

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "κ": "kappa", "λ": "lambda"}
_GREEK |= {"μ": "mu", "σ": "sigma", "τ": "tau", "Λ": "Lambda"}
_SIGNS = {"−": "-", "≥": r"\geq", "≤": r"\leq", "×": r"\times", "≈": r"\approx", "±": r"\pm"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {sign: f"${command}$" for sign, command in _SIGNS.items()}
    | {"“": "``", "”": "''", "‘": "`", "’": "'", "–": "--", "—": "---", "\xa0": "~"}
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
# Beyond these letters, pdflatex stops unless it is given another font encoding.
_FOREIGN = re.compile(r"[^ -~ß-ïñ-öø-ýÀ-ÏÑ-ÖØ-Ý]+")
_SIZES = {"k": 1e3, "M": 1e6, "bn": 1e9}
_LONGEST_UNWRAPPED = 45
_NEEDS_UNICODE = (
    "A name in the LaTeX has letters that need xelatex or lualatex, and a font that has them. "
    "pdflatex drops their accents, or prints question marks."
)


def _text(text: str) -> str:
    escaped = unicodedata.normalize("NFC", printable(text)).translate(_ESCAPES)
    escaped = re.sub(r"\$(\\[a-z]+)\$(\d)", r"$\1_\2$", escaped)
    escaped = re.sub(r"\bR([0t])\b", r"$R_\1$", escaped)
    escaped = re.sub(r"\b(\d[\d.]*)e\+?(-?)0*(\d+)\b", r"$\1\\times10^{\2\3}$", escaped)
    return _FOREIGN.sub(_for_either_engine, escaped)


def _for_either_engine(letters: re.Match[str]) -> str:
    bare = (unicodedata.normalize("NFD", letter)[0] for letter in letters[0])
    plain = "".join(letter if letter.isascii() else "?" for letter in bare).translate(_ESCAPES)
    return rf"\ifdefined\Umathcode {letters[0]}\else {plain}\fi{{}}"


def _figures(text: str) -> str:
    """In full, and with true minus signs."""
    text = re.sub(r"([\d.]+)(k|M|bn)\b", lambda m: f"{float(m[1]) * _SIZES[m[2]]:,.0f}", text)
    return _text(re.sub(r"(?<!e)-(?=\d)", "−", text))


def _symbol(gain: str) -> str:
    """kappa1 and u_above as a paper would set them. Any other name stays a word."""
    found = re.fullmatch(r"([a-z]+?)(?:_([a-z]+)|(\d))?", "R_ref" if gain == "rref" else gain, re.I)
    if not found or not (len(found[1]) == 1 or found[1] in _GREEK.values()):
        return _text(gain)
    letter, index = "\\" * (len(found[1]) > 1) + found[1], found[2] or found[3]
    return f"${letter}_\\mathrm{{{index}}}$" if index else f"${letter}$"


def _stacked(lines: list[str], kind: str) -> str:
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[t]{{@{{}}{kind}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _columns(column: Column, cells: list[Cell]) -> Iterator[list[str]]:
    """The kind, heading and cells of one column, or of two that give each gain a line."""
    if any(cell.pairs for cell in cells):
        names = ([_symbol(name) for name, _ in cell.pairs] for cell in cells)
        values = ([_figures(gain_text(value)) for _, value in cell.pairs] for cell in cells)
        yield ["l", "gain", *(_stacked(lines, "l") for lines in names)]
        yield ["r", "value", *(_stacked(lines, "r") for lines in values)]
        return
    shown, kind = (_figures, "r") if column.fields else (_text, "l")

    def typeset(cell: Cell) -> str:
        if len(cell.text) > _LONGEST_UNWRAPPED:
            return _text(f"{cell.text} {cell.band}".strip())
        band = [rf"\scriptsize({shown(cell.band)})"] * bool(cell.band)
        return _stacked([shown(cell.text), *band], kind)

    is_prose = kind == "l" and any(len(cell.text) > _LONGEST_UNWRAPPED for cell in cells)
    yield ["p{7cm}" if is_prose else kind, _text(column.label), *map(typeset, cells)]


def as_latex(table: Table, observation_model: str = "") -> str:
    """A table environment that shrinks to the width of the text where it must."""
    table = for_reading(table)
    cells, columns = table.cells, list[list[str]]()
    for index, column in enumerate(table.columns):
        columns += _columns(column, [row[index] for row in cells])
    kinds, *rows = zip(*columns, strict=True)
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    notes = [*table.notes, *table.details]
    if observation_model and "observation model" not in table.header:
        notes.append(f"Observation model: {observation_model}.")
    label = re.sub(r"[^a-z0-9]+", "-", f"{table.name or table.title} {observation_model}".lower())
    is_tall = any(cell.band or cell.pairs for row in cells for cell in row)
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_text(table.title)}}}",
        rf"\label{{tab:{label.strip('-')}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{''.join(kinds)}}}",
        r"\toprule",
        header,
        r"\midrule",
        ("\n\\addlinespace\n" if is_tall else "\n").join(body),
        r"\bottomrule",
        r"\end{tabular}}",
        *([rf"\par\smallskip\raggedright\footnotesize {_text(' '.join(notes))}"] if notes else []),
        r"\end{table}",
    ]
    if any(r"\Umathcode" in line for line in lines):
        log.warning(_NEEDS_UNICODE)
        lines.insert(1, f"% {_NEEDS_UNICODE}")
    return "\n".join(lines) + "\n"
