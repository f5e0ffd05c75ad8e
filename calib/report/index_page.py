"""What the index page says: several studies side by side."""

from collections import Counter
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from calib.analysis.analysis import Analysis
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
from calib.report.sections import Points, Section

REPORT_FILE = "report.html"

_PER = 100_000


def index_sections(analyses: Sequence[Analysis]) -> list[Section]:
    titles = [wording.place(analysis.lead.fit) for analysis in analyses]
    uses = Counter(titles)
    names = [t if uses[t] == 1 else a.name for t, a in zip(titles, analyses, strict=True)]
    cautions = (
        f"{name}: {doubt}"
        for name, analysis in zip(names, analyses, strict=True)
        for doubt in doubts(analysis.lead.fit)
    )
    model = wording.model_title(analyses[0].lead.fit.model)
    overview = (
        "Each name leads to its own report. The studies differ in their dates and in how cases "
        f"were counted, so compare them with care. Fitted figures are from the {model} model.",
        Points(tuple(cautions), "warnings"),
        _overview(analyses, names),
        studies_chart(analyses, names),
    )
    weak = (
        f"{name}: {caution}"
        for name, analysis in zip(names, analyses, strict=True)
        for caution in weak_baseline(analysis)
    )
    replays = (
        "“history” is the model under what was really done, and “none” is no action at all. The "
        f"rest are automatic rules for setting the measures. {wording.NOT_ADVICE}",
        _deaths(analyses, names),
        Points(tuple(weak), "warnings"),
    )
    return [
        Section("studies", "The studies", overview),
        Section("bounds", "Rates and bounds", (_bounds(analyses, names),)),
        Section("controllers", "Controllers", replays),
    ]


def _overview(analyses: Sequence[Analysis], names: Sequence[str]) -> Table:
    def row(analysis: Analysis, name: str) -> Row:
        fit, seen = analysis.lead.fit, analysis.lead.controllers.observed
        deaths = seen.get("deaths")
        population = fit.population / fit.settings.reporting_share
        return (
            Cell(name, link=f"{quote(analysis.name)}/{REPORT_FILE}"),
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


def _deaths(analyses: Sequence[Analysis], names: Sequence[str]) -> Table:
    found = [
        {(run.model, run.label): run for own in analysis.models.values() for run in own.controllers}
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
    return Table(
        "deaths", "Deaths under each controller (median, over its band)", columns, tuple(rows)
    )
