"""The least-squares problem: data residuals, then ties on first states, stages and levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.noise_models import Observation
from calib.fitting.predictor import Predictor
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import Block
from calib.models.model import INFECTED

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
        infected = np.maximum(predictor.population * path.states[levels.days, INFECTED], 1e-9)
        gaps, gap_slope = _softened(np.log(infected / levels.active) / levels.deviation, True)

        def jacobian() -> Floats:
            counts, on_levels = np.split(predictor.jacobian(path), [len(predictor.spans)])
            rows, slope = np.arange(len(steps)), step_slope / ties.deviation
            tied = np.zeros((len(steps), len(theta)))
            tied[rows, ties.this] = slope
            tied[rows[is_step], ties.previous[is_step]] = -slope[is_step]
            on_levels *= (gap_slope / (infected * levels.deviation))[:, None]
            return np.vstack(
                [self.observation.jacobian(predictor, path, data, counts), tied, on_levels]
            )

        return np.concatenate([data, steps, gaps]), jacobian


def _softened(size: Floats, where: Bools | bool) -> tuple[Floats, Floats]:
    """Residuals whose squares are the pseudo-Huber loss, and their slopes."""
    root = np.sqrt(1 + where * (size / _JUMP) ** 2)
    softening = np.sqrt(2 / (1 + root))
    return size * softening, 1 / (root * softening)
