"""Plan a batch, skip what is done, and gather the rows."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from calib.calibration.calibrate import checked_options
from calib.calibration.given_indices import is_on, read_index
from calib.errors import InputError, NoCasesError
from calib.jobs import batch_folder
from calib.jobs.batch_place import Job, Row, most_counted, unfitted
from calib.jobs.batch_workers import on_a_cluster, on_this_machine
from calib.models.all_models import MAIN_MODEL, get_model
from calib.models.own_models import OwnName
from calib.series.indices import load_vaccination
from calib.series.series import Series
from calib.sources.diseases import read_disease

log = logging.getLogger(__name__)

Place = tuple[str, Series | InputError]


def _plan(place: Place, stem: str, options: Mapping[str, Any], min_cases: float) -> Job | Row:
    name, series = place
    too_few = unfitted(name, "skipped", f"Fewer than {min_cases:,.0f} cases.")
    if isinstance(series, NoCasesError) and min_cases > 0:
        return too_few
    if isinstance(series, InputError):
        return unfitted(name, "failed", str(series))
    if most_counted(series) < min_cases:
        return too_few
    try:
        # Read here, since a cluster's workers may not see this machine's files.
        kinds = (kind for kind in ("policy", "mobility") if is_on(options.get(kind)))
        indices = {kind: read_index(kind, options[kind], series) for kind in kinds}
        given: Any = options.get("vaccination")
        doses = load_vaccination(given, series=series) if is_on(given) else None
    except InputError as error:
        return unfitted(name, "failed", str(error))
    return Job(name, stem, series, {**options, **indices}, doses)


def run_batch(
    places: Sequence[Place],
    folder: Path,
    options: Mapping[str, Any],
    *,
    min_cases: float = 0,
    processes: int = -1,
    scheduler: str | None = None,
) -> list[Row]:
    """Write a fit for each place and summary.csv. `options` are those of `calib.fit`."""
    checked_options(**options)  # A bad option is one error, not one for every place.
    options = {
        **options,
        "action": read_index("action", options.get("action"), None),
        "disease": read_disease(options.get("disease")),
    }
    if isinstance(name := get_model(options.get("model", MAIN_MODEL)).name, OwnName):
        options = {**options, "model": name.definition}
    batch_folder.remove_partial_files(folder)
    names = [name for name, _ in places]
    rows: dict[str, Row] = {}
    jobs: dict[str, Job] = {}
    for place, stem in zip(places, batch_folder.file_stems(names), strict=True):
        planned = _plan(place, stem, options, min_cases)
        if isinstance(planned, Job):
            planned = batch_folder.finished_row(folder, planned) or planned
        if isinstance(planned, Job):
            jobs[planned.place] = planned
        else:
            rows[place[0]] = planned
    log.info("%d/%d need no fit, or are done already", len(rows), len(places))
    todo = jobs.values()
    for outcome in on_a_cluster(todo, scheduler) if scheduler else on_this_machine(todo, processes):
        job = jobs[outcome.row["place"]]
        batch_folder.keep(folder, job, outcome)
        rows[job.place] = outcome.row
        log.info("%d/%d %s", len(rows), len(places), job.place)
    ordered = [rows[name] for name in names]
    batch_folder.write_summary(folder, ordered)
    return ordered
