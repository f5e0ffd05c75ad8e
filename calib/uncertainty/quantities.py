"""The numbers that get an interval, each as the logarithm of a function of θ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.optimum import Optimum
from calib.models.model import ALPHA, INFECTED

R0 = "r0"
# Long enough for the first to fall ill to have recovered, and the same for any longer window.
START_DAYS = 100
_R0_LIMITS = (0.01, 100.0)


@dataclass(frozen=True, eq=False)
class Quantity:
    """`at(θ)` gives the logarithm and its gradient: at the optimum, `centre` and `gradient`.

    `limits` are logarithms too.
    """

    at: Callable[[Floats], tuple[float, Floats]]
    limits: Floats
    centre: float
    gradient: Floats


def knot_weights(optimum: Optimum, first_days: int | None = None) -> dict[str, Floats]:
    """For each fitted rate, the weights on θ that average its knots by the people ill.

    With `first_days`, only those days count.
    """
    predictor = optimum.predictor
    ill = np.maximum(optimum.path.states[:, INFECTED], 1e-300)
    ill *= np.arange(len(ill)) < (first_days or len(ill))
    weights = {}
    for name, block in optimum.unknowns.blocks.items():
        if name in predictor.model.rate_names:
            knots, shares = block.interpolation(predictor.days)
            on_theta = np.bincount(
                block.index[knots].ravel(), (shares * ill[:, None]).ravel(), len(optimum.theta)
            )
            weights[name] = on_theta / on_theta.sum()
    return weights


def _mean(optimum: Optimum, name: str, weights: Floats) -> Quantity:
    """Weighted by the people ill, it is the one constant rate that gives as many events."""
    own = np.flatnonzero(weights)

    def at(theta: Floats) -> tuple[float, Floats]:
        terms = np.zeros(len(weights))
        terms[own] = weights[own] * np.exp(theta[own])
        return float(np.log(terms.sum())), terms / terms.sum()

    return Quantity(at, np.log(optimum.unknowns.blocks[name].limits), *at(optimum.theta))


def _basic_reproduction(optimum: Optimum) -> Quantity:
    """R0 sets transmission before any change against the removal rates of the outbreak's start."""
    weights = knot_weights(optimum, START_DAYS)
    model, size = optimum.predictor.model, len(optimum.theta)
    rows = np.array([weights.get(name, np.zeros(size)) for name in model.rate_names])
    if "alpha" in weights:
        rows[ALPHA] = np.eye(size)[optimum.unknowns.blocks["alpha"].index[0]]
    held = np.array([optimum.problem.held.get(name, 1.0) for name in model.rate_names])
    nudges = 1 + 1e-30j * np.eye(len(held))

    def at(theta: Floats) -> tuple[float, Floats]:
        rates = held * np.exp(rows @ theta)
        nudged = np.log(model.basic_reproduction(rates[:, None] * nudges))
        return float(nudged[0].real), nudged.imag / 1e-30 @ rows

    return Quantity(at, np.log(_R0_LIMITS), *at(optimum.theta))


def quantities_of(optimum: Optimum) -> dict[str, Quantity]:
    """Each fitted rate, and R0."""
    rates = {name: _mean(optimum, name, row) for name, row in knot_weights(optimum).items()}
    return rates | {R0: _basic_reproduction(optimum)}
