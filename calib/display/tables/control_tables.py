"""Tables of controllers and scenarios: their gains, their guarantees and their outcomes."""

import math
from collections.abc import Iterator
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.analysis.phases import Phases
from calib.calibration.fit import Fit
from calib.control.constant import NONE
from calib.design.bounds_sheet import FROM_DATA, BoundsSheet, ControllerSheet
from calib.display import wording
from calib.display.tables.design_tables import designs_table, policy_points
from calib.display.tables.replay_tables import reasons
from calib.display.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    figure,
    gains_cell,
    outcome_cell,
    outcome_column,
)
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Run

_QUARANTINE = outcome_column("quarantine days", "quarantine_days")
_PEAK = outcome_column("peak infected", "peak_infected")


def designs(own: ModelAnalysis) -> Iterator[ControllerSheet]:
    """The sheets of the feedback controllers that were replayed."""
    replayed = {run.controller for run in own.controllers}
    return (sheet for sheet in own.bounds.controllers if sheet.controller in replayed)


def _all_designs(analysis: Analysis) -> Iterator[tuple[BoundsSheet, ControllerSheet]]:
    return ((own.bounds, sheet) for own in analysis.models.values() for sheet in designs(own))


def gains_table(analysis: Analysis) -> Table:
    rows = (
        (
            sheet.controller,
            wording.model_title(bounds.model),
            sheet.title,
            sheet.target,
            gains_cell(sheet.gains),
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


def realistic_gains_table(analysis: Analysis) -> Table:
    runs = [r for own in analysis.models.values() if own.realistic for r in own.realistic.runs[2:]]
    rows = (
        (run.controller, wording.model_title(run.model), run.target, gains_cell(run.gains))
        for run in runs
    )
    notes = []
    if scale := analysis.lead.fit.policy_scale:
        for run in (run for run in runs if run.strictness is not None):
            levels = {k: v for k, v in run.gains.items() if k.startswith("u_")}
            said = [f"{k} is {policy_points(scale.points(v))}" for k, v in levels.items()]
            notes += (
                [f"In stringency points, {run.label}'s {wording.listed(said)}."] if said else []
            )
    columns = tuple(map(Column, ("controller", "model", "target", "gains")))
    title = "Gains under realistic conditions"
    return Table("gains-realistic", title, columns, tuple(rows), tuple(notes))


def bought_tables(own: ModelAnalysis) -> Iterator[Table]:
    """What the data bought for each law. Deaths come last, and go if none were counted."""
    kept = slice(None if toll_of(own.fit) == "deaths" else -1)
    for sheet in (sheet for sheet in designs(own) if sheet.designs):
        table = designs_table(sheet)
        rows = tuple([text.replace("\n", ", ") for text in row[kept]] for row in table.texts)
        name = f"bought-{sheet.controller}"
        yield replace(table, name=name, columns=table.columns[kept], rows=rows)


def guarantees_table(analysis: Analysis) -> Table:
    rows: list[Row] = []
    for bounds, sheet in _all_designs(analysis):
        for claim in sheet.claims:
            assumed = (bounds.bounds[name].symbol for name in bounds.assumptions_behind(claim))
            rows.append((sheet.controller, claim.basis, claim.text, ", ".join(assumed)))
        verdict = "enough" if sheet.cap_is_enough else "not enough"
        cap = f"The cap of {bounds.cap:.3g} is {verdict}: "
        cap += f"the worst case needs {sheet.needed_cap:.3g}."
        # The worst case is a corner of the whole box, so it rests on every assumed bound.
        assumed = (own.symbol for own in bounds.bounds.values() if own.status != FROM_DATA)
        rows.append((sheet.controller, "cap", cap, ", ".join(assumed)))
    labels = ("controller", "basis", "claim", "rests on assumed")
    return Table("guarantees", "What the gains promise", tuple(map(Column, labels)), tuple(rows))


def stress_table(analysis: Analysis) -> Table:
    has_deaths = toll_of(analysis.lead.fit) == "deaths"
    rows = (
        (
            sheet.controller,
            f"{worst.plants} {plants}",
            figure(worst.reached),
            "not in this run" if worst.days_to_target is None else figure(worst.days_to_target),
            figure(worst.deaths if has_deaths else None, ",.0f"),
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


def _outcome_columns(fit: Fit) -> tuple[Column, ...]:
    deaths = wording.outcome_name(fit, "deaths")
    others = {toll_of(fit)} - {"deaths", "peak_infected"}
    return (
        outcome_column(deaths, "deaths"),
        outcome_column("deaths against history", "deaths_against_history", is_detail=True),
        *(outcome_column(wording.outcome_name(fit, name), name) for name in others),
        _PEAK,
        _QUARANTINE,
    )


def _outcome_cells(fit: Fit, run: Run, is_history: bool) -> Row:
    """Deaths are blank where none were counted, since they would rest on an assumed rate."""
    toll, blank = toll_of(fit), Cell("")
    has_deaths = toll == "deaths"
    saved = outcome_cell(run.differences["deaths"], signed=True)
    return (
        outcome_cell(run.outcomes["deaths"]) if has_deaths else blank,
        saved if has_deaths and not is_history else blank,
        *(outcome_cell(run.outcomes[name]) for name in {toll} - {"deaths", "peak_infected"}),
        outcome_cell(run.outcomes["peak_infected"]),
        outcome_cell(run.outcomes["quarantine_days"], digits=3),
    )


def comparison_table(analysis: Analysis) -> Table:
    fit, seen = analysis.lead.fit, analysis.lead.controllers.observed
    columns, peak = _outcome_columns(fit), figure(seen.get("peak_infected"), ",.0f")
    known = {k: v for k, v in seen.items() if k != "deaths" or toll_of(fit) == "deaths"}
    observed = (figure(known.get(column.fields[0]), ",.0f") for column in columns)
    rows: list[Row] = [("", "observed", *observed)] if seen else []
    for own in analysis.models.values():
        history = own.controllers.history
        rows += [
            (wording.model_title(run.model), run.label, *_outcome_cells(fit, run, run is history))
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
    if (
        peak.text
        and "confirmed" in fit.diagnostics.errors
        and "recovered" not in fit.diagnostics.residuals
    ):
        notes.append("The observed peak rests on recoveries that were not fitted.")
    return Table(
        "controllers",
        "Every controller against what happened, under ideal conditions",
        (Column("model"), Column("controller"), *columns),
        tuple(rows),
        tuple(notes),
    )


def _mean_points(run: Run, first_day: int) -> Cell:
    if "policy_index" not in run.paths or run.controller == NONE.name:
        return Cell("")
    points = float(run.paths["policy_index"].estimate[first_day:].mean())
    return Cell(policy_points(points), (points,))


def realistic_table(own: ModelAnalysis) -> Table:
    """Each rule under realistic conditions, with the ideal beside it."""
    assert own.realistic is not None
    fit, toll = own.fit, toll_of(own.fit)
    name = wording.outcome_name(fit, toll)
    rows = (
        (
            run.label,
            outcome_cell(run.outcomes[toll]),
            outcome_cell(run.outcomes["quarantine_days"], digits=3),
            _mean_points(run, own.realistic[2].hand_over_day or 0),
            outcome_cell(ideal.outcomes[toll]) if index > 1 else Cell(""),
            outcome_cell(ideal.outcomes["quarantine_days"], digits=3) if index > 1 else Cell(""),
        )
        for index, (run, ideal) in enumerate(zip(own.realistic, own.controllers, strict=True))
    )
    columns = (
        Column("run"),
        outcome_column(name, toll),
        _QUARANTINE,
        Column("mean stringency", ("mean_policy_index",), is_detail=True),
        outcome_column(f"{name.removeprefix('reported ')}, if ideal", f"ideal_{toll}"),
        outcome_column("quarantine, if ideal", "ideal_quarantine_days", is_detail=True),
    )
    notes = [f"Quarantine is in {own.realistic.quarantine_meaning}."]
    if own.realistic.draws:
        notes.insert(0, f"Figures are medians, with {wording.percent(own.realistic.level)} bands.")
    if fit.policy_scale is not None:
        notes.append(
            "Stringency is from the hand-over on, at the best fit, in the points of the policy "
            "index that each strictness typically went with here. The index ends at 100."
        )
    title = f"{wording.model_title(fit.model)} under realistic conditions, beside the ideal"
    return Table(f"realistic-{fit.model}", title, columns, tuple(rows), (" ".join(notes),))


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
            *_outcome_cells(own.fit, run, run is history),
        )
        for run in (history, *replay)
    )
    stricter = " A controller here may be stricter than the place ever was." * any(
        run.is_steered and run.limits.cap != "history" for run in replay
    )
    return Table(
        f"scenarios-{replay.model}",
        f"Scenarios in {wording.model_title(replay.model)}",
        (Column("scenario"), Column("ends on", is_detail=True), *_outcome_columns(own.fit)),
        tuple(rows),
        (*reasons(replay.runs), f"Quarantine is in {replay.quarantine_meaning}.{stricter}"),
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
