"""What report.html says, in order: the story, and then the detail."""

from collections.abc import Iterator
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.calibration.plausibility import implausibility
from calib.display import wording
from calib.display.cautions import further_warnings, hand_over, main_warnings, weak_baseline
from calib.display.charts import fit_charts
from calib.display.charts.comparison_charts import comparison_chart
from calib.display.charts.design_charts import frontier_chart
from calib.display.charts.replay_charts import phases_chart
from calib.display.charts.story_charts import headline_chart, infections_chart, runs_chart
from calib.display.tables import control_tables, fit_tables
from calib.display.tables.design_tables import standings_table
from calib.models.all_models import get_model
from calib.report.blocks import BORROWED, Block, Folded, Heading, Opening, Points, Section
from calib.report.details import detail_sections
from calib.report.findings import assumptions, further_findings, headlines, real_conditions
from calib.scenarios.runs import Replay
from calib.uncertainty.quantities import START_DAYS

_NOTABLE_RATIO = 1.25


def sections_of(analysis: Analysis) -> list[Section]:
    reading = analysis.leading
    story = {
        "findings": ("Findings", _findings(analysis)),
        "fit": ("What was reported", _fit(reading)),
        "infections": ("How many were infected", _infections(reading)),
        "rt": ("How fast it spread", _rt(reading)),
        "controllers": ("Controllers", _controllers(reading)),
        "scenarios": ("Scenarios", _scenarios(reading)),
        "readings": ("Two readings", _readings(analysis)),
    }
    sections = (Section(name, title, tuple(blocks)) for name, (title, blocks) in story.items())
    details = detail_sections(reading, further_warnings(analysis))
    return [section for section in (*sections, *details) if section.blocks]


def _findings(analysis: Analysis) -> Iterator[Block]:
    reading = analysis.leading
    fit = reading.lead.fit
    yield Opening((headline_chart(reading.steered), Points(tuple(headlines(reading)), "findings")))
    yield Points(tuple(further_findings(reading)), "findings")
    models = dict.fromkeys(
        wording.model_title(own.fit.model) for own in (reading.lead, reading.steered)
    )
    basis = "takes every infection for a reported case"
    if fit.disease is not None:
        basis = f"allows for the hidden infections and late counts of {fit.disease.title}"
    elif fit.settings.reporting_share < 1:
        basis = f"takes {wording.percent(fit.settings.reporting_share)} of infections as reported"
    deaths = "Throughout, “deaths” are reported deaths, and the true toll may be higher."
    if toll_of(fit) != "deaths":
        deaths = "No deaths were counted, so nothing is ranked by them."
    yield (
        f"The figures come from {wording.listed(models)}, and the fit {basis}. {deaths} Ranges are "
        f"{wording.percent(fit.settings.level)} bands: they cover noise in the counts and the "
        "stated assumptions, and not the chance that the model itself is wrong."
    )
    yield Folded("What they assume", (Points(tuple(assumptions(reading))),))
    if cautions := main_warnings(analysis):
        yield Heading("Take care")
        yield Points(tuple(cautions), "warnings")


