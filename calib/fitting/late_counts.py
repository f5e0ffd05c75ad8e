"""The infections reading's predictor: a model of everyone infected, whose counts are late."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.fitting.back_projection import weights_of
from calib.fitting.crude import Crude, daily_means, smooth_ratio, still_infected
from calib.fitting.fatality import FATALITY
from calib.fitting.generation import typical_growth
from calib.fitting.history import Delay, History, ReportingHistory
from calib.fitting.predictor import INITIAL_INFECTED, Path, Predictor, Slopes
from calib.fitting.sensitivity import add_delayed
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

    def priors(self, held: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        priors, r0 = super().priors(held), self.disease.r0
        if "alpha" in self.unknowns.blocks:
            rates = [
                1.0 if name == "alpha" else held.get(name, 1.0) for name in self.model.rate_names
            ]
            alpha = r0.centre / float(self.model.basic_reproduction(rates))
            priors["alpha"] = alpha, max(np.log(r0.high / r0.low) / (2 * RANGE_DEVIATIONS), 0.01)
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
            share = self._reporting(near.theta, near.held).share_over(self.days)
            values[SHARE] = share * held[FATALITY] / near.held[FATALITY]
            values |= {n: np.array([self._value(n, near.theta, near.held)]) for n in DELAYS}
        elif SHARE in self.unknowns.blocks:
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
    def _share_wiring(self) -> tuple[Ints, Floats]:
        return self.unknowns.blocks[SHARE].interpolation(self.days)

    def jacobian(self, path: Path, days: Ints) -> Slopes:
        theta, held, blocks = path.theta, path.held, self.unknowns.blocks
        slot = self.packing.slot
        daily, *others = self._daily_sensitivities(path, self.model.infecting, days)
        daily[0] = self.population * self._initial_slopes(path)[INFECTED]
        reporting = self._reporting(theta, held)
        counts, index = np.zeros((len(self.spans), daily.shape[1])), self.spans.index.T.copy()
        add_delayed(counts, daily, index[0], reporting.share_over(self.days), reporting.case_delay)
        dying = np.full(self.days, held[FATALITY])
        add_delayed(counts, daily, index[2], dying, reporting.death_delay)
        if SHARE in blocks:
            cases, (knots, shares) = np.flatnonzero(index[0] >= 0), self._share_wiring
            places = self.spans.index[cases, :1], slot[blocks[SHARE].index[knots[cases]]]
            np.add.at(counts, places, path.new[cases, :1] * shares[cases])
        infections = self.population * new_infections(self.model, path.states, path.moved)
        for name in (name for name in DELAYS if name in blocks):
            later = replace(reporting, **{name: self._weights(name, theta, held, np.exp(_NUDGE))})
            change = self._reported(later, infections, held[FATALITY]) - path.new
            counts[:, slot[blocks[name].index[0]]] = self.spans.sum(change) / _NUDGE
        return Slopes(counts, *others)

    def chance(self, path: Path, rows: Ints) -> Floats:
        """Each count is Poisson. Chance in the first infections only moves I(0), which is free."""
        return np.diag(np.maximum(path.expected[rows], 0))

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        delays = (
            Delay(self.curve(name, thetas, held).values[:, 0], self._period(name).variation)
            for name in DELAYS
        )
        share, earlier = self.curve(SHARE, thetas, held), np.zeros((len(thetas), 3))
        reporting = ReportingHistory(share, next(delays), next(delays), earlier)
        return replace(super().history(thetas, held), reporting=reporting)
