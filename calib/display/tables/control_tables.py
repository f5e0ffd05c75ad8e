"""Tables of controllers and scenarios: their gains, their guarantees and their outcomes."""

import math
from collections.abc import Iterator

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.analysis.phases import Phases
from calib.control.constant import NONE
from calib.design.bounds_sheet import FROM_DATA, BoundsSheet, ControllerSheet
from calib.display import wording
from calib.display.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    figure,
    outcome_cell,
    outcome_column,
)
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Run

_QUARANTINE = outcome_column("quarantine days", "quarantine_days")
_PEAK = outcome_column("peak infected", "peak_infected")
_DEATHS = outcome_column("deaths", "deaths")
_SAVED = outcome_column("deaths against history", "deaths_against_history", is_detail=True)


def designs(own: ModelAnalysis) -> Iterator[ControllerSheet]:
    """The sheets of the feedback controllers that were replayed."""
    replayed = {run.controller for run in own.controllers}
    return (sheet for sheet in own.bounds.controllers if sheet.controller in replayed)


def _all_designs(analysis: Analysis) -> Iterator[tuple[BoundsSheet, ControllerSheet]]:
    return ((own.bounds, sheet) for own in analysis.models.values() for sheet in designs(own))


def _gain(value: float) -> str:
    """A share just under 1, such as that left susceptible, must not be rounded up to it."""
    digits = 2 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4
    return f"{value:.{digits}g}"


def gains_table(analysis: Analysis) -> Table:
    rows = (
        (
            sheet.controller,
            wording.model_title(bounds.model),
            sheet.title,
            sheet.target,
            ", ".join(f"{name}={_gain(value)}" for name, value in sheet.gains.items()),
        )
        for bounds, sheet in _all_designs(analysis)
    )
    columns = (
        Column("controller"),
        Column("model"),
        Column("method", is_detail=True),
        Column("target", is_detail=True),
        Column("gains"),
    )
    return Table("gains", "Gains, from each model's bounds", columns, tuple(rows))


def guarantees_table(analysis: Analysis) -> Table:
    rows: list[Row] = []
    for bounds, sheet in _all_designs(analysis):
        for claim in sheet.claims:
            assumed = (bounds.bounds[name].symbol for name in bounds.assumptions_behind(claim))
            rows.append((sheet.controller, claim.basis, claim.text, ", ".join(assumed)))
        verdict = "enough" if sheet.cap_is_enough else "not enough"
        cap = (
            f"The cap of {bounds.cap:g} is {verdict}: the worst case needs {sheet.needed_cap:.3g}."
        )
        # The worst case is a corner of the whole box, so it rests on every assumed bound.
        assumed = (own.symbol for own in bounds.bounds.values() if own.status != FROM_DATA)
        rows.append((sheet.controller, "cap", cap, ", ".join(assumed)))
    labels = ("controller", "basis", "claim", "rests on assumed")
    return Table("guarantees", "What the gains promise", tuple(map(Column, labels)), tuple(rows))


def stress_table(analysis: Analysis) -> Table:
    rows = (
        (
            sheet.controller,
            f"{worst.plants} {plants}",
            figure(worst.reached),
            "not in this run" if worst.days_to_target is None else figure(worst.days_to_target),
            figure(worst.deaths, ",.0f"),
            figure(worst.peak_infected, ",.0f"),
        )
        for _, sheet in _all_designs(analysis)
        for plants, worst in sheet.stress.items()
    )
    names = ("reach_target", "days_to_target", "deaths", "peak_infected")
    return Table(
        "worst-cases",
        "The worst simulated case",
        (Column("controller"), Column("over"), *(Column(n.replace("_", " "), (n,)) for n in names)),
        tuple(rows),
        (
            "Corners are every mix of the bounds' ends, from the best fit's state at hand-over. "
            "The command calib bounds also gives the worst of the draws, which can be worse still.",
        ),
    )


def _outcome_cells(run: Run, is_history: bool) -> Row:
    return (
        outcome_cell(run.outcomes["deaths"]),
        Cell("") if is_history else outcome_cell(run.differences["deaths"], signed=True),
        outcome_cell(run.outcomes["peak_infected"]),
        outcome_cell(run.outcomes["quarantine_days"], digits=3),
    )


