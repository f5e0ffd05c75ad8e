"""Runs scenarios on an epidemic, and compares each with history."""

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from weakref import WeakKeyDictionary

from calib.control.constant import HISTORY, NONE
from calib.loop import actions, outcomes
from calib.scenarios.conditions import drifts, set_up, units_of
from calib.scenarios.epidemic import Epidemic, observed_outcomes
from calib.scenarios.notes import warn
from calib.scenarios.one_run import Played, play
from calib.scenarios.plan import plan_of
from calib.scenarios.runs import Replay, Run
from calib.scenarios.scenario import Control, Scenario
from calib.scenarios.surprises import reasons_for

_REFERENCES_KEPT = 8
# History and no action stand beside every replay of an epidemic, so they are run only once.
_REFERENCES: WeakKeyDictionary[Epidemic, dict[str, Played]] = WeakKeyDictionary()


def run_scenarios(epidemic: Epidemic, scenarios: Sequence[Scenario], quiet: bool = False) -> Replay:
    """Each scenario is compared with history over its own dates. A preset has no history.

    Scenarios that the user did not write are run `quiet`, with their warnings only in the notes.
    """
    # Any mistake is refused before the first run.
    setups = [set_up(epidemic, scenario) for scenario in scenarios]
    played = [recalled(epidemic, own.scenario) for own in setups]
    hand_overs = (own.run.hand_over_day for own in played if own.run.is_steered)
    since = next(filter(None, hand_overs), epidemic.first_day)
    warn(own.warnings for own in played if not quiet)
    plain, history = unchanged(epidemic, scenarios), None
    runs = [_compared(epidemic, own, since) for own in played]
    if epidemic.start is not None:
        history = next((run for run in runs if _is_same_history(epidemic, run, plain)), None)
        history = history or _compared(epidemic, recalled(epidemic, plain), since)
    # What happened keeps its name, whatever another run is called.
    taken = Counter([history.label] if history else [])
    for place, run in enumerate(runs):
        taken[run.label] += run is not history
        if run is not history and taken[run.label] > 1:
            runs[place] = replace(run, label=f"{run.label} #{taken[run.label]}")
    return Replay(
        name=epidemic.name,
        title=epidemic.title,
        model=epidemic.model.name,
        population=epidemic.best.population,
        action_meaning=actions.action_meaning(epidemic.model, plain.units == "strictness"),
        quarantine_meaning=outcomes.quarantine_meaning(epidemic.model),
        draws=len(epidemic.draws),
        level=epidemic.level,
        runs=tuple(runs),
        history=history,
        observed=observed_outcomes(epidemic, plain.until),
        assumptions=epidemic.assumptions,
    )


def unchanged(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> Scenario:
    """History to set beside the scenarios.

    It runs to their last date if they agree, and is in strictness, or drifts, if any of them does.
    """
    ends = {scenario.until for scenario in scenarios}
    in_strictness = any(units_of(epidemic, s) == "strictness" for s in scenarios or [Scenario()])
    return Scenario(
        units="strictness" if in_strictness else "rate",
        conditions="realistic"
        if len(ends) == 1 and any(drifts(epidemic, each) for each in scenarios)
        else "ideal",
        until=ends.pop() if len(ends) == 1 else None,
    )


def baseline_of(epidemic: Epidemic, scenario: Scenario) -> Scenario:
    """A controller that is lifted is compared with a history that is lifted on the same day."""
    lift = None if scenario.control == Control() else scenario.lift
    return unchanged(epidemic, [scenario]).model_copy(update={"lift": lift})


def _is_same_history(epidemic: Epidemic, run: Run, plain: Scenario) -> bool:
    """Conditions change history only by letting it drift."""
    is_alike = run.scenario.model_copy(update={"conditions": plain.conditions}) == plain
    return is_alike and drifts(epidemic, run.scenario) == drifts(epidemic, plain)


def _is_reference(scenario: Scenario) -> bool:
    references = (Control(controller=each.name) for each in (HISTORY, NONE))
    return scenario.control in references and not scenario.rewrites_history


def recalled(epidemic: Epidemic, scenario: Scenario) -> Played:
    if not _is_reference(scenario):
        return play(plan_of(epidemic, scenario))
    kept, key = _REFERENCES.setdefault(epidemic, {}), scenario.to_toml()
    played = kept.get(key) or play(plan_of(epidemic, scenario))
    if len(kept) >= _REFERENCES_KEPT:
        kept.clear()
    kept[key] = played
    return played


def _compared(epidemic: Epidemic, played: Played, since: int) -> Run:
    run, scenario = played.since(epidemic, since), played.run.scenario
    if epidemic.start is None:
        return run
    baseline = recalled(epidemic, baseline_of(epidemic, scenario))
    lift = baseline.run.scenario.lift
    differences = {
        name: outcomes.summarise(
            outcomes.paired_difference(played.values[name], row), epidemic.level
        )
        for name, row in baseline.values.items()
    }
    if not epidemic.has_action_evidence and played.run.controller == NONE.name:
        differences["deaths"] = outcomes.Outcome(None)
    if _is_reference(scenario):
        # A copy, so that nothing done to one replay's arrays can reach the next.
        run = deepcopy(replace(run, scenario=Scenario(), dates=None))
    run = replace(run, scenario=scenario, dates=played.run.dates, differences=differences)
    reasons = tuple(reasons_for(epidemic, run, baseline.run))
    notes = (f"It is compared with history lifted on {lift} too.",) if lift else ()
    return replace(
        run, baseline=baseline.run.label, reasons=reasons, notes=(*reasons, *run.notes, *notes)
    )
