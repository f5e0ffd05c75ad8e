"""The index page: the first screens of all the reports in a folder, side by side."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal
from urllib.parse import quote

from pydantic import BaseModel, ValidationError

from calib.analysis.analysis import Analysis
from calib.display import wording
from calib.display.cautions import alerts
from calib.display.charts.comparison_charts import studies_chart
from calib.display.tables import study_tables
from calib.display.tables.first_screen import first_screen
from calib.display.tables.table import Cell, Column, Record, Table, table_of
from calib.report.blocks import Block, Opening, Points, SavedOnly, Section, filled

REPORT_FILE = "report.html"

_STUDY = Column("study", is_group=True)
_TITLES = {
    "rates": "Rates per day, with their (A2) bounds and where they come from",
    "guaranteed-gains": "Gains from those bounds, and what they guarantee",
    "runs": "Each controller beside the observations",
}


class Summary(BaseModel):
    """A report's first screen. The report carries it, so that a later run can index it."""

    format: Literal[1] = 1
    title: str
    alerts: list[str]
    tables: list[Table]


def summary_of(analysis: Analysis) -> Summary:
    title = wording.place(analysis.lead.fit)
    return Summary(title=title, alerts=alerts(analysis), tables=first_screen(analysis))


def summary_in(report: str) -> Summary | None:
    """None for a report from an earlier release."""
    found = re.search(r'<meta name="calib-summary" content="([^"]*)">', report)
    try:
        return Summary.model_validate_json(html.unescape(found[1])) if found else None
    except ValidationError:
        return None


def index_sections(
    summaries: Mapping[str, Summary | None], analyses: Sequence[Analysis]
) -> list[Section]:
    """`summaries` are by folder. `analyses` are those of this run."""
    titles = [own.title if own else folder for folder, own in summaries.items()]
    names = zip(_distinct_names(titles, summaries), summaries.items(), strict=True)
    links = {Cell(name, link=f"{quote(path)}/{REPORT_FILE}"): own for name, (path, own) in names}
    known = {link: own for link, own in links.items() if own}
    older: list[Record] = [{"study": link} for link in links if link not in known]
    blocks: list[Block] = [
        Points(_said_once({link: own.alerts for link, own in known.items()}), "warnings"),
        Opening(tuple(_stacked_tables(known))),
        table_of("", "Other reports in this folder", older),
    ]
    sections = [Section("studies", "The studies", filled(blocks))]
    if len(analyses) > 1:
        more = compared([analysis.leading for analysis in analyses])
        sections.append(Section("more", "Spread and counts", more, "Of the studies run last"))
    return sections


def compared(studies: Sequence[Analysis]) -> tuple[Block, ...]:
    titles = [wording.place(study.lead.fit) for study in studies]
    names = _distinct_names(titles, [study.name for study in studies])
    by_name = dict(zip(names, studies, strict=True))
    saved = (
        study_tables.answers_table(by_name),
        study_tables.bounds_table(by_name),
        *(study_tables.deaths_table(by_name, each) for each in ("realistic", "ideal")),
    )
    note = "The studies differ in their dates and in how cases were counted, so compare with care."
    shown = studies_chart(by_name), study_tables.counts_table(by_name)
    return filled((note, *shown, SavedOnly(saved)))


def _distinct_names(titles: list[str], folders: Iterable[str]) -> list[str]:
    """Each title, or the folder's name where titles repeat."""
    return [t if titles.count(t) == 1 else name for t, name in zip(titles, folders, strict=True)]


def _said_once(sentences: Mapping[Cell, Sequence[str]]) -> tuple[str, ...]:
    """Each sentence once, after the names of its studies unless it holds of them all."""
    by_names: dict[tuple[str, ...], list[str]] = {}
    for text in dict.fromkeys(text for own in sentences.values() for text in own):
        names = tuple(link.text for link, own in sentences.items() if text in own)
        by_names.setdefault(names, []).append(text)
    return tuple(
        f"{', '.join(names)}: " * (len(names) < len(sentences)) + " ".join(by_names[names])
        for names in sorted(by_names, key=len, reverse=True)
    )


def _stacked_tables(summaries: Mapping[Cell, Summary]) -> Iterator[Table]:
    for name, title in _TITLES.items():
        tables = {link: t for link, own in summaries.items() for t in own.tables if t.name == name}
        records = [{_STUDY: link, **own} for link in tables for own in _briefly(tables[link])]
        notes = {k: (*[f"{t.title}."] * (name == "runs"), *t.notes) for k, t in tables.items()}
        if records:
            yield table_of("", title, records, _said_once(notes))


def _briefly(table: Table) -> list[Record]:
    """The gains lose their small print, and the rates get a column each."""
    if table.name != "rates":
        labels = [label.removeprefix("reported ") for label in table.header]
        rows = table.cells if table.name == "runs" else table.texts
        return [dict(zip(labels, row, strict=True)) for row in rows]
    records: dict[str, Record] = {}
    for model, rate, estimate, bounds, origin in table.texts:
        cell = Cell(f"{estimate} ({bounds})".replace(" to ", "–"), band=origin)
        records.setdefault(model, {"observation model": model})[rate] = cell
    return list(records.values())