def comparison_table(analysis: Analysis) -> Table:
    seen = analysis.lead.controllers.observed
    deaths, peak = (figure(seen.get(name), ",.0f") for name in ("deaths", "peak_infected"))
    rows: list[Row] = [
        ("", "observed", deaths if deaths.text else "unknown", Cell(""), peak, Cell(""))
    ]
    for own in analysis.models.values():
        history = own.controllers.history
        rows += [
            (wording.model_title(run.model), run.label, *_outcome_cells(run, run is history))
            for run in own.controllers
        ]
    meanings = "; ".join(
        f"in {wording.model_title(name)}, {own.controllers.quarantine_meaning}"
        for name, own in analysis.models.items()
    )
    notes = [
        f"Quarantine days compare only within a model: {meanings}. "
        "The peak leaves out anyone isolated."
    ]
    if peak.text and "recovered" not in analysis.lead.fit.diagnostics.residuals:
        notes.append("The observed peak rests on recoveries that were not fitted.")
    return Table(
        "controllers",
        "Every controller against what happened",
        (Column("model"), Column("controller"), _DEATHS, _SAVED, _PEAK, _QUARANTINE),
        tuple(rows),
        tuple(notes),
    )


def timing_table(analysis: Analysis) -> Table:
    def when(run: Run, outcome: Outcome) -> str:
        time = outcome.estimate if outcome.lower is None else outcome.median
        return "never" if time is None or not run.dates else str(run.dates[math.ceil(time)])

    rows = (
        (
            wording.model_title(run.model),
            run.label,
            when(run, run.outcomes["peak_day"]),
            when(run, run.outcomes["rt_below_one_day"]),
            outcome_cell(run.outcomes["policy_changes"]),
            figure(run.rebound.susceptible_share, ".1%"),
            figure(run.rebound.rt, ".2f"),
        )
        for own in analysis.models.values()
        for run in own.controllers
    )
    columns = (
        *map(Column, ("model", "controller", "peak on", "Rt first below 1")),
        outcome_column("policy changes", "policy_changes"),
        Column("still susceptible", ("susceptible_share",)),
        Column("Rt if all measures end", ("rt_if_measures_end",)),
    )
    note = "Where Rt would be above 1 once measures end, the epidemic is held back but not over."
    return Table("timing", "Timing, and what is left at the end", columns, tuple(rows), (note,))


def scenarios_table(own: ModelAnalysis) -> Table:
    replay, history = own.scenarios, own.controllers.runs[0]
    rows = (
        (
            run.label,
            str(run.dates[-1]) if run.dates else "",
            *_outcome_cells(run, run is history),
        )
        for run in (history, *replay)
    )
    return Table(
        f"scenarios-{replay.model}",
        f"Scenarios in {wording.model_title(replay.model)}",
        (
            Column("scenario"),
            Column("ends on", is_detail=True),
            _DEATHS,
            _SAVED,
            _PEAK,
            _QUARANTINE,
        ),
        tuple(rows),
        (f"Quarantine is in {replay.quarantine_meaning}.",),
    )


def phases_table(own: ModelAnalysis, graded: Phases) -> Table:
    fit, (history, *others) = own.fit, own.controllers.runs
    acting = [run for run in others if run.controller != NONE.name]
    seen = fit.fitted.confirmed * math.nan if fit.observed is None else fit.observed.confirmed
    rows: Iterator[Row] = (
        (
            phase.name,
            str(fit.fitted.date[phase.last]),
            figure(phase.grade, ".0%"),
            figure(phase.cuts[history.label], ".0%"),
            *(figure(phase.actions[run.label], ".0%") for run in acting),
            figure(seen[phase.last] if math.isfinite(seen[phase.last]) else None, ",.0f"),
            *(figure(run.paths["confirmed"].estimate[phase.last], ",.0f") for run in others),
        )
        for phase in graded.phases
    )
    columns = (
        Column("phase"),
        Column("until"),
        Column("grade", ("grade",)),
        Column("history's cut", ("history_cut",)),
        *(Column(f"further cut by {run.label}", (f"{run.controller}_cut",)) for run in acting),
        Column("cases observed", ("observed_cases",)),
        *(Column(f"cases under {run.label}", (f"{run.controller}_cases",)) for run in others),
    )
    note = (
        "Cuts are means over the phase, at the best fit. History's is a share of transmission in "
        "the first fitted stage, and the controller's is a share of what history left. Cases are "
        "totals at the phase's end; “none” is the projection with no action."
    )
    title = f"{wording.model_title(fit.model)}: effort by lockdown phase"
    return Table(f"phases-{fit.model}", title, columns, tuple(rows), (note,))
