"""The predictor with a disease: a model of everyone infected, whose counts are partial and late."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from calib.arrays import Floats
from calib.fitting.counts import Count
from calib.fitting.crude import Crude, daily_means, smooth_ratio
from calib.fitting.generation import Timing, alpha_for
from calib.fitting.history import CountHistory, Delay, History, ReportingHistory
from calib.fitting.infection_level import Evidence, Level
from calib.fitting.predictor import Path, Predictor
from calib.fitting.priors import Prior, about
from calib.fitting.settings import FATALITY, INITIAL_INFECTED
from calib.fitting.spans import WEEK
from calib.models.extensions import IMMUNE
from calib.models.integrator import integrate
from calib.models.model import INFECTED, SUSCEPTIBLE
from calib.models.streams import delayed, held_over

_MOST_IMMUNE_EARLIER, _FEWEST_AT_RISK = 0.6, 0.02
# A run starts with nobody latent, and takes about this many generations to forget that.
_GENERATIONS_TO_SETTLE, _GENERATIONS_FOLLOWED = 1.5, 8


@dataclass(frozen=True, eq=False, kw_only=True)
class HiddenInfections(Predictor):
    """`initial.dead` are the deaths from before the first day, who stand for the immunity then."""

    # Undoing a delay magnifies noise, so these segments must not follow the counts as closely.
    most_weighting: ClassVar[float] = 0.15
    timing: Timing
    evidence: Evidence
    level: Level

    def completed(self, held: Mapping[str, float]) -> dict[str, float]:
        return self.timing.completed(held)

    def priors(self, held: Mapping[str, float]) -> dict[str, Prior]:
        priors, rt = super().priors(held), self.evidence.initial_rt
        if "alpha" in self.unknowns.blocks:
            alpha = alpha_for(rt.value, self.model, held)
            priors["alpha"] = about(alpha, max(rt.deviation, 0.01), rt.source)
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
        share = held[self.level.share]
        new, growth = self.level.counted / share, self.evidence.growth
        if near is not None:
            scale = self.population * near.held[self.level.share] / share
            new = np.maximum(scale * (near.moved @ model.infecting), 1e-100)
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
        if near is None:
            # Those in I at first stand in for the latent too.
            seeded, values = new[0] * generation / (2 * rt[0] ** 0.5), self._crude_shares(new, held)
        else:
            seeded, values = scale * near.states[0, INFECTED], self._shares_near(near, share)
        values |= {"alpha": alpha, INITIAL_INFECTED: np.array([seeded])}
        return Crude(values, np.maximum(infected, 1e-100), states[SUSCEPTIBLE])

    def _crude_shares(self, new: Floats, held: Mapping[str, float]) -> dict[str, Floats]:
        values, blocks, daily = {}, self.unknowns.blocks, daily_means(self.spans)
        for column, count in enumerate(self.counts):
            if count.ascertainment in blocks:
                mean = held.get(count.delay) or blocks[count.delay].prior.value
                due = delayed(new, count.weights(mean))
                values[count.ascertainment] = smooth_ratio(daily[:, column], due, WEEK)
        return values

    def _shares_near(self, near: Path, share: float) -> dict[str, Floats]:
        """Each count's ascertainment and delay, if the level's were this `share`."""
        values, scale = {}, share / near.held[self.level.share]
        for column, stream in near.streams.items():
            count = self.counts[column]
            values[count.ascertainment] = scale * held_over(stream.ascertainment, self.days)
            values[count.delay] = self._daily(count.delay, near.theta, near.held)
        return values

    def _recovered_at_first(self, infected: float, held: Mapping[str, float]) -> float:
        most = _MOST_IMMUNE_EARLIER * self.population * (1 - held.get(IMMUNE, 0.0))
        return min(self.initial.dead * (1 / held[FATALITY] - 1), most)

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        def stored(count: Count) -> CountHistory:
            means = self.curve(count.delay, thetas, held).values[:, 0]
            share = self.curve(count.ascertainment, thetas, held)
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
