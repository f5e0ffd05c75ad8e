"""What report.html says, in order: the first screen, the fit behind it, and then the detail."""

from collections.abc import Iterator
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.control.constant import NONE
from calib.display import wording
from calib.display.cautions import main_warnings, weak_baseline
from calib.display.charts import fit_charts
from calib.display.charts.comparison_charts import comparison_chart, headline_chart
from calib.display.charts.design_charts import frontier_chart
from calib.display.charts.replay_charts import phases_chart, runs_chart
from calib.display.tables import control_tables, fit_tables
from calib.display.tables.design_tables import standings_table
from calib.display.tables.first_screen import first_screen
from calib.display.tables.replay_tables import notes_of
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
from calib.report.details import detail_sections
from calib.report.findings import assumptions, findings, unlike_people
from calib.uncertainty.quantities import START_DAYS

_NOTABLE_RATIO = 1.25


def sections_of(analysis: Analysis) -> list[Section]:
    leading = analysis.leading
    opening = Opening((*first_screen(analysis), headline_chart(leading.steered)))
    stricter = filled(_stricter(leading))
    if not leading.lead.fit.has_action_evidence:
        # With no sign that anyone acted, “no action” would be history itself.
        stricter = without_run(stricter, NONE.name)
    sections = (
        Section("answer", "Rates, gains and controllers", (opening,)),
        Section("fit", "The fit", filled((*_fit(analysis), *_rt(leading)))),
        Section("scenarios", "Scenarios", filled(_scenarios(leading))),
        Section(
            "controllers",
            "Stricter and ideal runs",
            stricter,
            "Beyond what was achieved, and every model's controllers",
        ),
        Section(
            "infections",
            "Hidden infections",
            filled(_infections(leading)),
            "Infections, ascertainment and surveys",
        ),
        *detail_sections(analysis),
    )
    return [section for section in sections if section.blocks]


def _fit(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.leading.lead
    yield Points(tuple(main_warnings(analysis)), "warnings")
    yield " ".join(findings(lead.fit))
    yield from unlike_people(lead)
    yield Folded("What the fit assumes", (Points(assumptions(lead.fit)),))
    yield fit_charts.counts_chart(lead.fit, lead.curves)


def _infections(analysis: Analysis) -> Iterator[Block]:
    fit = analysis.lead.fit
    if fit.disease is None:
        return
    if toll_of(fit) == "deaths":
        fatality = fit.parameters["fatality"]
        ends = list(map(wording.share, (fatality.estimate, fatality.lower, fatality.upper)))
        span = f" ({ends[1]} to {ends[2]})" if ends[1] != ends[2] else ""
        narrowed = "Surveys narrow" if any(s.is_used for s in fit.surveys) else "No survey narrows"
        yield (
            "Nobody counted the infections. They are worked back from the deaths, with an "
            f"infection fatality ratio of {ends[0]}{span}, which the counts cannot tell. "
            f"{narrowed} it here."
        )
    else:
        yield "Nobody counted the infections. They rest on the share assumed to be counted."
    yield fit_charts.infections_chart(fit, analysis.lead.curves)
    if fit.surveys:
        yield fit_tables.surveys_table(fit)


def _rt(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.lead
    said = "The reproduction number, Rt, is how many people each case infects."
    if lead.curves.action.upper.any() and lead.fit.has_action_evidence:
        said += (
            " The model puts every change in spread down to one “action”, which stands for "
            "measures and people's own caution together."
        )
    first, r0 = lead.fit.rt.estimate[0], lead.fit.r0.estimate
    if lead.fit.disease is None and first > _NOTABLE_RATIO * r0:
        said += (
            f" Rt starts at {first:.1f}, above the R0 of {r0:.1f}, because the first cases took "
            "longer to be counted as recovered or dead. R0 is for an illness of the average "
            f"length of the first {START_DAYS} days."
        )
    yield said
    yield fit_charts.rt_chart(lead.fit, lead.curves, lead.realistic or lead.controllers)


def _stricter(leading: Analysis) -> Iterator[Block]:
    steered = leading.steered
    yield (
        "Under realistic conditions a controller works as on the first screen, but may be stricter "
        "than the place ever was. Under ideal conditions it also sees the epidemic exactly and at "
        "once, and acts continuously. Neither says what the place could have done. "
        "Figures are medians, over their bands."
    )
    has_none = leading.lead.fit.has_action_evidence
    if has_none and leading.lead.fit.disease is None:
        yield "Each infection is taken for a case here, so “none” overstates a large epidemic."
    yield from _realistic(steered)
    said_above = {note for run in steered.realistic or () for note in run.notes}
    retuned = (*(steered.achieved or ()), *steered.at_equal_cost.values())
    yield Folded(
        "Notes on the first screen's runs", (Points(tuple(notes_of(retuned, said_above))),)
    )
    if steered.frontier is not None:
        yield frontier_chart(steered.frontier)
        standings = standings_table(steered.frontier)
        notes = (*standings.notes, *steered.frontier.notes)
        yield Folded("How near each comes to the best possible", (replace(standings, notes=notes),))
    yield Points(tuple(weak_baseline(leading)), "warnings")
    ideal = (control_tables.comparison_table(leading), control_tables.timing_table(leading))
    yield Folded("Every model's controllers, under ideal conditions", ideal)
    yield SavedOnly((comparison_chart(leading),))
    for own in leading.models.values():
        blocks = (*(() if own is steered else _realistic(own)), *_ideal(own))
        yield Folded(f"{wording.model_title(own.fit.model)}, day by day", blocks)


def _realistic(own: ModelAnalysis) -> Iterator[Block]:
    if own.realistic is not None:
        yield control_tables.realistic_table(own)
        yield SavedOnly((runs_chart(own.realistic, own.fit, "realistic"),))
        yield Points(tuple(notes_of(own.realistic)), "notes")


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
    yield runs_chart(own.controllers, own.fit, "controllers")
    said_above = {note for run in own.realistic or () for note in run.notes}
    yield Points(tuple(notes_of(own.controllers, but=said_above)), "notes")
    if own.phases is not None:
        yield Heading(f"{model.title} beside the lockdown's phases")
        yield phases_chart(own.fit, own.controllers, own.phases)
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
        daily = runs_chart(own.scenarios, own.fit, "scenarios"), Points(tuple(notes), "notes")
        yield Folded("Day by day, with notes on each", daily)
