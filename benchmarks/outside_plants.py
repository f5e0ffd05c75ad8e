"""Epidemics that share no code with calib, to be steered from outside a week at a time.

Each has two latent and two infectious stages, contacts that wander, imports, and late, partial and
noisy counts. An action v cuts contacts by an unknown 0.8 to 1.1 times v, after a lag.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import gamma

import calib

START, WEEK, WEEKS, CAP = dt.date(2020, 2, 1), 7, 20, 0.85
FUTURES = ("more testing", "nothing new", "transmission rises", "transmission falls")
WIDE_FATALITY = (0.004, 0.014)

_DAYS, _STEPS, _LONGEST_DELAY = 500, 8, 80
_WEEKDAYS = np.array([0.85, 1.05, 1.1, 1.1, 1.1, 1.0, 0.8])
_CHANGE = {"transmission rises": 1.2, "transmission falls": 0.65}


def _weights(mean: float, variation: float) -> np.ndarray:
    shares = gamma.cdf(np.arange(_LONGEST_DELAY) + 0.5, variation**-2, scale=mean * variation**2)
    return np.diff(shares, prepend=0)


class Outbreak:
    """Built up to its hand-over, three or eight weeks after its first measure.

    `infections`, `cases`, `deaths` and `actions` have an entry for each day so far. `limit` is a
    quarter above the first wave's worst week of infections.
    """

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 0])
        self.seed, self.future = seed, FUTURES[seed % 4]
        self.population = round(10 ** rng.uniform(6.2, 7.2))
        self.r0, self.generation = rng.uniform(2.0, 3.0), rng.uniform(4.8, 6.8)
        self._latent = self.generation * rng.uniform(0.4, 0.6)
        # With two infectious stages, the mean infection comes three quarters through them.
        self._infectious = (self.generation - self._latent) / 0.75
        self.effect, self._lag = rng.uniform(0.8, 1.1), rng.uniform(2, 6)
        self.fatality, self._imports = rng.uniform(0.005, 0.012), rng.uniform(1, 5)
        self._delays = _weights(rng.uniform(8, 13), 0.45), _weights(rng.uniform(19, 25), 0.4)
        memory = np.exp(-1 / 30)
        shocks = rng.normal(0, 0.06 * np.sqrt(1 - memory**2), _DAYS)
        self._contacts = np.exp(lfilter([1], [1, -memory], shocks))
        self._found = rng.uniform(0.06, 0.15) * np.exp(rng.uniform(0.003, 0.007) * np.arange(_DAYS))
        self._noise = np.random.default_rng([seed, 1]).gamma(50, 1 / 50, (_DAYS, 2))
        self._state, self._cut = np.array([self.population - 20.0, 5, 5, 5, 5]), 0.0
        self.infections, self.cases, self.deaths, self.actions = [], [], [], []
        alarm = self.population * 10 ** rng.uniform(-2.8, -2.1)
        while sum(self.infections) < alarm:
            self.run(0.0, 1)
        first = round(min(CAP, (1 - rng.uniform(0.85, 1.05) / self.r0) / self.effect), 2)
        self.run(first, WEEK * (3, 8)[seed // 4 % 2])
        self.hand_over = len(self.actions)
        self.limit = 1.25 * worst_week(self.infections)
        ahead = np.arange(_DAYS) - self.hand_over
        self._contacts *= np.interp(ahead, [4 * WEEK, 10 * WEEK], [1, _CHANGE.get(self.future, 1)])
        if self.future != "more testing":
            self._found[self.hand_over :] = self._found[self.hand_over]

    @property
    def free_rt(self) -> float:
        """Today's Rt if there were no action."""
        return self.r0 * self._contacts[len(self.actions)] * self._state[0] / self.population

    @property
    def rt(self) -> float:
        return self.free_rt * (1 - self._cut)

    def _slopes(self, x: np.ndarray, transmission: float) -> np.ndarray:
        new = transmission * x[0] * (x[3] + x[4]) / self.population + self._imports
        leaving = 2 * x[1:] / [self._latent, self._latent, self._infectious, self._infectious]
        return np.concatenate([[0, new], leaving[:-1]]) - np.concatenate([[new], leaving])

    def run(self, action: float, days: int = WEEK) -> tuple[list[int], list[int]]:
        """Hold an action for some days, and give their new cases and deaths."""
        for day in range(len(self.actions), len(self.actions) + days):
            before = self._state[0]
            for _ in range(_STEPS):
                self._cut += (self.effect * action - self._cut) / (self._lag * _STEPS)
                rate = self.r0 / self._infectious * self._contacts[day] * max(0.0, 1 - self._cut)
                middle = self._state + self._slopes(self._state, rate) / (2 * _STEPS)
                self._state = self._state + self._slopes(middle, rate) / _STEPS
            self.infections.append(before - self._state[0])
            self.actions.append(action)
            recent = self.infections[: -_LONGEST_DELAY - 1 : -1]
            due = np.array([weights[: len(recent)] @ recent for weights in self._delays])
            shares = min(0.8, self._found[day]) * _WEEKDAYS[day % WEEK], self.fatality
            rng = np.random.default_rng([self.seed, 2, day])
            cases, deaths = rng.poisson(due * shares * self._noise[day]).tolist()
            self.cases.append(cases)
            self.deaths.append(deaths)
        return self.cases[-days:], self.deaths[-days:]


