"""Writes a run's files."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote

from calib.analysis.analysis import Analysis
from calib.calibration.fit import Fit
from calib.calibration.fit_writer import fit_text
from calib.display import wording
from calib.display.cautions import alerts
from calib.display.charts.chart import SCALES, Chart
from calib.display.tables.table import Table
from calib.display.tables.table_formats import TABLE_FORMATS
from calib.errors import InputError
from calib.folders import replace_files
from calib.jobs.unlisted_files import files_beside, page_text
from calib.report.blocks import BORROWED, Section, flattened
from calib.report.index_page import REPORT_FILE, index_sections
from calib.report.page import render
from calib.report.sections import sections_of
from calib.scenarios.runs import rows_csv
from calib.workers import side_by_side

log = logging.getLogger(__name__)

INDEX_FILE = "index.html"
INFECTIONS_FOLDER = "infections/"

# Contents by their paths within a folder.
Files = dict[str, str | bytes]


@dataclass(frozen=True)
class Exports:
    """The formats in which each figure and table is also saved."""

    figures: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        choices = {"tables": tuple(TABLE_FORMATS)}
        if self.figures:
            # Only files of figures need matplotlib, which is slow to import.
            from calib.display.charts.figures import FIGURE_FORMATS

            choices["figures"] = FIGURE_FORMATS
        for option, known in choices.items():
            for name in getattr(self, option):
                if name not in known:
                    raise InputError(
                        f"--{option} cannot be {name!r}. Choose from: {', '.join(known)}."
                    )


def write_study(analysis: Analysis, folder: Path, command: str, exports: Exports) -> Path:
    """Replace the run in `folder`, and return the report's path."""
    files = study_files(analysis, command, exports)
    is_same = files[REPORT_FILE] == page_text(folder / REPORT_FILE)
    report = _write(folder, files, REPORT_FILE)
    if not is_same:
        _withdraw_index(folder)
    return report


def study_files(analysis: Analysis, command: str, exports: Exports) -> Files:
    """The report is last, so that the files it names are there before it."""
    sections = sections_of(analysis)
    tasks = [
        partial(_reading_files, reading, sections if index == 0 else None, exports)
        for index, reading in enumerate(analysis.readings)
    ]
    page, *parts = side_by_side([partial(_report_file, analysis, sections, command), *tasks])
    return {name: content for part in (*parts, page) for name, content in part.items()}


def _folder_of(reading: Analysis) -> str:
    return INFECTIONS_FOLDER if reading.lead.fit.disease else ""


def _fits_by_file(reading: Analysis) -> dict[str, Fit]:
    first, *others = (own.fit for own in reading.models.values())
    return {"fit.json": first} | {f"fit-{fit.model}.json": fit for fit in others}


def _reading_files(
    reading: Analysis, sections: Sequence[Section] | None, exports: Exports
) -> Files:
    """A reading that does not lead exports what a report of it alone would show."""
    files: Files = {n: fit_text(fit, observed=True) for n, fit in _fits_by_file(reading).items()}
    files.update(_replay_files(reading))
    if exports != Exports():
        files.update(_exported(sections or sections_of(reading), exports))
    return {_folder_of(reading) + name: content for name, content in files.items()}


def _report_file(analysis: Analysis, sections: Sequence[Section], command: str) -> Files:
    lead = analysis.leading.lead.fit
    fits = _fits_by_file(analysis.readings[-1])
    page = render(
        "report.html.jinja",
        sections,
        title=wording.place(lead),
        subtitle=f"A model of the epidemic from {wording.window(lead)}, fitted and replayed",
        alerts=alerts(analysis),
        fit=lead,
        fit_files={name: wording.model_title(fit.model) for name, fit in fits.items()},
        folders=[_folder_of(reading) for reading in analysis.readings],
        has_realistic=analysis.leading.steered.realistic is not None,
        command=command,
    )
    return {REPORT_FILE: page}


def _replay_files(reading: Analysis) -> Iterator[tuple[str, str | bytes]]:
    """Realistic runs have a file of their own, since they share the ideal ones' labels."""
    models = reading.models.values()
    ideal = [replay for own in models for replay in (own.controllers, own.scenarios) if replay]
    yield "replay.csv", rows_csv(ideal)
    if realistic := [own.realistic for own in models if own.realistic]:
        yield "replay-realistic.csv", rows_csv(realistic)


def write_index(analyses: Sequence[Analysis], folder: Path, exports: Exports) -> Path:
    page = render(
        "page.html.jinja",
        index_sections(analyses),
        title=f"{len(analyses)} epidemics compared",
        subtitle="Each fitted to its own counts, and replayed",
        alerts=[],
    )
    files: Files = {}
    for prefix, readings in (
        ("", [analysis.readings[-1] for analysis in analyses if analysis.models]),
        ("infections-", [analysis.infections for analysis in analyses if analysis.infections]),
    ):
        if readings and exports != Exports():
            exported = _exported(index_sections(readings), exports)
            files |= {name.replace("/", f"/{prefix}"): content for name, content in exported}
    return _write(folder, files | {INDEX_FILE: page}, INDEX_FILE)


def _write(folder: Path, files: Files, page: str) -> Path:
    replace_files(folder, files, partial(files_beside, page))
    return folder / page


def _withdraw_index(study: Path) -> None:
    """An index must not quote a run that its link no longer leads to."""
    index = study.parent / INDEX_FILE
    if f'href="{quote(study.name)}/{REPORT_FILE}"' in page_text(index):
        log.warning("Removing %s, which compares an earlier run of %s.", index, study.name)
        _write(study.parent, {}, INDEX_FILE)


def _exported(sections: Sequence[Section], exports: Exports) -> Iterator[tuple[str, str | bytes]]:
    for block in (block for section in sections for block in flattened(section.blocks)):
        if isinstance(block, Table | Chart) and block.name.startswith(BORROWED):
            continue
        if isinstance(block, Table):
            for ending, as_format in (TABLE_FORMATS[name] for name in exports.tables):
                yield f"tables/{block.name}{ending}", as_format(block)
        elif isinstance(block, Chart) and exports.figures:
            from calib.display.charts.figures import encoded, plot

            for ending in exports.figures:
                for scale in SCALES if block.has_choice_of_scale else (None,):
                    name = block.name + ("-log" if scale == "log" else "")
                    yield f"figures/{name}.{ending}", encoded(plot(block, scale=scale), ending)
