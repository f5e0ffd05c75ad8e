"""`calib explore`: the main job, and other measures and controllers, on a local page."""

from typing import Annotated

import typer

from calib.commands.console import tell
from calib.commands.options import option
from calib.extras import require_extra


def explore(
    fits: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FIT]...",
            help="Files written by `calib fit`, or studies' names. Default: start from data.",
        ),
    ] = None,
    port: Annotated[int, option("N", "0 takes any free port.", min=0, max=65535)] = 8050,
) -> None:
    """Fit a file and try other measures and controllers, on a page for this machine only."""
    require_extra("explore", "The page")
    from calib.explorer.catalogue import read_catalogue
    from calib.explorer.loopback import HOST, listen
    from calib.explorer.server import prepare, serve

    catalogue = read_catalogue(fits or ())
    with listen(port) as listener:
        prepare(catalogue, opens_on_data=not fits)
        print(f"http://{HOST}:{listener.getsockname()[1]}/", flush=True)
        tell("Open that address in a browser. Ctrl+C stops the page.")
        serve(catalogue, listener, opens_on_data=not fits)
