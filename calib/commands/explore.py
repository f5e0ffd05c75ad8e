"""`calib explore`: try other measures and controllers on a local page."""

from importlib.util import find_spec
from typing import Annotated

import typer

from calib.commands.console import err
from calib.errors import InputError


def explore(
    fits: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FIT]...",
            help="Files written by `calib fit`, or studies' names. Default: every study.",
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")
    ] = 8050,
) -> None:
    """Try other measures and controllers in the browser, on a page served to this machine only."""
    if find_spec("shiny") is None:
        raise InputError("The page needs Shiny. Install it with: pip install 'epicalib[explore]'")
    from calib.explorer.catalogue import read_catalogue
    from calib.explorer.loopback import HOST, listen
    from calib.explorer.server import prepare, serve

    catalogue = read_catalogue(fits or ())
    with listen(port) as listener:
        prepare(catalogue)
        print(f"http://{HOST}:{listener.getsockname()[1]}/", flush=True)
        err.print("Open that address in a browser. Ctrl+C stops the page.", style="dim")
        serve(catalogue, listener)
