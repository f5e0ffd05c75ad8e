"""What a controller must declare."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.control.measurements import CONFIRMED, DEATHS, Signal
from calib.control.needs import NOTHING, Need
from calib.errors import InputError
from calib.models.extensions import PROTECTED
from calib.models.model import SUSCEPTIBLE, Model

Basis = Literal["proved", "estimate", "simulated", "no guarantee"]

DEFAULT_RREF = 0.5


@dataclass(frozen=True, eq=False)
class Monitoring:
    """What a designer knows of the plant's course, and of how it is measured.

    Attributes
    ----------
    signals : the estimate's, with their shares held from the hand-over.
    first_state, rates, action, effect : the estimate's shares on day 0, and its daily rates, u,
        and effect of an action. From `hand_over`, the rates move only by what is planned.
    is_ahead : whether the hand-over comes after the data, under realistic conditions.
    index : the points of a policy index at no action and for each unit, where actions follow it.
    from_counts : whether the controller works from counts, and not from the true state.
    is_filtered : whether the Kalman filter reads them, and not the papers' ratio.
    noise : the counts' relative noise beyond chance; None if they are free of chance too.
    hidden : the deviations, down and up, of the logarithm of the infections behind each count.
    """

    signals: tuple[Signal, ...] = ()
    first_state: Floats = field(default_factory=lambda: np.zeros(0))
    rates: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    action: Floats = field(default_factory=lambda: np.zeros(0))
    effect: Floats | None = None
    hand_over: int = 1
    is_ahead: bool = False
    index: tuple[float, float] | None = None
    from_counts: bool = False
    is_filtered: bool = False
    noise: float | None = None
    hidden: tuple[float, float] = (0.0, 0.0)

    @property
    def is_late(self) -> bool:
        return bool(self.signals) and self.signals[CONFIRMED].lag + self.signals[DEATHS].lag > 0


@dataclass(frozen=True, eq=False)
class DesignInputs:
    """All that a controller's designer is given. The true plant is not part of it.

    Attributes
    ----------
    bounds, nominal : the (A2) box and the best guess, for every rate of the model.
    state : the shares at hand-over.
    cap : the largest action allowed.
    in_strictness : whether the action is v = u / β.
    joint_r0 : a bound on R0 itself, where one is known that is tighter than the box's corners.
    rref, capacity : the default goals, for Rt and for the people infected at once.
    start : the date of day 0, if there is a calendar.
    levels : the only actions allowed, if any are listed.
    follows_immunity : whether a sliding mode's levels fall as people become immune.
    """

    model: Model
    bounds: Mapping[str, tuple[float, float]]
    nominal: Mapping[str, float]
    state: Floats
    population: float
    cap: float = 1.0
    in_strictness: bool = False
    joint_r0: tuple[float, float] | None = None
    rref: float = DEFAULT_RREF
    capacity: float = math.inf
    monitoring: Monitoring = field(default_factory=Monitoring)
    start: dt.date | None = None
    levels: tuple[float, ...] = ()
    follows_immunity: bool = False

    def lo(self, rate: str) -> float:
        return self.bounds[rate][0]

    def hi(self, rate: str) -> float:
        return self.bounds[rate][1]

    @property
    def release(self) -> tuple[float, float, float]:
        """β, by whatever name: its lower bound, its estimate and its upper bound."""
        low, high = ({name: ends[i] for name, ends in self.bounds.items()} for i in (0, 1))
        return self.model.release(low), self.model.release(self.nominal), self.model.release(high)

    @property
    def full_action(self) -> float:
        """About the action that would stop all transmission."""
        if self.in_strictness or self.model.roles.action == "transmission":
            return 1.0
        return min(1.0, self.release[1] or self.nominal["alpha"])

    @property
    def unprotected(self) -> Floats:
        """Each day's share of transmission that vaccines leave, at their assumed efficacy."""
        names, rates = self.model.rate_names, self.monitoring.rates
        return 1 - rates[:, names.index(PROTECTED)] if PROTECTED in names else np.ones(1)

    def corners(self) -> Floats:
        """A row of rates for each distinct corner of the box."""
        ends = [np.unique(self.bounds[name]) for name in self.model.rate_names]
        return np.stack(np.meshgrid(*ends), axis=-1).reshape(-1, len(ends))

    @property
    def corner_r0(self) -> tuple[float, float]:
        values = self.model.basic_reproduction(self.corners().T)
        return float(values.min()), float(values.max())

    @property
    def r0(self) -> tuple[float, float]:
        return self.joint_r0 or self.corner_r0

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
    """The interval that a law steers into: of a compartment's share, or of Rt if None.

    I stands for all who are ill.
    """

    text: str
    upper: float
    lower: float = -math.inf
    compartment: int | None = None


