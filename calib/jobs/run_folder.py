"""Writes a run's files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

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
from calib.report.blocks import Block, flattened
from calib.report.index_page import (
    REPORT_FILE,
    Summary,
    compared,
    index_sections,
    summary_in,
    summary_of,
)
from calib.report.page import render
from calib.report.sections import sections_of
from calib.scenarios.runs import Replay, rows_csv
from calib.workers import side_by_side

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


def write_study(
    analysis: Analysis, folder: Path, command: str, exports: Exports, is_indexed: bool
) -> Path:
    """Replace the run in `folder`, and return the report's path, which is written last."""
    tasks = [
        partial(_fitted_files, own, analysis if index == 0 else own, exports)
        for index, own in enumerate(analysis.readings)
    ]
    report = partial(_report_file, analysis, command, is_indexed)
    page, *parts = side_by_side([report, *tasks])
    files = {name: content for part in (*parts, page) for name, content in part.items()}
    return _write(folder, files, REPORT_FILE)


def _folder_of(analysis: Analysis) -> str:
    return INFECTIONS_FOLDER if analysis.lead.fit.disease else ""


def _contents(analysis: Analysis) -> dict[str, Fit | list[Replay]]:
    """What each file of one observation model holds. Runs share labels across conditions."""
    first, *others = models = list(analysis.models.values())
    replays = {
        "replay.csv": [replay for own in models for replay in (own.controllers, own.scenarios)],
        "replay-realistic.csv": [own.realistic for own in models if own.realistic],
        "replay-achieved.csv": [
            replace(own.achieved, runs=(*own.achieved, *own.at_equal_cost.values()))
            for own in models
            if own.achieved
        ],
    }
    return {
        "fit.json": first.fit,
        **{f"fit-{own.fit.model}.json": own.fit for own in others},
        **{name: list(filter(None, own)) for name, own in replays.items() if own},
    }


def _fitted_files(own: Analysis, shown: Analysis, exports: Exports) -> Files:
    """An observation model that does not lead exports what a report of it alone would show."""
    files: Files = {
        name: fit_text(held, observed=True) if isinstance(held, Fit) else rows_csv(held)
        for name, held in _contents(own).items()
    }
    if exports != Exports():
        blocks = (block for section in sections_of(shown) for block in section.blocks)
        files.update(_exported(tuple(blocks), exports, own))
    return {_folder_of(own) + name: content for name, content in files.items()}


def _report_file(analysis: Analysis, command: str, is_indexed: bool) -> Files:
    lead = analysis.leading.lead.fit
    page = render(
        "report.html.jinja",
        sections_of(analysis),
        title=wording.place(lead),
        subtitle=wording.subtitle(lead),
        alerts=alerts(analysis),
        fit=lead,
        files={
            wording.observation_model(own.lead.fit): [_folder_of(own) + n for n in _contents(own)]
            for own in analysis.readings
        },
        command=command,
        summary=summary_of(analysis).model_dump_json(),
        index=f"../{INDEX_FILE}" if is_indexed else "",
    )
    return {REPORT_FILE: page}


def has_index(folder: Path) -> bool:
    return bool(page_text(folder / INDEX_FILE))


def write_index(analyses: Sequence[Analysis], folder: Path, exports: Exports) -> Path:
    """The index of these studies, and of every other report in the folder."""
    reports = {p.parent.name: page_text(p) for p in sorted(folder.glob(f"*/{REPORT_FILE}"))}
    summaries: dict[str, Summary | None] = {own.name: summary_of(own) for own in analyses}
    summaries |= {n: summary_in(text) for n, text in reports.items() if text and n not in summaries}
    page = render(
        "page.html.jinja",
        index_sections(summaries, analyses),
        title="Epidemics compared",
        subtitle=f"Each is fitted to its own counts, and replayed. {wording.NOT_ADVICE}",
        alerts=[],
    )
    files: Files = {}
    for prefix, studies in (
        ("", [analysis.readings[-1] for analysis in analyses if analysis.models]),
        ("infections-", [analysis.infections for analysis in analyses if analysis.infections]),
    ):
        if studies and len(analyses) > 1 and exports != Exports():
            exported = _exported(compared(studies), exports, studies[0])
            files |= {name.replace("/", f"/{prefix}"): content for name, content in exported}
    return _write(folder, files | {INDEX_FILE: page}, INDEX_FILE)


def _write(folder: Path, files: Files, page: str) -> Path:
    replace_files(folder, files, partial(files_beside, page))
    return folder / page


def _exported(
    blocks: tuple[Block, ...], exports: Exports, own: Analysis
) -> Iterator[tuple[str, str | bytes]]:
    """Each file names its observation model, since it will be read apart from the report."""
    model = wording.observation_model(own.lead.fit)
    for block in flattened(blocks):
        if isinstance(block, Table):
            for ending, as_format in (TABLE_FORMATS[name] for name in exports.tables):
                yield f"tables/{block.name}{ending}", as_format(block, model)
        elif isinstance(block, Chart) and exports.figures:
            from calib.display.charts.figures import encoded, plot

            chart = replace(block, caption=f"{block.caption} Observation model: {model}.")
            for ending in exports.figures:
                for scale in SCALES if block.has_choice_of_scale else (None,):
                    name = block.name + ("-log" if scale == "log" else "")
                    yield f"figures/{name}.{ending}", encoded(plot(chart, scale=scale), ending)
