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
from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from calib.design.frontier_result import Frontier
from calib.display import wording
from calib.errors import InputError
from calib.explorer import controls, downloads
from calib.explorer.address import Address, named_fit_of
from calib.explorer.catalogue import Catalogue
from calib.explorer.charts import why_no_frontier
from calib.explorer.comparison import Comparison, attempt
from calib.explorer.frontiers import Frontiers, terms_of
from calib.explorer.job_routes import MainJob, attachment, not_found
from calib.explorer.loopback import loopback_only
from calib.explorer.markup import load_templates, page_html, part_html
from calib.explorer.refusals import Refusal

_POLL_SECONDS = 0.3


def _page(request: Request, catalogue: Catalogue) -> TagList:
    address = Address(request.url.query)
    try:
        named = named_fit_of(address, catalogue)
    except InputError:
        # The answer will say what is wrong, beside controls that work.
        named = controls.first_fit(catalogue, address.one("fit"))
    if not address.query:
        address = Address(named.query())
    values = controls.form_values(named, catalogue)
    body = page_html("explorer", named=named, address=address, **values)
    head = ui.head_content(
        ui.tags.title(f"{wording.place(named.fit)}: what if? · calib"),
        ui.tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        ui.tags.link(rel="icon", href="data:,"),
        ui.tags.script(src="static/shared.js"),
        ui.tags.script(src="static/explorer.js"),
    )
    return TagList(head, ui.HTML(body))


def _session(inputs: Inputs, catalogue: Catalogue, frontiers: Frontiers) -> None:
    solved = reactive.value[int](0)

    @reactive.calc
    def asked() -> Comparison | Refusal:
        return attempt(Address(str(inputs.address())), catalogue)

    def shown() -> Comparison:
        """Beneath a message, the last charts stay, and the page dims them."""
        found = asked()
        req(isinstance(found, Comparison), cancel_output=True)
        assert isinstance(found, Comparison)
        return found

    def part(name: str, *values: object) -> ui.HTML:
        return ui.HTML(part_html(name, *values))

    @render.ui
    def answer() -> ui.HTML:
        found = asked()
        name = "problem" if isinstance(found, Refusal) else "headlines"
        return part(name, found, Address(str(inputs.address())))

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
        found = why_no_frontier(shown().run) or frontiers.poll(terms_of(shown()))
        return part("frontier" if isinstance(found, Frontier) else "no_frontier", shown(), found)

    @reactive.effect
    def await_frontier() -> None:
        found = asked()
        if isinstance(found, Refusal) or why_no_frontier(found.run):
            return
        if frontiers.poll(terms_of(found)) is None:
            reactive.invalidate_later(_POLL_SECONDS)
        else:
            with reactive.isolate():
                solved.set(solved() + 1)


def build_app(catalogue: Catalogue, folder: Path, opens_on_data: bool) -> ASGIApp:
    frontiers, main_job = Frontiers(), MainJob(folder, catalogue)

    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        _session(inputs, catalogue, frontiers)

    # A coroutine, so that replays stay on one thread.
    async def download(request: Request) -> Response:
        kind = request.path_params["kind"]
        if kind not in downloads.KINDS:
            return PlainTextResponse(f"The downloads are {wording.listed(downloads.KINDS)}.", 404)
        found = attempt(Address(request.url.query), catalogue)
        if isinstance(found, Refusal):
            return PlainTextResponse(found.message, 400)
        return attachment(*downloads.download(found, kind))

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            frontiers.background.close()
            main_job.jobs.stop()

    page = App(lambda request: _page(request, catalogue), server)

    async def what_if(scope: Scope, receive: Receive, send: Send) -> None:
        is_opening = opens_on_data and scope["path"] == "/" and not scope["query_string"]
        await (RedirectResponse("data") if is_opening else page)(scope, receive, send)

    routes = [
        *main_job.routes(),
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
    load_templates()
    if not opens_on_data:
        attempt(Address(""), catalogue)


def serve(catalogue: Catalogue, listener: socket.socket, opens_on_data: bool) -> None:
    """Until Ctrl+C. Uploads, and all that is made of them, are then deleted."""
    with TemporaryDirectory(prefix="calib-explore-") as folder, suppress(KeyboardInterrupt):
        _serve(build_app(catalogue, Path(folder), opens_on_data), listener)


def _serve(app: ASGIApp, listener: socket.socket) -> None:
    config = uvicorn.Config(
        app,
        log_level="warning",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        # Compiling a law can hold the loop for longer than a ping is waited for.
        ws_ping_interval=None,
    )
    # uvicorn raises the signal again once it has stopped, which would skip Python's tidying up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        # Closing the terminal must tidy up too.
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    uvicorn.Server(config).run(sockets=[listener])
