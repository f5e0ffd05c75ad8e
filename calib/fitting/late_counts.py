"""The infections reading's predictor: a model of everyone infected, whose counts are late."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from calib.arrays import Floats, Ints
from calib.fitting.back_projection import weights_of
from calib.fitting.crude import Crude, daily_means, smooth_ratio, still_infected
from calib.fitting.fatality import FATALITY
from calib.fitting.generation import typical_growth
from calib.fitting.history import Delay, History, ReportingHistory
from calib.fitting.predictor import INITIAL_INFECTED, Path, Predictor
from calib.fitting.spans import WEEK
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE
from calib.models.plant import new_infections
from calib.models.reporting import Reporting, delay_weights, delayed
from calib.sources.diseases import Disease, Period

REMOVAL, SHARE = "removal", "reporting_share"
DELAYS = CASE_DELAY, DEATH_DELAY = "case_delay", "death_delay"
# A range is taken as this many standard deviations each way, in logarithms.
RANGE_DEVIATIONS = 1.96

_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class LateCounts(Predictor):
    """`doomed` is a rough daily count of the infections that lead to a reported death.

    `opening.dead` are the deaths from before the first day, who stand for the immunity then.
    """

    disease: Disease
    doomed: Floats

    def completed(self, held: Mapping[str, float]) -> dict[str, float]:
        dying = held[REMOVAL] * held[FATALITY]
        return {**held, "lambda1": held[REMOVAL] - dying, "lambda2": dying}

    def priors(self, held: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        priors, r0 = super().priors(held), self.disease.r0
        if "alpha" in self.unknowns.blocks:
            rates = [
                1.0 if name == "alpha" else held.get(name, 1.0) for name in self.model.rate_names
            ]
            alpha = r0.centre / float(self.model.basic_reproduction(rates))
            priors["alpha"] = alpha, max(np.log(r0.high / r0.low) / (2 * RANGE_DEVIATIONS), 0.01)
        return priors

    def crude(self, held: Mapping[str, float]) -> Crude:
        removal, new = held[REMOVAL], self.doomed / held[FATALITY]
        first = new[0] / (removal + typical_growth(self.disease))
        infected = still_infected(first, new, removal)
        ever = self.opening.dead / held[FATALITY] + np.cumsum(new)
        susceptible = np.maximum(1 - ever / self.population, 0.02)
        values = {"alpha": new / (infected * susceptible), INITIAL_INFECTED: np.array([first])}
        if SHARE in self.unknowns.blocks:
            due = delayed(new, weights_of(self.disease.case_delay))
            values[SHARE] = smooth_ratio(daily_means(self.spans)[:, 0], due, WEEK)
        return Crude(values, infected, susceptible)

    def initial_people(self, theta: Floats, held: Mapping[str, float]) -> Floats:
        people = np.zeros(len(self.model.compartments))
        people[INFECTED] = self._value(INITIAL_INFECTED, theta, held)
        people[DEAD] = self.opening.dead
        people[RECOVERED] = min(people[DEAD] * (1 / held[FATALITY] - 1), 0.6 * self.population)
        people[SUSCEPTIBLE] = self.population - people.sum()
        return people

    def _value(self, name: str, theta: Floats, held: Mapping[str, float]) -> float:
        return held[name] if name in held else float(self.unknowns.blocks[name].decode(theta)[0])

    def _period(self, name: str) -> Period:
        return getattr(self.disease, name)

    def _weights(
        self, name: str, theta: Floats, held: Mapping[str, float], by: float = 1
    ) -> Floats:
        return delay_weights(by * self._value(name, theta, held), self._period(name).variation)

    def _reporting(self, theta: Floats, held: Mapping[str, float]) -> Reporting:
        blocks = self.unknowns.blocks
        share = (
            blocks[SHARE].daily(theta, self.days) if SHARE in blocks else np.array([held[SHARE]])
        )
        cases, deaths = (self._weights(name, theta, held) for name in DELAYS)
        return Reporting(share, cases, deaths, np.zeros(3))

    def _reported(self, reporting: Reporting, infections: Floats, fatality: float) -> Floats:
        new = np.zeros((self.days, 3))
        new[:, 0], new[:, 2] = reporting.cases(infections), reporting.deaths(infections, fatality)
        return new

    def _counts(
        self, theta: Floats, held: Mapping[str, float], states: Floats, moved: Floats
    ) -> Floats:
        infections = self.population * new_infections(self.model, states, moved)
        return self._reported(self._reporting(theta, held), infections, held[FATALITY])

    @cached_property
    def _counted(self) -> list[Ints]:
        """The days on which confirmed and deaths fall in a span."""
        return [np.flatnonzero(self.spans.index[:, column] >= 0) for column in (0, 2)]

    def _spreading(self, reporting: Reporting, fatality: float) -> sparse.coo_array:
        """The matrix from each day's infections to the spans."""
        (cases, deaths), rows, columns, values = self._counted, [], [], []
        for column, days, scale, weights in (
            (0, cases, reporting.share_over(self.days)[cases], reporting.case_delay),
            (2, deaths, np.full(len(deaths), fatality), reporting.death_delay),
        ):
            infected_on = days[:, None] - np.arange(len(weights))
            rows.append(np.repeat(self.spans.index[days, column], len(weights)))
            columns.append(np.maximum(infected_on, 0).ravel())
            values.append((np.outer(scale, weights) * (infected_on >= 0)).ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.coo_array((np.concatenate(values), places), (len(self.spans), self.days))

    def jacobian(self, path: Path, days: Ints) -> tuple[Floats, Floats]:
        theta, held, blocks = path.theta, path.held, self.unknowns.blocks
        daily, infected = self._daily_sensitivities(path, self.model.infecting, days)
        daily[0] = self.population * self._initial_slopes(path)[INFECTED]
        reporting = self._reporting(theta, held)
        counts = self._spreading(reporting, held[FATALITY]) @ daily
        if SHARE in blocks:
            cases, (knots, shares) = self._counted[0], blocks[SHARE].interpolation(self.days)
            places = self.spans.index[cases, :1], blocks[SHARE].index[knots[cases]]
            np.add.at(counts, places, path.new[cases, :1] * shares[cases])
        infections = self.population * new_infections(self.model, path.states, path.moved)
        for name in (name for name in DELAYS if name in blocks):
            later = replace(reporting, **{name: self._weights(name, theta, held, np.exp(_NUDGE))})
            change = self._reported(later, infections, held[FATALITY]) - path.new
            counts[:, blocks[name].index[0]] = self.spans.sum(change) / _NUDGE
        return counts, infected

    def chance(self, path: Path) -> Floats:
        """Each count is Poisson. Chance in the first infections only moves I(0), which is free."""
        return np.diag(np.maximum(path.expected, 0))

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        delays = (
            Delay(self.curve(name, thetas, held).values[:, 0], self._period(name).variation)
            for name in DELAYS
        )
        share, earlier = self.curve(SHARE, thetas, held), np.zeros((len(thetas), 3))
        reporting = ReportingHistory(share, next(delays), next(delays), earlier)
        return replace(super().history(thetas, held), reporting=reporting)
