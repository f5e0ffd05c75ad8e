"""Simulated SIRDQ outbreaks with known truth. Nothing here is shared with the fitting code."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]

NOISES = ("reporting", "correlated", "chance")
FIRST_DATE = "2020-03-01"
_LEAPS_A_DAY = 50
_DAILY_NOISE = 0.2
_CORRELATED_NOISE = 0.15
_DAY_TO_DAY = 0.7
_WEEKDAYS = np.array([1.1, 1.15, 1.15, 1.1, 1.0, 0.8, 0.7])


@dataclass(frozen=True)
class Truth:
    """`lambda1`, `lambda2` and `action` have a value for each day; day 0 is the first state."""

    population: int
    first_cases: int
    alpha: float
    beta: float
    lambda1: Array
    lambda2: Array
    action: Array


def draw_truth(rng: np.random.Generator, days: int = 140, small: bool = False) -> Truth:
    """Free growth, a first measure, a lockdown, then easing and tightening in turn."""
    lambda1, lambda2 = rng.uniform(0.06, 0.14), np.exp(rng.uniform(np.log(0.002), np.log(0.015)))
    r0, beta = rng.uniform(2, 3.2), rng.uniform(0.12, 0.45)
    first = rng.integers(8, 14) if small else rng.integers(15, 31)
    changes = first + np.cumsum([0, rng.integers(10, 21), *rng.integers(25, 41, days // 25)])
    # Each action is chosen by the Rt at which it would settle.
    settles = [rng.uniform(0.9, 1.1) if small else rng.uniform(1.1, 1.6)]
    for turn in range(len(changes) - 1):
        settles.append(rng.uniform(1.05, 1.35) if turn % 2 else rng.uniform(0.5, 0.85))
    action = np.zeros(days)
    for day, rt in zip(changes, settles, strict=True):
        action[day:] = beta * (1 - rt / r0)
    return Truth(
        population=int(rng.uniform(1e6, 2e7)),
        first_cases=int(rng.integers(10, 16) if small else rng.integers(20, 80)),
        alpha=r0 * (lambda1 + lambda2),
        beta=beta,
        lambda1=np.full(days, lambda1),
        lambda2=np.full(days, lambda2),
        action=action,
    )


def drifting(truth: Truth, rng: np.random.Generator) -> Truth:
    """λ1 and λ2 each double or halve over the outbreak, about the same middle."""
    ramp = 2 ** np.linspace(-0.5, 0.5, len(truth.action))
    up1, up2 = rng.choice([-1, 1], 2)
    return replace(truth, lambda1=truth.lambda1 * ramp**up1, lambda2=truth.lambda2 * ramp**up2)


def with_a_change(truth: Truth, rng: np.random.Generator) -> Truth:
    """λ1 rises or falls two to threefold within a week, and the action keeps Rt on its course."""
    days, factor = np.arange(len(truth.action)), rng.uniform(2, 3) ** rng.choice([-1, 1])
    ramp = np.clip((days - rng.integers(45, 90)) / 7, 0, 1)
    lambda1 = truth.lambda1 * factor**ramp / max(factor, 1)
    slower = (lambda1 + truth.lambda2) / (lambda1 + truth.lambda2)[0]
    action = np.maximum(truth.beta - (truth.beta - truth.action) * slower, 0)
    alpha = truth.alpha * (lambda1 + truth.lambda2)[0] / (truth.lambda1 + truth.lambda2)[0]
    return replace(truth, alpha=alpha, lambda1=lambda1, action=action)


def in_waves(truth: Truth) -> Truth:
    """Rt is a fifth above 1, then a fifth below, every ten weeks, however long it goes on."""
    days = np.arange(len(truth.action))
    r0 = truth.alpha / (truth.lambda1[0] + truth.lambda2[0])
    waves = 1 + 0.2 * np.sign(np.sin(2 * np.pi * days / 70))
    # Immunity would end the waves, so the action eases as it builds.
    eased = 1e-5 * (days // 35 * 35)
    action = np.where(days < 25, 0, truth.beta * (1 - waves / r0 - eased))
    return replace(truth, action=action, population=100_000_000)


def slope(_: float, state: Array, truth: Truth, day: int, action: float) -> list[float]:
    s, i, _, _, q = state
    infections = truth.alpha * s * i / truth.population
    leaving = truth.beta * s * q / truth.population - action * s
    recoveries, deaths = truth.lambda1[day] * i, truth.lambda2[day] * i
    return [leaving - infections, infections - recoveries - deaths, recoveries, deaths, -leaving]


def first_state(truth: Truth) -> Array:
    return np.array([truth.population - truth.first_cases, truth.first_cases, 0, 0, 0], float)


def smooth_path(truth: Truth) -> Array:
    """S, I, R, D and Q at the end of each day, from the differential equations."""
    inputs = np.column_stack([truth.action, truth.lambda1, truth.lambda2])[1:]
    starts = [0, *(np.flatnonzero(np.diff(inputs, axis=0).any(axis=1)) + 1), len(inputs)]
    path = [first_state(truth)]
    for first, last in itertools.pairwise(starts):
        arguments = (truth, first + 1, truth.action[first + 1])
        days = np.arange(first + 1, last + 1)
        solved = solve_ivp(
            slope, (first, last), path[-1], t_eval=days, args=arguments, rtol=1e-9, atol=1e-9
        )
        path += list(solved.y.T)
    return np.array(path)


def chance_path(truth: Truth, rng: np.random.Generator) -> Array:
    """The same with whole people, each of whom moves by chance, in short leaps."""
    s, i, r, d, q = (int(count) for count in first_state(truth))
    n, step, path = truth.population, 1 / _LEAPS_A_DAY, [first_state(truth)]
    for day in range(1, len(truth.action)):
        removal = truth.lambda1[day] + truth.lambda2[day]
        for _ in range(_LEAPS_A_DAY):
            infected = rng.binomial(s, truth.alpha * i / n * step)
            entering = rng.binomial(s - infected, truth.action[day] * step)
            leaving = rng.binomial(q, truth.beta * s / n * step)
            removed = rng.binomial(i, removal * step)
            dead = rng.binomial(removed, truth.lambda2[day] / removal)
            s, q = s - infected - entering + leaving, q + entering - leaving
            i, r, d = i + infected - removed, r + removed - dead, d + dead
        path.append(np.array([s, i, r, d, q], float))
    return np.array(path)


def _misreported(new: Array, rng: np.random.Generator, correlated: bool) -> Array:
    mean = np.maximum(new, 0) * np.resize(np.roll(_WEEKDAYS, rng.integers(7)), len(new))[:, None]
    if correlated:
        wander = rng.standard_normal(new.shape)
        for day in range(1, len(new)):
            wander[day] = _DAY_TO_DAY * wander[day - 1] + np.sqrt(1 - _DAY_TO_DAY**2) * wander[day]
        mean *= np.exp(_CORRELATED_NOISE * wander - _CORRELATED_NOISE**2 / 2)
    return rng.poisson(mean * rng.gamma(_DAILY_NOISE**-2, _DAILY_NOISE**2, new.shape)).astype(float)


def true_path(truth: Truth, noise: str, rng: np.random.Generator) -> Array:
    return chance_path(truth, rng) if noise == "chance" else smooth_path(truth)


def reported(path: Array, noise: str, rng: np.random.Generator) -> pd.DataFrame:
    """The running totals that a health office would publish. Noise "none" gives them exactly."""
    totals = np.column_stack([path[:, 1:4].sum(axis=1), path[:, 2], path[:, 3]])
    if noise in ("reporting", "correlated"):
        new = _misreported(np.diff(totals, axis=0), rng, noise == "correlated")
        totals = np.cumsum([totals[0], *new], axis=0)
    table = pd.DataFrame(totals, columns=["confirmed", "recovered", "deaths"])
    return table.assign(date=pd.date_range(FIRST_DATE, periods=len(table)))[["date", *table]]


def in_batches(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Up to 60% of recoveries and deaths come on time, and the rest every one to four weeks."""
    days, late = np.arange(len(table)), table.copy()
    for name in ("recovered", "deaths"):
        batches = np.r_[0, np.cumsum(rng.integers(7, 29, len(table)))]
        cleared = table[name].to_numpy()[batches[np.searchsorted(batches, days, "right") - 1]]
        late[name] = np.floor(cleared + rng.uniform(0, 0.6) * (table[name] - cleared))
    return late


def slow_to_start(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Recoveries are 10 to 20 days late at first, and the office catches up in 2 to 4 months."""
    days = np.arange(len(table))
    wait = rng.uniform(10, 20) * np.maximum(1 - days / rng.uniform(60, 120), 0)
    return table.assign(recovered=np.floor(np.interp(days - wait, days, table["recovered"])))


def action_table(truth: Truth) -> pd.DataFrame:
    dates = pd.date_range(FIRST_DATE, periods=len(truth.action))
    return pd.DataFrame({"date": dates, "action": truth.action})
