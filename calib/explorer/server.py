"""The server. "What if" is a Shiny app whose one input is the address."""

import logging
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from htmltools import TagList
from shiny import App, Inputs, reactive, render, ui
from shiny.types import SilentCancelOutputException
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from calib.errors import InputError
from calib.explorer import controls, downloads
from calib.explorer.address import Address
from calib.explorer.catalogue import Catalogue
from calib.explorer.comparison import Comparison, attempt
from calib.explorer.frontiers import Frontiers
from calib.explorer.job_routes import MainJob, attachment
from calib.explorer.loopback import loopback_only
from calib.explorer.markup import page_html, part_html
from calib.explorer.refusals import Refusal

_POLL_SECONDS = 0.5


def _page(request: Request, catalogue: Catalogue) -> TagList:
    address = Address(request.url.query or catalogue.first().query())
    # If the address names no fit, the answer says so beside controls that work.
    named = catalogue.first(address.one("fit"))
    with suppress(InputError):
        named = address.fit_in(catalogue)
    values = controls.form_values(named.fit)
    body = page_html("explorer", named=named, address=address, catalogue=catalogue, **values)
    return TagList(ui.head_content(ui.HTML(part_html("head", named))), ui.HTML(body))


def _session(inputs: Inputs, catalogue: Catalogue, frontiers: Frontiers) -> None:
    @reactive.calc
    def asked() -> Comparison | Refusal:
        return attempt(Address(str(inputs.address())), catalogue)

    def shown() -> Comparison:
        """Beneath a message, the last charts stay, and the page dims them."""
        if isinstance(found := asked(), Refusal):
            raise SilentCancelOutputException
        return found

    @render.ui
    def answer() -> ui.HTML:
        name = "problem" if isinstance(asked(), Refusal) else "headlines"
        return ui.HTML(part_html(name, asked(), Address(str(inputs.address()))))

    @render.ui
    def legend() -> ui.HTML:
        return ui.HTML(part_html("legend", shown()))

    @render.ui
    def charts() -> ui.HTML:
        return ui.HTML(part_html("paths", shown()))

    @render.ui
    def details() -> ui.HTML:
        return ui.HTML(part_html("details", shown(), inputs.address()))

    @render.ui
    def frontier() -> ui.HTML:
        if (found := frontiers.poll(shown())) is None:
            reactive.invalidate_later(_POLL_SECONDS)
        return ui.HTML(part_html("frontier", shown(), found))


def build_app(catalogue: Catalogue, folder: Path, opens_on_data: bool) -> ASGIApp:
    frontiers, main_job = Frontiers(), MainJob(folder, catalogue)
    page = App(
        lambda request: _page(request, catalogue),
        lambda inputs: _session(inputs, catalogue, frontiers),
    )

    async def what_if(scope: Scope, receive: Receive, send: Send) -> None:
        is_opening = opens_on_data and scope["path"] == "/" and not scope["query_string"]
        await (RedirectResponse("data") if is_opening else page)(scope, receive, send)

    # A coroutine, so that replays stay on one thread.
    async def download(request: Request) -> Response:
        if (kind := request.path_params["kind"]) not in downloads.KINDS:
            raise InputError(f"The downloads are {', '.join(downloads.KINDS)}.")
        if isinstance(found := attempt(Address(request.url.query), catalogue), Refusal):
            return PlainTextResponse(found.message, 400)
        return attachment(*downloads.download(found, kind))

    async def not_found(request: Request, error: Exception) -> Response:
        return HTMLResponse(page_html("missing", message=str(error)), 404)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            frontiers.background.close()
            main_job.jobs.stop()

    routes = [
        *main_job.routes,
        Route("/download/{kind}", download),
        Mount("/static", StaticFiles(directory=Path(__file__).with_name("static"))),
        Mount("/", what_if),
    ]
    app = Starlette(routes=routes, exception_handlers={InputError: not_found}, lifespan=lifespan)
    return loopback_only(app)


def prepare(catalogue: Catalogue, opens_on_data: bool) -> None:
    """Compile and run the first view, so that the page opens at once."""
    # The page shows the warnings of a replay and of a source itself.
    logging.getLogger("calib").setLevel(logging.ERROR)
    if not opens_on_data:
        attempt(Address(""), catalogue)


def serve(catalogue: Catalogue, listener: socket.socket, opens_on_data: bool) -> None:
    """Until Ctrl+C. Uploads, and all that is made of them, are then deleted."""
    # uvicorn raises the signal again once it has stopped, which would skip Python's tidying up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        # Closing the terminal must tidy up too.
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    with TemporaryDirectory(prefix="calib-explore-") as folder, suppress(KeyboardInterrupt):
        config = uvicorn.Config(
            build_app(catalogue, Path(folder), opens_on_data),
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
            # Compiling a law can hold the loop for longer than a ping is waited for.
            ws_ping_interval=None,
        )
        uvicorn.Server(config).run(sockets=[listener])
