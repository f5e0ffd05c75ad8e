"""Printing. Results go to stdout; progress and warnings go to stderr."""

import json
import logging
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid

if TYPE_CHECKING:
    from calib.display.tables.table import Table

# Markup is off so that a place called "[red]" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        prefix, style = ("warning: ", "yellow") if is_warning else ("", "dim")
        err.print(prefix + record.getMessage(), style=style)


def show_progress() -> None:
    """Print what the library logs: progress at INFO, warnings at WARNING."""
    logger = logging.getLogger("calib")
    logger.handlers = [_ToStderr()]
    logger.setLevel(logging.INFO)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Grid(
        title=title,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*row)
    out.print(table)
    out.print()


def print_tables(tables: "Iterable[Table]") -> None:
    for table in tables:
        print_table(table.title, table.header, table.texts)
        for note in table.notes:
            out.print(note)
        if table.notes:
            out.print()
