"""What report.html says, in order."""

from collections.abc import Iterator
from dataclasses import dataclass

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.design.bounds_sheet import CONDITIONS
from calib.display import wording
from calib.display.cautions import hand_over, weak_baseline
from calib.display.charts import fit_charts
from calib.display.charts.chart import Chart
from calib.display.charts.comparison_charts import comparison_chart
from calib.display.charts.replay_charts import phases_chart, replay_chart
from calib.display.tables import control_tables, fit_tables
from calib.display.tables.design_tables import paper_comparison
from calib.display.tables.table import Table
from calib.models.all_models import get_model
from calib.report.findings import assumptions, findings
from calib.scenarios.runs import Replay

_MOST_REPAIRS_UNFOLDED = 10
_NOTABLE_RATIO = 1.25


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Points:
    """A list of sentences. `tone` is "", "findings", "warnings" or "notes"."""

    items: tuple[str, ...]
    tone: str = ""


@dataclass(frozen=True)
class Folded:
    """Detail that is one click away on a screen."""

    label: str
    blocks: tuple["Block", ...]


Block = str | Heading | Points | Folded | Table | Chart


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: tuple[Block, ...]


def sections_of(analysis: Analysis) -> list[Section]:
    contents = {
        "findings": ("Findings", _findings),
        "data": ("The data", _data),
        "fit": ("The fit", _fit),
        "rt": ("How fast it spread", _rt),
        "rates": ("The rates", _rates),
        "bounds": ("Bounds and gains", _bounds),
        "controllers": ("Controllers", _controllers),
        "scenarios": ("Scenarios", _scenarios),
        "diagnostics": ("Diagnostics", _diagnostics),
    }
    sections = (Section(name, title, tuple(of(analysis))) for name, (title, of) in contents.items())
    return [section for section in sections if section.blocks]


def flattened(blocks: tuple[Block, ...]) -> Iterator[Block]:
    for block in blocks:
        yield from flattened(block.blocks) if isinstance(block, Folded) else (block,)


def _findings(analysis: Analysis) -> Iterator[Block]:
    fit = analysis.lead.fit
    yield Points(tuple(findings(analysis)), "findings")
    yield (
        f"The figures come from the {wording.model_title(fit.model)} model. Ranges in brackets are "
        f"{wording.percent(fit.settings.level)} intervals: they cover noise in the counts, and not "
        "the chance that the model itself is wrong."
    )
    yield Heading("What they assume")
    yield Points(tuple(assumptions(analysis)))
    cautions = (*fit.warnings, *analysis.left_out)
    if cautions:
        yield Heading("Take care")
        yield Points(cautions, "warnings")


def _data(analysis: Analysis) -> Iterator[Block]:
    fit = analysis.lead.fit
    kind = "an effective" if fit.settings.reporting_share < 1 else "a"
    yield f"The fit runs from {wording.window(fit)}, in {kind} population of {fit.population:,.0f}."
    yield fit_tables.data_table(fit)
    if len(fit.repairs) > _MOST_REPAIRS_UNFOLDED:
        label = f"{len(fit.repairs)} repairs and notes, each with its date"
        yield Folded(label, (fit_tables.repairs_table(fit),))
    else:
        yield fit_tables.repairs_table(fit) if fit.repairs else "No count was repaired."
    if fit.measures:
        yield Folded("The government's dated measures", (fit_tables.measures_table(fit),))


def _fit(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.lead
    yield (
        f"The {wording.model_title(lead.fit.model)} model sorts people into "
        f"{wording.groups(lead.fit.model)}, and its rates are chosen to match the new counts. "
        "Where its line follows the dots, it describes what was reported."
    )
    yield fit_charts.counts_chart(lead.fit, lead.curves)


def _rt(analysis: Analysis) -> Iterator[Block]:
    lead = analysis.lead
    said = "The reproduction number, Rt, is how many people each case infects."
    if lead.curves.action.upper.any():
        said += (
            " The model puts every change in spread down to one “action”, which stands for "
            "measures and people's own caution together."
        )
    first, r0 = lead.fit.rt.estimate[0], lead.fit.r0.estimate
    if first > _NOTABLE_RATIO * r0:
        said += (
            f" Rt starts at {first:.1f}, above the R0 of {r0:.1f}, because the first cases took "
            "longer to be counted as recovered or dead. R0 is for an illness of average length."
        )
    yield said
    yield fit_charts.rt_chart(lead.fit, lead.curves)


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
    gains = control_tables.gains_table(analysis)
    if not gains.rows:
        return
    yield gains
    against_paper = tuple(
        f"{sheet.controller}: {sentence}"
        for own in analysis.models.values()
        for sheet in control_tables.designs(own)
        for sentence in paper_comparison(sheet)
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


def _controllers(analysis: Analysis) -> Iterator[Block]:
    yield " ".join(
        [
            "A controller is a rule that watches the epidemic and tightens or relaxes the measures "
            "to reach a target. Each replay follows the fitted history until the rule takes over.",
            *hand_over(analysis),
            "“history” is the model under what was really done, and “none” is no action at all.",
        ]
    )
    yield comparison_chart(analysis)
    yield control_tables.comparison_table(analysis)
    yield Points(tuple(weak_baseline(analysis)), "warnings")
    yield Folded("Timing, and the rebound", (control_tables.timing_table(analysis),))
    for own in analysis.models.values():
        yield from _one_model(own)


def _one_model(own: ModelAnalysis) -> Iterator[Block]:
    model = get_model(own.fit.model)
    action = model.action_meaning[0].lower() + model.action_meaning[1:]
    yield Heading(f"In {model.title}")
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
    yield replay_chart(own.controllers, own.fit, "controllers")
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
        yield replay_chart(own.scenarios, own.fit, "scenarios")
        yield _run_notes(own.scenarios)


def _diagnostics(analysis: Analysis) -> Iterator[Block]:
    models = list(analysis.models.values())
    fit = models[0].fit
    yield fit_tables.models_table([own.fit for own in models])
    if len(models) > 1:
        yield fit_charts.models_chart([(own.fit, own.curves) for own in models])
    further = (
        f"{wording.model_title(own.fit.model)}: {warning}"
        for own in models[1:]
        for warning in own.fit.warnings
        if warning not in fit.warnings
    )
    yield Points(tuple(further), "warnings")
    yield Heading(f"Checks of the {wording.model_title(fit.model)} fit")
    yield from (c for c in (fit_charts.residuals_chart(fit),) if c.panels)
    yield fit_tables.residuals_table(fit)
    yield from (c for c in (fit_charts.profiles_chart(fit),) if c.panels)
    if len(fit.diagnostics.correlations.names) > 1:
        yield fit_tables.correlations_table(fit)
