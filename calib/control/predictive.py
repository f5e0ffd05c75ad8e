"""Model predictive control: the least action that keeps the epidemic under its limits.

At each review it runs the Kalman filter's estimate forward under a held action. An action is
enough if the forecast keeps under every limit by a margin, which is the forecast's uncertainty
before the law can next correct it. It must also leave a way back: if transmission is as high as it
may be, the cap must still be enough from the next review on. The law tightens at once, and eases
only by a clear step, so that its advice seldom changes.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Floats
from calib.control import context, kalman, needs
from calib.control.constant import hold
from calib.control.controller import Controller, DesignInputs, Gain, Law, Planner, Target
from calib.control.kalman import WEEK, Belief, Dynamics, Filter, Span
from calib.control.measurements import ILL, Measurements
from calib.errors import InputError
from calib.models.compiling import helper, hot_helper
from calib.models.model import ALPHA, INFECTED, LAMBDA1, LAMBDA2

# The gain that limits each signal, and what it counts.
LIMITS = {
    "ill": ("capacity", "infected at once"),
    "infections": ("weekly_infections", "infections a week"),
    "confirmed": ("weekly_cases", "reported cases a week"),
    "deaths": ("weekly_deaths", "reported deaths a week"),
    "admissions": ("weekly_admissions", "admissions a week"),
}

_WIDEST_MARGIN = math.log(20)
_LONGEST_LAG, _LONGEST_WAY_BACK = 30, 26
_ROUNDING = 1e-9
# From this factor on, the user is told what the doubt about hidden infections costs.
_NOTABLE_FACTOR = 1.5


class _Outlook(NamedTuple):
    """What each trial of an action shares. `worst` is the estimate with the highest α."""

    now: Floats
    worst: Floats
    trial: Floats
    goals: Floats
    today: int
    review: int
    horizon: int
    days: int
    cap: float


@hot_helper
def level(model: Dynamics, z: Floats, signal: int) -> float:
    """What a limit applies to: the ill at the end of a week, or a signal's sum over it."""
    if signal != ILL:
        return z[len(z) - len(model.flows) + signal]
    ill = 0.0
    for i in range(model.stocks.shape[1]):
        ill += model.stocks[ILL, i] * z[i]
    return ill


@hot_helper
def _is_enough(
    flows: Any,
    model: Dynamics,
    known: Measurements,
    planner: Planner,
    outlook: _Outlook,
    scratch: Any,
    action: float,
) -> bool:
    z, today, review, horizon = outlook.trial, outlook.today, outlook.review, outlook.horizon
    kalman.copy(outlook.now, z)
    for day in range(0, outlook.days, WEEK):
        kalman.run(flows, model, known, z, Span(today + day, WEEK, today, action), scratch)
        for i, signal in enumerate(planner.signals):
            # No action can prevent what is already on its way.
            is_due = day + WEEK >= planner.lags[i] + horizon // 2
            if is_due and level(model, z, signal) > outlook.goals[i]:
                return False
    kalman.copy(outlook.worst, z)
    kalman.run(flows, model, known, z, Span(today, review, today, action), scratch)
    for week in range(_LONGEST_WAY_BACK):
        before, day = level(model, z, ILL), review + WEEK * week
        kalman.run(flows, model, known, z, Span(today + day, WEEK, today, outlook.cap), scratch)
        if level(model, z, ILL) <= before:
            break
        for i, signal in enumerate(planner.signals):
            if level(model, z, signal) > planner.ceilings[i]:
                return False
    return True


@helper
def _look_ahead(
    flows: Any, own: Filter, known: Measurements, belief: Belief, planner: Planner, told: Floats
) -> _Outlook:
    today, review = int(told[context.DAY]), max(1, int(told[context.PERIOD]))
    first, goals = belief.learnt[0] + 1, np.empty(len(planner.signals))
    horizon, longest = max(planner.horizon, 2 * review), 0
    for i, signal in enumerate(planner.signals):
        longest = max(longest, horizon + planner.lags[i])
        days = today - first + max(WEEK, review + planner.lags[i])
        joint = kalman.forecast(
            flows, own, known, belief, Span(first, days, today, told[context.IN_FORCE])
        )[1]
        at = len(joint) - len(own.person) + signal
        deviation = min(_WIDEST_MARGIN / 2, math.sqrt(max(0.0, joint[at, at])))
        goals[i] = planner.ceilings[i] * math.exp(
            -planner.margin * math.sqrt(deviation**2 + planner.doubts[i] ** 2)
        )
    worst, trial = np.empty(len(belief.now)), np.empty(len(belief.now))
    kalman.copy(belief.now, worst)
    for i, place in enumerate(own.free):
        if place == own.dynamics.stocks.shape[1] + ALPHA:
            worst[place] *= math.exp(planner.margin * math.sqrt(max(0.0, belief.covariance[i, i])))
    return _Outlook(
        belief.now, worst, trial, goals, today, review, horizon, longest, told[context.CAP]
    )


