"""`calib.tune`: the least quarantine that keeps deaths or the peak within a limit.

A search that stopped at exactly 95% of the stored draws would fail on fresh ones about half the
time. So it steers by a tolerance bound on three quarters of them, and the rest must agree.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from calib.arrays import Bools, Floats
from calib.calibration.fit import Fit
from calib.control.all_controllers import ControllerLike
from calib.design.tuning_result import REQUIRED_SHARE, Trial, Tuning, limit_text
from calib.errors import InputError
from calib.loop.closed_loop import run_loop
from calib.loop.limits import Cap
from calib.loop.outcomes import cost_meaning, cost_name, measure, median, quarantine_meaning
from calib.scenarios import arguments
from calib.scenarios.arguments import DateLike, ScenarioLike, given_only
from calib.scenarios.conditions import set_up
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.notes import notes_on, warn, warnings_on
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.scenario import Scenario, amend

log = logging.getLogger(__name__)

Ranges = dict[str, tuple[float, float]]

_HOLD_BACK_ONE_IN = 4
_CONFIDENCE = 0.995
_BEYOND_LOG_DEATHS = 30
# The population is per gain, and every generation is run.
_EVOLUTION = {"popsize": 6, "maxiter": 10, "tol": 0, "polish": False}
_POLISH_PER_GAIN = 25


def tune(
    fit: Fit,
    controller: ControllerLike | None = None,
    *,
    max_deaths: float | None = None,
    max_peak: float | None = None,
    start: DateLike | None = None,
    delay: int | None = None,
    cases: float | None = None,
    gains: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    limits: Mapping[str, Any] | None = None,
    scenario: ScenarioLike | None = None,
    budget: float | None = None,
    ending: float | str | None = None,
    units: str | None = None,
    conditions: str | None = None,
    cap: Cap | None = None,
) -> Tuning:
    """Search a controller's free gains and its target, over the fit's draws.

    Parameters
    ----------
    max_deaths, max_peak : must hold in 95% of draws. The default is the deaths of history.
    budget : the most quarantine days, in 95% of draws. With it, the deaths are made least instead.
    ending : the most people infected on the last day, or "history" for each draw's own. Without
        it, a law can look cheap by leaving an epidemic behind.
    gains : held fixed. The controller's other free gains are searched.
    limits : as in `calib.replay`, except that decisions are daily unless `every` or the
        conditions say otherwise. Their `seed` also seeds the search.
    scenario : where to start from. The other arguments override it, as in `calib.replay`.
    """
    epidemic = epidemic_of(fit)
    if not epidemic.draws:
        raise InputError("Tuning needs the fit's draws, and it has none. Fit with --draws 200.")
    if controller is None and scenario is None:
        raise InputError("Tuning needs a controller. Name one with --controller.")
    base = Scenario() if scenario is None else arguments.find_scenario(scenario, fit.name)
    options = arguments.options(
        units, conditions, cap, limits, start, delay=delay, cases=cases, gains=gains, bounds=bounds
    )
    base = amend(base, {**options.setting, "control": given_only(controller=controller)})
    usual = set_up(epidemic, base)
    name, pace = usual.controller.name, {"every": usual.limits.every or usual.controller.every}
    (base,) = replace(options, limits=pace | options.limits).apply(epidemic.model, [base])
    plan = plan_of(epidemic, base)
    base = plan.scenario
    warn([warnings_on(plan)])
    ranges = {k: ends for k, ends in plan.loop.law.search.items() if k not in base.control.gains}
    if not ranges:
        raise InputError(
            f"{name} has no gain left to tune. Fix fewer, give it default gains, "
            "or name another controller."
        )

    if max_peak is None or max_deaths is not None or budget is not None:
        epidemic.require_death_toll("Tuning for anything but --max-peak")
    history_values = measure(plan_of(epidemic, Scenario(until=base.until)).run())
    limit = _limit(max_deaths, max_peak, budget, float(history_values["deaths"][0]))
    most: dict[str, Any] = dict(limit)
    if ending is not None:
        endings = _ending(ending, history_values["final_infected"])
        limit["final_infected"], most["final_infected"] = float(endings[0]), endings[1:]
    least = "cost" if budget is None else "deaths"
    judge = partial(_judge, most, cost_name(epidemic.model))
    log.info("Tuning %s of %s on %d draws.", ", ".join(ranges), name, len(epidemic.draws))
    trials = _search(plan, ranges, judge, least)
    best = _choose(trials, least)
    title = f"{name} tuned for {limit_text(limit)}"
    notes = _notes(best, len(trials), len(epidemic.draws), ending, ranges)
    return Tuning(
        name=epidemic.name,
        title=epidemic.title,
        controller=name,
        quarantine_meaning=quarantine_meaning(epidemic.model),
        limit=limit,
        met=best.meets_limit,
        best=best,
        default=trials[0],
        history=judge({}, history_values),
        trials=tuple(trials),
        scenario=amend(base, {"title": title, "control": {"gains": best.gains}}),
        notes=(*notes, *notes_on(plan), *epidemic.assumptions),
        least=least,
        cost_meaning=cost_meaning(epidemic.model),
    )


def _limit(
    deaths: float | None, peak: float | None, budget: float | None, history_deaths: float
) -> dict[str, float]:
    for option, value in (("--max-deaths", deaths), ("--max-peak", peak), ("--budget", budget)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} cannot be {value:g}. Give a number above 0.")
    given = given_only(deaths=deaths, peak_infected=peak, quarantine_days=budget)
    return given or {"deaths": max(history_deaths, 1.0)}


def _ending(given: float | str, history: Floats) -> Floats:
    """The most infected on the last day, for the estimate and each draw."""
    if given == "history":
        return np.maximum(history, 1.0)
    with suppress(TypeError, ValueError):
        if 0 < float(given) < math.inf:
            return np.full(len(history), float(given))
    raise InputError(f"--ending cannot be {given}. Give history, or a number of people above 0.")


def _held_back(draws: int) -> Bools:
    return np.arange(draws) % _HOLD_BACK_ONE_IN == _HOLD_BACK_ONE_IN - 1


def allowed_misses(draws: int) -> int:
    """The most draws that may miss while 95% of fresh ones can still be expected to pass."""
    chance = special.bdtr(np.arange(draws), draws, 1 - REQUIRED_SHARE)
    return max(0, int((chance <= 1 - _CONFIDENCE).sum()) - 1)


def _judge(
    most: dict[str, Any], cost: str, gains: dict[str, float], values: dict[str, Floats]
) -> Trial:
    """The `most` allowed is a number, or one a draw. `cost` stands for "quarantine_days" in it."""
    limited = values | {"quarantine_days": values[cost]}
    excess = np.max([limited[key][1:] / allowed for key, allowed in most.items()], axis=0)
    held_back = _held_back(len(excess))
    steering = np.sort(excess[~held_back])
    return Trial(
        gains=gains,
        quarantine_days=median(values["quarantine_days"][1:]),
        deaths=median(values["deaths"][1:]),
        peak_infected=median(values["peak_infected"][1:]),
        share_met=float(np.mean(excess <= 1)),
        held_back_share_met=float(np.mean(excess[held_back] <= 1)),
        excess=float(steering[-1 - allowed_misses(len(steering))]),
        cost=median(values[cost][1:]),
        final_infected=median(values["final_infected"][1:]),
    )


def _gains_at(point: Floats, ranges: Ranges) -> dict[str, float]:
    """Map the unit cube to gains: on a log scale, or a square one for a range from 0 or below."""
    values = (
        low * (high / low) ** place if low > 0 else low + (high - low) * place**2
        for place, (low, high) in zip(point, ranges.values(), strict=True)
    )
    # Rounded first, so that the figures shown are those of the gains shown.
    return {name: float(f"{value:.4g}") for name, value in zip(ranges, values, strict=True)}


def _search(plan: Plan, ranges: Ranges, judge: Callable[..., Trial], least: str) -> list[Trial]:
    """Every setting tried, the default first."""
    loop, base, tried = plan.loop, plan.scenario, dict[tuple[float, ...], Trial]()

    def attempt(gains: dict[str, float]) -> Trial:
        key = tuple(gains.values())
        if key not in tried:
            law = loop.controller.law(loop.inputs, {**base.control.gains, **gains})
            values = measure(run_loop(replace(loop, law=law), plan.plants))
            tried[key] = judge(gains, values)
        return tried[key]

    def cost(point: Floats) -> float:
        trial = attempt(_gains_at(point, ranges))
        # Nobody is quarantined for longer than the run, so any miss costs more than any pass.
        if trial.excess > 1:
            return plan.days + _BEYOND_LOG_DEATHS + math.log(trial.excess)
        return math.log1p(trial.deaths) if least == "deaths" else trial.cost

    attempt({name: loop.law.gains[name] for name in ranges})
    cube = [(0.0, 1.0)] * len(ranges)
    found = optimize.differential_evolution(cost, cube, seed=base.limits.seed, **_EVOLUTION)
    budget = {"maxfev": _POLISH_PER_GAIN * len(ranges)}
    optimize.minimize(cost, found.x, method="Nelder-Mead", bounds=cube, options=budget)
    return list(tried.values())


def _choose(trials: list[Trial], least: str) -> Trial:
    default = trials[0]
    passing = [trial for trial in trials if trial.meets_limit]
    # The default was not chosen on these draws, so it needs no margin.
    safe = [trial for trial in passing if trial.has_margin or trial is default]
    if safe:
        return min(safe, key=lambda trial: getattr(trial, least))
    return min(passing or trials, key=lambda trial: trial.excess)


def _notes(
    best: Trial, tried: int, draws: int, ending: float | str | None, ranges: Ranges
) -> Iterator[str]:
    held_back = int(_held_back(draws).sum())
    yield (
        f"This is the best of {tried} settings tried, not a proved optimum. It meets the limit in "
        f"{best.held_back_share_met:.0%} of the {held_back} draws that did not steer the search."
    )
    if ending is None:
        yield (
            "The limit covers the run only, so a setting can save quarantine by leaving many "
            "infected. --ending history rules that out."
        )
    elif ending == "history":
        yield "Each draw must end with no more infected than its own history."
    if best.meets_limit and not best.has_margin:
        yield "It meets the limit with no safety margin, so fresh draws may miss it."
    if (confidence := 1 - REQUIRED_SHARE ** (draws - held_back)) < _CONFIDENCE:
        yield (
            f"With so few draws, there is only {confidence:.0%} confidence that the limit holds "
            "on fresh ones. Fit with 200 draws."
        )
    for name, ends in ranges.items():
        for end in ends:
            if end and name != "rref" and math.isclose(best.gains[name], end, rel_tol=1e-3):
                yield (
                    f"{name} is at the end of its search, {end:.4g}. "
                    "Fix it with --set to go beyond."
                )
