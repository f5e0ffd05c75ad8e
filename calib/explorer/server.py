"""The Shiny app. Its one input is the address, and each output follows from it."""

import logging
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import uvicorn
from htmltools import HTMLDependency, TagList
from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from calib.design.frontier_result import Frontier
from calib.display import wording
from calib.errors import CalibError, InputError
from calib.explorer import controls
from calib.explorer.address import Address, named_fit_of
from calib.explorer.catalogue import Catalogue
from calib.explorer.comparison import Comparison, compare
from calib.explorer.downloads import DOWNLOADS, file_name
from calib.explorer.frontiers import Frontiers, terms_of
from calib.explorer.loopback import loopback_only
from calib.explorer.markup import load_templates, page_html, part_html
from calib.version import __version__

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.3
_SCRIPT = HTMLDependency(
    "calib-explorer",
    __version__,
    source={"subdir": str(Path(__file__).with_name("static"))},
    script={"src": "explorer.js"},
)


def _attempt(query: object, catalogue: Catalogue) -> Comparison | str:
    """The runs, or why there are none. No setting may end the session."""
    try:
        return compare(Address(str(query)), catalogue)
    except CalibError as error:
        return str(error)
    except Exception as error:
        log.warning("A setting failed with %s: %r", type(error).__name__, str(error))
        return f"Unexpected {type(error).__name__}: {error}. Change the setting."


def _page(request: Request, catalogue: Catalogue) -> TagList:
    address = Address(request.url.query)
    try:
        named = named_fit_of(address, catalogue)
    except InputError:
        # The answer will say what is wrong, beside controls that work.
        named = controls.first_fit(catalogue, address.one("fit"))
    if not address.query:
        address = controls.opening(named)
    body = page_html(named=named, address=address, **controls.form_values(named, catalogue))
    head = ui.head_content(
        ui.tags.title(f"{wording.place(named.fit)}: what if? · calib"),
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.link(rel="icon", href="data:,"),
    )
    return TagList(head, ui.HTML(body), _SCRIPT)


def _session(inputs: Inputs, catalogue: Catalogue, frontiers: Frontiers) -> None:
    solved = reactive.value[int](0)

    @reactive.calc
    def attempt() -> Comparison | str:
        return _attempt(inputs.address(), catalogue)

    def shown() -> Comparison:
        """Beneath a message, the last charts stay, and the page dims them."""
        found = attempt()
        req(isinstance(found, Comparison), cancel_output=True)
        assert isinstance(found, Comparison)
        return found

    def part(name: str, *values: object) -> ui.HTML:
        return ui.HTML(part_html(name, *values))

    @render.ui
    def answer() -> ui.HTML:
        found = attempt()
        return part("problem" if isinstance(found, str) else "headlines", found, inputs.address())

    @render.ui
    def legend() -> ui.HTML:
        return part("legend", shown())

    @render.ui
    def charts() -> ui.HTML:
        return part("paths", shown())

    @render.ui
    def details() -> ui.HTML:
        return part("details", shown(), inputs.address())

    @render.ui
    def frontier() -> ui.HTML:
        solved()
        found = frontiers.poll(terms_of(shown()))
        return part("frontier" if isinstance(found, Frontier) else "no_frontier", shown(), found)

    @reactive.effect
    def await_frontier() -> None:
        found = attempt()
        if isinstance(found, str):
            return
        if frontiers.poll(terms_of(found)) is None:
            reactive.invalidate_later(_POLL_SECONDS)
        else:
            with reactive.isolate():
                solved.set(solved() + 1)


def build_app(catalogue: Catalogue) -> ASGIApp:
    frontiers = Frontiers()

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        _session(inputs, catalogue, frontiers)

    # A coroutine, so that replays stay on one thread.
    async def download(request: Request) -> Response:
        kind = request.path_params["kind"]
        if kind not in DOWNLOADS:
            return PlainTextResponse(f"The downloads are {wording.listed(DOWNLOADS)}.", 404)
        found = _attempt(request.url.query, catalogue)
        if isinstance(found, str):
            return PlainTextResponse(found, 400)
        media_type, text_of = DOWNLOADS[kind]
        saved_as = f"attachment; filename*=utf-8''{quote(file_name(found, kind))}"
        return Response(text_of(found), 200, {"content-disposition": saved_as}, media_type)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            frontiers.close()

    page = App(lambda request: _page(request, catalogue), server)
    routes = [Route("/download/{kind}", download), Mount("/", page)]
    return loopback_only(Starlette(routes=routes, lifespan=lifespan))


def prepare(catalogue: Catalogue) -> None:
    """Compile and run the first view, so that the page opens at once."""
    # The page shows a replay's warnings itself, among the run's notes.
    logging.getLogger("calib.scenarios").setLevel(logging.ERROR)
    load_templates()
    _attempt(controls.opening(controls.first_fit(catalogue)).query, catalogue)


def serve(catalogue: Catalogue, listener: socket.socket) -> None:
    """Until Ctrl+C."""
    config = uvicorn.Config(
        build_app(catalogue),
        log_level="warning",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        # Compiling a law can hold the loop for longer than a ping is waited for.
        ws_ping_interval=None,
    )
    # uvicorn raises the signal again once it has stopped, which would skip Python's tidying up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run(sockets=[listener])
