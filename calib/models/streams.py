"""How an epidemic becomes counts. Each count is a stream: a flow or a stock, in part, and late.

An observation model is a recipe of streams. The models' equations do not know of it.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import gammainc

from calib.arrays import Floats
from calib.models.model import INFECTED, LAMBDA1, LAMBDA2, Model
from calib.series.series import COUNTS

# "fatal" is the infections too, each weighed by its own chance of death. "ill" is the stock in I.
Source = Literal["confirmed", "recovered", "deaths", "infections", "fatal", "ill"]

WHOLE = np.ones(1)
_DEVIATIONS_KEPT = 7
# Who is already in each count on the first day.
_COUNTED_AT_FIRST = {"confirmed": "IRD", "recovered": "R", "deaths": "D"}


@lru_cache(maxsize=4096)
def delay_weights(mean: float, variation: float) -> Floats:
    """The share that comes 0, 1, 2, ... days later, in a gamma delay. `variation` is sd / mean."""
    # The length moves in whole weeks, so that a small change in the mean seldom changes it.
    edges = np.arange(7 * np.ceil(mean * (1 + _DEVIATIONS_KEPT * variation) / 7)) + 0.5
    weights = np.diff(gammainc(variation**-2, edges / (mean * variation**2)), prepend=0)
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights


def delayed(daily: Floats, weights: Floats) -> Floats:
    return np.convolve(daily, weights)[: len(daily)]


def held_over(daily: Floats, days: int) -> Floats:
    """The last value holds after the end."""
    return daily if len(daily) == days else daily[np.minimum(np.arange(days), len(daily) - 1)]


@lru_cache(maxsize=256)
def _weights(model: Model, source: Source) -> tuple[Floats, Floats]:
    """What a source takes of each flow, and of each compartment on day 0."""
    if source in COUNTS:
        return model.counting[:, COUNTS.index(source)], model.mask([*_COUNTED_AT_FIRST[source]])
    return model.infecting, model.infected


def source_flows(model: Model, source: Source, rates: Floats) -> Floats:
    if source == "fatal" and len({target for _, target in model.roles.infections}) > 1:
        course = model.course(rates)
        return course.fatality_by_flow / course.fatality
    return _weights(model, source)[0]


def source_of(
    model: Model, source: Source, states: Floats, moved: Floats, rates: Floats = WHOLE
) -> Floats:
    """Each day's share of the population. Day 0 stands for all that came before it.

    Only the "fatal" source needs the daily `rates`.
    """
    if source == "ill":
        return states[:, INFECTED]
    new = moved @ source_flows(model, source, rates[0])
    new[0] = states[0] @ _weights(model, source)[1]
    return new


def fatality_of(rates: Floats) -> Floats:
    """Each day's deaths per infection, where everyone passes through I and dies nowhere else."""
    return rates[..., LAMBDA2] / (rates[..., LAMBDA1] + rates[..., LAMBDA2])


@dataclass(frozen=True, eq=False)
class Stream:
    """One count, with its numbers in it.

    Attributes
    ----------
    ascertainment : each day's share that is counted, by the day of the report. That of the
        "fatal" source is by the day of infection.
    delay : `delay_weights` from the source to the report.
    earlier : the count from before the first day.
    """

    name: str
    source: Source
    ascertainment: Floats = field(default_factory=lambda: WHOLE)
    delay: Floats = field(default_factory=lambda: WHOLE)
    earlier: float = 0.0

    @property
    def is_direct(self) -> bool:
        """Whether it is a flow, counted whole and at once."""
        return self.source != "ill" and self.ascertainment is WHOLE and self.delay is WHOLE

    def expected(self, source: Floats) -> Floats:
        """Each day's count, before noise."""
        if self.is_direct:
            return source
        share = held_over(self.ascertainment, len(source))
        if self.source == "fatal":
            return delayed(share * source, self.delay)
        return share * delayed(source, self.delay)


DIRECT_STREAMS = tuple(Stream(name, name) for name in COUNTS)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Reporting:
    """The recipe for hidden infections: cases and deaths are each a late share of them.

    Attributes
    ----------
    share : the cases' daily ascertainment.
    case_delay, death_delay : `delay_weights` from infection to report, and to reported death.
    earlier : the confirmed, recovered and dead from infections before the first day.
    others : any further streams, such as admissions.
    follows_flows : whether the fatality is the model's own, and not λ2's share of λ1 + λ2.
    """

    share: Floats
    case_delay: Floats
    death_delay: Floats
    earlier: Floats
    others: tuple[Stream, ...] = ()
    follows_flows: bool = False

    def share_over(self, days: int) -> Floats:
        return held_over(self.share, days)

    def _cases(self) -> Stream:
        return Stream("confirmed", "infections", self.share, self.case_delay, self.earlier[0])

    def _deaths(self, fatality: Floats | float) -> Stream:
        """The delay from infection includes the model's own stay in I."""
        return Stream("deaths", "fatal", np.atleast_1d(fatality), self.death_delay, self.earlier[2])

    def streams(self, model: Model, rates: Floats) -> tuple[Stream, ...]:
        fatality = model.course(rates.T).fatality if self.follows_flows else fatality_of(rates)
        return self._cases(), self._deaths(fatality), *self.others

    def cases(self, infections: Floats) -> Floats:
        return self._cases().expected(infections)

    def deaths(self, infections: Floats, fatality: Floats | float) -> Floats:
        return self._deaths(fatality).expected(infections)

    def recovered(self, infections: Floats, confirmed: Floats, deaths: Floats) -> Floats:
        """The running total that those two imply, if a case ends in the time that a death takes."""
        ended = delayed(self.share_over(len(infections)) * infections, self.death_delay)
        alive = np.minimum(np.cumsum(ended), confirmed - self.earlier[0]) - deaths + self.earlier[2]
        return self.earlier[1] + np.maximum(alive, 0)
