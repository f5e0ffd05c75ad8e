"""Simulated outbreaks from a world that is not the fitted model. No code is shared with the fit.

People pass through two latent and two infectious stages, by chance while they are few. Contacts
follow a policy index with a lag, and drift by themselves. Few cases are found at first, and every
count is late and noisy. People may differ in susceptibility, or live in two regions, and a vaccine
may protect some of them completely.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.outbreaks import Array

FIRST_DATE = pd.Timestamp("2020-01-20")
_STEPS_A_DAY = 8
_FIRST_INFECTED = 12
_WEEKDAYS = np.array([1.1, 1.15, 1.15, 1.1, 1.0, 0.8, 0.7])
_GROUPS = 30
_GAMMA = np.diff(stats.gamma.cdf(stats.expon.ppf(np.linspace(0, 1, _GROUPS + 1)), 2)) * _GROUPS
_APART = 0.001
# Each group's share of the population and its susceptibility, and whether the groups live apart.
PEOPLE = {
    "even": (np.ones(1), np.ones(1), False),
    "varied": (np.full(_GROUPS, 1 / _GROUPS), _GAMMA, False),
    "equal-regions": (np.array([0.5, 0.5]), np.ones(2), True),
    "unequal-regions": (np.array([0.2, 0.8]), np.ones(2), True),
}


@dataclass(frozen=True)
class World:
    """`policy`, `own_drift` and `share` have a value a day. `cut` is the policy's full effect.

    `people` is a key of PEOPLE. `protected` is the share whom a vaccine has made immune, by day.
    """

    population: int
    r0: float
    latent_days: float
    infectious_days: float
    fatality: float
    case_delay: float
    death_delay: float
    lag: float
    cut: float
    policy: Array
    own_drift: Array
    share: Array
    seed: int
    people: str = "even"
    protected: Array | None = None

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(FIRST_DATE, periods=len(self.policy))

    @property
    def changes(self) -> pd.DatetimeIndex:
        return self.dates[1:][np.diff(self.policy) != 0]

    def contacts(self, shift: int = 0) -> Array:
        """As a share of the usual, with everything that people did moved by `shift` days."""
        followed = np.zeros(len(self.policy))
        for day in range(1, len(followed)):
            followed[day] = followed[day - 1] + (self.policy[day] - followed[day - 1]) / self.lag
        daily = (1 - self.cut * followed) * np.exp(self.own_drift)
        return daily[np.clip(np.arange(len(daily)) - shift, 0, len(daily) - 1)]


def draw_world(
    rng: np.random.Generator, days: int = 190, r0s: tuple[float, float] = (2, 4)
) -> World:
    population, r0 = int(np.exp(rng.uniform(np.log(3e6), np.log(6e7)))), rng.uniform(*r0s)
    generation, latent = rng.uniform(5, 6.8), rng.uniform(0.4, 0.55)
    infectious = generation * (1 - latent) / 0.75
    growth = (r0**0.35 - 1) / (0.35 * generation)
    # The first measure comes once some thousands are infected.
    first = round(np.log(rng.uniform(1500, 15000) / _FIRST_INFECTED) / growth)
    changes = first + np.cumsum([0, rng.integers(5, 13), *rng.integers(25, 50, days // 25)])
    strictest = rng.uniform(0.7, 0.95)
    cut = (1 - rng.uniform(0.6, 0.95) / r0) / strictest
    levels = [strictest * rng.uniform(0.3, 0.6), strictest]
    for turn in range(len(changes) - 2):
        rt = rng.uniform(0.7, 0.95) if turn % 2 else rng.uniform(1.0, 1.35)
        levels.append(min((1 - rt / r0) / cut, 1.0))
    policy = np.zeros(days)
    for day, level in zip(changes, levels, strict=True):
        policy[day:] = level
    testing = stats.logistic.cdf(np.arange(days), first + rng.uniform(5, 50), rng.uniform(6, 20))
    least, most = rng.uniform(0.03, 0.1), rng.uniform(0.2, 0.5)
    return World(
        population=population,
        r0=r0,
        latent_days=generation * latent,
        infectious_days=infectious,
        fatality=rng.uniform(0.0045, 0.013),
        case_delay=rng.uniform(8, 13),
        death_delay=rng.uniform(19, 25),
        lag=rng.uniform(2, 6),
        cut=cut,
        policy=policy,
        own_drift=np.cumsum(rng.normal(0, 0.012, days) * (np.arange(days) > first)),
        share=least + (most - least) * testing,
        seed=int(rng.integers(2**31)),
    )


def with_campaign(world: World, rng: np.random.Generator) -> tuple[World, pd.DataFrame]:
    """The world with a vaccine, and its first doses. Contacts rise as protection lets them."""
    days = np.arange(len(world.policy))
    start, pace = rng.integers(60, 90), rng.uniform(0.004, 0.007)
    dosed = pace * np.maximum(days - start, 0)
    protected = rng.uniform(0.55, 0.9) * np.interp(days - rng.uniform(10, 18), days, dosed)
    eased = world.own_drift - rng.uniform(0.5, 1) * np.log(1 - protected)
    doses = {"date": world.dates, "people_vaccinated": np.round(world.population * dosed)}
    return replace(world, protected=protected, own_drift=eased), pd.DataFrame(doses)


def spread(world: World, contacts: Array) -> tuple[Array, Array]:
    """Each day's new infections, and its Rt. Runs of one world share their chance events."""
    rng, step = np.random.default_rng(world.seed), 1 / _STEPS_A_DAY
    shares, susceptibility, is_apart = PEOPLE[world.people]
    sizes, mixing = world.population * shares, np.tile(shares, (len(shares), 1))
    if is_apart:
        mixing = (1 - _APART) * np.eye(len(shares)) + _APART * mixing
    leaving = np.repeat([2 / world.latent_days, 2 / world.infectious_days], 2)[:, None] * step
    stages, escaped = np.zeros((4, len(shares))), np.ones(len(shares))
    stages[:, 0] = _FIRST_INFECTED / 4
    new, rt = np.zeros(len(contacts)), np.zeros(len(contacts))
    for day, contact in enumerate(contacts):
        at_risk = sizes * (1 if world.protected is None else 1 - world.protected[day])
        for _ in range(_STEPS_A_DAY):
            infectious = stages[2:].sum(axis=0)
            force = world.r0 * contact * susceptibility * (mixing @ (infectious / sizes))
            mean = force * escaped * at_risk / world.infectious_days * step
            rt[day] = mean.sum() / step * world.infectious_days / max(infectious.sum(), 1e-9)
            infected = rng.poisson(mean) if new.sum() < 300 else mean
            moved = stages * leaving
            stages += np.vstack([infected, moved[:-1]]) - moved
            escaped, new[day] = escaped - infected / at_risk, new[day] + infected.sum()
    return new, rt


