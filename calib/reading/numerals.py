"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.reading.dates import looks_like_date
from calib.reading.tables import Cells, Table
from calib.reading.vocabulary import spellings
from calib.sources import size_limits
from calib.spelling import quoted

# Marks a cell that holds something other than a number. It fails only the place that has it.
UNREADABLE = math.inf
# Stands for such a cell of a workbook.
UNSTORED = "a formula with no stored value"

_SPACED_GROUPS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
# A footnote mark must not become a digit when full-width digits are made plain.
_RAISED_DIGITS = str.maketrans(dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹", "*"))
_ARABIC = str.maketrans("٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹٫٬", "01234567890123456789.,", "\u200e\u200f\u061c")
_PLAIN = _RAISED_DIGITS | _ARABIC
_SMALL_COUNT = re.compile(
    r"(n ?|\w+ \()?(<=?|≤|(less|fewer) than|under|menos de|moins de) ?(100|\d\d?)\)?"
    r"|[01] ?(-|–|to|a) ?[12]?\d|[12]?\d ?(未満|以下|미만)|suppr\w*"
)
_DIGIT = re.compile(r"\d")
_EXPONENT = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)e[+-]?\d+")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
# Groups of two before the last three are India's lakhs and crores.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?=.*\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})([{mark}]\d*)?"
    )
    for mark, group in _OTHER_MARK.items()
}


def is_blank(text: str) -> bool:
    return text.strip().casefold() in spellings("blank")


def is_suppressed(text: str) -> bool:
    """Whether a small count is withheld, as in `<5`, `1-4` or `*`."""
    plain = unicodedata.normalize("NFKC", text[:30]).strip().casefold()
    return plain in spellings("withheld") or bool(_SMALL_COUNT.fullmatch(plain))


def is_number(text: str) -> bool:
    if text.replace(".", "", 1).isdecimal():
        return True
    return bool(_DIGIT.search(text)) and any(math.isfinite(_value(text, it)) for it in _OTHER_MARK)


def is_quantity(text: str) -> bool:
    """Whether the text is a number, and not a date such as 20200301."""
    return is_number(text) and not looks_like_date(text)


def read_counts(
    columns: Mapping[str, Cells], table: Table
) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """The value of each column's distinct texts, and a note if `1.234` had to be interpreted.

    The first column is the one that should be the largest.
    """
    texts = [list(map(_bare, cells.distinct())) for cells in columns.values()]
    every = [text for column in texts for text in column]
    mark, notes = _proven_mark(every, table.name), []
    if mark is None and (example := next(filter(_EITHER_WAY.fullmatch, every), None)):
        mark = _likely_mark(texts, example, table)
        notes.append(f"numbers such as {example} were read as {_value(example, mark):g}")
    return {role: _values(cells, mark or ".") for role, cells in columns.items()}, tuple(notes)


def read_populations(cells: Cells) -> Floats:
    """The value of each distinct text, or NaN. People are whole, so 12.345 is thousands."""
    return np.array(list(map(_population, cells.texts)), dtype=float)


def _population(text: str) -> float:
    bare = _bare(text.partition("(")[0])  # Census tables carry footnotes.
    readings = [it for mark in _OTHER_MARK if 0 < (it := _value(bare, mark)) < UNREADABLE]
    is_too_long = len(text) > size_limits.NUMBER_CHARACTERS
    return UNREADABLE if is_too_long else max(readings, default=np.nan)


def read_levels(cells: Cells, name: str, *, in_percent: bool) -> Floats:
    """The value of each distinct text of an index, where 1.234 is a decimal.

    5% is 0.05, unless the column is `in_percent` with or without the sign.
    """
    texts = [text.replace("%", "") for text in cells.texts]
    used = [_bare(text) for text in Cells(cells.codes, texts).distinct()]
    has_commas = any("," in text and is_number(text) for text in used)
    mark = _proven_mark(used, name) or ("," if has_commas else ".")
    percent = np.array(["%" in text and not in_percent for text in cells.texts], dtype=bool)
    return _values(Cells(cells.codes, texts), mark) / np.where(percent, 100, 1)


def _values(cells: Cells, mark: str) -> Floats:
    return np.array([_value(text, mark) for text in cells.texts], dtype=float)


def _bare(text: str) -> str:
    if text.isdecimal():
        return text
    if len(text) > size_limits.NUMBER_CHARACTERS:
        return "too long"
    plain = unicodedata.normalize("NFKC", text if text.isascii() else text.translate(_PLAIN))
    bare = _SPACED_GROUPS.sub("", plain.replace("−", "-").lower().strip().lstrip("'=").strip('"'))
    return f"-{bare[1:-1]}" if bare.startswith("(") and bare.endswith(")") else bare


def _value(text: str, mark: str) -> float:
    if text.isdecimal():
        return float(text)
    if is_blank(text) or is_suppressed(text) or text.strip().casefold() in spellings("no_count"):
        return math.nan
    bare = _bare(text)
    if _EXPONENT.fullmatch(bare):
        return abs(value) if math.isinf(value := float(bare.replace(",", "."))) else value
    if _WRITTEN_WITH[mark].fullmatch(bare):
        return float(bare.replace(_OTHER_MARK[mark], "").replace(mark, "."))
    return UNREADABLE


def _proven_mark(texts: Iterable[str], name: str) -> str | None:
    """The decimal mark, if some number can be read with one mark alone."""
    proof: dict[str, str] = {}
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(text)]
            if len(marks) == 1:
                proof.setdefault(marks[0], text)
    if len(proof) > 1:
        raise InputError(
            f"{name} mixes two ways of writing numbers, as in {quoted(proof['.'])} and "
            f"{quoted(proof[','])}. Use one decimal mark throughout."
        )
    return next(iter(proof), None)


def _likely_mark(columns: Sequence[Sequence[str]], example: str, table: Table) -> str:
    """The decimal mark, where every marked number has three digits after the mark."""
    written = "," if "," in example else "."
    if (written == "," and table.separator == ",") or _marks_thousands(columns, written):
        return _OTHER_MARK[written]
    if written == "." and table.separator == ",":
        return "."
    raise InputError(
        f"{table.name} has numbers such as {example}, where {quoted(written)} may mark thousands "
        "or decimals. Save it without thousands separators, or with a fourth decimal."
    )


def _marks_thousands(columns: Sequence[Sequence[str]], written: str) -> bool:
    every = [text for column in columns for text in column]
    marked = [text for text in every if _EITHER_WAY.fullmatch(text)]
    largest_plain = max((float(text) for text in every if text.isdecimal()), default=0)
    if not 0 < largest_plain < 1000:
        return False
    as_decimals = [_value(text, written) for text in columns[0]]
    largest_first = max(filter(math.isfinite, as_decimals), default=0)
    runs_up_to_them = 1000 * min(abs(_value(t, written)) for t in marked) <= 10 * largest_plain
    # Whoever writes 5 rather than 5.000 would also write 1.2 rather than 1.200.
    keeps_zeros = any(text.endswith("0") for text in marked)
    return runs_up_to_them or keeps_zeros or largest_first < largest_plain
