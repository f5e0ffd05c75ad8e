"""Profile likelihood: move one quantity, refit the rest, and see where the deviance objects.

The rise in deviance is divided by the sandwich's inflation along that quantity, so that correlated
noise and chance in transmission widen the interval as they should.
"""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.shooting import Shooting
from calib.uncertainty.estimates import Profile
from calib.uncertainty.inference import Ends, Inference
from calib.uncertainty.quantities import Quantity

_MOST_POINTS = 14
_LONGEST_FIRST_STEP = 0.7
_CLOSE_ENOUGH = 0.1
_STIFFNESS = 30.0


@dataclass(frozen=True, eq=False)
class _Point:
    """A refit whose quantity lies `distance` from the estimate, in logarithms. θ is lifted."""

    distance: float
    rise: float
    theta: Floats

    @property
    def root(self) -> float:
        return float(np.sqrt(max(self.rise, 0)))


class _Side:
    """One side of one profile."""

    def __init__(self, inference: Inference, quantity: Quantity, sign: int) -> None:
        self.quantity, self.sign, gradient = quantity, sign, quantity.gradient
        self.inflation = inference.inflation(gradient)
        self.deviation = inference.deviation(gradient)
        self.stiffness = _STIFFNESS / min(
            float(gradient @ (inference.naive @ gradient)) ** 0.5, 0.1
        )
        self.room = abs(quantity.limits[int(sign > 0)] - quantity.centre)
        self.shooting = Shooting.of(inference.optimum.problem)
        self.points = [_Point(0.0, 0.0, self.shooting.lift(inference.optimum.theta))]
        self.least = float(np.sum(self.shooting.problem(self.points[0].theta)[0] ** 2))

    def _start(self, distance: float) -> Floats:
        near = sorted(self.points, key=lambda point: abs(point.distance - distance))
        if len(near) == 1 or abs(apart := near[0].distance - near[1].distance) < 1e-9:
            return near[0].theta
        direction, unknowns = (near[0].theta - near[1].theta) / apart, self.shooting.unknowns
        ahead = near[0].theta + direction * (distance - near[0].distance)
        ahead = np.clip(ahead, unknowns.lower, unknowns.upper)
        # A straight line can leave a curved valley altogether.
        deviance = np.sum(self.shooting.problem(ahead)[0] ** 2)
        return ahead if deviance < self.least + 1e3 else near[0].theta

    def logarithm(self, distance: float) -> float:
        return self.quantity.centre + self.sign * distance

    def visit(self, distance: float) -> _Point:
        target = self.logarithm(distance)

        def pin(theta: Floats) -> tuple[float, Floats]:
            value, gradient = self.quantity.at(theta)
            return self.stiffness * (value - target), self.stiffness * gradient

        solution = self.shooting.refit(self._start(distance), 0.03 * self.inflation, pin=pin)
        rise = solution.deviance - solution.residuals[-1] ** 2 - self.least
        reached = self.quantity.at(solution.theta[self.shooting.own])[0] - self.quantity.centre
        point = _Point(self.sign * reached, rise / self.inflation, solution.theta)
        self.points = sorted([*self.points, point], key=lambda point: point.distance)
        return point

    def crossing(self, cutoff: float) -> float:
        """The distance at which the root of the rise first reaches `cutoff`; inf if never."""
        estimate = np.inf
        for _ in range(_MOST_POINTS):
            above = next((i for i, p in enumerate(self.points) if p.root >= cutoff), None)
            if above is not None:
                inner, outer = self.points[max(above - 1, 0)], self.points[above]
                share = (cutoff - inner.root) / max(outer.root - inner.root, 1e-12)
                estimate = inner.distance + share * (outer.distance - inner.distance)
                miss = min(outer.root - cutoff, cutoff - inner.root)
                if miss < _CLOSE_ENOUGH * cutoff and outer.root < 2 * cutoff:
                    break
                share = np.clip(share, 0.2, 0.8)
                self.visit(inner.distance + share * (outer.distance - inner.distance))
                continue
            last = self.points[-1]
            if last.distance > self.room - 1e-3:
                break
            if last.distance <= 0:
                distance = min(1.03 * cutoff * self.deviation, _LONGEST_FIRST_STEP)
            else:
                distance = last.distance * min(1.03 * cutoff / max(last.root, 1e-9), 2.5)
            distance = min(distance, self.room)
            reached = self.visit(distance)
            if reached.root < cutoff and reached.distance < last.distance + 1e-6 * distance:
                break  # Other search limits stop it from going further.
        return float(estimate)


def profiled_ends(inference: Inference, quantity: Quantity) -> tuple[Ends, Profile]:
    cutoffs = inference.cutoffs()
    sides = [_Side(inference, quantity, sign) for sign in (-1, 1)]
    distances = np.array([[side.crossing(cutoff) for side in sides] for cutoff in cutoffs])
    # Points visited later must not bring the joint ends inside the single ones.
    ends = quantity.centre + np.maximum.accumulate(distances) * [-1, 1]
    path = sorted({(side.logarithm(p.distance), p.rise) for side in sides for p in side.points})
    values, rise = np.array([point for point in path if np.isfinite(point).all()]).T
    return ends, Profile(np.exp(values), rise, float(cutoffs[0] ** 2))
