"""The `calib` command. Each command imports what it needs when it runs, to keep --help quick."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Annotated

import typer

from calib.commands.console import err, show_progress
from calib.commands.options import flag, option_groups
from calib.commands.outputs import checking_outputs
from calib.commands.streams import SteadyStream
from calib.errors import CalibError, InputError
from calib.shell import with_wildcards_expanded
from calib.version import __version__

# In the order of --help. Each is a function in the module of its name.
_COMMANDS = (
    "run",
    "data",
    "datasets",
    "fit",
    "forecast",
    "backtest",
    "batch",
    "bounds",
    "replay",
    "advise",
    "simulate",
    "tune",
    "frontier",
    "export",
    "explore",
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for name in _COMMANDS:
    command = getattr(import_module(f"calib.commands.{name}"), name)
    app.command()(checking_outputs(option_groups(command)))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"calib {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, flag("--debug", "Show a traceback on errors.")] = False,
) -> None:
    """Fit epidemic models, derive bounds for robust controllers, and replay the epidemic."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command. Exits with 0 on success, 2 on bad input and 1 on a failed computation."""
    if arguments is None:
        _tune_process()
    show_progress()
    with redirect_stdout(SteadyStream(sys.stdout)), redirect_stderr(SteadyStream(sys.stderr)):
        _run(with_wildcards_expanded(sys.argv[1:] if arguments is None else arguments))


def _tune_process() -> None:
    """For a process of our own, before numpy is imported."""
    # The matrices are small, so BLAS's threads would only spin, and take a core from the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects are the libraries', and searching them frees none.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once it has freed a block this large, glibc reuses smaller ones and stops mapping them anew.
    bytes(30_000_000)


def _run(words: list[str]) -> None:
    try:
        try:
            # --debug is taken out here so that it works after the command's name too.
            app([word for word in words if word != "--debug"], prog_name="calib")
        finally:
            sys.stdout.flush()
    except Exception as error:
        if "--debug" in words:
            raise
        message = str(error)
        if not isinstance(error, CalibError):
            message = f"Unexpected {type(error).__name__}: {error}. Add --debug for a traceback."
        err.print(f"error: {message}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
