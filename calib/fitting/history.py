"""Fitted history in natural units: the estimate alone, or many joint draws."""

from dataclasses import dataclass, field

import numpy as np

from calib.arrays import Floats, Ints
from calib.models.extensions import PROTECTED
from calib.models.model import LAMBDA1, Model
from calib.models.plant import Dump, Plant
from calib.models.streams import Reporting, Stream, delay_weights
from calib.models.vaccination import Campaign


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity through time: a row of `values` per draw, a column per knot.

    `knots` are day numbers, and the end values hold beyond them. Where there is a daily `shape`,
    the curve multiplies it.
    """

    knots: Ints
    values: Floats
    shape: Floats | None = None

    def linear(self, row: int, days: int) -> Floats:
        return np.interp(np.arange(days), self.knots, self.values[row])

    def log_linear(self, row: int, days: int) -> Floats:
        if len(self.knots) == 1:
            return np.full(days, self.values[row, 0])
        return np.exp(np.interp(np.arange(days), self.knots, np.log(self.values[row])))


@dataclass(frozen=True, eq=False)
class Delay:
    """A gamma delay: a `mean` in days for each draw, and its sd / mean."""

    mean: Floats
    variation: float

    def weights(self, row: int) -> Floats:
        return delay_weights(float(self.mean[row]), self.variation)


@dataclass(frozen=True, eq=False)
class CountHistory:
    """A further count's share of the infections, its delay, and its total before the first day."""

    share: Curve
    delay: Delay
    earlier: float = 0.0


@dataclass(frozen=True, eq=False)
class ReportingHistory:
    """A `Reporting` for each draw. `earlier` has a row for each."""

    share: Curve
    case_delay: Delay
    death_delay: Delay
    earlier: Floats
    others: dict[str, CountHistory] = field(default_factory=dict)
    follows_flows: bool = False

    def of(self, row: int, days: int) -> Reporting:
        delays = self.case_delay.weights(row), self.death_delay.weights(row)
        others = tuple(
            Stream(
                name, "infections", c.share.log_linear(row, days), c.delay.weights(row), c.earlier
            )
            for name, c in self.others.items()
        )
        share = self.share.log_linear(row, days)
        return Reporting(share, *delays, self.earlier[row], others, self.follows_flows)


@dataclass(frozen=True, eq=False)
class CampaignHistory:
    """A `Campaign` for each draw, which differ in their `efficacy` and `delay`."""

    first_doses: Floats
    efficacy: Floats
    delay: Floats

    def of(self, row: int) -> Campaign:
        return Campaign(self.first_doses, float(self.efficacy[row]), float(self.delay[row]))


@dataclass(frozen=True, eq=False)
class History:
    """`initial` has a row of people per draw. Rates are log-linear between knots, u linear.

    `closing` is the rate at which active cases were reported recovered, and `death_wait` the days
    by which deaths were later than usual. Each has one row for all draws.
    """

    initial: Floats
    rates: dict[str, Curve]
    action: Curve
    reporting: ReportingHistory | None = None
    campaign: CampaignHistory | None = None
    closing: Curve | None = None
    death_wait: Curve | None = None

    def __len__(self) -> int:
        return len(self.initial)

    def plant(self, row: int, model: Model, days: int, dumps: tuple[Dump, ...] = ()) -> Plant:
        daily = {name: curve.log_linear(row, days) for name, curve in self.rates.items()}
        campaign = None if self.campaign is None else self.campaign.of(row)
        if campaign is not None:
            daily[PROTECTED] = campaign.protected(days)
        rates = np.column_stack([daily[name] for name in model.rate_names])
        action = self.action.linear(row, days)
        if self.action.shape is not None:
            action *= self.action.shape
        population = float(self.initial[row].sum())
        reporting = None if self.reporting is None else self.reporting.of(row, days)
        first = self.initial[row] / population
        pace = wait = None
        if self.closing is not None:
            pace = self.closing.log_linear(0, days) / rates[:, LAMBDA1]
        if self.death_wait is not None:
            wait = self.death_wait.linear(0, days)
        return Plant(
            model, population, first, rates, action, dumps, reporting, None, campaign, pace, wait
        )
