"""The addresses of the main job: the data form, the fit's progress, the results and their files."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from calib.calibration.fit_writer import fit_text
from calib.errors import InputError
from calib.explorer import uploads
from calib.explorer.address import Address
from calib.explorer.catalogue import Catalogue
from calib.explorer.data_form import DataForm
from calib.explorer.downloads import zipped
from calib.explorer.main_job import Jobs
from calib.explorer.markup import page_html, part_html
from calib.explorer.refusals import refusal_of
from calib.report.index_page import REPORT_FILE

Answer = dict[str, Any]


def attachment(name: str, content: str | bytes) -> Response:
    saved_as = {"content-disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, 200, saved_as, "application/octet-stream")


def _posted(action: Callable[[Request], Awaitable[Answer]]) -> Route:
    """A browser always says where a POST comes from, so no other site can start an action."""

    async def answer(request: Request) -> Response:
        try:
            return JSONResponse(await action(request))
        except ClientDisconnect:
            return Response(status_code=400)
        except Exception as error:
            # A browser would log any other status as an error.
            return JSONResponse({"refusal": asdict(refusal_of(error))})

    return Route(f"/job/{action.__name__}", answer, methods=["POST"])


class MainJob:
    """All that it is sent and all that it makes stays within `folder`."""

    def __init__(self, folder: Path, catalogue: Catalogue) -> None:
        self._folder, self._catalogue, self.jobs = folder, catalogue, Jobs(folder, catalogue)
        self._uploads: dict[str, Path] = {}
        actions = (self.upload, self.read, self.fit, self.report, self.progress, self.stop)
        self.routes = [
            *map(_posted, actions),
            Route("/data", self.data_page),
            Route("/results", self.results_page),
            Route("/files/{kind}", self.file),
        ]

    def _form(self, request: Request) -> DataForm:
        return DataForm(Address(request.url.query), self._uploads)

    async def data_page(self, request: Request) -> Response:
        return HTMLResponse(page_html("data", form=self._form(request), catalogue=self._catalogue))

    async def upload(self, request: Request) -> Answer:
        name = request.query_params.get("name", "")
        path = await uploads.receive(self._folder, name, request.stream())
        self._uploads[path.parent.name] = path
        return {"source": path.parent.name, "name": path.name}

    async def read(self, request: Request) -> Answer:
        form, series, refusal = self._form(request), None, None
        try:
            series = await run_in_threadpool(form.series)
        except Exception as error:
            refusal = asdict(refusal_of(error))
        preview = await run_in_threadpool(form.preview)
        return {"html": part_html("account", series, preview), "refusal": refusal, **preview}

    async def fit(self, request: Request) -> Answer:
        form = self._form(request)
        plan, series = form.plan(), await run_in_threadpool(form.series)
        return {"job": self.jobs.start(series, plan, form.flags())}

    async def report(self, request: Request) -> Answer:
        return {"job": self.jobs.key_for(Address(request.url.query).fit_in(self._catalogue).study)}

    async def progress(self, request: Request) -> Answer:
        if (job := self.jobs.get(request.query_params.get("job", ""))) is None:
            raise InputError("calib has been restarted since that fit began. Fit again.")
        refusal = job.refusal and asdict(job.refusal)
        return {"steps": job.steps, "refusal": refusal, "study": job.results and job.study}

    async def stop(self, request: Request) -> Answer:
        self.jobs.stop()
        return {}

    async def results_page(self, request: Request) -> Response:
        named = Address(request.url.query).fit_in(self._catalogue)
        fits, results = self._catalogue[named.study].values(), self.jobs.results_of(named.study)
        return HTMLResponse(page_html("findings", named=named, fits=fits, results=results))

    async def file(self, request: Request) -> Response:
        named = Address(request.url.query).fit_in(self._catalogue)
        kind, results = request.path_params["kind"], self.jobs.results_of(named.study)
        if kind == "fit.json":
            return attachment(named.file_name, fit_text(named.fit, observed=True))
        if results is None or kind not in (REPORT_FILE, "run.zip"):
            raise InputError("There is no such file. Open the results, and follow their links.")
        name, folder = f"{named.study}-{kind}", results.folder
        if kind == REPORT_FILE:
            return attachment(name, (folder / REPORT_FILE).read_bytes())
        paths = (path for path in sorted(folder.rglob("*")) if path.is_file())
        files = {path.relative_to(folder.parent).as_posix(): path.read_bytes() for path in paths}
        return attachment(name, zipped(files))
