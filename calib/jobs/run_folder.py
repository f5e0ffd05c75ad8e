"""Writes a run's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.analysis.analysis import Analysis
from calib.display import wording
from calib.display.cautions import doubts, not_converged
from calib.display.charts.chart import SCALES, Chart
from calib.display.charts.figures import FIGURE_FORMATS, plot
from calib.display.tables.table import Table
from calib.display.tables.table_formats import TABLE_FORMATS
from calib.errors import InputError
from calib.files import write_atomically
from calib.report.index_page import REPORT_FILE, index_sections
from calib.report.page import render
from calib.report.sections import Section, flattened, sections_of
from calib.scenarios.runs import save_rows

INDEX_FILE = "index.html"


@dataclass(frozen=True)
class Exports:
    """The formats in which each figure and table is also saved."""

    figures: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for option, known in (("figures", FIGURE_FORMATS), ("tables", tuple(TABLE_FORMATS))):
            for name in getattr(self, option):
                if name not in known:
                    raise InputError(
                        f"--{option} cannot be {name!r}. Choose from: {', '.join(known)}."
                    )


def write_study(analysis: Analysis, folder: Path, command: str, exports: Exports) -> Path:
    """The report is written last, so that the files it names are there. Returns its path."""
    lead, *others = (own.fit for own in analysis.models.values())
    fits = {"fit.json": lead} | {f"fit-{fit.model}.json": fit for fit in others}
    for name, fit in fits.items():
        fit.save(folder / name)
    replays = (r for own in analysis.models.values() for r in (own.controllers, own.scenarios))
    save_rows([replay for replay in replays if replay.runs], folder / "replay.csv")
    sections = sections_of(analysis)
    _export(sections, folder, exports)
    page = render(
        "report.html.jinja",
        sections,
        title=wording.place(lead),
        subtitle=f"An epidemic model fitted to {wording.window(lead)}, and replayed",
        alerts=[*doubts(lead), *(not_converged(f) for f in others if not f.diagnostics.converged)],
        fit=lead,
        fit_files={name: wording.model_title(fit.model) for name, fit in fits.items()},
        command=command,
    )
    return write_atomically(folder / REPORT_FILE, page)


def write_index(analyses: Sequence[Analysis], folder: Path, exports: Exports) -> Path:
    sections = index_sections(analyses)
    _export(sections, folder, exports)
    page = render(
        "page.html.jinja",
        sections,
        title=f"{len(analyses)} epidemics compared",
        subtitle="Each fitted with the same model and settings",
        alerts=[],
    )
    return write_atomically(folder / INDEX_FILE, page)


def _export(sections: Sequence[Section], folder: Path, exports: Exports) -> None:
    for block in (block for section in sections for block in flattened(section.blocks)):
        if isinstance(block, Table):
            for ending, as_format in (TABLE_FORMATS[name] for name in exports.tables):
                write_atomically(folder / "tables" / (block.name + ending), as_format(block))
        elif isinstance(block, Chart):
            for ending in exports.figures:
                for scale in SCALES if block.has_choice_of_scale else (None,):
                    name = block.name + ("-log" if scale == "log" else "")
                    plot(block, folder / "figures" / f"{name}.{ending}", scale)
