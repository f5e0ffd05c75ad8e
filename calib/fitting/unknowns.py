"""The vector of unknowns, θ, and how it maps to each day's rates and action."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.priors import Prior
from calib.fitting.spans import WEEK

ACTION = "action"
RESTARTS = "restarts"
ONCE, NEVER = np.zeros(1, np.int64), np.zeros(0, np.int64)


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
    limits: tuple[float, float]
    prior: Prior = field(default_factory=Prior)
    knots: Ints = field(default_factory=lambda: ONCE)
    shape: Floats | None = None
    step_factors: Floats | float = 1.0
    most_drift: float = 1.0
    is_smooth: bool = False
    usual_alpha: float | None = None
    index: Ints = field(default_factory=lambda: NEVER)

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

    def daily(self, theta: Floats, days: Floats) -> Floats:
        """Its value on these days, or its one value."""
        values = theta[self.index]
        values = np.interp(days, self.knots, values) if self.is_staged else values
        values = np.exp(values) if self.is_log else values
        return values if self.shape is None else values * self.shape

    def encode(self, values: Floats | float) -> Floats:
        inside = np.minimum(np.maximum(values, self.limits[0]), self.limits[1])
        return np.log(inside) if self.is_log else inside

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


class Unknowns:
    """All free blocks. θ is ordered by the `first_day` that each unknown can affect.

    For each unknown, `knots` is its own day, and `scale` the size of a large step in it.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        sizes = [len(block.knots) for block in blocks]
        first_day = np.concatenate([np.r_[0, block.knots[:-1] + 1] for block in blocks])
        order = np.argsort(first_day, kind="stable")
        places = np.split(np.argsort(order), np.cumsum(sizes[:-1], dtype=int))
        self.blocks = {b.name: replace(b, index=at) for b, at in zip(blocks, places, strict=True)}
        self.first_day = first_day[order]
        self.knots = np.concatenate([block.knots for block in blocks])[order]
        self.names = np.concatenate([knot_names(b.name, b.knots) for b in blocks])[order].tolist()
        self.is_log = np.repeat([block.is_log for block in blocks], sizes)[order]
        self.scale = np.where(self.is_log, 1.0, 0.1)
        self.lower = self.pack({block.name: block.limits[0] for block in blocks})
        self.upper = self.pack({block.name: block.limits[1] for block in blocks})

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
