"""Close the loop on Covasim: calib sees only reported counts, and sets the action each week.

pip install covasim, and then: python examples/steer_covasim.py
"""

import covasim as cv
import numpy as np
import pandas as pd
from scipy.stats import gamma

import calib

POPULATION, AGENTS, START, WEEK, CAP = 3_000_000, 20_000, "2020-02-01", 7, 0.85


class Town:
    """A Covasim epidemic, in which an action cuts contacts late and by an unknown share."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.effect, self.lag, self.cut = rng.uniform(0.8, 1.1), rng.uniform(2, 6), 0.0
        self.fatality, self.beta = rng.uniform(0.005, 0.012), rng.uniform(0.014, 0.019)
        self.infections, self.cases, self.deaths, self.actions = [], [], [], []
        self.sim = cv.Sim(
            pop_size=AGENTS,
            pop_scale=POPULATION / AGENTS,
            rescale=True,
            pop_infected=20,
            n_imports=int(rng.integers(1, 6)),
            use_waning=False,
            beta=self.beta,
            start_day=START,
            n_days=330,
            rand_seed=seed,
            interventions=cv.test_prob(symp_prob=rng.uniform(0.03, 0.08), test_delay=2),
            verbose=0,
        )
        self.sim.initialize()

    def run(self, action: float, days: int = WEEK) -> None:
        for _ in range(days):
            day, results = len(self.actions), self.sim.results
            self.cut += (self.effect * action - self.cut) / self.lag
            self.sim["beta"] = self.beta * max(0.0, 1 - self.cut)
            self.sim.step()
            scale = self.sim.rescale_vec[day]
            self.infections.append(scale * results["new_infections"][day])
            self.cases.append(round(scale * results["new_diagnoses"][day]))
            # An agent stands for up to 150 people, so its own deaths would come in lumps.
            due = gamma.pdf(np.arange(day, -1, -1), 6, scale=22 / 6) @ self.infections
            self.deaths.append(self.rng.poisson(self.fatality * due))
            self.actions.append(action)

    def worst_week(self, first: int = 0) -> float:
        return np.convolve(self.infections[first:], np.ones(WEEK)).max()


def first_wave(seed: int) -> Town:
    """No action until 0.3% have been infected, and then three or eight weeks of one measure."""
    town = Town(seed)
    while sum(town.infections) < 0.003 * POPULATION:
        town.run(0.0, 1)
    town.run(round(min(CAP, town.rng.uniform(0.58, 0.68) / town.effect), 2), (21, 56)[seed % 2])
    return town


def fit_of(town: Town) -> calib.Fit:
    """The fatality ratio is known to 20%, as after a good antibody survey."""
    dates = pd.date_range(START, periods=len(town.actions))
    totals = {"date": dates, "confirmed": np.cumsum(town.cases), "deaths": np.cumsum(town.deaths)}
    return calib.fit(
        calib.load(pd.DataFrame(totals), population=POPULATION),
        disease="covid-19",
        ranges={"fatality": (town.fatality / 1.2, town.fatality * 1.2)},
        policy=pd.DataFrame({"date": dates, "stringency": 100 * np.array(town.actions)}),
    )


def steer(town: Town, advisor: calib.Advisor, weeks: int = 20) -> list:
    decisions = []
    for _ in range(weeks):
        decisions.append(advisor.decide())
        points = min(decisions[-1].policy_index, 100 * CAP)
        town.run(points / 100)
        advisor.observe(town.cases[-WEEK:], town.deaths[-WEEK:], policy_index=points)
    return decisions


if __name__ == "__main__":
    town = first_wave(seed=1)
    limit, first = 1.25 * town.worst_week(), len(town.actions)
    decisions = steer(town, calib.Advisor(fit_of(town), gains={"weekly_infections": limit}))
    for decision, week in zip(decisions, np.reshape(town.infections[first:], (-1, 7)), strict=True):
        advice = f"{decision.policy_index:3.0f} points at an Rt of {decision.rt:.2f}"
        print(f"{decision.date}  {advice}; infections at {week.sum() / limit:.0%} of the limit")
