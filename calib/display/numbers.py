"""Tables of text, shown alike in a terminal and a notebook."""

import textwrap
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()


class Displayed:
    """Gives a result its text and notebook forms, from its tables."""

    def tables(self) -> list[Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(map(_as_text, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(map(_as_html, self.tables()))


def number(value: float | None, signed: bool = False) -> str:
    """Whole from 100 up, and three significant digits below."""
    if value is None:
        return "never"
    sign = "+" if signed and value else ""
    return f"{value:{sign},.0f}" if abs(value) >= 100 else f"{value:{sign}.3g}"


def brief(value: float | None, signed: bool = False) -> str:
    """Three significant digits, in thousands (k), millions (M) or billions (bn) where it helps."""
    if value is not None:
        rounded = float(f"{value:.3g}")
        for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
            if abs(rounded) >= size:
                return number(rounded / size, signed) + letter
    return number(value, signed)


def _as_text(table: Table) -> str:
    rows = [[cell.replace("\n", " ") for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([table.title, *lines, *(textwrap.fill(note, 100) for note in table.notes)])


def _as_html(table: Table) -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        texts = (escape(cell).replace("\n", "<br>") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line("td", row) for row in table.rows)
    notes = "".join(f"<p>{escape(note)}</p>" for note in table.notes)
    caption = f"<caption>{escape(table.title)}</caption>"
    return f"<table>{caption}{line('th', table.header)}{body}</table>{notes}"
