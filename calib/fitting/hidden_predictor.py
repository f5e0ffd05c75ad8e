"""The predictor with a disease: a model of everyone infected, whose counts are partial and late."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from calib.arrays import Floats
from calib.fitting.counts import Count
from calib.fitting.crude import Crude, daily_means, smooth_ratio
from calib.fitting.generation import Clock
from calib.fitting.history import CountHistory, Delay, History, ReportingHistory
from calib.fitting.predictor import INITIAL_INFECTED, Path, Predictor
from calib.fitting.priors import Prior, about
from calib.fitting.settings import FATALITY
from calib.fitting.spans import WEEK
from calib.models.extensions import IMMUNE
from calib.models.integrator import integrate
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE
from calib.models.streams import delay_weights, delayed, held_over

_MOST_IMMUNE_EARLIER, _FEWEST_AT_RISK = 0.6, 0.02
# A run starts with nobody latent, and takes about this many generations to forget that.
_GENERATIONS_TO_SETTLE, _GENERATIONS_FOLLOWED = 1.5, 8


@dataclass(frozen=True, eq=False)
class HiddenInfections(Predictor):
    """`initial.dead` are the deaths from before the first day, who stand for the immunity then.

    Attributes
    ----------
    initial_rt : the prior on Rt before any change in transmission, which gives α's.
    level : the name of the held ascertainment that tells how many were infected.
    counted : a rough daily number of the infections that lead to that count.
    growth : the daily growth that is typical of the disease.
    """

    # Undoing a delay magnifies noise, so these stages must not follow the counts as closely.
    most_weighting: ClassVar[float] = 0.15
    clock: Clock
    initial_rt: Prior
    level: str
    counted: Floats
    growth: float

    def completed(self, held: Mapping[str, float]) -> dict[str, float]:
        return self.clock.completed(held)

    def priors(self, held: Mapping[str, float]) -> dict[str, Prior]:
        priors, rt = super().priors(held), self.initial_rt
        if "alpha" in self.unknowns.blocks:
            per_alpha = self.model.basic_reproduction(self.model.rates_from({**held, "alpha": 1.0}))
            priors["alpha"] = about(rt.value / per_alpha, max(rt.deviation, 0.01), rt.source)
        return priors

    def _stages(self, rates: Floats, days: int) -> Floats:
        """Where one infection is, a row for each day after it."""
        model, few = self.model, 1e-9
        first = model.mask("S") + few * model.mask(model.spreading[:1])
        daily = np.tile(np.r_[0.0, rates[1:]], (days, 1))
        return integrate(model, first, np.zeros(days), daily)[0] / few

    def crude(self, held: Mapping[str, float], near: Path | None = None) -> Crude:
        """By the renewal equation, on infections that are the level's count over its share."""
        model, rates = self.model, self.known_rates({**held, "alpha": 1.0})
        generation = float(model.course(rates[0]).generation_time)
        new, growth = self.counted / held[self.level], self.growth
        if near is not None:
            new = self.population * (near.moved @ model.infecting)
            new = np.maximum(new * near.held[self.level] / held[self.level], 1e-100)
            first = min(round(_GENERATIONS_TO_SETTLE * generation), self.days - 2)
            growth = np.log(new[first + 1] / new[first])
            new[:first] = new[first] * np.exp(growth * np.arange(-first, 0))
        stages = self._stages(rates[0], lead := round(_GENERATIONS_FOLLOWED * generation) + 2)
        longer = np.r_[new[0] * np.exp(growth * np.arange(-lead, 0)), new]
        infected = delayed(longer, (stages[:-1, INFECTED] + stages[1:, INFECTED]) / 2)[lead:]
        infectious = stages @ model.mask(model.roles.infectious) * np.r_[0.5, np.ones(lead - 1)]
        rt = new / delayed(longer, infectious / infectious.sum())[lead:]
        at_risk, states = 1 - held.get(IMMUNE, 0.0), np.zeros((len(model.compartments), self.days))
        ever = (self.initial.dead / held[FATALITY] + np.cumsum(new)) / self.population
        states[SUSCEPTIBLE] = 1 - np.minimum(ever, (1 - _FEWEST_AT_RISK) * at_risk)
        alpha = rt / model.reproduction(states, 0.0, rates.T)
        # Those in I at first stand in for the latent too.
        seeded = new[0] * generation / (2 * rt[0] ** 0.5)
        values = {"alpha": alpha, INITIAL_INFECTED: np.array([seeded])}
        if near is not None:
            seeded = self.population * near.states[0, INFECTED]
            values[INITIAL_INFECTED][0] = seeded * near.held[self.level] / held[self.level]
        for column, count in enumerate(self.counts):
            values |= self._crude_count(column, count, new, held, near)
        return Crude(values, np.maximum(infected, 1e-100), states[SUSCEPTIBLE])

    def _crude_count(
        self, column: int, count: Count, new: Floats, held: Mapping[str, float], near: Path | None
    ) -> dict[str, Floats]:
        share, delay, blocks = count.ascertainment, count.delay, self.unknowns.blocks
        if share is None or delay is None:
            return {}
        if near is not None:
            shares = held_over(self._daily(share, near.theta, near.held), self.days)
            scaled = shares * held[self.level] / near.held[self.level]
            return {share: scaled, delay: self._daily(delay, near.theta, near.held)}
        if share not in blocks:
            return {}
        mean = blocks[delay].prior.value if delay in blocks else held[delay]
        due = delayed(new, delay_weights(mean, count.variation))
        return {share: smooth_ratio(daily_means(self.spans)[:, column], due, WEEK)}

    def initial_people(self, theta: Floats, held: Mapping[str, float]) -> Floats:
        people = np.zeros(len(self.model.compartments))
        most = _MOST_IMMUNE_EARLIER * self.population * (1 - held.get(IMMUNE, 0.0))
        people[INFECTED] = self._daily(INITIAL_INFECTED, theta, held)[0]
        people[DEAD] = self.initial.dead
        people[RECOVERED] = min(people[DEAD] * (1 / held[FATALITY] - 1), most)
        people[SUSCEPTIBLE] = self.population - people.sum()
        return people

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        def stored(count: Count) -> CountHistory:
            means = self.curve(count.delay or "", thetas, held).values[:, 0]
            share = self.curve(count.ascertainment or "", thetas, held)
            return CountHistory(share, Delay(means, count.variation))

        cases, _, deaths, *others = self.counts
        reporting = ReportingHistory(
            stored(cases).share,
            stored(cases).delay,
            stored(deaths).delay,
            np.zeros((len(thetas), 3)),
            {count.name: stored(count) for count in others},
            follows_flows=not self.model.declaration.is_built_in,
        )
        return replace(super().history(thetas, held), reporting=reporting)
