"""What a controller must declare."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.models.model import SUSCEPTIBLE, Model

Basis = Literal["proved", "estimate", "simulated", "no guarantee"]


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that a controller's designer is given. The true plant is not part of it.

    Attributes
    ----------
    bounds, nominal : the (A2) box and the best guess, for every rate of the model.
    state : the shares at hand-over.
    cap : the largest action allowed.
    """

    model: Model
    bounds: Mapping[str, tuple[float, float]]
    nominal: Mapping[str, float]
    state: Floats
    population: float
    cap: float = 1.0

    def lo(self, rate: str) -> float:
        return self.bounds[rate][0]

    def hi(self, rate: str) -> float:
        return self.bounds[rate][1]

    def corners(self) -> Floats:
        """A row of rates for each distinct corner of the box."""
        ends = [np.unique(self.bounds[name]) for name in self.model.rate_names]
        return np.stack(np.meshgrid(*ends), axis=-1).reshape(-1, len(ends))

    @property
    def worst_r0(self) -> float:
        return float(self.model.basic_reproduction(self.corners().T).max())

    @property
    def nominal_r0(self) -> float:
        rates = [self.nominal[name] for name in self.model.rate_names]
        return float(self.model.basic_reproduction(rates))

    @property
    def nominal_rt(self) -> float:
        return self.nominal_r0 * float(self.state[SUSCEPTIBLE])


@dataclass(frozen=True)
class Gain:
    """A number that the user may set, and the values that make sense for it."""

    name: str
    meaning: str
    lowest: float
    highest: float = math.inf


@dataclass(frozen=True)
class Target:
    """The interval that a law steers into: of one compartment's share, or of Rt if None."""

    text: str
    upper: float
    lower: float = -math.inf
    compartment: int | None = None


def rt_target(level: float) -> Target:
    return Target(f"Rt at or below {level:.3g}", level)


def remember_nothing(action: float) -> float:
    return 0.0


@dataclass(frozen=True, eq=False)
class Law:
    """A controller with its gains settled. `init` and `step` are compiled.

    Attributes
    ----------
    step : ``(rt, x, constants, memory, dt)`` gives the action wanted for the next `dt` days from
        the measured Rt and shares, and updates ``memory[0]``. The loop applies the limits.
    init : ``(action)`` gives the first memory from the action in force at hand-over.
    gains : every setting by name, given or derived.
    search : the range over which tuning may move each free gain.
    disturbance : a compartment, and the share of it that leaks in each day unknown to the law.
    """

    step: Callable[[float, Any, Any, Any, float], float]
    constants: tuple[float, ...]
    gains: dict[str, float]
    target: Target
    init: Callable[[float], float] = remember_nothing
    search: dict[str, tuple[float, float]] = field(default_factory=dict)
    disturbance: tuple[int, float] = (0, 0.0)


@dataclass(frozen=True)
class Claim:
    """One statement about a law, with the number in it and the rates whose bounds it uses.

    A proved claim holds for every plant within the bounds, when the measurement is exact and
    continuous and the cap is the only limit.
    """

    key: str
    basis: Basis
    value: float | None
    text: str
    uses: tuple[str, ...] = ()


@dataclass(frozen=True)
class Guarantees:
    """`needed_cap` is the action that the worst plant in the box calls for."""

    needed_cap: float
    claims: tuple[Claim, ...]


@dataclass(frozen=True, eq=False)
class Controller:
    """A named way to choose the action.

    Attributes
    ----------
    model : the model that it is written for; None if it suits any.
    design : ``(knowledge, given gains)`` gives the law.
    guarantees : what the law promises. The feedback controllers are those that have it.
    takes_over : False for the one that leaves history in charge.
    lifts_measures : whether it also ends what history did to transmission.
    steps : how often a day the law is asked, to stand for continuous feedback. A switching law
        needs many; 0 is for one that ignores the measurement.
    """

    name: str
    title: str
    model: Model | None
    gains: tuple[Gain, ...]
    design: Callable[[Knowledge, Mapping[str, float]], Law]
    guarantees: Callable[[Knowledge, Law], Guarantees] | None = None
    takes_over: bool = True
    lifts_measures: bool = False
    steps: int = 32

    @property
    def gain_names(self) -> tuple[str, ...]:
        return tuple(gain.name for gain in self.gains)

    def law(self, knowledge: Knowledge, given: Mapping[str, float]) -> Law:
        """Check the given gains, and derive the rest."""
        known = {gain.name: gain for gain in self.gains}
        for name, value in given.items():
            if name not in known:
                remedy = f"Choose from: {', '.join(known)}." if known else "Leave it out."
                raise InputError(f"{self.name} has no gain {name!r}. {remedy}")
            gain = known[name]
            if not (math.isfinite(value) and gain.lowest <= value <= gain.highest):
                top = "up" if gain.highest == math.inf else f"to {gain.highest:g}"
                raise InputError(
                    f"{self.name}'s {name} ({gain.meaning}) cannot be {value:g}. "
                    f"Give a number from {gain.lowest:g} {top}."
                )
        return self.design(knowledge, given)
