"""The infections reading's predictor: a model of everyone infected, whose counts are late."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.back_projection import weights_of
from calib.fitting.crude import Crude, daily_means, smooth_ratio, still_infected
from calib.fitting.fatality import FATALITY
from calib.fitting.generation import typical_growth
from calib.fitting.history import Delay, History, ReportingHistory
from calib.fitting.predictor import INITIAL_INFECTED, Path, Predictor
from calib.fitting.priors import Prior, about, ranged
from calib.fitting.spans import WEEK
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE
from calib.models.streams import delayed, held_over
from calib.sources.diseases import Disease

REMOVAL, SHARE = "removal", "reporting_share"
DELAYS = CASE_DELAY, DEATH_DELAY = "case_delay", "death_delay"


@dataclass(frozen=True, eq=False)
class LateCounts(Predictor):
    """`doomed` is a rough daily count of the infections that lead to a reported death.

    `opening.dead` are the deaths from before the first day, who stand for the immunity then.
    """

    # Undoing a delay magnifies noise, so these stages must not follow the counts as closely.
    most_weighting: ClassVar[float] = 0.15
    disease: Disease
    doomed: Floats

    def completed(self, held: Mapping[str, float]) -> dict[str, float]:
        """λ1 and λ2 are in the fatality's ratio, and with I's other exits make up the removal."""

        def at(both: float) -> dict[str, float]:
            return {
                **held,
                "lambda1": both * (1 - held[FATALITY]),
                "lambda2": both * held[FATALITY],
            }

        slow, fast = (
            self.model.leaving([at(x).get(n, 1.0) for n in self.model.rate_names])
            for x in (1.0, 2.0)
        )
        if not (fast > slow and held[REMOVAL] > 2 * slow - fast):
            raise InputError(
                f"In {self.model.title}, people leave I too fast for the generation "
                "time, whatever λ1 and λ2 are. Slow its other ways out of I."
            )
        return at(1 + (held[REMOVAL] - slow) / (fast - slow))

    def priors(self, held: Mapping[str, float]) -> dict[str, Prior]:
        priors, r0 = super().priors(held), self.disease.r0
        if "alpha" in self.unknowns.blocks:
            rates = [
                1.0 if name == "alpha" else held.get(name, 1.0) for name in self.model.rate_names
            ]
            alpha = r0.centre / float(self.model.basic_reproduction(rates))
            priors["alpha"] = about(alpha, max(ranged(r0.ends).deviation, 0.01), r0.source)
        return priors

    def crude(self, held: Mapping[str, float], near: Path | None = None) -> Crude:
        doomed = self.doomed
        if near is not None:
            doomed = self.population * near.held[FATALITY] * (near.moved @ self.model.infecting)
            doomed[0] = doomed[1] ** 2 / doomed[2]
        removal, new = held[REMOVAL], doomed / held[FATALITY]
        first = new[0] / (removal + typical_growth(self.disease))
        infected = still_infected(first, new, removal)
        ever = self.opening.dead / held[FATALITY] + np.cumsum(new)
        susceptible = np.maximum(1 - ever / self.population, 0.02)
        values = {"alpha": new / (infected * susceptible), INITIAL_INFECTED: np.array([first])}
        if near is not None:
            share = held_over(self._daily(SHARE, near.theta, near.held), self.days)
            values[SHARE] = share * held[FATALITY] / near.held[FATALITY]
            values |= {n: self._daily(n, near.theta, near.held) for n in DELAYS}
        elif SHARE in self.unknowns.blocks:
            due = delayed(new, weights_of(self.disease.case_delay))
            values[SHARE] = smooth_ratio(daily_means(self.spans)[:, 0], due, WEEK)
        return Crude(values, infected, susceptible)

    def initial_people(self, theta: Floats, held: Mapping[str, float]) -> Floats:
        people = np.zeros(len(self.model.compartments))
        people[INFECTED] = self._daily(INITIAL_INFECTED, theta, held)[0]
        people[DEAD] = self.opening.dead
        people[RECOVERED] = min(people[DEAD] * (1 / held[FATALITY] - 1), 0.6 * self.population)
        people[SUSCEPTIBLE] = self.population - people.sum()
        return people

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        delays = (
            Delay(
                self.curve(name, thetas, held).values[:, 0], getattr(self.disease, name).variation
            )
            for name in DELAYS
        )
        share, earlier = self.curve(SHARE, thetas, held), np.zeros((len(thetas), 3))
        reporting = ReportingHistory(share, next(delays), next(delays), earlier)
        return replace(super().history(thetas, held), reporting=reporting)
