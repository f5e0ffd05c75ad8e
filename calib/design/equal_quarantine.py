"""What each law achieves when it may spend only as much quarantine as history did."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from calib.digits import number
from calib.loop.closed_loop import run_loop
from calib.loop.outcomes import cost_name, measure, median
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.playback import baseline_of, recalled, run_scenarios
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Scenario, amend

# The gains that say how much epidemic a law puts up with. The more, the less quarantine.
_TARGETS = ("rref", "capacity", "weekly_infections", "weekly_cases", "weekly_deaths")
_DRAWS, _TRIALS, _NEAR_ENOUGH = 24, 6, 0.01
_LOWEST_CAP = 0.01


def at_equal_quarantine(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> list[Run | None]:
    """Each scenario, at the setting whose median quarantine is nearest to history's.

    The law's target is moved. If even the loosest target costs more, the cap is lowered too, and
    the law may then miss its target. The search uses a few draws that span history's cost. A run is
    None if no setting is cheap enough, or if there is no evidence that history had any quarantine.
    """
    found = [_matched(epidemic, scenario) for scenario in scenarios]
    runs = iter(run_scenarios(epidemic, [own for own in found if own is not None], quiet=True))
    return [None if own is None else _with_caveat(next(runs)) for own in found]


def _with_caveat(run: Run) -> Run:
    gap = run.differences["final_infected"]
    more = (gap.estimate if gap.median is None else gap.median) or 0
    if more < 1:
        return run
    reason = (
        f"It ends with {number(more)} more people infected than history, and their deaths fall "
        "after the last day."
    )
    return replace(run, reasons=(reason, *run.reasons), notes=(reason, *run.notes))


def _matched(epidemic: Epidemic, scenario: Scenario) -> Scenario | None:
    if not epidemic.has_action_evidence:
        return None
    plan = plan_of(epidemic, scenario)
    name, loop = cost_name(epidemic.model), plan.loop
    history = recalled(epidemic, baseline_of(epidemic, scenario)).values[name]
    ranked = 1 + np.argsort(history[1:]) if epidemic.draws else np.zeros(1, int)
    few = np.unique(ranked[((np.arange(_DRAWS) + 0.5) / _DRAWS * len(ranked)).astype(int)])

    def excess(trial: Plan) -> float:
        """Its median quarantine beyond history's, as a share of that."""
        spent = measure(run_loop(trial.loop, [trial.plants[place] for place in few]))[name]
        return median(spent) / max(median(history[ranked]), 1e-9) - 1

    def with_gains(**gains: float) -> Plan:
        law = plan.controller.law(loop.inputs, {**scenario.control.gains, **gains})
        return replace(plan, loop=replace(loop, law=law))

    def with_cap(cap: float) -> Scenario:
        return amend(scenario, {"limits": {"cap": cap, "levels": ()}})

    if target := next((gain for gain in _TARGETS if gain in loop.law.search), None):
        strictest, loosest = loop.law.search[target]
        value = _costliest(lambda x: excess(with_gains(**{target: x})), loosest, strictest)
        scenario = amend(scenario, {"control": {"gains": {target: value or loosest}}})
        if value is not None:
            return scenario
    highest = float(plan.caps.max())
    cap = _costliest(lambda x: excess(plan_of(epidemic, with_cap(x))), _LOWEST_CAP, highest)
    return None if cap is None else with_cap(cap)


def _costliest(excess: Callable[[float], float], cheap: float, dear: float) -> float | None:
    """The value between these whose cost is nearest to history's. None if `cheap` costs more."""
    tried: dict[float, float] = {}

    def miss(value: float) -> float:
        if (value := float(f"{value:.3g}")) not in tried:
            tried[value] = excess(value)
        return tried[value] * (abs(tried[value]) > _NEAR_ENOUGH)

    if miss(cheap) > 0:
        return None
    if miss(cheap) < 0 < miss(dear):
        # A limit on people spans powers of ten, and a cap or a target for Rt does not.
        there, back = (math.log, math.exp) if cheap > 1 else (float, float)
        brentq(lambda x: miss(back(x)), there(cheap), there(dear), maxiter=_TRIALS, disp=False)
    return max((value for value in tried if miss(value) <= 0), key=tried.__getitem__)
