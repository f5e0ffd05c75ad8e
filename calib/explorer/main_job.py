"""`calib run` for the page: started in the background, followed step by step, and kept."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from calib.analysis.run_options import Plan
from calib.analysis.subjects import Stored
from calib.calibration.fit import Fit
from calib.display.cautions import alerts
from calib.explorer.background import Background
from calib.explorer.catalogue import Catalogue
from calib.explorer.refusals import Refusal, refusal_of
from calib.jobs.run import make_plan, run_each
from calib.jobs.run_folder import Exports
from calib.report.blocks import Block, Heading, Points, filled
from calib.report.sections import main_sections
from calib.series.series import Series

_STEPS_FILE = "steps.txt"


@dataclass(frozen=True, eq=False)
class Results:
    """The report's first two sections, the folder of its files, and the fits, leading one first."""

    blocks: tuple[Block, ...]
    folder: Path
    fits: tuple[Fit, ...]


@dataclass(eq=False)
class Job:
    """`study` is its fits' key in the catalogue, once they are there."""

    folder: Path
    study: str
    results: Results | None = None
    refusal: Refusal | None = None
    task: asyncio.Task[None] = field(init=False)

    @property
    def steps(self) -> list[str]:
        return (self.folder / _STEPS_FILE).read_text("utf-8", "replace").splitlines()


class Jobs(dict[str, Job]):
    def __init__(self, folder: Path, catalogue: Catalogue) -> None:
        self._folder, self._catalogue, self._background = folder, catalogue, Background()

    def start(self, given: Series | Stored, plan: Plan, flags: list[str], study: str = "") -> str:
        async def finish() -> None:
            try:
                job.results = await asyncio.wrap_future(work)
                job.study = study or self._catalogue.add([(fit, "") for fit in job.results.fits])
            except Exception as error:
                job.study, job.refusal = "", refusal_of(error)

        key = f"job-{len(self) + 1}"
        job = self[key] = Job(self._folder / key, study)
        job.folder.mkdir()
        (job.folder / _STEPS_FILE).touch()
        work = self._background.submit(_run, given, plan, flags, job.folder)
        job.task = asyncio.create_task(finish())
        return key

    def key_for(self, study: str) -> str:
        """The job with a study's results. Stored fits are run when first asked for."""
        named = sorted(self._catalogue[study].values(), key=lambda each: not each.fit.disease)
        stored = Stored(Path(named[0].typed).name, {n.observation_model: n.fit for n in named})
        known = next((key for key, job in self.items() if job.study == study), None)
        return known or self.start(stored, make_plan(None, None, None, None, {}), [], study)

    def results_of(self, study: str) -> Results | None:
        return next((job.results for job in self.values() if job.study == study), None)

    def stop(self) -> None:
        for job in self.values():
            if job.task.cancel():
                job.study, job.refusal = "", Refusal("The work was stopped.")
        self._background.close()


def _run(given: Series | Stored, plan: Plan, flags: Sequence[str], folder: Path) -> Results:
    logger = logging.getLogger("calib")
    steps = logging.FileHandler(folder / _STEPS_FILE, encoding="utf-8")
    steps.addFilter(lambda r: r.levelno == logging.INFO and str(folder) not in r.getMessage())
    logger.setLevel(logging.INFO)
    logger.addHandler(steps)
    try:
        (analysis,) = run_each([given], folder, plan, Exports(), flags)
    finally:
        logger.removeHandler(steps)
        steps.close()
    first, fit = main_sections(analysis)
    blocks = (Points(alerts(analysis), "warnings"), *first.blocks, Heading(fit.title))
    fits = tuple(each.lead.fit for each in analysis.readings)
    return Results(filled((*blocks, *fit.blocks)), folder / analysis.name, fits)
