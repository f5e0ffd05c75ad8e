"""The addresses of the main job: the data form, the fit's progress, the results and their files."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path
from urllib.parse import quote

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from calib.calibration.fit_writer import fit_text
from calib.errors import InputError
from calib.explorer.address import Address, named_fit_of
from calib.explorer.catalogue import Catalogue
from calib.explorer.data_form import DataForm
from calib.explorer.downloads import zipped
from calib.explorer.main_job import Jobs, Results
from calib.explorer.markup import page_html, part_html
from calib.explorer.refusals import Refusal, for_data_form, message_of
from calib.explorer.uploads import Uploads
from calib.jobs.run import make_plan
from calib.report.index_page import REPORT_FILE

Handler = Callable[[Request], Awaitable[Response]]


def attachment(name: str, content: str | bytes) -> Response:
    saved_as = {"content-disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, 200, saved_as, "application/octet-stream")


async def not_found(request: Request, error: Exception) -> Response:
    return HTMLResponse(page_html("missing", message=str(error)), 404)


def _with_refusals(handler: Handler) -> Handler:
    """A refusal is an answer like any other. A browser would log another status as an error."""

    async def answer(request: Request) -> Response:
        try:
            return await handler(request)
        except ClientDisconnect:
            return Response(status_code=400)
        except Exception as error:
            return JSONResponse({"refusal": asdict(for_data_form(message_of(error)))})

    return answer


class MainJob:
    """All that it is sent and all that it makes stays within `folder`."""

    def __init__(self, folder: Path, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._uploads, self.jobs = Uploads(folder), Jobs(folder, catalogue)

    def routes(self) -> list[Route]:
        # A browser always says where a POST comes from, so no other site can start any of these.
        actions = (self.upload, self.read, self.fit, self.report, self.progress, self.stop)
        return [
            *(Route(f"/job/{a.__name__}", _with_refusals(a), methods=["POST"]) for a in actions),
            Route("/data", self.data_page),
            Route("/results", self.results_page),
            Route("/files/{kind}", self.file),
        ]

    def _form(self, request: Request) -> DataForm:
        return DataForm(Address(request.url.query), self._uploads.paths)

    async def data_page(self, request: Request) -> Response:
        return HTMLResponse(page_html("data", form=self._form(request), catalogue=self._catalogue))

    async def upload(self, request: Request) -> Response:
        key = await self._uploads.receive(request.query_params.get("name", ""), request.stream())
        return JSONResponse({"source": key, "name": self._uploads.paths[key].name})

    async def read(self, request: Request) -> Response:
        form, series, refusal = self._form(request), None, None
        try:
            series = await run_in_threadpool(form.series)
        except Exception as error:
            refusal = asdict(for_data_form(message_of(error)))
        preview = await run_in_threadpool(form.preview)
        html = part_html("account", series, preview)
        return JSONResponse({"html": html, "refusal": refusal, **asdict(preview)})

    async def fit(self, request: Request) -> Response:
        form = self._form(request)
        plan = make_plan(form.model(), None, None, None, form.fitting())
        series = await run_in_threadpool(form.series)
        return JSONResponse({"job": self.jobs.start(series, plan, form.flags())})

    async def report(self, request: Request) -> Response:
        named = named_fit_of(Address(request.url.query), self._catalogue)
        return JSONResponse({"job": self.jobs.key_for(named.study)})

    async def progress(self, request: Request) -> Response:
        job = self.jobs.by_key.get(request.query_params.get("job", ""))
        if job is None:
            raise InputError("calib has been restarted since that fit began. Fit again.")
        refusal = asdict(job.outcome) if isinstance(job.outcome, Refusal) else None
        study = job.study if isinstance(job.outcome, Results) else None
        return JSONResponse({"steps": job.steps, "refusal": refusal, "study": study})

    async def stop(self, request: Request) -> Response:
        self.jobs.stop()
        return JSONResponse({})

    async def results_page(self, request: Request) -> Response:
        named = named_fit_of(Address(request.url.query), self._catalogue)
        results = self.jobs.results_of(named.study)
        fits = self._catalogue[named.study].values()
        return HTMLResponse(page_html("findings", named=named, fits=fits, results=results))

    async def file(self, request: Request) -> Response:
        named = named_fit_of(Address(request.url.query), self._catalogue)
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
