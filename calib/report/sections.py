"""What report.html says, in order: the first screen, the fit behind it, and then the detail."""

from collections.abc import Iterator
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.control.constant import NONE
from calib.display import design_views, wording
from calib.display.cautions import further_warnings, main_warnings, weak_baseline
from calib.display.charts import comparison_charts, fit_charts, replay_charts
from calib.display.tables import bounds_tables, control_tables, fit_tables
from calib.display.tables.first_screen import first_screen
from calib.display.tables.replay_tables import notes_of
from calib.report import findings
from calib.report.blocks import (
    Block,
    Folded,
    Heading,
    Opening,
    Points,
    SavedOnly,
    Section,
    filled,
    without_run,
)

_MOST_REPAIRS_UNFOLDED = 10
# These sections are folded, and show only this.
_SUMMARIES = {
    "controllers": "Beyond what was achieved, and every model's controllers",
    "infections": "Infections, ascertainment and surveys",
    "rates": "Each estimate, in every model",
    "bounds": "The rates through time, ideal gains and the worst case",
    "data": "How it was read, and each repair",
    "diagnostics": "Each model's fit, residuals and profiles",
}


def main_sections(analysis: Analysis) -> tuple[Section, Section]:
    """The first screen, and the fit behind it."""
    headline = comparison_charts.headline_chart(analysis.leading.steered)
    opening = Opening((*first_screen(analysis), headline))
    answer = Section("answer", "Rates, gains and controllers", [opening])
    return answer, Section("fit", "The fit", filled(_fit(analysis)))


def sections_of(analysis: Analysis) -> list[Section]:
    leading = analysis.leading
    stricter = filled(_stricter(leading))
    if not leading.lead.fit.has_action_evidence:
        # With no sign that anyone acted, “no action” would be history itself. The files keep it.
        stricter = (*(without_run(block, NONE.name) for block in stricter), SavedOnly(stricter))
    later = (
        ("scenarios", "Scenarios", _scenarios(leading)),
        ("controllers", "Stricter and ideal runs", stricter),
        ("infections", "Hidden infections", _infections(leading.lead)),
        ("rates", "Intervals", _rates(analysis)),
        ("bounds", "Bounds and proofs", _bounds(leading)),
        ("data", "The data", _data(leading)),
        ("diagnostics", "Diagnostics", _diagnostics(analysis)),
    )
    sections = (Section(n, title, filled(own), _SUMMARIES.get(n, "")) for n, title, own in later)
    return [*main_sections(analysis), *(section for section in sections if section.blocks)]


def _fit(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.leading.lead
    yield Points(main_warnings(analysis), "warnings")
    yield " ".join(findings.findings(lead.fit))
    yield from findings.unlike_people(lead)
    yield Folded("What the fit assumes", [Points(findings.assumptions(lead.fit))])
    yield fit_charts.counts_chart(lead.fit, lead.curves)
    yield " ".join(findings.on_rt(lead))
    yield fit_charts.rt_chart(lead.fit, lead.curves, lead.realistic or lead.controllers)


def _infections(lead: ModelAnalysis) -> Iterator[Block]:
    if lead.fit.disease is not None:
        yield f"Nobody counted the infections. {findings.basis_of_infections(lead.fit)}"
        yield fit_charts.infections_chart(lead.fit, lead.curves)
        yield fit_tables.surveys_table(lead.fit)


def _stricter(leading: Analysis) -> Iterator[Block]:
    steered = leading.steered
    yield (
        "Under realistic conditions a controller works as on the first screen, but may be stricter "
        "than the place ever was. Under ideal conditions it also sees the epidemic exactly and at "
        "once, and acts continuously. Neither says what the place could have done. "
        "Figures are medians, over their bands."
    )
    if leading.lead.fit.has_action_evidence and leading.lead.fit.disease is None:
        yield "Each infection is taken for a case here, so “none” overstates a large epidemic."
    yield from _realistic(steered)
    said_above = {note for run in steered.realistic or () for note in run.notes}
    retuned = (*(steered.achieved or ()), *steered.at_equal_cost.values())
    yield Folded("Notes on the first screen's runs", [Points(notes_of(retuned, said_above))])
    if steered.frontier is not None:
        yield design_views.frontier_chart(steered.frontier)
        standings = design_views.standings_table(steered.frontier)
        notes = (*standings.notes, *steered.frontier.notes)
        yield Folded("How near each comes to the best possible", (replace(standings, notes=notes),))
    yield Points(weak_baseline(leading), "warnings")
    ideal = (control_tables.comparison_table(leading), control_tables.timing_table(leading))
    yield Folded("Every model's controllers, under ideal conditions", ideal)
    yield SavedOnly((comparison_charts.comparison_chart(leading),))
    for own in leading.models.values():
        blocks = (*(() if own is steered else _realistic(own)), *_ideal(own))
        yield Folded(f"{wording.model_title(own.fit.model)}, day by day", blocks)


def _realistic(own: ModelAnalysis) -> Iterator[Block]:
    if own.realistic is not None:
        yield control_tables.realistic_table(own)
        yield SavedOnly((replay_charts.runs_chart(own.realistic, own.fit, "realistic"),))
        yield Points(notes_of(own.realistic), "notes")


def _ideal(own: ModelAnalysis) -> Iterator[Block]:
    model = own.fit.equations
    said = f"Conditions are ideal. People are {wording.groups(model)}."
    if model.action_for is None:
        said += (
            " History is carried by staged transmission, and a controller acts on top of it. So "
            "history shows no action of its own, and “none” holds transmission at its first stage."
        )
    else:
        said += " A controller's action replaces history's."
    yield said
    yield replay_charts.runs_chart(own.controllers, own.fit, "controllers")
    said_above = {note for run in own.realistic or () for note in run.notes}
    yield Points(notes_of(own.controllers, but=said_above), "notes")
    if own.phases is not None:
        yield Heading(f"{model.title} beside the lockdown's phases")
        yield replay_charts.phases_chart(own.fit, own.controllers, own.phases)
        yield control_tables.phases_table(own, own.phases)


def _scenarios(analysis: Analysis) -> Iterator[Block]:
    with_scenarios = [own for own in analysis.models.values() if own.scenarios.runs]
    if with_scenarios:
        yield (
            "What the model gives had the government acted otherwise. Each scenario is compared "
            "with history over the same dates."
        )
    for own in with_scenarios:
        yield control_tables.scenarios_table(own)
        notes = notes_of(own.scenarios, but={said for run in own.scenarios for said in run.reasons})
        chart = replay_charts.runs_chart(own.scenarios, own.fit, "scenarios")
        yield Folded("Day by day, with notes on each", (chart, Points(notes, "notes")))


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
        new = [text for text in (*fit.diagnostics.findings, *fit.assumptions) if text not in said]
        blocks = fit_tables.parameters_table(fit), Points(new)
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
    yield SavedOnly([fit_tables.measures_table(fit)])


def _diagnostics(analysis: Analysis) -> Iterator[Block]:
    fits, fit = [own.fit for own in analysis.leading.models.values()], analysis.leading.lead.fit
    yield fit_tables.models_table(fits)
    if len(fits) > 1:
        yield fit_charts.models_chart(fits)
    yield Points(further_warnings(analysis), "warnings")
    yield Heading(f"Checks of the {wording.model_title(fit.model)} fit")
    yield fit_charts.residuals_chart(fit)
    yield fit_tables.residuals_table(fit)
    yield fit_charts.profiles_chart(fit)
    if len(fit.diagnostics.correlations.names) > 1:
        yield fit_tables.correlations_table(fit)
