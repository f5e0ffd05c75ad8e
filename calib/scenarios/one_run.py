"""Runs one plan, and sums up its draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.loop import actions, kernel, outcomes
from calib.loop.closed_loop import Runs
from calib.scenarios.conditions import FULL_INDEX
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.notes import notes_on, overrides_measures, warnings_on
from calib.scenarios.plan import Plan
from calib.scenarios.rebound import rebound_after, slowed
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Measures, controller_name, describe

Values = dict[str, Floats]

_NEEDED_SINCE = ("deaths", "infected", "quarantined_share", "action", "policy_index")


@dataclass(frozen=True, eq=False)
class Played:
    """A run before it is compared with history, and each of its outcomes plant by plant.

    History also keeps the `daily` rows from which its outcomes since any day follow.
    """

    run: Run
    values: Values
    warnings: tuple[str, ...]
    daily: Values

    def since(self, epidemic: Epidemic, day: int) -> Run:
        """The run. If it has no hand-over of its own, `day` stands for one."""
        if not self.daily:
            return self.run
        plants, days = self.daily["action"].shape
        day = min(day, days - 1)
        found = _since(epidemic, np.full(plants, day), self.daily, self.values)
        return replace(self.run, since_hand_over=_summed_up(found, epidemic), since_day=day)


def _summed_up(values: Values, epidemic: Epidemic) -> dict[str, outcomes.Outcome]:
    return {name: outcomes.summarise(row, epidemic.level) for name, row in values.items()}


def play(plan: Plan) -> Played:
    epidemic, scenario, runs = plan.epidemic, plan.scenario, plan.run()
    if overrides_measures(plan):
        scenario = scenario.model_copy(update={"measures": Measures()})
    daily, values = outcomes.daily_values(runs), outcomes.measure(runs)
    best, level, model = runs.trajectories[0], epidemic.level, epidemic.model
    _add_policy_index(plan, runs, daily, values)
    first = runs.events[:, kernel.HAND_OVER] + 1
    hand_over = int(first[0]) if math.isfinite(first[0]) else None
    since_then = _since(epidemic, first, daily, values) if plan.controller.takes_over else {}
    _withhold(plan, first, daily, values, since_then)
    last = replace(plan.plants[0], rates=runs.plants.rates[0])
    if epidemic.slowest_release is not None and best.action[-1] > 0:
        last = slowed(last, epidemic.slowest_release, 0.5)
    run = Run(
        label=describe(scenario),
        controller=controller_name(scenario),
        model=model.name,
        scenario=scenario,
        dates=epidemic.dates(plan.days),
        hand_over_day=hand_over,
        gains=plan.loop.law.gains,
        target=plan.loop.law.target.text,
        paths={name: outcomes.summarise_path(rows, level) for name, rows in daily.items()},
        people=dict(zip(model.compartments, best.people.T.copy(), strict=True)),
        outcomes=_summed_up(values, epidemic),
        differences={},
        rebound=rebound_after(last, best, epidemic.has_death_toll),
        notes=(*notes_on(plan), *_caveats(plan, first, daily)),
        action_meaning=actions.action_meaning(model, plan.in_strictness),
        limits=plan.limits,
        strictness=None
        if actions.release_rate(model) is None
        else best.action / actions.unit_of(plan.plants[0], True),
        since_hand_over=_summed_up(since_then, epidemic),
        since_day=hand_over,
    )
    kept = {name: daily[name] for name in _NEEDED_SINCE if name in daily and not since_then}
    return Played(run, values, tuple(warnings_on(plan)), kept)


def _add_policy_index(plan: Plan, runs: Runs, daily: Values, values: Values) -> None:
    """The action in the points of the fit's policy index, if it has one."""
    scale = plan.epidemic.policy_scale
    if scale is None or actions.release_rate(plan.epidemic.model) is None:
        return
    strictness = runs.chosen
    if not plan.in_strictness:
        strictness = strictness / actions.unit_of(runs.plants, True)
    daily["policy_index"] = scale.points(strictness)
    values["final_policy_index"] = daily["policy_index"][:, -1]


def _since(epidemic: Epidemic, first: Floats, daily: Values, values: Values) -> Values:
    """Each plant's outcomes from its `first` day on. That is infinite if it never comes."""
    length = daily["action"].shape[1]
    is_after = np.arange(length) >= first[:, None]
    days = is_after.sum(axis=1)
    eve = np.arange(len(first)), length - 1 - days

    def mean(name: str) -> Floats:
        total = np.sum(daily[name], axis=1, where=is_after) if name in daily else np.nan
        return np.asarray(total / np.where(days > 0, days, np.nan))

    share = daily["quarantined_share"]
    quarantine = np.sum(share, axis=1, where=is_after)
    if actions.confined_compartment(epidemic.model) is not None:
        quarantine -= (share[:, -1] - share[eve]) / 2
    return {
        "deaths": values["deaths"] - daily["deaths"][eve],
        "peak_infected": np.max(daily["infected"], axis=1, where=is_after, initial=0),
        "quarantine_days": quarantine,
        "policy_changes": values["policy_changes"] - _changes_before(daily["action"], first),
        "mean_action": mean("action"),
        "mean_policy_index": mean("policy_index"),
    }


def _withhold(plan: Plan, first: Floats, daily: Values, values: Values, since: Values) -> None:
    """Blank what the fit has no ground for."""
    epidemic, unknown = plan.epidemic, list[str]()
    if not epidemic.has_cases:
        unknown += ["cases", "confirmed", "recovered", "new_cases"]
    if not epidemic.has_death_toll:
        unknown += ["deaths"]
    if not epidemic.has_action_evidence and plan.controller.takes_over:
        values["quarantine_days"] = since["quarantine_days"]
        daily["quarantined_share"][np.arange(plan.days) < first[:, None]] = np.nan
    elif not epidemic.has_action_evidence:
        unknown += ["quarantine_days", "quarantined_share"]
    for found in (daily, values, since):
        found |= {name: np.full_like(found[name], np.nan) for name in unknown if name in found}


def _changes_before(action: Floats, first: Floats) -> Floats:
    """The changes of policy that the loop counted while history was in charge."""
    announced, count = action[:, 0], np.zeros(len(action))
    for day in range(1, int(min(first.max(), action.shape[1]))):
        changes = (day < first) & (np.abs(action[:, day] - announced) >= kernel.SMALLEST_CHANGE)
        announced, count = np.where(changes, action[:, day], announced), count + changes
    return count


def _caveats(plan: Plan, first: Floats, daily: Values) -> Iterator[str]:
    missed = np.isinf(first)
    if plan.scenario.control.cases is not None and missed.any():
        where = "at the estimate" if missed[0] else f"in {missed.sum()} of the draws"
        yield f"The case threshold is never reached {where}, so history stays in charge."
    infected = daily["infected"][0]
    if infected[-1] < 1 or (infected < 1)[np.maximum.accumulate(infected) >= 1].any():
        yield (
            "The infected fall below one person. The model lets no outbreak die out, so the "
            "timing of a rebound is not to be trusted. A scenario's limits.imports keeps a "
            "trickle of infections."
        )
    points = daily["policy_index"][0].max() if "policy_index" in daily else 0
    if plan.steers and round(points) > FULL_INDEX:
        yield f"The action reaches {points:.0f} on a policy index that ends at {FULL_INDEX}."
