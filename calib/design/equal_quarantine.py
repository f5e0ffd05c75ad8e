"""What each law achieves when it may spend only as much quarantine as history did."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from calib.digits import number
from calib.loop.outcomes import cost_name, measure, median
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.playback import baseline_of, run_scenarios
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Scenario, amend

# The gains that say how much epidemic a law puts up with. The more, the less quarantine.
_TARGETS = ("rref", "capacity", "weekly_infections", "weekly_cases", "weekly_deaths")
_DRAWS, _HALVINGS = 60, 8
_LOWEST_CAP = 0.01


def at_equal_quarantine(epidemic: Epidemic, scenarios: Sequence[Scenario]) -> list[Run | None]:
    """Each scenario, at the strictest setting whose median quarantine is at most history's.

    The law's target is moved. If even the loosest target costs more, the cap is lowered too, and
    the law may then miss its target. The search uses only the first few draws. A run is None if no
    setting is cheap enough, or if there is no evidence that history had any quarantine.
    """
    few = replace(epidemic, draws=epidemic.draws[:_DRAWS])
    found = [_matched(epidemic, few, scenario) for scenario in scenarios]
    runs = iter(run_scenarios(epidemic, [own for own in found if own is not None]))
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


def _matched(epidemic: Epidemic, few: Epidemic, scenario: Scenario) -> Scenario | None:
    if not epidemic.has_action_evidence:
        return None
    plan = plan_of(epidemic, scenario)
    name, loop = cost_name(epidemic.model), plan.loop
    history = measure(plan_of(few, baseline_of(epidemic, scenario)).run())[name]

    def is_affordable(trial: Plan) -> bool:
        excess = measure(trial.run(len(history)))[name] - history
        return median(excess[1:] if few.draws else excess) <= 0

    def with_gains(**gains: float) -> Plan:
        law = plan.controller.law(loop.inputs, {**scenario.control.gains, **gains})
        return replace(plan, loop=replace(loop, law=law))

    def with_cap(cap: float) -> Scenario:
        return amend(scenario, {"limits": {"cap": cap, "levels": ()}})

    if target := next((gain for gain in _TARGETS if gain in loop.law.search), None):
        strictest, loosest = loop.law.search[target]
        value = _last_that(lambda x: is_affordable(with_gains(**{target: x})), loosest, strictest)
        scenario = amend(scenario, {"control": {"gains": {target: value or loosest}}})
        if value is not None:
            return scenario
    highest = float(plan.caps.max())
    cap = _last_that(lambda x: is_affordable(plan_of(few, with_cap(x))), _LOWEST_CAP, highest)
    return None if cap is None else with_cap(cap)


def _last_that(holds: Callable[[float], bool], start: float, end: float) -> float | None:
    """The value nearest to `end` that holds, by bisection on a log scale. None if `start` fails."""
    if not holds(start):
        return None
    for _ in range(_HALVINGS):
        middle = float(f"{(start * end) ** 0.5:.3g}")
        start, end = (middle, end) if holds(middle) else (start, middle)
    return start
