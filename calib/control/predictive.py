"""Model predictive control: the least action that keeps the epidemic under its limits.

At each review it runs the Kalman filter's estimate forward under a held action. An action is
enough if the forecast keeps under every limit by a margin, which is the forecast's uncertainty
before the law can next correct it. It must also leave a way back: if transmission is as high as it
may be, the cap must still be enough from the next review on. The law tightens at once, and eases
only by a clear step, so that its advice seldom changes.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.control import kalman, needs
from calib.control.constant import hold
from calib.control.context import CAP, DAY, IN_FORCE, PERIOD
from calib.control.controller import Controller, DesignInputs, Gain, Law, Planner, Target
from calib.control.kalman import WEEK, Belief, Filter, Span, level, scatter_of
from calib.control.measurements import CONFIRMED, ILL, Measurements
from calib.errors import InputError
from calib.models.compiling import helper
from calib.models.model import ALPHA, INFECTED, LAMBDA1, LAMBDA2

# The gain that limits each signal, and what it counts.
LIMITS = {
    "ill": ("capacity", "infected at once"),
    "infections": ("weekly_infections", "infections a week"),
    "confirmed": ("weekly_cases", "reported cases a week"),
    "deaths": ("weekly_deaths", "reported deaths a week"),
    "admissions": ("weekly_admissions", "admissions a week"),
}

_ON_COUNTS = {"margin": 1.6, "step": 0.05, "ease": 0.15}
_ON_THE_STATE = {"margin": 2.0, "step": 0.005, "ease": 1.0}
_WIDEST_DEVIATION = 1.5
_LONGEST_LAG, _LONGEST_WAY_BACK = 30, 26
_ROUNDING = 1e-9
# From this factor on, the user is told what the doubt about hidden infections costs.
_NOTABLE_FACTOR = 1.5


@helper
def _is_enough(
    own: Filter,
    known: Measurements,
    belief: Belief,
    planner: Planner,
    told: Floats,
    aims: Floats,
    action: float,
) -> bool:
    model, course, z = own.dynamics, belief.plain, belief.plain.z
    today, review = int(told[DAY]), max(1, int(told[PERIOD]))
    horizon = max(planner.horizon, 2 * review)
    kalman.copy(belief.now, z)
    for day in range(0, horizon + planner.longest_lag, WEEK):
        kalman.run(model, known, course, Span(today + day, WEEK, today, action))
        for i in range(len(planner.signals)):
            # No action can prevent what is already on its way.
            is_due = day + WEEK >= planner.lags[i] + horizon // 2
            if is_due and level(model, z, planner.signals[i]) > aims[i]:
                return False
    kalman.copy(belief.now, z)
    for i in range(len(own.free)):
        if own.free[i] == model.stocks.shape[1] + ALPHA:
            z[own.free[i]] *= math.exp(planner.margin * math.sqrt(abs(belief.covariance[i, i])))
    kalman.run(model, known, course, Span(today, review, today, action))
    for week in range(_LONGEST_WAY_BACK):
        before, day = level(model, z, ILL), today + review + WEEK * week
        kalman.run(model, known, course, Span(day, WEEK, today, told[CAP]))
        if level(model, z, ILL) <= before:
            break
        for i in range(len(planner.signals)):
            if level(model, z, planner.signals[i]) > planner.ceilings[i]:
                return False
    return True


def plan(
    track: Any,
    own: Filter,
    known: Measurements,
    belief: Belief,
    spare: Belief,
    planner: Planner,
    told: Floats,
    aims: Floats,
) -> float:
    """`aims` receives each limit less its margin, and then 1 if the action is enough, or 0."""
    today, review, current = int(told[DAY]), max(1, int(told[PERIOD])), told[IN_FORCE]
    # A limit is on a real week, which scatters as the cases do. One backlog is no sign of that.
    cases, known_days = known.counts[CONFIRMED], belief.learnt[0] + 1
    scatter = min(scatter_of(cases, known_days), scatter_of(cases, known_days - 2 * WEEK))
    for i in range(len(planner.signals)):
        kalman.start_from(belief.z, belief.covariance, belief.learnt[0], spare)
        days = max(WEEK, review + planner.lags[i])
        track(own, known, spare, Span(today, days, today, current))
        at = len(own.free) - len(own.person) + planner.signals[i]
        variance = min(_WIDEST_DEVIATION**2, abs(spare.covariance[at, at])) + planner.doubts[i] ** 2
        aims[i] = planner.ceilings[i] * math.exp(-planner.margin * math.sqrt(variance + scatter))
    options = planner.options
    # Bisect between an option that is out of reach or too weak, and one that is enough.
    weak, strong, answer, found = -1, len(options), told[CAP], False
    if _is_enough(own, known, belief, planner, told, aims, current):
        answer, strong, found = current, 0, True
        for i in range(len(options)):
            # No action at all is always a clear step.
            strong += i == 0 or options[i] <= current - planner.least_ease + _ROUNDING
            weak += 0 < i < strong and options[i - 1] < current - planner.most_ease - _ROUNDING
    else:
        for i in range(len(options)):
            weak += options[i] <= current + _ROUNDING
            strong -= options[i] > told[CAP] + _ROUNDING
    is_easing, stride = found, 1
    while strong - weak > 1:
        # The answer is seldom far from the present action, so the first trials are near it.
        middle = (weak + strong) // 2
        middle = max(middle, strong - stride) if is_easing else min(middle, weak + stride)
        stride *= 2
        if _is_enough(own, known, belief, planner, told, aims, options[middle]):
            strong, answer, found = middle, options[middle], True
        else:
            weak = middle
    aims[len(planner.signals)] = found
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
    factor = math.exp(gains["margin"] * inputs.monitoring.hidden[1])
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
    usual = _ON_COUNTS if monitoring.from_counts else _ON_THE_STATE
    gains = {**usual, "horizon": 21.0, **given}
    if not (asked := _limited(inputs, gains)):
        people = min(inputs.capacity * math.exp(usual["margin"] * monitoring.hidden[1]), population)
        gains = {"capacity": float(f"{people:.2g}"), **gains}
    limited = asked or {ILL: "capacity"}
    signals, full, lowest = [monitoring.signals[k] for k in limited], inputs.full_action, 0.0
    if monitoring.index and inputs.in_strictness:
        # Advice goes in round points of the index.
        full, lowest = 100 / monitoring.index[1], -monitoring.index[0] / monitoring.index[1]
    # People follow an action in about 1 / β days.
    lags = [round(min(_LONGEST_LAG, 1 / (inputs.release[1] or 1)) + own.lag) for own in signals]
    grid = np.maximum(0, np.arange(lowest, 1 + _ROUNDING, full * gains["step"]))
    planner = Planner(
        signals=np.array(list(limited)),
        ceilings=np.array([gains[gain] / population for gain in limited.values()]),
        doubts=np.array([0.0 if own.is_reported else monitoring.hidden[1] for own in signals]),
        lags=np.array(lags),
        longest_lag=max(lags),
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
        memory=len(limited) + 1,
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
        Gain("step", "the step between actions, as a share of their range", 0.001, 0.5),
        Gain("ease", "the most that one review eases, as such a share", 0.001, 1),
    ),
    design=design,
    steps=0,
    every=7,
    reads_counts=True,
)
