"""`calib.tune`: the least quarantine that keeps deaths or the peak within a limit.

A search that stopped at exactly 95% of the stored draws would fail on fresh ones about half the
time. So it steers by a tolerance bound on three quarters of them, and the rest must agree.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, special

from calib.arrays import Bools, Floats
from calib.calibration.fit import Fit
from calib.design.tuning_result import REQUIRED_SHARE, Trial, Tuning, limit_text
from calib.errors import InputError
from calib.loop.closed_loop import run_loop
from calib.loop.outcomes import measure, median, quarantine_meaning
from calib.scenarios import arguments
from calib.scenarios.arguments import DateLike, ScenarioLike, given_only
from calib.scenarios.epidemic import Epidemic, epidemic_of
from calib.scenarios.scenario import Scenario, amend
from calib.scenarios.staging import Staged, stage

log = logging.getLogger(__name__)

Ranges = dict[str, tuple[float, float]]

_HOLD_BACK_ONE_IN = 4
_CONFIDENCE = 0.995
_POPULATION_PER_GAIN, _GENERATIONS, _POLISH_PER_GAIN = 6, 10, 25


def tune(
    fit: Fit,
    controller: str | None = None,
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
) -> Tuning:
    """Search a controller's free gains and its target, over the fit's draws.

    Parameters
    ----------
    max_deaths, max_peak : must hold in 95% of draws. The default is the deaths of history.
    gains : held fixed. The controller's other free gains are searched.
    limits : as in `calib.replay`, except that decisions are daily unless `every` is given.
        Their `seed` also seeds the search.
    scenario : where to start from. The other arguments override it, as in `calib.replay`.
    """
    epidemic = epidemic_of(fit)
    if not epidemic.draws:
        raise InputError("Tuning needs the fit's draws, and it has none. Fit with --draws 200.")
    if controller is None and scenario is None:
        raise InputError("Tuning needs a controller. Name one with --controller.")
    base = Scenario() if scenario is None else arguments.find_scenario(scenario, fit.name)
    base = amend(base, {"control": given_only(controller=controller)})
    name = base.control.controller
    arguments.check_gains(epidemic.model, [name], gains or {})
    control = given_only(**{"from": start}, delay=delay, cases=cases, gains=gains, bounds=bounds)
    pace = {"every": base.limits.every or 1, **(limits or {})}
    base = arguments.with_control(base, epidemic.model, control, pace)
    staged = stage(epidemic, base)
    ranges = {k: ends for k, ends in staged.loop.law.search.items() if k not in base.control.gains}
    if not ranges:
        raise InputError(f"{name} has no gain left to tune. Fix fewer, or name another controller.")

    history = stage(epidemic, Scenario(until=base.until))
    history_values = measure(run_loop(history.loop, history.plants))
    limit = _limit(max_deaths, max_peak, float(history_values["deaths"][0]))
    log.info("Tuning %s of %s on %d draws.", ", ".join(ranges), name, len(epidemic.draws))
    trials = _search(staged, base, ranges, limit)
    best = _choose(trials)
    title = f"{name} tuned for {limit_text(limit)}"
    return Tuning(
        name=epidemic.name,
        title=epidemic.title,
        controller=name,
        quarantine_meaning=quarantine_meaning(epidemic.model),
        limit=limit,
        met=best.meets_limit,
        best=best,
        default=trials[0],
        history=_judge({}, history_values, limit),
        trials=tuple(trials),
        scenario=amend(base, {"title": title, "control": {"gains": best.gains}}),
        notes=(*_notes(epidemic, best, len(trials)), *staged.notes, *epidemic.assumptions),
    )


def _limit(deaths: float | None, peak: float | None, history_deaths: float) -> dict[str, float]:
    for option, value in (("--max-deaths", deaths), ("--max-peak", peak)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} cannot be {value:g}. Give a number of people above 0.")
    return given_only(deaths=deaths, peak_infected=peak) or {"deaths": max(history_deaths, 1.0)}


def _held_back(draws: int) -> Bools:
    return np.arange(draws) % _HOLD_BACK_ONE_IN == _HOLD_BACK_ONE_IN - 1


def allowed_misses(draws: int) -> int:
    """The most draws that may miss while 95% of fresh ones can still be expected to pass."""
    chance = special.bdtr(np.arange(draws), draws, 1 - REQUIRED_SHARE)
    return max(0, int((chance <= 1 - _CONFIDENCE).sum()) - 1)


def _judge(gains: dict[str, float], values: dict[str, Floats], limit: dict[str, float]) -> Trial:
    excess = np.max([values[key][1:] / most for key, most in limit.items()], axis=0)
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
    )


def _gains_at(point: Floats, ranges: Ranges) -> dict[str, float]:
    """Map the unit cube to gains: on a log scale, or a square one for a range that starts at 0."""
    values = (
        low * (high / low) ** place if low else high * place**2
        for place, (low, high) in zip(point, ranges.values(), strict=True)
    )
    # Rounded first, so that the figures shown are those of the gains shown.
    return {name: float(f"{value:.4g}") for name, value in zip(ranges, values, strict=True)}


def _search(staged: Staged, base: Scenario, ranges: Ranges, limit: dict[str, float]) -> list[Trial]:
    """Every setting tried, the default first."""
    loop, tried = staged.loop, dict[tuple[float, ...], Trial]()

    def attempt(gains: dict[str, float]) -> Trial:
        key = tuple(gains.values())
        if key not in tried:
            law = loop.controller.law(loop.knowledge, {**base.control.gains, **gains})
            values = measure(run_loop(replace(loop, law=law), staged.plants))
            tried[key] = _judge(gains, values, limit)
        return tried[key]

    def cost(point: Floats) -> float:
        trial = attempt(_gains_at(point, ranges))
        # Nobody is quarantined for longer than the run, so any miss costs more than any pass.
        longest = len(staged.plants[0].action)
        return trial.quarantine_days if trial.excess <= 1 else longest + math.log(trial.excess)

    attempt({name: loop.law.gains[name] for name in ranges})
    _minimise(cost, len(ranges), base.limits.seed)
    return list(tried.values())


def _minimise(cost: Callable[[Floats], float], size: int, seed: int) -> None:
    cube = [(0.0, 1.0)] * size
    found = optimize.differential_evolution(
        cost,
        cube,
        popsize=_POPULATION_PER_GAIN,
        maxiter=_GENERATIONS,
        tol=0,
        polish=False,
        seed=seed,
    )
    budget = {"maxfev": _POLISH_PER_GAIN * size}
    optimize.minimize(cost, found.x, method="Nelder-Mead", bounds=cube, options=budget)


def _choose(trials: list[Trial]) -> Trial:
    default = trials[0]
    passing = [trial for trial in trials if trial.meets_limit]
    # The default was not picked for its luck on these draws, so it needs no margin.
    safe = [trial for trial in passing if trial.has_margin or trial is default]
    if safe:
        return min(safe, key=lambda trial: trial.quarantine_days)
    return min(passing or trials, key=lambda trial: trial.excess)


def _notes(epidemic: Epidemic, best: Trial, tried: int) -> list[str]:
    held_back = int(_held_back(len(epidemic.draws)).sum())
    steering = len(epidemic.draws) - held_back
    notes = [
        f"This is the best of {tried} settings tried, not a proved optimum. It meets the limit in "
        f"{best.held_back_share_met:.0%} of the {held_back} draws that did not steer the search.",
        "The limit covers the run only. Replay the scenario to see what follows when it ends.",
    ]
    if best.meets_limit and not best.has_margin:
        notes.append("It meets the limit with no safety margin, so fresh draws may miss it.")
    if (confidence := 1 - REQUIRED_SHARE**steering) < _CONFIDENCE:
        notes.append(
            f"With so few draws, there is only {confidence:.0%} confidence that the limit holds "
            "on fresh ones. Fit with 200 draws."
        )
    return notes
