"""The vector of unknowns, θ, and how it maps to each day's rates and action."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.priors import Prior
from calib.fitting.spans import WEEK

ACTION = "action"
RESTARTS = "restarts"
# The column of a quantity that is no input of the model.
OUTSIDE = -1
ONCE = np.zeros(1, np.int64)


def knot_names(name: str, knots: Ints) -> list[str]:
    """What lmfit calls a quantity's values: `alpha`, or `lambda1_0`, `lambda1_1`, ... by knot."""
    return [name] if len(knots) == 1 else [f"{name}_{segment}" for segment in range(len(knots))]


def spaced(first: int, last: int, spacing: int) -> Ints:
    """Knots from one day to another, about `spacing` days apart."""
    segments = max(round((last - first) / spacing), 0)
    return np.unique(np.linspace(first, last, segments + 1).round().astype(np.int64))


@dataclass(frozen=True, eq=False)
class Block:
    """One free quantity, with an unknown at each knot.

    Attributes
    ----------
    column : its place among a day's inputs: the state, then the rates, then the action.
    limits : in natural units. The unknowns are logarithms unless the lower limit is 0.
    prior : on its first value, and on its steps from knot to knot.
    step_factors : multiply the size of each of those steps.
    most_drift : for a linear block, how many times the drift the data may ask for.
    is_smooth : whether its steps are normal. Otherwise it may jump.
    usual_alpha : for an action that follows no index, the α at which its drift is meant.
    shape : a daily profile that the quantity multiplies.
    index : where its unknowns sit in θ.
    """

    name: str
    column: int
    limits: tuple[float, float]
    knots: Ints
    prior: Prior = field(default_factory=Prior)
    shape: Floats | None = None
    step_factors: Floats | float = 1.0
    most_drift: float = 1.0
    is_smooth: bool = False
    usual_alpha: float | None = None
    index: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def is_log(self) -> bool:
        return self.limits[0] > 0

    @property
    def is_staged(self) -> bool:
        return len(self.knots) > 1

    @property
    def steps(self) -> Floats:
        """The typical change in the unknown from each knot to the next."""
        return self.prior.step * self.step_factors * np.sqrt(np.diff(self.knots) / WEEK)

    def walking(self, knots: Ints, step: float, factors: Floats | float = 1.0) -> "Block":
        """As a random walk over these knots, which typically moves by `step` in a week."""
        return replace(
            self, knots=knots, prior=replace(self.prior, step=step), step_factors=factors
        )

    def daily(self, theta: Floats, days: int) -> Floats:
        between = np.interp(np.arange(days), self.knots, theta[self.index])
        return np.exp(between) if self.is_log else between

    def encode(self, values: Floats | float) -> Floats:
        inside = np.clip(values, *self.limits)
        return np.asarray(np.log(inside) if self.is_log else inside)

    def decode(self, theta: Floats) -> Floats:
        unknowns = theta[..., self.index]
        return np.exp(unknowns) if self.is_log else unknowns

    def interpolation(self, days: int) -> tuple[Ints, Floats]:
        """For each day, the two knots around it and their weights."""
        place = np.interp(np.arange(days), self.knots, np.arange(len(self.knots)))
        left = place.astype(np.int64)
        knots = np.column_stack([left, np.minimum(left + 1, len(self.knots) - 1)])
        weights = np.column_stack([1 - (place - left), place - left])
        return knots, weights if self.shape is None else weights * self.shape[:, None]


@dataclass(frozen=True, eq=False)
class Unknowns:
    """All free blocks. θ is ordered by the first day that each unknown can affect."""

    blocks: dict[str, Block]
    first_day: Ints

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> "Unknowns":
        first_day = np.concatenate([np.r_[0, block.knots[:-1] + 1] for block in blocks])
        order = np.argsort(first_day, kind="stable")
        places = np.split(np.argsort(order), np.cumsum([len(block.knots) for block in blocks]))
        placed = {b.name: replace(b, index=at) for b, at in zip(blocks, places, strict=False)}
        return cls(placed, first_day[order].astype(np.int64))

    def __len__(self) -> int:
        return len(self.first_day)

    def pack(self, values: dict[str, Floats | float]) -> Floats:
        """θ from natural values by name."""
        theta = np.empty(len(self))
        for name, block in self.blocks.items():
            theta[block.index] = block.encode(values[name])
        return theta

    @property
    def is_steered(self) -> bool:
        """Whether segments of action or transmission can change the outbreak's course."""
        return any(self.blocks[name].is_staged for name in (ACTION, "alpha") if name in self.blocks)

    def natural(self, theta: Floats) -> Floats:
        return np.exp(theta, out=theta.copy(), where=self.is_log)

    @cached_property
    def names(self) -> list[str]:
        named = {
            at: name
            for block in self.blocks.values()
            for at, name in zip(block.index, knot_names(block.name, block.knots), strict=True)
        }
        return [named[at] for at in range(len(self))]

    @cached_property
    def knots(self) -> Ints:
        """The day of each unknown."""
        days = np.empty(len(self), np.int64)
        for block in self.blocks.values():
            days[block.index] = block.knots
        return days

    @cached_property
    def is_log(self) -> Bools:
        logs = [at for block in self.blocks.values() if block.is_log for at in block.index]
        return np.isin(np.arange(len(self)), logs)

    @cached_property
    def lower(self) -> Floats:
        return self.pack({name: block.limits[0] for name, block in self.blocks.items()})

    @cached_property
    def upper(self) -> Floats:
        return self.pack({name: block.limits[1] for name, block in self.blocks.items()})

    @cached_property
    def scale(self) -> Floats:
        """The size of a large step in each unknown."""
        return np.where(self.is_log, 1.0, 0.1)
