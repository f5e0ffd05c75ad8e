"""The least-squares problem: data residuals, then priors on first states, segments and levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.jacobians import Jacobian
from calib.fitting.noise_models import Noise, Observation
from calib.fitting.predictor import Predictor
from calib.fitting.spans import FIRST_YEAR
from calib.fitting.unknowns import ACTION, RESTARTS, Block

# Beyond this many typical steps a change costs in proportion, not by its square: segments stay
# smooth through noise and can still jump at a lockdown.
_JUMP = 1.5
_NOBODY = 1e-100

Evaluation = tuple[Floats, Callable[[], Jacobian]]
"""The residuals at θ, and a function that gives their Jacobian if it turns out to be needed."""


@dataclass(frozen=True, eq=False)
class _PriorRows:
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
    def _priors(self) -> _PriorRows:
        rows: list[tuple[int, int, float, float]] = []
        priors = self.predictor.priors(self.held)
        for name, block in self.predictor.unknowns.blocks.items():
            if name in priors:
                prior = priors[name]
                rows.append((block.index[0], -1, float(block.encode(prior.value)), prior.deviation))
            if block.prior.step:
                steps = block.steps * self.drift.get(name, 1.0)
                rows += zip(block.index[1:], block.index, 0 * steps, steps, strict=False)
        this, previous, centres, deviations = np.reshape(rows, (-1, 4)).T
        return _PriorRows(this.astype(np.int64), previous.astype(np.int64), centres, deviations)

    @cached_property
    def _may_jump(self) -> Bools:
        """Which of the priors are steps with heavy tails."""
        smooth = [
            i for b in self.predictor.unknowns.blocks.values() if b.is_smooth for i in b.index
        ]
        return (self._priors.previous >= 0) & ~np.isin(self._priors.this, smooth)

    @cached_property
    def _watched(self) -> tuple[Ints, Ints, Ints]:
        """The distinct days whose state is read; among them, those for I, and those for S."""
        predictor, later = self.predictor, self.predictor.later_years
        infected = np.concatenate([predictor.levels.days, predictor.restart_days])
        days, places = np.unique(
            np.r_[infected, later.knots if later else infected[:0]], return_inverse=True
        )
        return days, places[: len(infected)], places[len(infected) :]

    @cached_property
    def _later_rows(self) -> Ints:
        """Which of the priors are the action's steps in later years."""
        action = self.predictor.unknowns.blocks[ACTION]
        return self.prior_rows(action)[1 - np.sum(action.knots >= FIRST_YEAR) :]

    @cached_property
    def _release(self) -> float:
        return self.predictor.model.release(self.held)

    @property
    def prior_count(self) -> int:
        return len(self._priors.this) + len(self.predictor.levels.days)

    def prior_rows(self, block: Block) -> Ints:
        """Which of the priors are this block's."""
        return np.flatnonzero(np.isin(self._priors.this, block.index))

    @cached_property
    def _row_days(self) -> Ints:
        """For each residual, a day on which all that it depends on is still in the packing."""
        predictor = self.predictor
        priors = predictor.unknowns.knots[self._priors.this]
        return np.concatenate(
            [predictor.spans.last, priors, predictor.levels.days, predictor.restart_days]
        )

    def _gaps(self, infected: Floats) -> tuple[Floats, Floats]:
        """The levels' residuals, and their slopes by the logarithm of the infected."""
        levels = self.predictor.levels
        deviation = levels.deviation(infected)
        # An office may close cases that are still ill. A heavy tail on the other side would let
        # the fit shrink I, since a faster illness needs smaller steps of the action.
        sizes = np.log(infected / levels.active) / deviation
        gaps, slopes = _softened(sizes, sizes > 0)
        return gaps, slopes / deviation

    def carried_noise(self, theta: Floats, weights: Noise) -> Floats:
        """How each level's residual moves with each span's, since it is made of the same counts."""
        predictor, path = self.predictor, self.predictor.run(theta, self.held)
        infected = np.maximum(predictor.population * path.infected(predictor.levels.days), _NOBODY)
        deviations = np.sqrt(weights.variance(predictor.spans, path.expected))
        slopes = predictor.levels.slopes(predictor.spans)
        return np.asarray(self._gaps(infected)[1][:, None] * slopes * deviations)

    def __call__(self, theta: Floats) -> Evaluation:
        priors, predictor, levels = self._priors, self.predictor, self.predictor.levels
        path = predictor.run(theta, self.held)
        data = self.observation.residuals(path)
        is_step = priors.previous >= 0
        steps = theta[priors.this] - is_step * theta[priors.previous] - priors.centre
        if later := predictor.later_years:
            steps[self._later_rows] += later.owed(theta, path.states, self._release)
        steps, step_slope = _softened(steps / priors.deviation, self._may_jump)
        days, places, knots = self._watched
        infected = np.maximum(predictor.population * path.infected(days)[places], _NOBODY)
        gaps, gap_slope = self._gaps(infected[: len(levels.days)])
        jumps = -np.log(path.factors[predictor.restart_days]) / self.slack

        def jacobian() -> Jacobian:
            found, packing = predictor.jacobian(path, days), predictor.packing
            slot = packing.slot
            matrix = np.zeros((len(data) + len(steps) + len(places), packing.width))
            counted, assumed, watched = np.split(matrix, [len(data), len(data) + len(steps)])
            counted[:] = self.observation.jacobian(path, data, found)
            rows, slope = np.arange(len(steps)), step_slope / priors.deviation
            assumed[rows, slot[priors.this]] = slope
            assumed[rows[is_step], slot[priors.previous[is_step]]] = -slope[is_step]
            if later:
                free = found.susceptible[knots] / predictor.population
                owed = later.slopes(theta, path.states, self._release, free, slot)
                assumed[self._later_rows] += slope[self._later_rows, None] * owed
            slope = np.append(gap_slope, np.full(len(jumps), 1 / self.slack))
            watched[:] = found.infected[places] * (slope / infected)[:, None]
            if len(jumps):
                own = slot[predictor.unknowns.blocks[RESTARTS].index]
                watched[np.arange(-len(jumps), 0), own] -= 1 / self.slack
            return packing.unpacked(matrix, self._row_days, found.links)

        return np.concatenate([data, steps, gaps, jumps]), jacobian


def _softened(size: Floats, where: Bools) -> tuple[Floats, Floats]:
    """Residuals whose squares are the pseudo-Huber loss, and their slopes."""
    root = np.sqrt(1 + where * (size / _JUMP) ** 2)
    softening = np.sqrt(2 / (1 + root))
    return size * softening, 1 / (root * softening)
