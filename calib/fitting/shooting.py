"""Multiple shooting: the same problem, with I restarted from an unknown every few weeks.

An error in growth compounds over a whole series, which bends the valley of good fits until no
straight step follows it. With restarts it compounds only to the next one, and the problem is nearly
linear. A stiff penalty closes each jump, so the solution is still that of one unbroken run.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.noise_models import RunningTotals
from calib.fitting.predictor import Predictor
from calib.fitting.problem import Evaluation, Problem
from calib.fitting.solver import Solution, refit
from calib.fitting.unknowns import ACTION, RESTARTS, Block, Unknowns, spaced
from calib.models.model import LAMBDA1, LAMBDA2, SUSCEPTIBLE

LOOSE, FIRM, TIGHT = 0.1, 0.01, 0.003
# Up to this many unknowns, dense algebra is the quicker.
_MOST_DENSE = 300
_STRETCH_DAYS = 42
_FEWEST_PEOPLE = 1e-30
_REMOVALS = ((LAMBDA1, "lambda1"), (LAMBDA2, "lambda2"))

Row = Callable[[Floats], tuple[float, Floats]]
"""One more residual, as a function of θ, with its gradient."""


@lru_cache(maxsize=2)
def _restarted(predictor: Predictor, is_local: bool) -> tuple[Predictor, Ints]:
    """The predictor with restarts, and where the unknowns that it shares sit in its θ."""
    blocks = predictor.unknowns.blocks
    days = spaced(0, predictor.days - 1, _STRETCH_DAYS)[1:-1]
    # Without segments to steer by, the jumps could not be closed one at a time.
    if len(days) and predictor.unknowns.is_steered:
        restarts = Block(RESTARTS, (_FEWEST_PEOPLE, predictor.population), knots=days)
        unknowns = Unknowns([*blocks.values(), restarts])
        is_chained = is_local and len(unknowns) > _MOST_DENSE
        predictor = replace(predictor, unknowns=unknowns, is_chained=is_chained)
    predictor = replace(predictor, steps=1) if predictor.is_slow else predictor
    own = np.empty(sum(len(block.index) for block in blocks.values()), np.int64)
    for name, block in blocks.items():
        own[block.index] = predictor.unknowns.blocks[name].index
    return predictor, own


@dataclass(frozen=True, eq=False)
class Shooting:
    """`problem` has the restarts, whose jumps are its last rows. `own` picks θ out."""

    unbroken: Problem
    problem: Problem
    own: Ints

    @classmethod
    def of(cls, problem: Problem, slack: float = FIRM) -> "Shooting":
        # A running total looks back over all the days, so nothing makes its rows banded.
        is_local = not isinstance(problem.observation, RunningTotals)
        predictor, own = _restarted(problem.predictor, is_local)
        return cls(problem, replace(problem, predictor=predictor, slack=slack), own)

    @property
    def unknowns(self) -> Unknowns:
        return self.problem.predictor.unknowns

    def widened(self, values: Floats) -> Floats:
        """Values along θ in the last axis, with zeros for the restarts."""
        wide = np.zeros((*values.shape[:-1], len(self.unknowns)))
        wide[..., self.own] = values
        return wide

    def lift(self, theta: Floats, infected: Floats | None = None) -> Floats:
        """θ with its restarts: from these daily `infected`, or else from its own run."""
        wide, predictor = self.widened(theta), self.unbroken.predictor
        if restarts := self.unknowns.blocks.get(RESTARTS):
            if infected is None:
                infected = predictor.infected(predictor.run(theta, self.problem.held))
            wide[restarts.index] = restarts.encode(infected[restarts.knots])
        return wide

    def straightened(self, centre: Floats) -> Callable[[Floats], Floats]:
        """A map from straight steps about a lifted `centre` to points that follow the valley.

        Growth is α times the share left free, less the removal. Steps are in their logarithms, so
        the action that keeps growth as planned is not linear in them. The map is the identity at
        `centre`, to first order.
        """
        unknowns, predictor = self.unknowns, self.problem.predictor
        alpha, action = (unknowns.blocks.get(name) for name in ("alpha", ACTION))
        if alpha is None or action is None or action.shape is None or not action.is_staged:
            return lambda wide: wide
        held, path = self.problem.held, predictor.run(centre, self.problem.held)
        release = predictor.model.release(held)
        shape, days = action.shape[action.knots], action.knots
        per_share = release / np.where(shape > 0, shape, np.inf)
        free, rates = path.states[days, SUSCEPTIBLE], path.rates[days] / path.rates[days, :1]
        removals = [(unknowns.blocks[n], rates[:, i]) for i, n in _REMOVALS if n in unknowns.blocks]
        # The action that would leave nobody free.
        fullest = centre[action.index] + per_share * free

        def bent(straight: Floats) -> Floats:
            wide, step = straight.copy(), straight - centre
            rise = step[alpha.index[0]]
            wanted = free * (1 + rise)
            for block, share in removals:
                change = np.interp(days, block.knots, step[block.index])
                wanted += share * (np.expm1(change) - change)
            left = (per_share * wanted - step[action.index]) * np.exp(-rise)
            wide[action.index] = (fullest - left).clip(*action.limits)
            return wide

        return bent

    def refit(
        self, start: Floats, tolerance: float, most_steps: int = 60, pin: Row | None = None
    ) -> Solution:
        """Descend from a lifted start. The solution is lifted too."""

        def pinned(wide: Floats) -> Evaluation:
            assert pin is not None
            (residuals, jacobian), (value, gradient) = self.problem(wide), pin(wide[self.own])
            return np.append(residuals, value), lambda: jacobian().with_rows(self.widened(gradient))

        objective = self.problem if pin is None else pinned
        return refit(objective, start, self.unknowns, tolerance, most_steps)

    def dropped(self, solution: Solution) -> Solution:
        """A lifted solution as one unbroken run."""
        theta = solution.theta[self.own]
        return Solution(theta, self.unbroken(theta)[0], solution.converged)
