"""The least-squares problem: data residuals, then ties on first states, stages and levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.noise_models import Observation
from calib.fitting.predictor import Predictor
from calib.fitting.unknowns import RESTARTS, Block

# Beyond this many typical steps a change costs in proportion, not by its square: stages stay
# smooth through noise and can still jump at a lockdown.
_JUMP = 1.5
_NOBODY = 1e-100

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
    """`held` gives the quantities that are not searched. `drift` scales each block's own.

    `slack` is the relative jump in I that costs as much as one deviation, at each restart.
    """

    predictor: Predictor
    observation: Observation
    held: Mapping[str, float]
    drift: Mapping[str, float] = field(default_factory=dict)
    slack: float = 1.0

    @cached_property
    def _ties(self) -> _Ties:
        rows: list[tuple[int, int, float, float]] = []
        priors = self.predictor.priors(self.held)
        for name, block in self.predictor.unknowns.blocks.items():
            if name in priors:
                centre, deviation = priors[name]
                rows.append((block.index[0], -1, float(block.encode(centre)), deviation))
            if block.drift:
                steps = block.steps * self.drift.get(name, 1.0)
                rows += zip(block.index[1:], block.index, 0 * steps, steps, strict=False)
        this, previous, centres, deviations = np.reshape(rows, (-1, 4)).T
        return _Ties(this.astype(np.int64), previous.astype(np.int64), centres, deviations)

    @cached_property
    def _watched(self) -> tuple[Ints, Ints]:
        """The distinct days of the levels and restarts, and where each of those is among them."""
        days = np.concatenate([self.predictor.levels.days, self.predictor.restart_days])
        return np.unique(days, return_inverse=True)

    @property
    def tie_count(self) -> int:
        return len(self._ties.this) + len(self.predictor.levels.days)

    def tie_rows(self, block: Block) -> Ints:
        """Which of the ties are this block's."""
        return np.flatnonzero(np.isin(self._ties.this, block.index))

    def __call__(self, theta: Floats) -> Evaluation:
        ties, predictor, levels = self._ties, self.predictor, self.predictor.levels
        path = predictor.run(theta, self.held)
        data = self.observation.residuals(predictor, path)
        is_step = ties.previous >= 0
        steps = (theta[ties.this] - is_step * theta[ties.previous] - ties.centre) / ties.deviation
        steps, step_slope = _softened(steps, is_step)
        days, places = self._watched
        infected = np.maximum(predictor.population * path.infected(days)[places], _NOBODY)
        gaps = np.log(infected[: len(levels.days)] / levels.active) / levels.deviation
        gaps, gap_slope = _softened(gaps, True)
        jumps = -np.log(path.factors[predictor.restart_days]) / self.slack

        def jacobian() -> Floats:
            counts, on_days = predictor.jacobian(path, days)
            matrix = np.zeros((len(data) + len(steps) + len(places), len(theta)))
            matrix[: len(data)] = self.observation.jacobian(predictor, path, data, counts)
            rows, slope = len(data) + np.arange(len(steps)), step_slope / ties.deviation
            matrix[rows, ties.this] = slope
            matrix[rows[is_step], ties.previous[is_step]] = -slope[is_step]
            slope = np.append(gap_slope / levels.deviation, np.full(len(jumps), 1 / self.slack))
            matrix[len(data) + len(steps) :] = on_days[places] * (slope / infected)[:, None]
            if len(jumps):
                own = predictor.unknowns.blocks[RESTARTS].index
                matrix[np.arange(-len(jumps), 0), own] -= 1 / self.slack
            return matrix

        return np.concatenate([data, steps, gaps, jumps]), jacobian


def _softened(size: Floats, where: Bools | bool) -> tuple[Floats, Floats]:
    """Residuals whose squares are the pseudo-Huber loss, and their slopes."""
    root = np.sqrt(1 + where * (size / _JUMP) ** 2)
    softening = np.sqrt(2 / (1 + root))
    return size * softening, 1 / (root * softening)
