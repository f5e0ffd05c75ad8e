"""A batch of fits, whose output folder is also its record of what is done.

A place's fit is written first and its row second, each atomically. So a row always stands for a
whole fit, and a run that is killed loses only the places in progress. The row is kept with the
fit's digest, so that a fit which is damaged later is made again.
"""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from calib.calibration.calibrate import checked_options
from calib.calibration.given_indices import is_on, read_index
from calib.errors import InputError, NoCasesError
from calib.files import as_bytes, safe_csv_text, safe_file_name, write_atomically
from calib.jobs.batch_place import Job, Outcome, Row, most_counted, unfitted
from calib.jobs.batch_workers import on_a_cluster, on_this_machine
from calib.models.all_models import MAIN_MODEL, get_model
from calib.models.own_models import OwnName
from calib.series.indices import load_vaccination
from calib.series.series import Series
from calib.sources.diseases import read_disease

log = logging.getLogger(__name__)

Place = tuple[str, Series | InputError]

_FORMAT = 2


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
    for inner in (folder, folder / "fits", folder / ".done"):
        for path in inner.glob(".*.partial"):
            path.unlink(missing_ok=True)
    names = [name for name, _ in places]
    rows: dict[str, Row] = {}
    jobs: dict[str, Job] = {}
    for place, stem in zip(places, _file_stems(names), strict=True):
        planned = _plan(place, stem, options, min_cases)
        if isinstance(planned, Job):
            planned = _finished_row(folder, planned) or planned
        if isinstance(planned, Job):
            jobs[planned.place] = planned
        else:
            rows[place[0]] = planned
    log.info("%d/%d need no fit, or are done already", len(rows), len(places))
    waiting = jobs.values()
    for outcome in (
        on_a_cluster(waiting, scheduler) if scheduler else on_this_machine(waiting, processes)
    ):
        job = jobs[outcome.row["place"]]
        _keep(folder, job, outcome)
        rows[job.place] = outcome.row
        log.info("%d/%d %s", len(rows), len(places), job.place)
    ordered = [rows[name] for name in names]
    _write_summary(folder, ordered)
    return ordered


def _file_stems(places: Iterable[str]) -> list[str]:
    """A file name for each place, distinct even where letter case is ignored."""
    stems, taken = [], set()
    for place in places:
        stem = safe_file_name(place)
        if stem.casefold() in taken:
            stem += "-" + _digest(place)[:8]
        taken.add(stem.casefold())
        stems.append(stem)
    return stems


def _record_path(folder: Path, job: Job) -> Path:
    return folder / ".done" / f"{job.stem}.json"


def _finished_row(folder: Path, job: Job) -> Row | None:
    """The row from an earlier run, if that run fitted the same counts in the same way."""
    try:
        record = json.loads(_record_path(folder, job).read_bytes())
        row = record["row"]
        is_current = (record["format"], record["fingerprint"]) == (_FORMAT, job.fingerprint)
        is_whole = "file" not in row or record["fit"] == _digest(
            (folder / row["file"]).read_bytes()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return row if is_current and is_whole else None


def _digest(content: str | bytes) -> str:
    return hashlib.sha256(as_bytes(content)).hexdigest()


def _keep(folder: Path, job: Job, outcome: Outcome) -> None:
    record, fit = _record_path(folder, job), folder / "fits" / f"{job.stem}.json"
    if record.is_file():
        record.unlink()
    if outcome.text is not None:
        write_atomically(fit, outcome.text)
    if not outcome.passing:
        content = {"format": _FORMAT, "fingerprint": job.fingerprint, "row": outcome.row}
        write_atomically(record, json.dumps(content | {"fit": _digest(outcome.text or "")}))


def _write_summary(folder: Path, rows: Sequence[Row]) -> None:
    table = pd.DataFrame(rows)
    for column in ("place", "reason"):
        table[column] = table[column].map(safe_csv_text)
    write_atomically(folder / "summary.csv", table.to_csv(index=False, float_format="%.10g"))
