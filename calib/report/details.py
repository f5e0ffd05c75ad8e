"""The report's folded sections, for engineers and modellers. Each is of one reading."""

from collections.abc import Iterator

from calib.analysis.analysis import Analysis, toll_of
from calib.design.bounds_sheet import CONDITIONS
from calib.display import wording
from calib.display.charts import fit_charts
from calib.display.tables import control_tables, fit_tables
from calib.display.tables.design_tables import paper_comparison
from calib.report.blocks import Block, Folded, Heading, Points, Section

_MOST_REPAIRS_UNFOLDED = 10


def detail_sections(reading: Analysis, warnings: list[str]) -> list[Section]:
    """`warnings` are those of the other fits."""
    checks = tuple(_diagnostics(reading, warnings))
    return [
        Section("data", "The data", tuple(_data(reading)), "How it was read, and each repair"),
        Section("rates", "The rates", tuple(_rates(reading)), "Estimates, intervals and statuses"),
        Section(
            "bounds",
            "Bounds and gains",
            tuple(_bounds(reading)),
            "The (A2) box, the guarantees, and what the data bought",
        ),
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
        yield Folded("The government's dated measures", (fit_tables.measures_table(fit),))


def _rates(analysis: Analysis) -> Iterator[Block]:
    lead, *others = analysis.models.values()
    yield (
        "Rates are per day: a recovery rate of 0.1 is an illness of about 10 days. A rate is "
        "“identified” if the data pin it down, “one-sided” if they give only one end, "
        "“unidentified” if they give neither, and “assumed” if it was set from outside. For a rate "
        "that drifts, the estimate and interval are of its average over the cases."
    )
    yield fit_tables.parameters_table(lead.fit)
    yield Points(lead.fit.diagnostics.findings)
    for own in others:
        blocks: list[Block] = [fit_tables.parameters_table(own.fit)]
        blocks.append(Points((*own.fit.diagnostics.findings, *own.fit.assumptions)))
        yield Folded(f"The rates of {wording.model_title(own.fit.model)}", tuple(blocks))


def _bounds(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.lead
    yield (
        "This section is for those who design controllers. A robust controller needs no exact "
        "rates, only a range for each that holds it: the (A2) bounds. They are wider "
        "than the intervals, because they hold all the rates together and as they drift."
    )
    yield fit_charts.rates_chart(lead.fit, lead.curves)
    yield from (t for t in (control_tables.realistic_gains_table(analysis),) if t.rows)
    gains = control_tables.gains_table(analysis)
    if not gains.rows:
        return
    units = " Gains on quarantine are in strictness, u / β: the share that they hold in quarantine."
    yield "The rest is for ideal conditions, where proofs are possible." + units * (
        lead.bounds.units == "strictness"
    )
    yield gains
    yield from control_tables.bought_tables(analysis.steered)
    against_paper = tuple(
        f"{sheet.controller}: {sentence}"
        for own in analysis.models.values()
        for sheet in control_tables.designs(own)
        for sentence in paper_comparison(sheet)
        if toll_of(own.fit) == "deaths"
    )
    yield Folded(
        "What the gains guarantee, and the worst case",
        (
            f"{CONDITIONS} “The paper” is the one that proposed the controller.",
            control_tables.guarantees_table(analysis),
            control_tables.stress_table(analysis),
            Points(against_paper),
        ),
    )


def _diagnostics(analysis: Analysis, warnings: list[str]) -> Iterator[Block]:
    models = list(analysis.models.values())
    fit = models[0].fit
    yield fit_tables.models_table([own.fit for own in models])
    overlay = fit_charts.models_chart([(own.fit, own.curves) for own in models])
    if len(models) > 1 and overlay.panels:
        yield overlay
    yield Points(tuple(warnings), "warnings")
    yield Heading(f"Checks of the {wording.model_title(fit.model)} fit")
    yield from (c for c in (fit_charts.residuals_chart(fit),) if c.panels)
    yield fit_tables.residuals_table(fit)
    yield from (c for c in (fit_charts.profiles_chart(fit),) if c.panels)
    if len(fit.diagnostics.correlations.names) > 1:
        yield fit_tables.correlations_table(fit)
