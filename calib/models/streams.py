"""How an epidemic becomes counts. Each count is a stream: a flow or a stock, in part, and late.

An observation model is a recipe of streams. The models' equations do not know of it. Where many
plants are observed at once, each array has a row for each plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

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
_COUNTED_AT_FIRST = {"confirmed": "IRD", "recovered": "R", "deaths": "D", "ill": "I"}


@lru_cache(maxsize=4096)
def delay_weights(mean: float, variation: float) -> Floats:
    """The share that comes 0, 1, 2, ... days later, in a gamma delay. `variation` is sd / mean."""
    # The length moves in whole weeks, so that a small change in the mean seldom changes it.
    edges = np.arange(7 * np.ceil(mean * (1 + _DEVIATIONS_KEPT * variation) / 7)) + 0.5
    weights = gammainc(variation**-2, edges / (mean * variation**2))
    weights[1:] -= weights[:-1].copy()
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights


def delayed(daily: Floats, weights: Floats) -> Floats:
    if daily.ndim > 1:
        return np.array([delayed(*own) for own in zip(daily, weights, strict=True)])
    return np.convolve(daily, weights)[: len(daily)]


def held_over(daily: Floats, days: int) -> Floats:
    """The last value holds after the end."""
    known = daily.shape[-1]
    return daily if known == days else daily[..., np.minimum(np.arange(days), known - 1)]


def padded(rows: Sequence[Floats], is_held: bool = False) -> Floats:
    """Rows of one length. A shorter one goes on with zeros, or with its last value."""
    table = np.zeros((len(rows), max(map(len, rows))))
    for longer, row in zip(table, rows, strict=True):
        longer[: len(row)], longer[len(row) :] = row, row[-1] * is_held
    return table


@lru_cache(maxsize=256)
def counted_at_first(model: Model, source: Source) -> Floats:
    """1 for each compartment whose people are in this source on day 0."""
    return (
        model.mask([*_COUNTED_AT_FIRST[source]]) if source in _COUNTED_AT_FIRST else model.infected
    )


def source_flows(model: Model, source: Source, rates: Floats) -> Floats:
    """What a source takes of each flow."""
    if source == "fatal" and len({target for _, target in model.roles.infections}) > 1:
        course = model.course(rates.T)
        return (course.fatality_by_flow / course.fatality).T
    return model.counting[:, COUNTS.index(source)] if source in COUNTS else model.infecting


def source_of(
    model: Model, source: Source, states: Floats, moved: Floats, rates: Floats = WHOLE[None]
) -> Floats:
    """Each day's share of the population. Day 0 stands for all that came before it.

    Only the "fatal" source needs the daily `rates`.
    """
    if source == "ill":
        return states[..., INFECTED]
    new = (moved @ source_flows(model, source, rates[..., 0, :])[..., None])[..., 0]
    new[..., 0] = states[..., 0, :] @ counted_at_first(model, source)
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
    earlier: Any = 0.0

    @property
    def is_direct(self) -> bool:
        """Whether it is a flow, counted whole and at once."""
        return self.source != "ill" and self.ascertainment is WHOLE and self.delay is WHOLE

    def expected(self, source: Floats) -> Floats:
        """Each day's count, before noise."""
        if self.is_direct:
            return source
        share = held_over(self.ascertainment, source.shape[-1])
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

    def streams(self, model: Model, rates: Floats) -> tuple[Stream, ...]:
        """The deaths' delay from infection includes the model's own stay in I."""
        fatality = model.course(rates.T).fatality.T if self.follows_flows else fatality_of(rates)
        return (
            Stream("confirmed", "infections", self.share, self.case_delay, self.earlier[0]),
            Stream("deaths", "fatal", fatality, self.death_delay, self.earlier[2]),
            *self.others,
        )

    def recovered(self, infections: Floats, confirmed: Floats, deaths: Floats) -> Floats:
        """The running total that those two imply, if a case ends in the time that a death takes."""
        ended = delayed(self.share_over(infections.shape[-1]) * infections, self.death_delay)
        closed = np.minimum(ended.cumsum(axis=-1), confirmed - self.earlier[0])
        return self.earlier[1] + np.maximum(closed - deaths + self.earlier[2], 0)


def _one_stream(alike: Sequence[Stream]) -> Stream:
    return replace(
        alike[0],
        ascertainment=padded([own.ascertainment for own in alike], is_held=True),
        delay=padded([own.delay for own in alike]),
        earlier=np.array([[own.earlier] for own in alike]),
    )


def one_reporting(alike: Sequence[Reporting]) -> Reporting:
    """That of many plants at once."""
    return replace(
        alike[0],
        share=padded([own.share for own in alike], is_held=True),
        case_delay=padded([own.case_delay for own in alike]),
        death_delay=padded([own.death_delay for own in alike]),
        earlier=np.array([own.earlier for own in alike]).T[..., None],
        others=tuple(map(_one_stream, zip(*(own.others for own in alike), strict=True))),
    )