def _fit(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.lead
    yield (
        f"The {wording.model_title(lead.fit.model)} model sorts people into "
        f"{wording.groups(lead.fit.model)}, and its rates are chosen to match the new counts. "
    ) + "Where its line follows the dots, it describes what was reported." * bool(lead.fit.observed)
    yield fit_charts.counts_chart(lead.fit, lead.curves)


def _infections(reading: Analysis) -> Iterator[Block]:
    fit = reading.lead.fit
    if fit.disease is None:
        return
    fatality = fit.parameters["fatality"]
    ends = [f"{100 * value:.2g}%" for value in (fatality.estimate, fatality.lower, fatality.upper)]
    span = f" ({ends[1]} to {ends[2]})" if ends[1] != ends[2] else ""
    source = (
        "The surveys narrow it"
        if any(s.is_used for s in fit.surveys)
        else "No survey narrows it here"
    )
    yield (
        f"Nobody counted the infections. They are worked back from the deaths, with "
        f"{ends[0]}{span} of infections ending in a reported death. The counts cannot tell that "
        f"share. {source}."
        if toll_of(fit) == "deaths"
        else "Nobody counted the infections. They are worked back from the reporting share given."
    )
    yield infections_chart(fit, reading.lead.curves)
    if fit.surveys:
        yield fit_tables.surveys_table(fit)


def _rt(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.lead
    said = "The reproduction number, Rt, is how many people each case infects."
    if lead.curves.action.upper.any():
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


def _controllers(reading: Analysis) -> Iterator[Block]:
    steered = reading.steered
    said = (
        "A controller is a rule that watches the epidemic and tightens or relaxes the measures.",
        *hand_over(reading),
        real_conditions(reading),
        "“history” is the model under what was really done, and “none” is no action at all.",
    )
    if steered.frontier is not None:
        yield frontier_chart(steered.frontier)
    yield " ".join(filter(None, said))
    yield from _realistic(steered)
    if steered.frontier is not None:
        standings = standings_table(steered.frontier)
        notes = (*standings.notes, *steered.frontier.notes)
        yield Folded("How near each comes to the best possible", (replace(standings, notes=notes),))
    ideal = (
        comparison_chart(reading),
        control_tables.comparison_table(reading),
        Points(tuple(weak_baseline(reading)), "warnings"),
        control_tables.timing_table(reading),
    )
    if steered.realistic is None:
        yield from ideal
    else:
        yield Folded("Every model's controllers, under ideal conditions", ideal)
    for own in reading.models.values():
        title = wording.model_title(own.fit.model)
        if own is steered:
            yield Folded(f"{title}, day by day under ideal conditions", tuple(_ideal(own)))
        else:
            blocks = (*_realistic(own), Heading("Under ideal conditions"), *_ideal(own))
            yield Folded(f"The controllers of {title}", blocks)


def _realistic(own: ModelAnalysis) -> Iterator[Block]:
    if own.realistic is None:
        return
    yield control_tables.realistic_table(own)
    aims = (f"{run.label} aims for: {run.target}." for run in own.realistic.runs[2:] if run.target)
    yield Points(tuple(aims))
    yield runs_chart(own.realistic, own.fit, "realistic")
    yield _run_notes(own.realistic)


def _ideal(own: ModelAnalysis) -> Iterator[Block]:
    model = get_model(own.fit.model)
    action = model.action_meaning[0].lower() + model.action_meaning[1:]
    said = f"People are {wording.groups(model.name)}. The action is the {action}."
    if model.action_for is None:
        said += (
            " History is carried by staged transmission, and a controller acts on top of it. So "
            "history shows no action of its own, and “none” holds transmission at its first stage."
        )
    else:
        said += " A controller's action replaces history's."
    yield said
    targets = (
        f"{s.controller} ({s.title}) aims for: {s.target}." for s in control_tables.designs(own)
    )
    yield Points(tuple(targets))
    yield runs_chart(own.controllers, own.fit, "controllers")
    yield _run_notes(own.controllers)
    if own.phases is not None:
        yield Heading(f"{model.title} beside the lockdown's phases")
        yield phases_chart(own.fit, own.controllers, own.phases)
        yield control_tables.phases_table(own, own.phases)


def _run_notes(replay: Replay) -> Points:
    notes = dict.fromkeys(note for run in replay for note in run.notes)
    return Points(
        tuple(f"{'; '.join(r.label for r in replay if n in r.notes)}: {n}" for n in notes),
        "notes",
    )


def _scenarios(analysis: Analysis) -> Iterator[Block]:
    with_scenarios = [own for own in analysis.models.values() if own.scenarios.runs]
    if with_scenarios:
        yield (
            "What the model gives had the government acted otherwise. Each scenario is compared "
            "with history over the same dates."
        )
    for own in with_scenarios:
        yield control_tables.scenarios_table(own)
        yield runs_chart(own.scenarios, own.fit, "scenarios")
        yield _run_notes(own.scenarios)


def _readings(analysis: Analysis) -> Iterator[Block]:
    if analysis.infections is None or not analysis.models:
        return
    reported, lead = analysis.readings[-1], analysis.lead
    yield (
        "The reported reading, which is the papers', takes every infection for a reported case, "
        "and the time until a case is counted as recovered or dead for the time that it spreads. "
        "The infections reading takes that time from the disease and allows for those never "
        "tested, so it has fewer deaths per infection and more immunity."
    )
    yield fit_tables.readings_table(analysis.infections.lead.fit, lead.fit)
    shown = (
        fit_tables.parameters_table(lead.fit),
        fit_charts.rt_chart(lead.fit, lead.curves),
        control_tables.gains_table(reported),
        control_tables.comparison_table(reported),
    )
    said = (
        "These are the figures to set beside the papers, and those of the files beside this page."
    )
    if implausibility(lead.fit):
        said += " They overstate a large epidemic, which is why the report leads with the others."
    blocks = (
        replace(block, name=BORROWED + block.name)
        for block in shown
        if getattr(block, "rows", True)
    )
    yield Folded("The reported reading's rates, gains and outcomes", (said, *blocks))
