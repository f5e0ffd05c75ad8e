"""The estimate's covariance, allowing for what the fit's weights leave out.

The fit weights spans as if they were independent. They are not: reporting noise persists and is
shared between counts, and a chance infection changes every later week. The sandwich formula
carries the full covariance of the residuals through to θ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import ndtr, stdtrit

from calib.arrays import Floats
from calib.fitting.covariance import ResidualCovariance, weights_for
from calib.fitting.optimum import Optimum
from calib.fitting.settings import Settings
from calib.uncertainty.quantities import R0, Quantity, quantities_of

Ends = Floats
"""How far a quantity's logarithm can go: a row (lower, upper) alone, and one jointly with the rest.

An end that the data leave open is infinite.
"""
SINGLE, JOINT = 0, 1

# Keeps the covariance finite along a direction that nothing informs.
_VAGUE_DEVIATION = 100.0
_FEWEST_DEGREES = 3.0
_SPANS_A_DEGREE = 2.0
_JOINT_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Inference:
    """An optimum with the covariance of θ about it, from which every interval and draw starts.

    `naive` takes the weights at their word and `robust` does not. `process` and `reporting` are
    covariances of the data residuals, and `carried` takes the first to the residuals of the active
    cases. `degrees` are those of Student's t, which allow for the noise itself being estimated.
    """

    optimum: Optimum
    settings: Settings
    quantities: dict[str, Quantity]
    jacobian: Floats
    naive: Floats
    robust: Floats
    process: Floats
    reporting: Floats
    carried: Floats
    effective_parameters: float
    degrees: float

    def deviation(self, gradient: Floats) -> float:
        return float(np.sqrt(max(float(gradient @ self.robust @ gradient), 0)))

    def inflation(self, gradient: Floats) -> float:
        """How many times the naive variance along `gradient` the true variance is."""
        return self.deviation(gradient) ** 2 / float(gradient @ self.naive @ gradient)

    def correlations(self, gradients: Floats) -> Floats:
        covariance = gradients @ self.robust @ gradients.T
        deviations = np.sqrt(np.diag(covariance))
        return np.clip(covariance / np.outer(deviations, deviations), -1, 1)

    @cached_property
    def tails(self) -> Floats:
        """The share in each tail: for a rate alone, and for the largest standardised error."""
        level = self.settings.level
        gradients = np.array([q.gradient for name, q in self.quantities.items() if name != R0])
        single = joint = (1 - level) / 2
        if len(gradients) > 1:
            # A fixed stream: this is a numerical integral, and must not move with the user's seed.
            normals = np.random.default_rng(0).standard_normal((len(gradients), _JOINT_SAMPLES))
            largest = np.abs(square_root(self.correlations(gradients)) @ normals).max(axis=0)
            joint = min(ndtr(-np.quantile(largest, level)), single)
        return np.array([single, joint])

    def cutoffs(self, rivals: int = 1) -> Floats:
        """The tails in standard deviations, where so many `rivals` share each."""
        return -stdtrit(self.degrees, self.tails / rivals)

    def wald(self, quantity: Quantity) -> Ends:
        """The estimate plus or minus so many standard deviations."""
        margins = self.cutoffs() * self.deviation(quantity.gradient)
        return quantity.centre + np.outer(margins, [-1, 1])


def inference_at(optimum: Optimum, settings: Settings) -> Inference:
    rows, scale = optimum.data_rows, optimum.unknowns.scale
    jacobian = optimum.problem(optimum.theta)[1]().dense()
    curvature = jacobian.T @ jacobian
    vague = (_VAGUE_DEVIATION * scale) ** -2.0 + 1e-13 * np.diag(curvature)
    naive = cho_solve(cho_factor(curvature + np.diag(vague)), np.eye(len(scale)))
    if optimum.noise is None:
        process, reporting = np.zeros((rows, rows)), np.eye(rows)
        carried = np.zeros((0, rows))
    else:
        weights = weights_for(optimum.noise, optimum.problem)
        parts = ResidualCovariance(optimum.predictor, optimum.path, weights)
        carried = optimum.problem.carried_noise(optimum.path, weights)
        process, reporting = parts.process, parts.reporting(optimum.noise)
    gain, prior_gain = naive @ jacobian[:rows].T, naive @ jacobian[rows:].T
    effective = float(np.sum(gain.T * jacobian[:rows]))
    # Process noise moves the active cases with the counts, so the two do not pull apart.
    whole = gain + naive @ jacobian[len(jacobian) - len(carried) :].T @ carried
    robust = whole @ process @ whole.T + gain @ reporting @ gain.T
    robust += prior_gain @ prior_gain.T + naive * vague @ naive
    # Only the part of the variance that comes from reporting is estimated (Satterthwaite), and
    # its correlations are estimated as well as its size.
    reported = np.sum(gain @ reporting * gain, axis=1)
    known = np.sum(gain @ process * gain, axis=1)
    share = np.max(reported / np.maximum(reported + known, 1e-300))
    degrees = max((rows - effective) / _SPANS_A_DEGREE / max(share, 0.1) ** 2, _FEWEST_DEGREES)
    covariances = naive, robust, process, reporting, carried
    quantities = quantities_of(optimum)
    return Inference(optimum, settings, quantities, jacobian, *covariances, effective, degrees)


def square_root(covariance: Floats) -> Floats:
    """The symmetric root, which exists for a singular covariance and is the same everywhere."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
