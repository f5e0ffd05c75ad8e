"""`calib run` for the page: started in the background, followed step by step, and kept."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from calib.analysis.plan import Plan
from calib.analysis.subjects import Stored
from calib.calibration.fit import Fit
from calib.display.cautions import alerts
from calib.explorer.background import Background
from calib.explorer.catalogue import Catalogue, add_fits
from calib.explorer.refusals import Refusal, for_data_form, message_of
from calib.jobs.run import make_plan, run_each
from calib.jobs.run_folder import Exports
from calib.report.blocks import Block, Heading
from calib.report.sections import sections_of
from calib.series.series import Series

_STEPS_FILE = "steps.txt"


@dataclass(frozen=True, eq=False)
class Results:
    """The report's first two sections, the folder of its files, and the fits, leading one first."""

    blocks: tuple[Block, ...]
    alerts: tuple[str, ...]
    folder: Path
    fits: tuple[Fit, ...]


@dataclass(eq=False)
class Job:
    """`study` is its fits' key in the catalogue, once they are there."""

    folder: Path
    study: str = ""
    outcome: Results | Refusal | None = None
    task: asyncio.Task[None] = field(init=False)

    @property
    def steps(self) -> list[str]:
        path = self.folder / _STEPS_FILE
        return path.read_text("utf-8", "replace").splitlines() if path.exists() else []


class Jobs:
    def __init__(self, folder: Path, catalogue: Catalogue) -> None:
        self._folder, self._catalogue, self._background = folder, catalogue, Background()
        self.by_key: dict[str, Job] = {}

    def start(self, given: Series | Stored, plan: Plan, flags: Sequence[str] = ()) -> str:
        key = f"job-{len(self.by_key) + 1}"
        job = self.by_key[key] = Job(self._folder / key)
        job.folder.mkdir()
        done = asyncio.wrap_future(self._background.submit(_run, given, plan, flags, job.folder))
        job.task = asyncio.create_task(self._finish(job, done))
        return key

    async def _finish(self, job: Job, done: asyncio.Future[Results]) -> None:
        try:
            job.outcome = await done
            job.study = job.study or add_fits(self._catalogue, job.outcome.fits)
        except Exception as error:
            job.outcome = for_data_form(message_of(error))

    def key_for(self, study: str) -> str:
        """The job with a study's results. Stored fits are run when first asked for."""
        for key, job in self.by_key.items():
            if job.study == study:
                return key
        named = sorted(self._catalogue[study].values(), key=lambda each: not each.fit.disease)
        stored = Stored(Path(named[0].given).name, {each.reading: each.fit for each in named})
        key = self.start(stored, make_plan(None, None, None, None, {}))
        self.by_key[key].study = study
        return key

    def results_of(self, study: str) -> Results | None:
        outcomes = (job.outcome for job in self.by_key.values() if job.study == study)
        return next((each for each in outcomes if isinstance(each, Results)), None)

    def stop(self) -> None:
        for job in self.by_key.values():
            if job.outcome is None:
                job.task.cancel()
                job.study, job.outcome = "", Refusal("The work was stopped.")
        self._background.close()


def _run(given: Series | Stored, plan: Plan, flags: Sequence[str], folder: Path) -> Results:
    def is_step(record: logging.LogRecord) -> bool:
        return record.levelno == logging.INFO and str(folder) not in record.getMessage()

    logger = logging.getLogger("calib")
    steps = logging.FileHandler(folder / _STEPS_FILE, encoding="utf-8")
    steps.addFilter(is_step)
    logger.setLevel(logging.INFO)
    logger.addHandler(steps)
    try:
        (analysis,) = run_each([given], folder, plan, Exports(), flags)
    finally:
        logger.removeHandler(steps)
        steps.close()
    answer, fit, *_ = sections_of(analysis)
    return Results(
        blocks=(*answer.blocks, Heading(fit.title), *fit.blocks),
        alerts=tuple(alerts(analysis)),
        folder=folder / analysis.name,
        fits=tuple(each.lead.fit for each in analysis.readings),
    )
