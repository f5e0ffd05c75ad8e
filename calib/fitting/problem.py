"""The least-squares problem: data residuals, then the ties on first states, then smoothness."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.observation import Observation
from calib.fitting.predictor import Predictor
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import Block

# Beyond this many typical steps a change costs in proportion, not by its square: stages stay
# smooth through noise and can still jump at a lockdown.
_JUMP = 1.5

Evaluation = tuple[Floats, Callable[[], Floats]]
"""The residuals at θ, and a function that gives their Jacobian if it turns out to be needed."""


@dataclass(frozen=True, eq=False)
class _Ties:
    """Each row is (θ[this] - θ[previous] - centre) / deviation; `previous` is -1 for none."""

    this: Ints
    previous: Ints
    centre: Floats
    deviation: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """`held` gives the quantities that are not searched. `drift` scales each block's own."""

    predictor: Predictor
    observation: Observation
    held: Mapping[str, float]
    drift: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def _ties(self) -> _Ties:
        rows: list[tuple[int, int, float, float]] = []
        for block in self.predictor.unknowns.blocks.values():
            if block.prior is not None:
                rows.append(
                    (block.index[0], -1, float(block.encode(block.prior[0])), block.prior[1])
                )
            drift = block.drift * self.drift.get(block.name, 1.0)
            steps = drift * np.sqrt(np.diff(block.knots) / WEEK)
            rows += zip(block.index[1:], block.index, np.zeros(len(steps)), steps, strict=False)
        this, previous, centre, deviation = np.reshape(rows, (-1, 4)).T
        return _Ties(this.astype(np.int64), previous.astype(np.int64), centre, deviation)

    @property
    def tie_count(self) -> int:
        return len(self._ties.this)

    def tie_rows(self, block: Block) -> Ints:
        """Which of the ties are this block's."""
        return np.flatnonzero(np.isin(self._ties.this, block.index))

    def __call__(self, theta: Floats) -> Evaluation:
        ties = self._ties
        path = self.predictor.run(theta, self.held)
        data = self.observation.residuals(self.predictor, path)
        is_step = ties.previous >= 0
        size = (theta[ties.this] - is_step * theta[ties.previous] - ties.centre) / ties.deviation
        root = np.sqrt(1 + is_step * (size / _JUMP) ** 2)
        softening = np.sqrt(2 / (1 + root))

        def jacobian() -> Floats:
            rows, slope = np.arange(len(size)), 1 / (root * softening * ties.deviation)
            tied = np.zeros((len(size), len(theta)))
            tied[rows, ties.this] = slope
            tied[rows[is_step], ties.previous[is_step]] = -slope[is_step]
            return np.vstack([self.observation.jacobian(self.predictor, path, data), tied])

        return np.concatenate([data, size * softening]), jacobian
