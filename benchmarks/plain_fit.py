"""The usual fit, for comparison: lmfit on running totals, with its own standard errors."""

import itertools
from collections.abc import Callable

import lmfit
import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

from benchmarks.outbreaks import Array
from calib.models.integrator import integrate
from calib.models.sirdq import SIRDQ

Solver = Callable[[Array, Array, Array], Array]
"""From the first state, the rates and the daily action, to each day's state, in shares."""

_STARTS = {"alpha": 0.27, "lambda1": 0.1, "lambda2": 0.005, "beta": 0.25}


def compiled(first: Array, rates: Array, action: Array) -> Array:
    return integrate(SIRDQ, first, action, np.tile(rates, (len(action), 1)))[0]


def with_solve_ivp(first: Array, rates: Array, action: Array) -> Array:
    alpha, lambda1, lambda2, beta = rates

    def slope(_: float, x: Array, u: float) -> list[float]:
        infections, leaving = alpha * x[0] * x[1], beta * x[0] * x[4] - u * x[0]
        removals = lambda1 * x[1], lambda2 * x[1]
        return [leaving - infections, infections - sum(removals), *removals, -leaving]

    starts = [0, *(np.flatnonzero(np.diff(action[1:])) + 1), len(action) - 1]
    path = [first]
    for start, end in itertools.pairwise(starts):
        days, u = np.arange(start + 1, end + 1), (action[start + 1],)
        solved = solve_ivp(
            slope, (start, end), path[-1], t_eval=days, args=u, rtol=1e-8, atol=1e-14
        )
        path += list(solved.y.T)
    return np.array(path)


def plain_lmfit(
    table: pd.DataFrame,
    population: float,
    action: Array,
    solver: Solver,
    stages: Array | None = None,
) -> tuple[lmfit.minimizer.MinimizerResult, Array]:
    """The result and its fitted totals. With `stages`, u is free from each of those days on."""
    seen = table[["confirmed", "recovered", "deaths"]].to_numpy()
    infected = seen[0, 0] - seen[0, 1:].sum()
    first = np.array([population - seen[0, 0], infected, *seen[0, 1:], 0]) / population
    parameters = lmfit.Parameters()
    for name, value in _STARTS.items():
        parameters.add(name, value, min=0, max=2)
    for day in () if stages is None else stages:
        parameters.add(f"u{day}", 0.13, min=0, max=1)

    def totals(trial: lmfit.Parameters) -> Array:
        daily = action.copy()
        for day in () if stages is None else stages:
            daily[day:] = trial[f"u{day}"].value
        states = population * solver(first, np.array([trial[n].value for n in _STARTS]), daily)
        return np.column_stack([states[:, 1:4].sum(axis=1), states[:, 2], states[:, 3]])

    def residuals(trial: lmfit.Parameters) -> Array:
        return (totals(trial) - seen)[~np.isnan(seen)]

    # With free stages the default tolerance creeps along the valley of β and u for minutes.
    tolerance = 1e-8 if stages is None else 1e-3
    result = lmfit.minimize(residuals, parameters, method="least_squares", ftol=tolerance)
    return result, totals(result.params)


def plain_lmfit_box(
    table: pd.DataFrame, population: float, action: Array
) -> dict[str, tuple[float, float]]:
    """A nominal 95% box from the standard errors, with Bonferroni's correction for four rates."""
    result, _ = plain_lmfit(table, population, action, compiled)
    z = stats.norm.isf(0.025 / len(_STARTS))
    return {
        name: (p.value - z * (p.stderr or 0), p.value + z * (p.stderr or 0))
        for name, p in result.params.items()
    }