def rt_target(level: float) -> Target:
    return Target(f"Rt at or below {level:.3g}", level)


class Planner(NamedTuple):
    """The settings of a law that plans with the Kalman filter.

    Each of the `signals` that it limits has a ceiling as a share, a deviation that no count can
    lessen, and the days that an action takes to show in it. `options` are the actions, in order.
    """

    signals: Ints
    ceilings: Floats
    doubts: Floats
    lags: Ints
    longest_lag: int
    options: Floats
    least_ease: float
    most_ease: float
    margin: float
    horizon: int


@dataclass(frozen=True, eq=False)
class Law:
    """A controller with its gains settled. `step` is compiled.

    Attributes
    ----------
    step : ``(rt, x, constants, memory, dt, told)`` gives the action wanted for the next `dt` days
        from the measured Rt and shares, and updates `memory`. The loop applies the limits.
    memory : how many numbers the law keeps. They start at 0.
    recalls_action : whether the first starts at the action in force instead.
    is_python : whether `step` is left as Python, and so may keep any state of its own.
    gains : every setting by name, given or derived.
    search : the range over which tuning may move each free gain.
    disturbance : a compartment, and the share of it that leaks in each day unknown to the law.
    plan : what a law that forecasts has in place of `step`, and its settings.
    notes, warnings : what the user should know of the gains, and what calls for other ones.
    """

    step: Callable[[float, Any, Any, Any, float, Any], float]
    constants: tuple[float, ...]
    gains: dict[str, float]
    target: Target
    search: dict[str, tuple[float, float]] = field(default_factory=dict)
    disturbance: tuple[int, float] = (0, 0.0)
    memory: int = 1
    recalls_action: bool = False
    is_python: bool = False
    plan: tuple[Callable[..., float], Planner] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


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


def no_guarantee(key: str, reason: str, uses: tuple[str, ...]) -> Claim:
    return Claim(key, "no guarantee", None, reason, uses)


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
    needs : the roles that a model must have.
    design : ``(inputs, given gains)`` gives the law.
    guarantees : what the law promises. Those that have it are on the bounds sheet.
    takes_over : False for the one that leaves history in charge.
    lifts_measures : whether it also ends what history did to transmission.
    steps : how often a day the law is asked, to stand for continuous feedback. A switching law
        needs many; 0 is for one that decides every `every` days unless the limits say otherwise.
    reads_counts : whether its law reads past days, even where it is measured exactly.
    takes_any_gain : whether it accepts gains that it does not list.
    """

    name: str
    title: str
    gains: tuple[Gain, ...]
    design: Callable[[DesignInputs, Mapping[str, float]], Law]
    guarantees: Callable[[DesignInputs, Law], Guarantees] | None = None
    needs: Need = NOTHING
    takes_over: bool = True
    lifts_measures: bool = False
    steps: int = 32
    every: int = 1
    takes_any_gain: bool = False
    reads_counts: bool = False

    @property
    def gain_names(self) -> tuple[str, ...]:
        return tuple(gain.name for gain in self.gains)

    def takes(self, gain: str) -> bool:
        return self.takes_any_gain or gain in self.gain_names

    def law(self, inputs: DesignInputs, given: Mapping[str, float]) -> Law:
        """Check the given gains, and derive the rest."""
        known = {gain.name: gain for gain in self.gains}
        for name, value in given.items():
            if not self.takes(name):
                remedy = f"Choose from: {', '.join(known)}." if known else "Leave it out."
                raise InputError(f"{self.name} has no gain {name!r}. {remedy}")
            gain = known.get(name, Gain(name, "a gain", -math.inf))
            if not (math.isfinite(value) and gain.lowest <= value <= gain.highest):
                top = "up" if gain.highest == math.inf else f"to {gain.highest:g}"
                raise InputError(
                    f"{self.name}'s {name} ({gain.meaning}) cannot be {value:g}. "
                    f"Give a number from {gain.lowest:g} {top}."
                )
        return self.design(inputs, given)
