"""Runs scenarios on an epidemic and gathers the results."""

import math
from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from calib.arrays import Floats
from calib.control.constant import HISTORY, NONE
from calib.loop import actions, kernel, outcomes
from calib.loop.closed_loop import Runs
from calib.models.model import ALPHA, DEAD, INFECTED, SUSCEPTIBLE
from calib.models.plant import Plant, Trajectory, fatality_of, solve
from calib.scenarios.conditions import units_of
from calib.scenarios.epidemic import Epidemic, observed_outcomes
from calib.scenarios.notes import notes_on, overrides_measures, warn, warnings_on
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.runs import Rebound, Replay, Run
from calib.scenarios.scenario import Control, Measures, Scenario, Units

REBOUND_DAYS = 365
_REFERENCES_KEPT = 16

Values = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class _Played:
    """A run before it is compared with history, and each of its outcomes plant by plant."""

    run: Run
    values: Values
    warnings: tuple[str, ...]


# History and no action stand beside every replay of an epidemic, so they are run only once.
_REFERENCES: WeakKeyDictionary[Epidemic, dict[str, _Played]] = WeakKeyDictionary()


def run_scenarios(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> Replay:
    """Each scenario is compared with history over its own dates. A preset has no history."""
    has_history = epidemic.start is not None
    plain = unchanged(epidemic, scenarios)
    wanted = [each.model_copy(update={"units": units_of(epidemic, each)}) for each in scenarios]
    if has_history and plain not in wanted:
        wanted.append(plain)
    played = [_recalled(epidemic, scenario) for scenario in wanted]
    warn(own.warnings for own in played)
    runs = _with_unique_labels(
        [_compared(epidemic, own) if has_history else own.run for own in played]
    )
    in_strictness = plain.units == "strictness"
    return Replay(
        name=epidemic.name,
        title=epidemic.title,
        model=epidemic.model.name,
        population=epidemic.best.population,
        action_meaning=actions.action_meaning(epidemic.model, in_strictness),
        quarantine_meaning=outcomes.quarantine_meaning(epidemic.model),
        draws=len(epidemic.draws),
        level=epidemic.level,
        runs=tuple(runs[: len(scenarios)]),
        history=runs[wanted.index(plain)] if has_history else None,
        observed=observed_outcomes(epidemic),
        assumptions=epidemic.assumptions,
    )


def unchanged(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> Scenario:
    """History, to the last date of the scenarios if they agree, and in strictness if any is."""
    ends = {scenario.until for scenario in scenarios}
    in_strictness = any(units_of(epidemic, s) == "strictness" for s in scenarios or [Scenario()])
    units: Units = "strictness" if in_strictness else "rate"
    return Scenario(units=units, until=ends.pop() if len(ends) == 1 else None)


def _recalled(epidemic: Epidemic, scenario: Scenario) -> _Played:
    references = (Control(controller=each.name) for each in (HISTORY, NONE))
    if scenario.control not in references or scenario.measures != Measures():
        return _play(epidemic, scenario)
    kept, key = _REFERENCES.setdefault(epidemic, {}), scenario.to_toml()
    played = kept.get(key) or _play(epidemic, scenario)
    if len(kept) >= _REFERENCES_KEPT:
        kept.clear()
    kept[key] = played
    return played


def _compared(epidemic: Epidemic, played: _Played) -> Run:
    """A controller that is lifted is compared with a history that is lifted on the same day."""
    scenario = played.run.scenario
    lift = None if played.run.controller == HISTORY.name else scenario.lift
    baseline = _recalled(epidemic, Scenario(units=scenario.units, until=scenario.until, lift=lift))
    differences = {
        name: outcomes.summarise(
            outcomes.paired_difference(played.values[name], row), epidemic.level
        )
        for name, row in baseline.values.items()
    }
    notes = (f"It is compared with history lifted on {lift} too.",) if lift else ()
    # A copy, so that nothing done to one replay's arrays can reach the next.
    run = deepcopy(replace(played.run, scenario=Scenario(), dates=None))
    return replace(
        run,
        scenario=scenario,
        dates=played.run.dates,
        differences=differences,
        notes=(*run.notes, *notes),
    )


def moved_by(days: int) -> str:
    return f"{abs(days)} day{'s' * (abs(days) != 1)} {'later' if days > 0 else 'earlier'}"


def describe(scenario: Scenario) -> str:
    """A short label: the title, or else what differs from the defaults."""
    control, measures = scenario.control, scenario.measures
    details = (
        (control.start, f"from {control.start}"),
        (control.delay, f"after {control.delay} days"),
        (control.cases, f"at {control.cases or 0:,.0f} cases"),
        *((True, f"{name}={value:.4g}") for name, value in control.gains.items()),
        (measures.drop, f"without {' and '.join(measures.drop)}"),
        *((days, f"{name} moved {moved_by(days)}") for name, days in measures.move.items()),
        *((True, f"{name} × {scale:g}") for name, scale in measures.strength.items()),
        (measures.shift, f"measures {moved_by(measures.shift)}"),
        (measures.scale != 1, f"measures × {measures.scale:g}"),
        (measures.schedule, "on a schedule"),
        (scenario.lift, f"lifted on {scenario.lift}"),
    )
    shown = ", ".join(text for applies, text in details if applies)
    name = str(control.controller)
    return scenario.title or (f"{name} ({shown})" if shown else name)


def _with_unique_labels(runs: list[Run]) -> list[Run]:
    taken: Counter[str] = Counter()
    unique = []
    for run in runs:
        taken[run.label] += 1
        count = taken[run.label]
        unique.append(run if count == 1 else replace(run, label=f"{run.label} #{count}"))
    return unique


def _play(epidemic: Epidemic, scenario: Scenario) -> _Played:
    plan = plan_of(epidemic, scenario)
    if overrides_measures(plan):
        scenario = scenario.model_copy(update={"measures": Measures()})
    runs = plan.run()
    daily, values = outcomes.daily_values(runs), outcomes.measure(runs)
    best, level, model = runs.trajectories[0], epidemic.level, epidemic.model
    if not epidemic.has_cases:
        for unknown in (
            values["cases"],
            daily["confirmed"],
            daily["recovered"],
            daily["new_cases"],
        ):
            unknown[:] = np.nan
    _add_policy_index(plan, runs, daily, values)
    hand_over = runs.events[0, kernel.HAND_OVER]
    run = Run(
        label=describe(scenario),
        controller=plan.controller.name,
        model=model.name,
        scenario=scenario,
        dates=epidemic.dates(len(best.action)),
        hand_over_day=int(hand_over) + 1 if math.isfinite(hand_over) else None,
        gains=plan.loop.law.gains,
        target=plan.loop.law.target.text,
        paths={name: outcomes.summarise_path(rows, level) for name, rows in daily.items()},
        people=dict(zip(model.compartments, best.people.T.copy(), strict=True)),
        outcomes={name: outcomes.summarise(row, level) for name, row in values.items()},
        differences={},
        rebound=_rebound(runs.plants[0], best),
        notes=(*notes_on(plan), *_caveats(scenario, runs, daily)),
        action_meaning=actions.action_meaning(model, plan.in_strictness),
        limits=plan.limits,
        strictness=None
        if actions.release_rate(model) is None
        else best.action / actions.unit_of(runs.plants[0], True),
    )
    return _Played(run, values, tuple(warnings_on(plan)))


def _add_policy_index(plan: Plan, runs: Runs, daily: Values, values: Values) -> None:
    """The action in the points of the fit's policy index, if it has one."""
    scale = plan.epidemic.policy_scale
    if scale is None or actions.release_rate(plan.epidemic.model) is None:
        return
    strictness = runs.chosen
    if not plan.in_strictness:
        strictness = strictness / np.array([actions.unit_of(plant, True) for plant in runs.plants])
    daily["policy_index"] = scale.points(strictness)
    values["final_policy_index"] = daily["policy_index"][:, -1]


def _caveats(scenario: Scenario, runs: Runs, daily: Values) -> list[str]:
    notes = []
    missed = np.isinf(runs.events[:, kernel.HAND_OVER])
    if scenario.control.cases is not None and missed.any():
        where = "at the estimate" if missed[0] else f"in {missed.sum()} of the draws"
        notes.append(f"The case threshold is never reached {where}, so history stays in charge.")
    infected = daily["infected"][0]
    if infected[-1] < 1 or (infected < 1)[np.maximum.accumulate(infected) >= 1].any():
        notes.append(
            "The infected fall below one person. The model lets no outbreak die out, so the "
            "timing of a rebound is not to be trusted. --imports keeps a trickle of infections."
        )
    return notes


def _rebound(plant: Plant, path: Trajectory) -> Rebound:
    model, state = plant.model, path.people[-1] / plant.population
    rates = plant.rates[-1].copy()
    if model.action_for is None:
        rates[ALPHA] = plant.rates[0, ALPHA]
    released, confined = state.copy(), actions.confined_compartment(model)
    if confined is not None and (confined, SUSCEPTIBLE) in map(tuple, model.routes.tolist()):
        released[SUSCEPTIBLE] += released[confined]
        released[confined] = 0
    rows = REBOUND_DAYS + 1
    after = solve(Plant(model, plant.population, state, np.tile(rates, (rows, 1)), np.zeros(rows)))
    deaths = after.people[-1, DEAD] - after.people[0, DEAD]
    if plant.reporting is not None:
        # Those infected during the run go on being reported dead after it.
        new = np.concatenate([np.diff(path.infections, prepend=0), np.diff(after.infections)])
        fatality = np.pad(fatality_of(plant.rates), (0, REBOUND_DAYS), "edge")
        deaths = plant.reporting.deaths(new, fatality)[-REBOUND_DAYS:].sum()
    return Rebound(
        susceptible_share=float(released[SUSCEPTIBLE]),
        rt=float(model.reproduction(released, 0.0, rates)),
        days=REBOUND_DAYS,
        deaths=float(deaths),
        peak_infected=float(after.people[:, INFECTED].max()),
    )
