"""The report's last, folded sections, for engineers and modellers."""

from collections.abc import Iterator

from calib.analysis.analysis import Analysis
from calib.display import wording
from calib.display.cautions import further_warnings
from calib.display.charts import fit_charts
from calib.display.tables import bounds_tables, control_tables, fit_tables
from calib.report.blocks import Block, Folded, Heading, Points, SavedOnly, Section, filled

_MOST_REPAIRS_UNFOLDED = 10


def detail_sections(analysis: Analysis) -> list[Section]:
    leading = analysis.leading
    checks = filled(_diagnostics(leading, further_warnings(analysis)))
    return [
        Section("rates", "Intervals", filled(_rates(analysis)), "Each estimate, in every model"),
        Section(
            "bounds",
            "Bounds and proofs",
            filled(_bounds(leading)),
            "The rates through time, ideal gains and the worst case",
        ),
        Section("data", "The data", filled(_data(leading)), "How it was read, and each repair"),
        Section("diagnostics", "Diagnostics", checks, "Each model's fit, residuals and profiles"),
    ]


def _data(analysis: Analysis) -> Iterator[Block]:
    fit = analysis.lead.fit
    kind = "an effective" if fit.settings.reporting_share < 1 else "a"
    yield f"The fit runs from {wording.window(fit)}, in {kind} population of {fit.population:,.0f}."
    if fit.disease is not None:
        yield "It starts before the first count, since infections are reported late."
    if analysis.account:
        yield Heading("How the file was read")
        yield Points(analysis.account)
    yield fit_tables.data_table(fit) if fit.observed else "The stored fit holds no observations."
    if len(fit.repairs) > _MOST_REPAIRS_UNFOLDED:
        label = f"{len(fit.repairs)} repairs and notes, each with its date"
        yield Folded(label, (fit_tables.repairs_table(fit),))
    else:
        yield fit_tables.repairs_table(fit) if fit.repairs else "No count was repaired."
    if fit.measures:
        yield SavedOnly((fit_tables.measures_table(fit),))


def _rates(analysis: Analysis) -> Iterator[Block]:
    lead, *others = analysis.leading.models.values()
    yield (
        "An interval holds one value at a time, so it is narrower than the (A2) bounds. A rate is "
        "“identified” if the data pin it down, “one-sided” if they give only one end, "
        "“unidentified” if they give neither, and “assumed” if it was set from outside. For a rate "
        "that drifts, the estimate and interval are of its average over the cases."
    )
    yield fit_tables.parameters_table(lead.fit)
    yield Points(lead.fit.diagnostics.findings)
    if analysis.infections and analysis.models:
        yield fit_tables.observation_models_table(lead.fit, analysis.lead.fit)
    said = {*lead.fit.diagnostics.findings, *lead.fit.assumptions}
    for fit in (own.fit for own in others):
        new = (text for text in (*fit.diagnostics.findings, *fit.assumptions) if text not in said)
        blocks = fit_tables.parameters_table(fit), Points(tuple(new))
        yield Folded(f"The rates of {wording.model_title(fit.model)}", blocks)


def _bounds(analysis: Analysis) -> Iterator[Block]:
    lead, sheets = analysis.lead, analysis.ideal_sheets
    yield fit_charts.rates_chart(lead.fit, lead.curves)
    if not any(sheet.controllers for sheet in sheets):
        return
    units = "in strictness, u/β" if lead.bounds.units == "strictness" else "rates per day"
    yield (
        "These gains are for ideal conditions, with a lower target and no cap. Use them to compare "
        "with published designs, and those on the first screen for a real place. Actions on "
        f"quarantine are {units}."
    )
    yield bounds_tables.gains_table(sheets)
    yield SavedOnly((control_tables.realistic_gains_table(analysis),))
    proofs = bounds_tables.guarantees_table(sheets), bounds_tables.stress_table(sheets)
    yield Folded("What they guarantee, and the worst case", (lead.bounds.notes[0], *proofs))
    steered = next(sheet for sheet in sheets if sheet.controllers)
    yield Folded("What the data bought", tuple(bounds_tables.bought_tables(steered)))


def _diagnostics(analysis: Analysis, warnings: list[str]) -> Iterator[Block]:
    models = list(analysis.models.values())
    fit = models[0].fit
    yield fit_tables.models_table([own.fit for own in models])
    if len(models) > 1:
        yield fit_charts.models_chart([own.fit for own in models])
    yield Points(tuple(warnings), "warnings")
    yield Heading(f"Checks of the {wording.model_title(fit.model)} fit")
    yield fit_charts.residuals_chart(fit)
    yield fit_tables.residuals_table(fit)
    yield fit_charts.profiles_chart(fit)
    if len(fit.diagnostics.correlations.names) > 1:
        yield fit_tables.correlations_table(fit)
