"""Fitted history in natural units: the estimate alone, or many joint draws."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats, Ints
from calib.models.model import Model
from calib.models.plant import Dump, Plant


@dataclass(frozen=True, eq=False)
class Curve:
    """A quantity through time: a row of `values` per draw, a column per knot.

    `knots` are day numbers, and the end values hold beyond them. Where there is a daily `shape`,
    the curve multiplies it.
    """

    knots: Ints
    values: Floats
    shape: Floats | None = None


@dataclass(frozen=True, eq=False)
class History:
    """`initial` has a row of people per draw. Rates are log-linear between knots, u linear."""

    initial: Floats
    rates: dict[str, Curve]
    action: Curve

    def __len__(self) -> int:
        return len(self.initial)

    def plant(self, row: int, model: Model, days: int, dumps: tuple[Dump, ...] = ()) -> Plant:
        calendar = np.arange(days)
        rates = np.zeros((days, len(model.rates)))
        for column, name in enumerate(model.rate_names):
            knots, values = self.rates[name].knots, self.rates[name].values[row]
            constant = len(knots) == 1
            rates[:, column] = (
                values[0] if constant else np.exp(np.interp(calendar, knots, np.log(values)))
            )
        action = np.interp(calendar, self.action.knots, self.action.values[row])
        if self.action.shape is not None:
            action *= self.action.shape
        population = float(self.initial[row].sum())
        return Plant(model, population, self.initial[row] / population, rates, action, dumps)
