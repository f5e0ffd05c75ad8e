"""The least-squares problem: data residuals, then priors on first states, segments and levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.jacobians import Jacobian
from calib.fitting.noise_models import Noise, Observation
from calib.fitting.predictor import Path, Predictor, Slopes
from calib.fitting.unknowns import ACTION, Block
from calib.models.model import ALPHA, SUSCEPTIBLE

# Beyond this many typical steps a change costs in proportion, not by its square: segments stay
# smooth through noise and can still jump at a lockdown.
_JUMP = 1.5
_NOBODY = 1e-100

Evaluation = tuple[Floats, Callable[[], Jacobian]]
"""The residuals at θ, and a function that gives their Jacobian if it turns out to be needed."""


class _PriorRows(NamedTuple):
    """Each row's gap is θ[this] - centre, less θ[previous] if it is a step."""

    this: Ints
    previous: Ints
    is_step: Floats
    centre: Floats
    deviation: Floats
    may_jump: Floats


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
        rows: list[tuple[float, ...]] = []
        priors = self.predictor.priors(self.held)
        for name, block in self.predictor.unknowns.blocks.items():
            at = block.index.tolist()
            if prior := priors.get(name):
                rows.append((at[0], at[0], 0, float(block.encode(prior.value)), prior.deviation, 0))
            if block.prior.step:
                steps = (block.steps * self.drift.get(name, 1.0)).tolist()
                may_jump = not block.is_smooth
                rows += [(at[k + 1], at[k], 1, 0, step, may_jump) for k, step in enumerate(steps)]
        this, previous, *others = np.array(rows, float).reshape(-1, 6).T.copy()
        return _PriorRows(this.astype(np.int64), previous.astype(np.int64), *others)

    @cached_property
    def _sides(self) -> Floats:
        """Each penalty's deviation and whether its tail is heavy: below zero, and then above."""
        priors, levels, jumps = self._priors, self.predictor.levels, self.predictor.restarts.knots
        sides = np.zeros((2, 2, self.prior_count + len(jumps)))
        steps, ends = len(priors.this), self.prior_count
        sides[..., :steps] = priors.deviation, priors.may_jump
        # An office may close cases that are still ill. A heavy tail on the other side would let
        # the fit shrink I, since a faster illness needs smaller steps of the action.
        sides[:, 0, steps:ends], sides[1, 1, steps:ends] = levels.deviations, 1
        sides[:, 0, ends:] = self.slack
        return sides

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
            [predictor.spans.last, priors, predictor.levels.days, predictor.restarts.knots]
        )

    @cached_property
    def _later_rows(self) -> Ints:
        """Which of the priors are the action's steps after the first year.

        With a larger α, less action brings the same change in growth, so every step of the action
        costs less. Over years those savings outvote the first weeks, which are all that shows α.
        So each later step is costed as the step that would give the same growth at the usual α.
        """
        rows = self.prior_rows(self.predictor.unknowns.blocks[ACTION])
        return rows[len(rows) + 1 - len(self.predictor.later_knots) :]

    def _later_terms(self, path: Path) -> tuple[float, Floats]:
        """α over the usual α, and the action that each later change in S stands for.

        Holding a share of people against their release takes that share times the release.
        """
        predictor = self.predictor
        ratio = path.rates[0, ALPHA] / predictor.unknowns.blocks[ACTION].usual_alpha
        return ratio, self._release * np.diff(path.states[predictor.later_knots, SUSCEPTIBLE])

    @cached_property
    def _release(self) -> float:
        return self.predictor.model.release(self.held)

    def _penalties(self, path: Path) -> tuple[Floats, Floats]:
        """The residuals of the priors, the levels and the restarts, and their slopes by their gaps.

        Under a heavy tail, the square of a residual is the pseudo-Huber loss.
        """
        priors, predictor, levels = self._priors, self.predictor, self.predictor.levels
        steps = path.theta[priors.this] - priors.is_step * path.theta[priors.previous]
        if len(predictor.later_knots):
            ratio, changes = self._later_terms(path)
            steps[self._later_rows] += (1 - ratio) * changes
        infected = np.maximum(predictor.infected(path)[levels.days], _NOBODY)
        gaps = np.concatenate(
            [steps - priors.centre, np.log(infected / levels.active), -np.log(path.factors)]
        )
        deviation, is_heavy = np.where(gaps > 0, self._sides[1], self._sides[0])
        size = gaps / deviation
        root = np.sqrt(1 + is_heavy * (size / _JUMP) ** 2)
        softening = np.sqrt(2 / (1 + root))
        return size * softening, 1 / (root * softening * deviation)

    def _gap_slopes(self, path: Path, found: Slopes) -> Floats:
        """The derivatives of the penalties' gaps."""
        priors, predictor, slot = self._priors, self.predictor, self.predictor.packing.slot
        rows, restarts = np.arange(len(priors.this)), predictor.restarts
        steps = np.zeros((len(rows), predictor.packing.width))
        steps[rows, slot[priors.previous]] = -priors.is_step
        steps[rows, slot[priors.this]] = 1
        if len(predictor.later_knots):
            ratio, changes = self._later_terms(path)
            alpha = slot[predictor.unknowns.blocks["alpha"].index]
            free = np.diff(found.susceptible, axis=0) / predictor.population
            steps[self._later_rows] += (1 - ratio) * self._release * free
            steps[self._later_rows, alpha] -= ratio * changes
        infected = predictor.infected(path)[np.append(predictor.levels.days, restarts.knots)]
        logs = found.infected / np.maximum(infected, _NOBODY)[:, None]
        logs[np.arange(-len(restarts.knots), 0), slot[restarts.index]] -= 1
        return np.concatenate([steps, logs])

    def carried_noise(self, path: Path, weights: Noise) -> Floats:
        """How each level's residual moves with each span's, since it is made of the same counts."""
        spans, levels = self.predictor.spans, self.predictor.levels
        slopes = self._penalties(path)[1][len(self._priors.this) : self.prior_count, None]
        return slopes * levels.slopes(spans) * np.sqrt(weights.variance(spans, path.expected))

    def __call__(self, theta: Floats) -> Evaluation:
        path = self.predictor.run(theta, self.held)
        data, (penalties, slopes) = self.observation.residuals(path), self._penalties(path)

        def jacobian() -> Jacobian:
            found = self.predictor.jacobian(path)
            counted = self.observation.jacobian(path, data, found)
            rows = np.concatenate([counted, slopes[:, None] * self._gap_slopes(path, found)])
            return self.predictor.packing.unpacked(rows, self._row_days, found.links)

        return np.concatenate([data, penalties]), jacobian
