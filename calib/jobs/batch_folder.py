"""A batch's output folder, which is also its record of what is done.

A place's fit is written first and its row second, each atomically. So a row always stands for a
whole fit, and a run that is killed loses only the places in progress. The row is kept with the
fit's digest, so that a fit which is damaged later is made again.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from calib.files import as_bytes, safe_csv_text, safe_file_name, write_atomically
from calib.jobs.batch_place import Job, Outcome, Row

_FORMAT = 2


def file_stems(places: Iterable[str]) -> list[str]:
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


def remove_partial_files(folder: Path) -> None:
    for place in (folder, folder / "fits", folder / ".done"):
        for path in place.glob(".*.partial"):
            path.unlink(missing_ok=True)


def finished_row(folder: Path, job: Job) -> Row | None:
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


def keep(folder: Path, job: Job, outcome: Outcome) -> None:
    record, fit = _record_path(folder, job), folder / "fits" / f"{job.stem}.json"
    if record.is_file():
        record.unlink()
    if outcome.text is not None:
        write_atomically(fit, outcome.text)
    if not outcome.passing:
        content = {"format": _FORMAT, "fingerprint": job.fingerprint, "row": outcome.row}
        write_atomically(record, json.dumps(content | {"fit": _digest(outcome.text or "")}))


def write_summary(folder: Path, rows: Sequence[Row]) -> Path:
    table = pd.DataFrame(rows)
    for column in ("place", "reason"):
        table[column] = table[column].map(safe_csv_text)
    return write_atomically(folder / "summary.csv", table.to_csv(index=False, float_format="%.10g"))
