"""What each law achieves when it may spend only as much quarantine as history did."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from calib.digits import number
from calib.loop.closed_loop import run_loop
from calib.loop.outcomes import cost_name, measure, median, middle
from calib.scenarios.conditions import set_up
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.playback import baseline_of, recalled, run_scenarios
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Scenario, amend

# The gains that say how much epidemic a law puts up with. The more, the less quarantine.
_TARGETS = ("rref", "capacity", "weekly_infections", "weekly_cases", "weekly_deaths")
_DRAWS, _TRIALS, _ROUNDS = 16, 7, 3
# How near to history's the cost must be: in a trial on a few draws, and then on them all.
_NEAR, _NEAR_ENOUGH = 0.01, 0.02
_LOWEST_CAP = 0.01


def at_equal_quarantine(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> list[Run | None]:
    """Each scenario, at the setting whose median quarantine is nearest to history's.

    The law's target is moved. If even the loosest target costs more, the cap is lowered too, and
    the law may then miss its target. A run is None if no setting is cheap enough, or if there is no
    evidence that history had any quarantine.
    """
    return [_matched(epidemic, own) if epidemic.has_action_evidence else None for own in scenarios]


def _matched(epidemic: Epidemic, scenario: Scenario) -> Run | None:
    """The search uses a few draws. Where a run of all shows them to mislead, it allows for that."""
    name = cost_name(epidemic.model)
    history = recalled(epidemic, baseline_of(epidemic, scenario)).values[name]
    ranked = 1 + np.argsort(history[1:]) if epidemic.draws else np.zeros(1, int)
    few = np.unique(ranked[((np.arange(_DRAWS) + 0.5) / _DRAWS * len(ranked)).astype(int)])
    usual = max(median(history[ranked]), 1e-9)

    def excess(trial: Plan) -> float:
        """Its median quarantine beyond history's, as a share of that."""
        spent = measure(run_loop(trial.loop, [trial.plants[place] for place in few]))[name]
        return median(spent) / usual - 1

    searches, bias = _searches(epidemic, scenario, excess), 0.0
    misses: dict[Run, float] = {}
    while len(misses) < _ROUNDS and all(abs(miss) > _NEAR_ENOUGH for miss in misses.values()):
        found = next(filter(None, (search.costliest(bias) for search in searches)), None)
        if found is None or set_up(epidemic, found[0]).scenario in (run.scenario for run in misses):
            break
        (run,) = run_scenarios(epidemic, [found[0]], quiet=True)
        misses[run] = middle(run.outcomes[name]) / usual - 1
        bias = misses[run] - found[1]
    nearest = min(misses, key=lambda run: abs(misses[run]), default=None)
    return None if nearest is None else _with_caveats(nearest, misses[nearest])


def _with_caveats(run: Run, miss: float) -> Run:
    reasons = []
    if (more := middle(run.differences["final_infected"])) >= 1:
        reasons.append(
            f"It ends with {number(more)} more people infected than history, and their deaths "
            "fall after the last day."
        )
    if abs(miss) > _NEAR_ENOUGH:
        side = "more" if miss > 0 else "less"
        reasons.append(f"The nearest setting found costs {abs(miss):.0%} {side} than history.")
    return replace(run, reasons=(*reasons, *run.reasons), notes=(*reasons, *run.notes))


@dataclass(frozen=True)
class _Search:
    """One setting, between its `cheap` end and its `dear` one. `excess` remembers its answers."""

    scenario: Callable[[float], Scenario]
    excess: Callable[[float], float]
    cheap: float
    dear: float

    def costliest(self, bias: float) -> tuple[Scenario, float] | None:
        """The scenario that costs most without passing history, and its excess. None if all do."""
        tried: set[float] = set()

        def miss(value: float) -> float:
            tried.add(value := float(f"{value:.3g}"))
            excess = self.excess(value) + bias
            return excess * (abs(excess) > _NEAR)

        if miss(self.cheap) > 0:
            return None
        if miss(self.cheap) < 0 < miss(self.dear):
            # A limit on people spans powers of ten, and a cap or a target for Rt does not.
            there, back = (math.log, math.exp) if self.cheap > 1 else (float, float)
            ends = there(self.cheap), there(self.dear)
            brentq(lambda x: miss(back(x)), *ends, maxiter=_TRIALS, disp=False)
        best = max((value for value in list(tried) if miss(value) <= 0), key=self.excess)
        return self.scenario(best), self.excess(best)


def _searches(
    epidemic: Epidemic, scenario: Scenario, excess: Callable[[Plan], float]
) -> list[_Search]:
    """That of the law's target, if it has one, and then that of the cap at the loosest target."""
    plan, searches, loosened = plan_of(epidemic, scenario), [], scenario
    if target := next((gain for gain in _TARGETS if gain in plan.loop.law.search), None):

        def aimed(value: float) -> Scenario:
            return amend(scenario, {"control": {"gains": {target: value}}})

        def excess_at(value: float) -> float:
            law = plan.controller.law(plan.loop.inputs, aimed(value).control.gains)
            return excess(replace(plan, loop=replace(plan.loop, law=law)))

        strictest, loosest = plan.loop.law.search[target]
        searches, loosened = [_Search(aimed, cache(excess_at), loosest, strictest)], aimed(loosest)

    def capped(cap: float) -> Scenario:
        return amend(loosened, {"limits": {"cap": cap, "levels": ()}})

    excess_under = cache(lambda cap: excess(plan_of(epidemic, capped(cap))))
    return [*searches, _Search(capped, excess_under, _LOWEST_CAP, float(plan.caps.max()))]