def plan(
    flows: Any, own: Filter, known: Measurements, belief: Belief, planner: Planner, told: Floats
) -> float:
    outlook, model = _look_ahead(flows, own, known, belief, planner, told), own.dynamics
    scratch = kalman.scratch_for(model, max(WEEK, outlook.review))
    options, current = planner.options, told[context.IN_FORCE]
    # Bisect between an option that is out of reach or too weak, and one that is enough.
    weak, strong, answer = -1, len(options), outlook.cap
    if _is_enough(flows, model, known, planner, outlook, scratch, current):
        answer, strong = current, 1
        for i in range(1, len(options)):
            strong += options[i] <= current - planner.least_ease + _ROUNDING
            weak += i < strong and options[i - 1] < current - planner.most_ease - _ROUNDING
    else:
        for option in options:
            weak += option <= current + _ROUNDING
            strong -= option > outlook.cap + _ROUNDING
    while strong - weak > 1:
        middle = (weak + strong) // 2
        if _is_enough(flows, model, known, planner, outlook, scratch, options[middle]):
            strong, answer = middle, options[middle]
        else:
            weak = middle
    return answer


def _limited(inputs: DesignInputs, gains: Mapping[str, float]) -> dict[int, str]:
    """The gain that limits each signal, by the signal's place."""
    places = {
        LIMITS[signal.name][0]: k
        for k, signal in enumerate(inputs.monitoring.signals)
        if signal.name in LIMITS and signal.share[-1] > 0
    }
    wanted = [gain for gain, _ in LIMITS.values() if gain in gains]
    if missing := [gain for gain in wanted if gain not in places]:
        raise InputError(
            f"predictive cannot hold {missing[0]}, since the fit has no such count. Fit a series "
            f"that has it, or choose from: {', '.join(places)}."
        )
    return {places[gain]: gain for gain in wanted}


def _target(inputs: DesignInputs, limits: Mapping[int, float]) -> Target:
    """It is met once the ill are no more than would keep every limit at a steady Rt of 1."""
    signals, rates = inputs.monitoring.signals, inputs.monitoring.rates[-1]
    moved = inputs.model.flows_at({"S": 1.0, "I": 1.0}, rates)
    steady = np.where(inputs.model.infecting, rates[LAMBDA1] + rates[LAMBDA2], [*moved.values()])
    ill = [
        limit / (1 if k == ILL else WEEK * signals[k].share[-1] * (signals[k].flows @ steady) or 1)
        for k, limit in limits.items()
    ]
    text = " and ".join(f"{n:,.0f} {LIMITS[signals[k].name][1]}" for k, n in limits.items())
    return Target(f"at most {text}", min(ill) / inputs.population, compartment=INFECTED)


def _doubt_warnings(inputs: DesignInputs, gain: str, gains: Mapping[str, float]) -> list[str]:
    factor = math.exp(gains["margin"] * inputs.monitoring.hidden_deviation)
    if factor < _NOTABLE_FACTOR:
        return []
    return [
        f"The fit tells hidden infections poorly, so to hold {gain} at {gains[gain]:,.0f} "
        f"predictive keeps its estimate at least {factor:.2g} times lower. An antibody survey "
        "(--survey) or a narrower --range fatality would help. A limit on weekly_cases or "
        "weekly_deaths needs neither."
    ]


def design(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    monitoring, population = inputs.monitoring, inputs.population
    steps = {"step": 0.05, "ease": 0.15} if monitoring.from_counts else {"step": 0.005, "ease": 1.0}
    gains = {"margin": 2.0, "horizon": 21.0, **steps, **given}
    if not (asked := _limited(inputs, gains)):
        usual = min(inputs.capacity * math.exp(2 * monitoring.hidden_deviation), population)
        gains = {"capacity": float(f"{usual:.2g}"), **gains}
    limited = asked or {ILL: "capacity"}
    signals, full = [monitoring.signals[k] for k in limited], inputs.full_action
    # People follow an action in about 1 / β days.
    lag = min(_LONGEST_LAG, 1 / (inputs.release[1] or 1))
    grid = full * np.arange(0, 1 / full + _ROUNDING, gains["step"])
    planner = Planner(
        signals=np.array(list(limited)),
        ceilings=np.array([gains[gain] / population for gain in limited.values()]),
        doubts=np.array(
            [0.0 if own.is_reported else monitoring.hidden_deviation for own in signals]
        ),
        lags=np.array([round(lag + own.lag) for own in signals]),
        options=np.unique(inputs.levels or grid.round(12)).astype(float),
        least_ease=2 * _ROUNDING if inputs.levels else full * min(2 * gains["step"], gains["ease"]),
        most_ease=full * float(gains["ease"]),
        margin=float(gains["margin"]),
        horizon=int(gains["horizon"]),
    )
    first = next(iter(limited.values()))
    hidden = [gain for k, gain in limited.items() if not monitoring.signals[k].is_reported]
    doubts = [text for gain in hidden for text in _doubt_warnings(inputs, gain, gains)]
    middle = gains[first] if first != "capacity" else min(inputs.capacity, population)
    return Law(
        hold,
        (0.0,),
        gains,
        _target(inputs, {k: gains[gain] for k, gain in limited.items()}),
        search={first: (max(1.0, middle / 100), min(middle * 1000, population))},
        plan=(plan, planner),
        notes=() if asked else tuple(doubts),
        warnings=tuple(doubts) if asked else (),
    )


PREDICTIVE = Controller(
    name="predictive",
    title="Model predictive control",
    needs=needs.ACTION,
    gains=(
        *(Gain(gain, f"the most {what}", 1) for gain, what in LIMITS.values()),
        Gain("margin", "the standard deviations kept below a limit", 0, 10),
        Gain("horizon", "the days planned ahead, beyond the time that an action takes", 2, 365),
        Gain("step", "the step between actions, as a share of full strictness", 0.001, 0.5),
        Gain("ease", "the most that one review eases, as such a share", 0.001, 1),
    ),
    design=design,
    steps=0,
    every=7,
    reads_counts=True,
)