def _late(daily: Array, mean: float, variation: float) -> Array:
    spread = np.log1p(variation**2) ** 0.5
    cumulative = stats.lognorm.cdf(
        np.arange(120) + 0.5, spread, scale=mean * np.exp(-(spread**2) / 2)
    )
    return np.convolve(daily, np.diff(cumulative, prepend=0))[: len(daily)]


def expected_deaths(world: World, infections: Array) -> Array:
    return _late(world.fatality * infections, world.death_delay, 0.45)


def reported(world: World, infections: Array, rng: np.random.Generator) -> pd.DataFrame:
    """Running totals from the first case, with a weekday pattern and 20% of noise a day."""
    cases = _late(world.share * infections, world.case_delay, 0.5)
    mean = np.column_stack([cases, expected_deaths(world, infections)])
    mean *= np.resize(np.roll(_WEEKDAYS, rng.integers(7)), len(mean))[:, None]
    totals = np.cumsum(rng.poisson(mean * rng.gamma(25, 1 / 25, mean.shape)), axis=0)
    table = pd.DataFrame({"date": world.dates, "confirmed": totals[:, 0], "deaths": totals[:, 1]})
    return table[table["confirmed"] > 0]


def policy_table(world: World) -> pd.DataFrame:
    return pd.DataFrame({"date": world.dates, "stringency": 100 * world.policy})
