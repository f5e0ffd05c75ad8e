"""Where SEIR settles under a constant u, and whether it stays there.

This is the paper's system: births balance deaths, and everyone removed at rate γ = λ1 + λ2
recovers. Here u is the paper's own, in the incidence α S I / (1 + u I²).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.models.seir import SEIR

_IMAGINARY_STEP = 1e-30
_ROUNDING = 1e-12
_STATES = [SEIR.compartments.index(name) for name in ("S", "E", "I")]


@dataclass(frozen=True)
class Equilibrium:
    """A steady state, in shares.

    Attributes
    ----------
    kind : "disease-free" or "endemic".
    cut : the share of transmission that u removes there.
    growth : the largest real part among the Jacobian's eigenvalues, per day.
    stable : whether `growth` is negative. At R0 = 1 it is zero, and this is False.
    """

    kind: str
    r0: float
    u: float
    susceptible: float
    exposed: float
    infected: float
    cut: float
    growth: float
    stable: bool


def _rate_vector(rates: Mapping[str, float]) -> Floats:
    pooled = {**rates, "lambda1": rates["lambda1"] + rates["lambda2"], "lambda2": 0.0}
    return np.array([pooled[name] for name in SEIR.rate_names])


def jacobian(rates: Mapping[str, float], u: float, state: Sequence[float]) -> Floats:
    """The derivative of (S, E, I)' by (S, E, I), from the model's own flows."""
    columns, flows = [], np.empty(len(SEIR.flows), complex)
    for nudge in np.eye(len(_STATES)) * 1j * _IMAGINARY_STEP:
        x = np.zeros(len(SEIR.compartments), complex)
        x[_STATES] = state + nudge
        x[SEIR.compartments.index("R")] = 1 - x.sum()
        crowding = u * x[_STATES[-1]] ** 2
        SEIR.flow_rates(x, crowding / (1 + crowding), _rate_vector(rates), flows)
        slope = np.zeros_like(x)
        np.subtract.at(slope, SEIR.routes[:, 0], flows)
        np.add.at(slope, SEIR.routes[:, 1], flows)
        columns.append(slope[_STATES].imag / _IMAGINARY_STEP)
    return np.column_stack(columns)


def equilibria(rates: Mapping[str, float], u: float = 0.0) -> list[Equilibrium]:
    """The disease-free state, then the endemic one if R0 is above 1."""
    alpha, sigma, mu = rates["alpha"], rates["sigma"], rates["mu"]
    if mu <= 0:
        raise InputError("Without births the epidemic has no endemic state. Give mu above 0.")
    r0 = float(SEIR.basic_reproduction(_rate_vector(rates)))
    states = {"disease-free": (1.0, 0.0, 0.0)}
    if r0 > 1 + _ROUNDING:
        # The root of u I² + (α/μ) I - (R0 - 1), in the form that also holds at u = 0.
        infected = 2 * (r0 - 1) / (alpha / mu + math.sqrt((alpha / mu) ** 2 + 4 * u * (r0 - 1)))
        exposed = (rates["lambda1"] + rates["lambda2"] + mu) * infected / sigma
        states["endemic"] = ((1 + u * infected**2) / r0, exposed, infected)
    found = []
    for kind, state in states.items():
        growth = float(np.linalg.eigvals(jacobian(rates, u, state)).real.max())
        cut = 1 - 1 / (1 + u * state[2] ** 2)
        found.append(Equilibrium(kind, r0, u, *state, cut, growth, growth < -_ROUNDING))
    return found


def bifurcation(
    rates: Mapping[str, float], r0_values: Sequence[float], u: float = 0.0
) -> list[Equilibrium]:
    """Both branches, as α is moved to give each R0."""
    alpha_per_r0 = rates["alpha"] / float(SEIR.basic_reproduction(_rate_vector(rates)))
    return [
        point for r0 in r0_values for point in equilibria({**rates, "alpha": alpha_per_r0 * r0}, u)
    ]
