"""Runs scenarios on an epidemic and gathers the results."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.loop import kernel, outcomes
from calib.loop.closed_loop import Runs, run_loop
from calib.models.model import ALPHA, DEAD, INFECTED, SUSCEPTIBLE
from calib.models.plant import Plant, Trajectory, solve
from calib.scenarios.epidemic import Epidemic, observed_outcomes
from calib.scenarios.runs import Rebound, Replay, Run
from calib.scenarios.scenario import Scenario
from calib.scenarios.staging import stage

REBOUND_DAYS = 365

Values = dict[str, Floats]


def run_scenarios(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> Replay:
    """Each scenario is compared with history over its own dates. A preset has no history."""
    has_history = epidemic.start is not None
    baselines: dict[dt.date | None, Values] = {}

    def baseline(until: dt.date | None) -> Values | None:
        if has_history and until not in baselines:
            staged = stage(epidemic, Scenario(until=until))
            baselines[until] = outcomes.measure(run_loop(staged.loop, staged.plants))
        return baselines.get(until)

    unchanged = Scenario(until=shared_end(scenarios))
    wanted = [*scenarios, unchanged] if has_history and unchanged not in scenarios else scenarios
    runs = _with_unique_labels([_run(epidemic, s, baseline(s.until)) for s in wanted])
    return Replay(
        name=epidemic.name,
        title=epidemic.title,
        model=epidemic.model.name,
        population=epidemic.best.population,
        action_meaning=epidemic.model.action_meaning,
        quarantine_meaning=outcomes.quarantine_meaning(epidemic.model),
        draws=len(epidemic.draws),
        level=epidemic.level,
        runs=tuple(runs[: len(scenarios)]),
        history=runs[wanted.index(unchanged)] if has_history else None,
        observed=observed_outcomes(epidemic.observed),
        assumptions=epidemic.assumptions,
    )


def shared_end(scenarios: Sequence[Scenario]) -> dt.date | None:
    """The last date of the scenarios if they agree on one, else None for the end of the data."""
    ends = {scenario.until for scenario in scenarios}
    return ends.pop() if len(ends) == 1 else None


def describe(scenario: Scenario) -> str:
    """A short label: the title, or else what differs from the defaults."""
    control, measures = scenario.control, scenario.measures
    direction = "later" if measures.shift > 0 else "earlier"
    details = (
        (control.start, f"from {control.start}"),
        (control.delay, f"after {control.delay} days"),
        (control.cases, f"at {control.cases or 0:,.0f} cases"),
        *((True, f"{name}={value:.4g}") for name, value in control.gains.items()),
        (measures.drop, f"without {' and '.join(measures.drop)}"),
        (measures.shift, f"measures {abs(measures.shift)} days {direction}"),
        (measures.scale != 1, f"measures × {measures.scale:g}"),
        (measures.schedule, "on a schedule"),
        (scenario.lift, f"lifted on {scenario.lift}"),
    )
    shown = ", ".join(text for applies, text in details if applies)
    return scenario.title or (f"{control.controller} ({shown})" if shown else control.controller)


def _with_unique_labels(runs: list[Run]) -> list[Run]:
    taken: Counter[str] = Counter()
    unique = []
    for run in runs:
        taken[run.label] += 1
        count = taken[run.label]
        unique.append(run if count == 1 else replace(run, label=f"{run.label} #{count}"))
    return unique


def _run(epidemic: Epidemic, scenario: Scenario, baseline: Values | None) -> Run:
    staged = stage(epidemic, scenario)
    runs = run_loop(staged.loop, staged.plants)
    daily = outcomes.daily_values(runs)
    values = outcomes.measure(runs)
    best, level = runs.trajectories[0], epidemic.level
    hand_over = runs.events[0, kernel.HAND_OVER]
    return Run(
        label=describe(scenario),
        controller=staged.loop.controller.name,
        model=epidemic.model.name,
        scenario=scenario,
        dates=epidemic.dates(len(best.action)),
        hand_over_day=int(hand_over) + 1 if math.isfinite(hand_over) else None,
        gains=staged.loop.law.gains,
        target=staged.loop.law.target.text,
        paths={name: outcomes.summarise_path(rows, level) for name, rows in daily.items()},
        people=dict(zip(epidemic.model.compartments, best.people.T.copy(), strict=True)),
        outcomes={name: outcomes.summarise(row, level) for name, row in values.items()},
        differences={
            name: outcomes.summarise(outcomes.paired_difference(values[name], row), level)
            for name, row in (baseline or {}).items()
        },
        rebound=_rebound(runs.plants[0], best),
        notes=(*staged.notes, *_caveats(scenario, runs, daily)),
    )


def _caveats(scenario: Scenario, runs: Runs, daily: Values) -> list[str]:
    notes = []
    missed = np.isinf(runs.events[:, kernel.HAND_OVER])
    if scenario.control.cases is not None and missed.any():
        where = "at the estimate" if missed[0] else f"in {missed.sum()} of the draws"
        notes.append(f"The case threshold is never reached {where}, so history stays in charge.")
    infected = daily["infected"][0]
    if infected[-1] < 1 or (infected < 1)[np.maximum.accumulate(infected) >= 1].any():
        notes.append(
            "The infected fall below one person. The model lets no outbreak die out and imports "
            "no case, so the timing of a rebound is not to be trusted."
        )
    return notes


def _rebound(plant: Plant, path: Trajectory) -> Rebound:
    model, state = plant.model, path.people[-1] / plant.population
    rates = plant.rates[-1].copy()
    if model.action_for is None:
        rates[ALPHA] = plant.rates[0, ALPHA]
    released, confined = state.copy(), outcomes.confined_compartment(model)
    if confined is not None and (confined, SUSCEPTIBLE) in map(tuple, model.routes.tolist()):
        released[SUSCEPTIBLE] += released[confined]
        released[confined] = 0
    rows = REBOUND_DAYS + 1
    after = solve(Plant(model, plant.population, state, np.tile(rates, (rows, 1)), np.zeros(rows)))
    return Rebound(
        susceptible_share=float(released[SUSCEPTIBLE]),
        rt=float(model.reproduction(released, 0.0, rates)),
        days=REBOUND_DAYS,
        deaths=float(after.people[-1, DEAD] - after.people[0, DEAD]),
        peak_infected=float(after.people[:, INFECTED].max()),
    )
