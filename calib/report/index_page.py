"""What the index page says: several studies side by side."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from calib.analysis.analysis import Analysis, toll_of
from calib.digits import number
from calib.display import wording
from calib.display.cautions import doubts, weak_baseline
from calib.display.charts.comparison_charts import studies_chart
from calib.display.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    figure,
    outcome_cell,
    outcome_column,
)
from calib.report.blocks import Block, Points, Section

REPORT_FILE = "report.html"

_PER = 100_000


def study_names(analyses: Sequence[Analysis]) -> list[str]:
    """Each title, or the folder's name where titles repeat."""
    titles = [wording.place(analysis.lead.fit) for analysis in analyses]
    uses = Counter(titles)
    return [t if uses[t] == 1 else a.name for t, a in zip(titles, analyses, strict=True)]


def index_sections(studies: Sequence[Analysis]) -> list[Section]:
    """Each study is shown in the reading that leads its report."""
    analyses, names = [study.leading for study in studies], study_names(studies)
    named = list(zip(names, analyses, strict=True))
    cautions = [f"{name}: {doubt}" for name, own in named for doubt in doubts(own.lead.fit)]
    if any(own.lead.fit.observed is None for own in analyses):
        cautions.append("Stored fits hold no observations, so their counts here are the model's.")
    models = dict.fromkeys(wording.model_title(own.lead.fit.model) for own in analyses)
    overview = (
        "Each name leads to its own report. The studies differ in their dates and in how cases "
        "were counted, so compare them with care. Deaths are reported deaths, and fitted figures "
        f"are from {wording.listed(models)}.",
        Points(tuple(cautions), "warnings"),
        answers_table(studies),
        studies_chart(analyses, names),
        _overview(analyses, names),
    )
    weak = (f"{name}: {caution}" for name, own in named for caution in weak_baseline(own))
    realistic = _deaths(analyses, names, "realistic")
    replays: tuple[Block, ...] = (
        "“history” is the model under what was really done, and “none” is no action at all. The "
        f"rest are automatic rules for setting the measures. {wording.NOT_ADVICE}",
        *(table for table in (realistic, _deaths(analyses, names, "ideal")) if table.rows),
        Points(tuple(weak), "warnings"),
    )
    return [
        Section("studies", "The studies", overview),
        Section("controllers", "Controllers", replays),
        Section("bounds", "Rates and bounds", (_bounds(analyses, names),)),
    ]


def _link(analysis: Analysis, name: str) -> Cell:
    return Cell(name, link=f"{quote(analysis.name)}/{REPORT_FILE}")


def answers_table(studies: Sequence[Analysis]) -> Table:
    """Each report's opening picture, as a row."""
    is_deaths = all(toll_of(study.leading.lead.fit) == "deaths" for study in studies)

    def row(reading: Analysis, name: str) -> Row:
        own, blank = reading.steered, Cell("")
        toll, rule, (history, none) = toll_of(own.fit), own.best_rule, own.controllers.runs[:2]
        return (
            _link(reading, name),
            wording.reading(own.fit),
            "" if is_deaths else toll.replace("_", " "),
            *(outcome_cell(run.outcomes[toll]) if run else blank for run in (history, none, rule)),
            rule.label if rule else "",
        )

    columns = (
        Column("study"),
        Column("reading", is_detail=True),
        Column("count"),
        outcome_column("history", "history"),
        outcome_column("no action", "none"),
        outcome_column("best realistic rule", "rule"),
        Column("that rule"),
    )
    rows = map(row, (study.leading for study in studies), study_names(studies))
    title = f"{'Reported deaths' if is_deaths else 'The toll'}: what happened, and what might have"
    return Table("answers", title, columns, tuple(rows))


def _overview(analyses: Sequence[Analysis], names: Sequence[str]) -> Table:
    def row(analysis: Analysis, name: str) -> Row:
        fit, seen = analysis.lead.fit, analysis.lead.controllers.observed
        if fit.observed is None:
            totals = {"cases": fit.fitted.confirmed[-1], "deaths": fit.fitted.deaths[-1]}
            seen = {name: float(total) for name, total in totals.items() if math.isfinite(total)}
        deaths = seen.get("deaths") if toll_of(fit) == "deaths" else None
        population = fit.population / (1 if fit.disease else fit.settings.reporting_share)
        return (
            _link(analysis, name),
            wording.window(fit),
            figure(seen.get("cases"), ",.0f"),
            figure(deaths, ",.0f"),
            figure(None if deaths is None else _PER * deaths / population),
            *(
                figure(fit.diagnostics.errors.get(count), ".1%")
                for count in ("confirmed", "deaths")
            ),
        )

    columns = (
        Column("study"),
        Column("dates"),
        Column("cases", ("cases",)),
        Column("deaths", ("deaths",)),
        Column(f"deaths per {_PER:,}", (f"deaths_per_{_PER}",)),
        Column("error in cases", ("confirmed_error",)),
        Column("error in deaths", ("deaths_error",)),
    )
    return Table("studies", "What was reported", columns, tuple(map(row, analyses, names)))


def _bounds(analyses: Sequence[Analysis], names: Sequence[str]) -> Table:
    first = analyses[0].lead.fit
    labels = {
        n: label for n, label in wording.rate_labels(first.model).items() if n in first.bounds
    }

    def cell(analysis: Analysis, rate: str) -> Cell:
        if rate not in analysis.lead.fit.bounds:
            return Cell("")
        found, ends = analysis.lead.fit.parameters[rate], analysis.lead.fit.bounds[rate]
        status = "" if found.status == "identified" else f" ({found.status})"
        band = " to ".join(map(number, ends))
        return Cell(number(found.estimate) + status, (found.estimate, *ends), band)

    return Table(
        "bounds",
        "Each estimate over its (A2) bounds, per day",
        (Column("study"), *(outcome_column(label, rate) for rate, label in labels.items())),
        tuple((n, *(cell(a, r) for r in labels)) for n, a in zip(names, analyses, strict=True)),
    )


def _deaths(analyses: Sequence[Analysis], names: Sequence[str], conditions: str) -> Table:
    """A study that counted no deaths has a blank column."""
    is_ideal = conditions == "ideal"
    found = [
        {
            (run.model, run.label): run
            for own in analysis.models.values()
            for run in (own.controllers if is_ideal else own.realistic or ())
            if toll_of(own.fit) == "deaths"
        }
        for analysis in analyses
    ]
    rows: Iterator[Row] = (
        (
            wording.model_title(key[0]),
            key[1],
            *(
                outcome_cell(own[key].outcomes["deaths"]) if key in own else Cell("")
                for own in found
            ),
        )
        for key in dict.fromkeys(key for own in found for key in own)
    )
    studies = (
        outcome_column(name, f"deaths_{a.name}") for name, a in zip(names, analyses, strict=True)
    )
    columns = (Column("model"), Column("controller"), *studies)
    title = f"Deaths under each controller, in {conditions} conditions (median, over its band)"
    return Table("deaths" if is_ideal else f"deaths-{conditions}", title, columns, tuple(rows))
