"""Fitted history in natural units: the estimate alone, or many joint draws."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats, Ints
from calib.models.model import Model
from calib.models.plant import Dump, Plant
from calib.models.streams import Reporting, delay_weights


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity through time: a row of `values` per draw, a column per knot.

    `knots` are day numbers, and the end values hold beyond them. Where there is a daily `shape`,
    the curve multiplies it.
    """

    knots: Ints
    values: Floats
    shape: Floats | None = None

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
class ReportingHistory:
    """A `Reporting` for each draw. `earlier` has a row for each."""

    share: Curve
    case_delay: Delay
    death_delay: Delay
    earlier: Floats

    def of(self, row: int, days: int) -> Reporting:
        delays = self.case_delay.weights(row), self.death_delay.weights(row)
        return Reporting(self.share.log_linear(row, days), *delays, self.earlier[row])


@dataclass(frozen=True, eq=False)
class History:
    """`initial` has a row of people per draw. Rates are log-linear between knots, u linear."""

    initial: Floats
    rates: dict[str, Curve]
    action: Curve
    reporting: ReportingHistory | None = None

    def __len__(self) -> int:
        return len(self.initial)

    def plant(self, row: int, model: Model, days: int, dumps: tuple[Dump, ...] = ()) -> Plant:
        rates = np.column_stack([self.rates[n].log_linear(row, days) for n in model.rate_names])
        action = np.interp(np.arange(days), self.action.knots, self.action.values[row])
        if self.action.shape is not None:
            action *= self.action.shape
        population = float(self.initial[row].sum())
        reporting = None if self.reporting is None else self.reporting.of(row, days)
        first = self.initial[row] / population
        return Plant(model, population, first, rates, action, dumps, reporting)
