"""A report's tables of runs: the controllers beyond the first screen, and the scenarios."""

import math
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.analysis.phases import Phase, Phases
from calib.calibration.fit import Fit
from calib.control.constant import NONE
from calib.display import wording
from calib.display.tables.bounds_tables import in_points
from calib.display.tables.replay_tables import date_cell, reasons
from calib.display.tables.table import (
    Record,
    Table,
    figure,
    gains_cell,
    named,
    outcome_cell,
    table_of,
)
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Run

_BLANK = Outcome(None)


def realistic_gains_table(analysis: Analysis) -> Table:
    runs = [r for own in analysis.models.values() if own.realistic for r in own.realistic.runs[2:]]
    records: list[Record] = [
        {**_named(r), "target": r.target, "gains": gains_cell(r.gains)} for r in runs
    ]
    scale, strict = analysis.lead.fit.policy_scale, (r for r in runs if r.strictness is not None)
    notes = (note for run in strict for note in in_points(run.label, run.gains, scale))
    return table_of("gains-realistic", "Gains under realistic conditions", records, notes)


def _named(run: Run) -> Record:
    return {"model": wording.model_title(run.model), "controller": run.label}


def _outcomes(fit: Fit, run: Run) -> Record:
    """Deaths are blank where none were counted, since they would rest on an assumed rate."""
    toll = toll_of(fit)
    found = run.outcomes if toll == "deaths" else run.outcomes | {"deaths": _BLANK}
    gap = run.differences["deaths"] if toll == "deaths" and run.label != run.baseline else _BLANK
    deaths, *others = (
        (named(wording.outcome_name(fit, name), name), outcome_cell(found[name]))
        for name in ("deaths", toll, "peak_infected")
    )
    change = named("deaths against history", is_detail=True), outcome_cell(gap, signed=True)
    cost = "quarantine days", outcome_cell(found["quarantine_days"], digits=3)
    return dict([deaths, change, *others, cost])


def comparison_table(analysis: Analysis) -> Table:
    fit, seen, models = analysis.lead.fit, analysis.lead.controllers.observed, analysis.models
    records = [_named(r) | _outcomes(fit, r) for own in models.values() for r in own.controllers]
    if counted := [name for name in {toll_of(fit), "peak_infected"} if name in seen]:
        cells = {named(wording.outcome_name(fit, n), n): figure(seen[n], ",.0f") for n in counted}
        records.insert(0, dict([("controller", "observed"), *cells.items()]))
    meanings = "; ".join(
        f"in {wording.model_title(name)}, {own.controllers.quarantine_meaning}"
        for name, own in models.items()
    )
    note = f"Quarantine days compare only within a model: {meanings}. "
    note += "The peak leaves out anyone isolated."
    errors, residuals = fit.diagnostics.errors, fit.diagnostics.residuals
    if "peak_infected" in seen and "confirmed" in errors and "recovered" not in residuals:
        note += " The observed peak rests on recoveries that were not fitted."
    title = "Every controller against what happened, under ideal conditions"
    return table_of("controllers", title, records, [note])


def realistic_table(own: ModelAnalysis) -> Table:
    """Each controller under realistic conditions, with the ideal beside it."""
    fit, toll, replay = own.fit, toll_of(own.fit), own.realistic
    assert replay is not None
    name, first = wording.outcome_name(fit, toll), replay[2].hand_over_day or 0

    def record(run: Run, ideal: Run) -> Record:
        index = figure(None)
        if "policy_index" in run.paths and run.controller != NONE.name:
            points = float(run.paths["policy_index"].estimate[first:].mean())
            index = replace(figure(points), text=wording.points(points))
        best = ideal.outcomes if run.is_steered else dict.fromkeys(ideal.outcomes, _BLANK)
        cost, least = (outcome_cell(o["quarantine_days"], digits=3) for o in (run.outcomes, best))
        return {
            "run": run.label,
            named(name, toll): outcome_cell(run.outcomes[toll]),
            "quarantine days": cost,
            named("mean stringency", "mean_policy_index", True): index,
            named(f"{name}, if ideal", f"ideal_{toll}"): outcome_cell(best[toll]),
            named("quarantine, if ideal", "ideal_quarantine_days", True): least,
        }

    note = f"Quarantine is in {replay.quarantine_meaning}."
    if fit.policy_scale is not None:
        note += (
            " Stringency is from the hand-over on, at the best fit, in the points of the policy "
            "index that each strictness typically went with here. The index ends at 100."
        )
    title = f"{wording.model_title(fit.model)} under realistic conditions, beside the ideal"
    return table_of(f"realistic-{fit.model}", title, map(record, replay, own.controllers), [note])


def timing_table(analysis: Analysis) -> Table:
    susceptible = named("still susceptible", "susceptible_share")
    records: list[Record] = [
        {
            **_named(run),
            "peak on": date_cell(run, "peak_day").text,
            "Rt first below 1": date_cell(run, "rt_below_one_day").text,
            "policy changes": outcome_cell(run.outcomes["policy_changes"]),
            susceptible: figure(run.rebound.susceptible_share, ".1%"),
            named("Rt if all measures end", "rt_if_measures_end"): figure(run.rebound.rt, ".2f"),
        }
        for own in analysis.models.values()
        for run in own.controllers
    ]
    note = "Where Rt would be above 1 once measures end, the epidemic is held back but not over."
    return table_of("timing", "Timing, and what is left at the end", records, [note])


def scenarios_table(own: ModelAnalysis) -> Table:
    replay, ending = own.scenarios, named("ends on", is_detail=True)
    records = (
        {"scenario": run.label, ending: str((run.dates or [""])[-1]), **_outcomes(own.fit, run)}
        for run in (own.controllers.runs[0], *replay)
    )
    stricter = " A controller here may be stricter than the place ever was." * any(
        run.is_steered and run.limits.cap != "history" for run in replay
    )
    notes = (*reasons(replay.runs), f"Quarantine is in {replay.quarantine_meaning}.{stricter}")
    title = f"Scenarios in {wording.model_title(replay.model)}"
    return table_of(f"scenarios-{replay.model}", title, records, notes)


def phases_table(own: ModelAnalysis, graded: Phases) -> Table:
    fit, (history, *others) = own.fit, own.controllers.runs
    seen = fit.fitted.confirmed * math.nan if fit.observed is None else fit.observed.confirmed

    def record(phase: Phase) -> Record:
        found: Record = {"phase": phase.name, "until": str(fit.fitted.date[phase.last])}
        found["grade"] = figure(phase.grade, ".0%")
        found[named("history's cut", "history_cut")] = figure(phase.cuts[history.label], ".0%")
        for run in (run for run in others if run.controller != NONE.name):
            key = named(f"further cut by {run.label}", f"{run.controller}_cut")
            found[key] = figure(phase.actions[run.label], ".0%")
        found[named("cases observed", "observed_cases")] = figure(seen[phase.last], ",.0f")
        for run in others:
            key = named(f"cases under {run.label}", f"{run.controller}_cases")
            found[key] = figure(run.paths["confirmed"].estimate[phase.last], ",.0f")
        return found

    note = (
        "Cuts are means over the phase, at the best fit. History's is a share of transmission in "
        "the first fitted stage, and the controller's is a share of what history left. Cases are "
        "totals at the phase's end; “none” is the projection with no action."
    )
    title = f"{wording.model_title(fit.model)}: effort by lockdown phase"
    return table_of(f"phases-{fit.model}", title, map(record, graded.phases), [note])
