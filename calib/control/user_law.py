"""`calib.Controller`: a user's law in plain Python."""

import datetime as dt
import math
import numbers
from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

from calib.control import context, controller
from calib.control.constant import HISTORY, NONE
from calib.control.controller import DesignInputs, Gain, Law, rt_target
from calib.errors import InputError
from calib.models.model import SUSCEPTIBLE

_SEARCH_FACTOR = 10


class Seen:
    """What a law is told at one decision. Under limits it is late, noisy or inferred from counts.

    Attributes
    ----------
    day : the day that the action is for. Day 0 is the fit's first date.
    dt : the days until the next decision.
    rt : the effective reproduction number.
    action, cap : the action in force, and the largest allowed.
    new_infections : people a day, over the last week that is known, or as the filter has them now.
    """

    __slots__ = ("_knowledge", "_shares", "action", "cap", "day", "dt", "new_infections", "rt")

    def __init__(self, inputs: DesignInputs, rt: float, x: Any, days: float, told: Any) -> None:
        self._knowledge, self._shares = inputs, x[: len(inputs.state)]
        self.day, self.dt, self.rt = int(told[context.DAY]), days, rt
        self.action, self.cap = told[context.IN_FORCE], told[context.CAP]
        self.new_infections = told[context.NEW_INFECTIONS] * inputs.population

    @property
    def date(self) -> dt.date | None:
        start = self._knowledge.start
        return None if start is None else start + dt.timedelta(days=self.day)

    @property
    def population(self) -> float:
        return self._knowledge.population

    @property
    def infected(self) -> float:
        return float(self._knowledge.model.ill @ self._shares) * self.population

    @property
    def susceptible(self) -> float:
        return self._shares[SUSCEPTIBLE] * self.population

    @property
    def people(self) -> dict[str, float]:
        """Each compartment, by its letter."""
        names = self._knowledge.model.compartments
        return {name: x * self.population for name, x in zip(names, self._shares, strict=True)}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The (A2) box, and "r0"."""
        return {**self._knowledge.bounds, "r0": self._knowledge.r0}


Step = Callable[[Seen, Any, Mapping[str, float]], tuple[float, Any]]


class Controller:
    """A law of your own, for any model. It goes wherever a controller's name does.

    Parameters
    ----------
    step : ``step(seen, state, gains)`` returns ``(action, state)``. `state` is anything, and is
        None at each draw's hand-over. `seen` has `day`, `date`, `dt`, `rt`, `infected`,
        `susceptible`, `people`, `population`, `new_infections`, `action`, `cap` and `bounds`.
        The action is clipped to the limits afterwards.
    gains : the defaults. Without them, the law accepts any gain that it is given.
    search : (low, high) for each gain that `calib.tune` may move. By default each positive gain
        moves from a tenth to ten times its default.
    """

    def __init__(
        self,
        name: str,
        step: Step,
        gains: Mapping[str, float] | None = None,
        search: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"A controller cannot be called {name!r}. Give it a line of text.")
        if name in (HISTORY.name, NONE.name):
            raise InputError(f"Every replay already has a run called {name}. Choose another name.")
        if not callable(step):
            raise InputError(f"{name}'s step is not a function. Give step(seen, state, gains).")
        self.name, self.step = name, step
        self.gains, self.search = dict(gains or {}), dict(search or {})
        for key, value in self.gains.items():
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise InputError(f"{name}'s gain {key} cannot be {value!r}. Give a number.")
        for key, ends in self.search.items():
            if key not in self.gains:
                raise InputError(f"{name} has a search for {key} but no default. Add it to gains.")
            if not (isinstance(ends, tuple | list) and len(ends) == 2 and ends[0] < ends[1]):
                raise InputError(f"{name} cannot search {key} over {ends!r}. Give (low, high).")

    def __repr__(self) -> str:
        return f"<Controller {self.name!r}>"

    def __str__(self) -> str:
        return self.name

    @cached_property
    def _declared(self) -> controller.Controller:
        return controller.Controller(
            name=self.name,
            title=self.name,
            gains=tuple(Gain(name, "a gain", -math.inf) for name in self.gains),
            design=self._design,
            takes_any_gain=not self.gains,
            reads_counts=True,
        )

    def _design(self, inputs: DesignInputs, given: Mapping[str, float]) -> Law:
        gains = {name: float(value) for name, value in {**self.gains, **given}.items()}
        around = {
            name: (value / _SEARCH_FACTOR, value * _SEARCH_FACTOR)
            for name, value in self.gains.items()
            if value > 0
        }
        return Law(
            _loop_step(self, inputs, MappingProxyType(gains)),
            (0.0,),
            gains,
            rt_target(gains.get("rref", 1.0)),
            search=self.search or around,
            is_python=True,
        )


def declared(own: Controller) -> controller.Controller:
    """A user's controller in the form that the built-in ones have."""
    return own._declared


def _loop_step(own: Controller, inputs: DesignInputs, gains: Mapping[str, float]) -> Any:
    state = None

    def step(rt: float, x: Any, constants: Any, memory: Any, days: float, told: Any) -> float:
        nonlocal state
        if not memory[0]:
            state, memory[0] = None, 1.0
        seen = Seen(inputs, rt, x, days, told)
        try:
            answer = own.step(seen, state, gains)
        except Exception as error:
            raise _failure(own, f"raised {type(error).__name__} ({error})", seen, told) from error
        try:
            action, state = answer
            if math.isfinite(action):
                return float(action)
        except (TypeError, ValueError, OverflowError):
            raise _failure(own, f"returned {answer!r:.60}", seen, told) from None
        raise _failure(own, f"returned an action of {action}", seen, told)

    return step


def _failure(own: Controller, what: str, seen: Seen, told: Any) -> InputError:
    plant = int(told[context.PLANT])
    where = f"in draw {plant}" if plant else "at the estimate (draw 0)"
    date = f" ({seen.date})" if seen.date else ""
    return InputError(
        f"The controller {own.name} {what} on day {seen.day}{date}, {where}. "
        "Correct its step, which must return a finite action and its state."
    )
