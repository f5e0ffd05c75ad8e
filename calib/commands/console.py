"""Printing. Results go to stdout; progress and warnings go to stderr."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from calib.shown import Shown
from calib.workers import FORK_LOCK, HARMLESS_THREAD

if TYPE_CHECKING:
    from calib.display.tables.table import Table

Result = TypeVar("Result", bound=Shown)

# Markup is off so that a place called "[red]" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

# In seconds: how long work may be silent, and how often a terminal and a log file are then told.
_PATIENCE, _TICK, _LONGEST_SILENCE = 2.0, 0.25, 60.0
_LONGEST_NAME = 20


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say = warn if record.levelno >= logging.WARNING else tell
        say(record.getMessage())


def show_progress() -> None:
    """Print what the library logs: progress at INFO, warnings at WARNING."""
    logger = logging.getLogger("calib")
    logger.handlers = [_ToStderr()]
    logger.setLevel(logging.INFO)


class Progress(_ToStderr):
    """Says what is being done, and for how long, once the work has taken a while.

    One that `is_brief` prints no steps, and only counts the warnings that are marked as detail,
    or that come from the `quiet` loggers.
    """

    def __init__(self, is_brief: bool, quiet: Sequence[str]) -> None:
        super().__init__()
        self.is_brief, self._quiet, self.held_back = is_brief, quiet, set[str]()
        self._doing, self._said, self._shown = "Starting", set[str](), 0

    def emit(self, record: logging.LogRecord) -> None:
        message, is_step = record.getMessage(), record.levelno < logging.WARNING
        with FORK_LOCK:
            if is_step:
                self._doing = message
            if self.is_brief and (
                getattr(record, "is_detail", False) or record.name in self._quiet
            ):
                self.held_back.add(message)
            elif not (self.is_brief and (is_step or message in self._said)):
                self.clear()
                self._said.add(message)
                super().emit(record)

    def clear(self) -> None:
        if self._shown:
            err.file.write(f"\r{' ' * self._shown}\r")
            self._shown = 0

    def tick(self, stop: threading.Event) -> None:
        start, wait = time.monotonic(), _PATIENCE * (1 if err.is_terminal else 2)
        while not stop.wait(wait):
            with FORK_LOCK:
                line = f"{time.monotonic() - start:.0f} s: {self._doing}"
                if err.is_terminal:
                    self.clear()
                    line = "".join(filter(str.isprintable, line))[: err.width - 1]
                    err.file.write(line)
                    err.file.flush()
                    self._shown, wait = len(line), _TICK
                else:
                    err.print(line)
                    wait = min(3 * wait, _LONGEST_SILENCE)


@contextmanager
def progress(is_brief: bool = False, quiet: Sequence[str] = ()) -> Iterator[Progress]:
    """Print nothing inside this but by logging."""
    logger, shown, stop = logging.getLogger("calib"), Progress(is_brief, quiet), threading.Event()
    before, logger.handlers = logger.handlers, [shown]
    ticker = threading.Thread(target=shown.tick, args=(stop,), name=HARMLESS_THREAD, daemon=True)
    ticker.start()
    try:
        yield shown
    finally:
        stop.set()
        ticker.join()
        shown.clear()
        logger.handlers = before


def tell(text: str) -> None:
    err.print(text, style="dim")


def warn(text: str) -> None:
    err.print(f"warning: {text}", style="yellow")


def print_result(result: Result, as_record: Callable[[Result], Any], as_json: bool) -> None:
    if as_json:
        print_json(as_record(result))
    else:
        print_tables(result.tables())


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
    rows = list(rows)
    # Short names of rows stay whole, whatever else must wrap.
    is_short = all(len(row[0]) <= _LONGEST_NAME for row in rows)
    for place, name in enumerate(header):
        table.add_column(name, overflow="fold", no_wrap=is_short and place == 0)
    for row in rows:
        table.add_row(*row)
    out.print(table)
    out.print()


def print_tables(tables: "Iterable[Table]") -> None:
    from calib.display.tables.table_formats import narrowed

    for table in map(narrowed, tables):
        print_table(table.title, table.header, table.texts)
        for note in table.notes:
            out.print(note)
        if table.notes:
            out.print()