def worst_week(daily: list[float]) -> float:
    return float(np.convolve(daily, np.ones(WEEK)).max())


def fit_of(outbreak: Outbreak, is_surveyed: bool = True, **options: object) -> calib.Fit:
    """Fit what was reported, with the actions as a policy index.

    After a survey the fatality ratio is known to 20%, and the truth may be anywhere in that range.
    """
    dates = pd.date_range(START, periods=len(outbreak.actions))
    totals = {"confirmed": np.cumsum(outbreak.cases), "deaths": np.cumsum(outbreak.deaths)}
    series = calib.load(pd.DataFrame({"date": dates, **totals}), population=outbreak.population)
    middle = outbreak.fatality * 1.2 ** np.random.default_rng([outbreak.seed, 3]).uniform(-1, 1)
    ranges = {"fatality": (middle / 1.2, middle * 1.2) if is_surveyed else WIDE_FATALITY}
    policy = pd.DataFrame({"date": dates, "stringency": 100 * np.array(outbreak.actions)})
    return calib.fit(series, disease="covid-19", ranges=ranges, policy=policy, **options)


@dataclass(frozen=True)
class Score:
    """The weeks after the hand-over. `worst` is their worst week's infections over the limit."""

    worst: float
    mean_action: float
    changes: int
    moved: float
    deaths: int


def steer(outbreak: Outbreak, rule: Callable[[Outbreak], float]) -> Score:
    """Let a rule set the action each week. It moves `outbreak` on, so give it a fresh one."""
    for _ in range(WEEKS):
        outbreak.run(min(CAP, max(0.0, rule(outbreak))))
    first = outbreak.hand_over
    steps = np.abs(np.diff(outbreak.actions[first - 1 :]))
    return Score(
        worst_week(outbreak.infections[first:]) / outbreak.limit,
        float(np.mean(outbreak.actions[first:])),
        int(np.count_nonzero(steps > 0.005)),
        float(steps.sum()),
        sum(outbreak.deaths[first:]),
    )


def oracle(outbreak: Outbreak) -> float:
    """Knows the state and every rate. It steers to 85% of the limit, and holds Rt at 1 there."""
    room = np.log(0.85 * outbreak.limit / sum(outbreak.infections[-WEEK:]))
    wanted = np.exp(np.clip(room * outbreak.generation / (4 * WEEK), -0.5, 0.3))
    return (1 - wanted / outbreak.free_rt) / outbreak.effect


def never_change(outbreak: Outbreak) -> float:
    return outbreak.actions[-1]


def on_and_off(on: float, off: float, relief: float) -> Callable[[Outbreak], float]:
    """Ease the first action by `relief` below one count of weekly cases, and return above another.

    The counts are shares of the worst week's cases before the hand-over.
    """

    def rule(outbreak: Outbreak) -> float:
        share = sum(outbreak.cases[-WEEK:]) / worst_week(outbreak.cases[: outbreak.hand_over])
        strict = outbreak.actions[outbreak.hand_over - 1]
        if off <= share <= on:
            return outbreak.actions[-1]
        return strict + 0.05 if share > on else strict - relief

    return rule


def advised(fit: calib.Fit, outbreak: Outbreak, controller: str = "predictive") -> Callable:
    """An advisor, which is told only the counts and the policy index."""
    advisor = calib.Advisor(fit, controller, gains_for(controller, outbreak.limit))

    def rule(now: Outbreak) -> float:
        if len(now.actions) > now.hand_over:
            points = 100 * now.actions[-1]
            advisor.observe(now.cases[-WEEK:], now.deaths[-WEEK:], policy_index=points)
        return advisor.decide().policy_index / 100

    return rule


def gains_for(controller: str, limit: float) -> dict[str, float]:
    return {"weekly_infections": limit} if controller == "predictive" else {}
