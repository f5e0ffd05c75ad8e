"""The Jacobian of the residuals, as the fast solver uses it: dense, or as a chain of stretches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import splu

from calib.arrays import Floats, Ints

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Dense:
    """The matrix J, stored whole."""

    matrix: Floats

    def times(self, step: Floats) -> Floats:
        return self.matrix @ step

    def gradient(self, residuals: Floats) -> Floats:
        return self.matrix.T @ residuals

    @cached_property
    def _curvature(self) -> Floats:
        return self.matrix.T @ self.matrix

    def inverse(self, diagonal: Floats) -> Solve | None:
        """What divides a vector, or columns, by J'J + diag(`diagonal`). None if it is singular."""
        damped = self._curvature.copy().T
        damped.flat[:: len(damped) + 1] += diagonal
        factor, failed = dpotrf(damped, overwrite_a=True)
        return None if failed else lambda vector: dpotrs(factor, vector)[0]

    def with_rows(self, rows: Floats) -> "Dense":
        return Dense(np.vstack([self.matrix, rows]))

    def dense(self) -> Floats:
        return self.matrix


@dataclass(frozen=True, eq=False)
class Chained:
    """Each stretch's first state gets columns of its own, after θ's, which makes the rest banded.

    `rows` are the residuals' slopes, and `links` those of each such state, by θ and by the state
    before. The links are kept exactly, so every result is that of the dense matrix. `extra` rows
    are over θ alone, and may be full. Columns are eliminated in the order of their `days`.
    """

    rows: Any
    links: Any
    days: Ints
    extra: Floats

    @property
    def _size(self) -> int:
        return int(self.extra.shape[1])

    @cached_property
    def _gaps(self) -> Any:
        """The matrix that is zero on any step of θ and the states that keeps the links."""
        return self.links - sparse.eye(*self.links.shape, k=self._size)

    @cached_property
    def _states(self) -> Any:
        return splu(-self._gaps[:, self._size :].T.tocsc(), "NATURAL", diag_pivot_thresh=0)

    @cached_property
    def _by_theta(self) -> Any:
        return self.links[:, : self._size]

    def times(self, step: Floats) -> Floats:
        states = self._states.solve(self._by_theta @ step, "T")
        return np.concatenate([self.rows @ np.concatenate([step, states]), self.extra @ step])

    def gradient(self, residuals: Floats) -> Floats:
        own, extra = np.split(residuals, [self.rows.shape[0]])
        by_theta, by_states = np.split(self.rows.T @ own, [self._size])
        return by_theta + self._by_theta.T @ self._states.solve(by_states) + extra @ self.extra

    @cached_property
    def _system(self) -> tuple[Any, Ints]:
        """The normal equations with a multiplier for each link, by day, and θ's places in them."""
        extra = sparse.csr_matrix(np.pad(self.extra, [(0, 0), (0, self.links.shape[0])]))
        system = sparse.bmat(
            [
                [self.rows.T @ self.rows, self._gaps.T, extra.T],
                [self._gaps, None, None],
                [extra, None, -sparse.eye(len(self.extra))],
            ],
            "csc",
        )
        last = np.full(len(self.extra), self.days.max() + 1)
        order = np.argsort(np.r_[self.days, self.days[self._size :], last], kind="stable")
        return system[order][:, order], np.argsort(order)[: self._size]

    def inverse(self, diagonal: Floats) -> Solve | None:
        system, places = self._system

        def widened(values: Floats) -> Floats:
            wide = np.zeros((system.shape[0], *values.shape[1:]))
            wide[places] = values
            return wide

        try:
            factor = splu(system + sparse.diags(widened(diagonal)), "NATURAL", diag_pivot_thresh=0)
        except RuntimeError:
            return None
        return lambda vector: factor.solve(widened(vector))[places]

    def with_rows(self, rows: Floats) -> "Chained":
        return replace(self, extra=np.vstack([self.extra, rows]))

    def dense(self) -> Floats:
        return self.times(np.eye(self._size))


Jacobian = Dense | Chained
