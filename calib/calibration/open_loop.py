"""A fit as a plain dynamical system, for solvers and control toolboxes."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Floats
from calib.errors import InputError
from calib.extras import require_extra
from calib.models.model import Model
from calib.models.plant import Plant, solve

if TYPE_CHECKING:
    import control

_IMAGINARY_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class Linearisation:
    """x' = drift + A (x - state) + B (u - action) and Rt = rt + C (x - state) + D (u - action).

    An epidemic is seldom at rest, so `drift` is not zero. States are in people.
    """

    day: int
    state: Floats
    action: float
    drift: Floats
    rt: float
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    compartments: tuple[str, ...]

    def to_control(self) -> "control.StateSpace":
        """The deviations as python-control's state-space system, from u to Rt."""
        signals = {"states": list(self.compartments), "inputs": ["u"], "outputs": ["Rt"]}
        return require_extra("control", "to_control()").ss(
            self.A, self.B, self.C, self.D, **signals
        )


@dataclass(frozen=True, eq=False, repr=False)
class OpenLoop:
    """One fitted epidemic as x' = rhs(t, x, u), in people, with t in days from `start`.

    Day d runs from t = d - 1 to t = d, and its rates and action are held through it. The last
    day's hold after the end. The action is the model's own u. Under a disease the states are true
    infections, and not the counts. Keep a solver's step to a day or less.
    """

    _plant: Plant
    start: dt.date
    _drawn: Callable[[], list[Plant]] = list

    @property
    def model(self) -> Model:
        return self._plant.model

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.model.compartments

    @property
    def population(self) -> float:
        return self._plant.population

    @property
    def days(self) -> int:
        """The t at which the data end."""
        return len(self._plant.action) - 1

    @property
    def x0(self) -> Floats:
        return self.population * self._plant.initial

    @property
    def rates(self) -> dict[str, Floats]:
        """Each rate, with an entry for each day from day 0."""
        return dict(zip(self.model.rate_names, self._plant.rates.T.copy(), strict=True))

    @property
    def actions(self) -> Floats:
        return self._plant.action.copy()

    @cached_property
    def states(self) -> Floats:
        """History: a row of people for each whole t."""
        return solve(self._plant).people

    @cached_property
    def draws(self) -> tuple["OpenLoop", ...]:
        return tuple(OpenLoop(plant, self.start) for plant in self._drawn())

    def _day(self, t: float) -> int:
        return min(max(math.floor(t) + 1, 1), self.days)

    def action(self, t: float) -> float:
        """History's action. At a whole t it is that of the day which then begins."""
        return float(self._plant.action[self._day(t)])

    def rhs(self, t: float, x: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """People a day. Without `u`, history's action applies."""
        action = self.action(t) if u is None else np.ravel(u)[0]
        shares = np.ravel(x) / self.population
        flows = np.zeros(len(self.model.flows), np.result_type(shares, action))
        self.model.flow_rates(shares, action, self._plant.rates[self._day(t)], flows)
        return self.population * (incidence(self.model) @ flows)

    def rt(self, t: float, x: ArrayLike, u: ArrayLike | None = None) -> Any:
        action = self.action(t) if u is None else np.ravel(u)[0]
        rates = self._plant.rates[self._day(t)]
        return self.model.reproduction(np.ravel(x) / self.population, action, rates)

    def linearise(self, day: int | dt.date | str) -> Linearisation:
        """About history at the end of a day, given by its number or its date."""
        t = self._number(day)
        x, u = self.states[t], self.action(t)
        drift, rt = self.rhs(t, x), float(self.rt(t, x))
        return Linearisation(t, x.copy(), u, drift, rt, *self._slopes(t, x, u), self.compartments)

    def _slopes(
        self, t: float, x: ArrayLike, u: ArrayLike
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """A, B, C and D, by a complex step, which loses no digits beside millions of people."""
        size = len(self.compartments)
        nudged = np.append(x, u) + 1j * _IMAGINARY_STEP * np.eye(size + 1)
        columns = [np.append(self.rhs(t, z[:-1], z[-1]), self.rt(t, z[:-1], z[-1])) for z in nudged]
        top, bottom = np.vsplit(np.array(columns).imag.T / _IMAGINARY_STEP, [size])
        return top[:, :size], top[:, size:], bottom[:, :size], bottom[:, size:]

    def _number(self, day: int | dt.date | str) -> int:
        text, last = str(day)[:10], self.start + dt.timedelta(days=self.days)
        try:
            number = int(text) if len(text) < 6 else (dt.date.fromisoformat(text) - self.start).days
        except ValueError:
            number = -1
        if not 0 <= number <= self.days:
            raise InputError(
                f"{day} is not a day of this fit. Give a number from 0 to {self.days}, "
                f"or a date from {self.start} to {last}."
            )
        return number

    def to_control(self) -> "control.NonlinearIOSystem":
        """As python-control's system, from u to each compartment and Rt.

        python-control draws straight lines between the inputs that it is given, so give it
        several a day. `control.linearize` gives exact slopes.
        """
        library, slopes = require_extra("control", "to_control()"), self._slopes

        class System(library.NonlinearIOSystem):  # type: ignore[name-defined]
            def linearize(
                self, x0: Any, u0: Any = None, t: float = 0, *rest: Any, **options: Any
            ) -> Any:
                """The library's own step, a millionth of a person, is lost in rounding."""
                system = super().linearize(x0, u0, t, *rest, **options)
                if hasattr(x0, "states"):
                    x0, u0 = x0.states, x0.inputs if u0 is None else u0
                system.A, system.B, c, d = slopes(t, x0, 0 if u0 is None else u0)
                system.C = np.vstack([np.eye(self.nstates), c])
                system.D = np.vstack([np.zeros((self.nstates, 1)), d])
                return system

        return System(
            lambda t, x, u, params: self.rhs(t, x, u),
            lambda t, x, u, params: np.append(x, self.rt(t, x, u)),
            inputs=["u"],
            states=list(self.compartments),
            outputs=[*self.compartments, "Rt"],
        )

    def __repr__(self) -> str:
        return f"<{self.model.title} plant: {self.days} days from {self.start}>"


def incidence(model: Model) -> Floats:
    """The matrix that turns flows into each compartment's rate of change."""
    unit = np.eye(len(model.compartments))
    return (unit[model.routes[:, 1]] - unit[model.routes[:, 0]]).T
