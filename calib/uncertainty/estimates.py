"""What is known about a fit's uncertainty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.arrays import Floats, Ints

Status = Literal["identified", "one-sided", "unidentified", "assumed"]
BY_OPEN_ENDS: tuple[Status, ...] = ("identified", "one-sided", "unidentified")
Bounds = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Estimate:
    """A value with its one-at-a-time interval.

    `open_ends` names the ends ("lower", "upper") that are a search limit and not a finding.
    `note` says in plain words what the interval rests on.
    """

    estimate: float
    lower: float
    upper: float
    status: Status
    open_ends: tuple[str, ...] = ()
    note: str = ""


@dataclass(frozen=True, eq=False)
class Band:
    """A daily curve with its pointwise interval."""

    estimate: Floats
    lower: Floats
    upper: Floats


def band_of(rows: Floats, level: float) -> Band:
    """The central `level` of the draws, widened to hold the estimate, which is the first row."""
    estimate, draws = rows[0], rows[1:] if len(rows) > 1 else rows
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return Band(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate))


@dataclass(frozen=True, eq=False)
class Profile:
    """The rise in deviance as one parameter is moved and the rest refitted.

    The interval ends where `rise` crosses `threshold`.
    """

    values: Floats
    rise: Floats
    threshold: float


@dataclass(frozen=True, eq=False)
class Correlations:
    names: tuple[str, ...]
    matrix: Floats


@dataclass(frozen=True, eq=False)
class ResidualCheck:
    """How one count departs from the fit.

    Attributes
    ----------
    days, residuals : the last day of each fitted span, and its standardised residual.
    noise : the estimated relative noise in a span's count, beyond chance.
    dispersion : the variance of the counts about the fit, over a Poisson count's.
    autocorrelation : the correlation of neighbouring residuals.
    weekday_ratio : the busiest weekday over the quietest; None where the days cannot tell.
    """

    days: Ints
    residuals: Floats
    noise: float
    dispersion: float
    autocorrelation: float
    weekday_ratio: float | None


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Whether to trust a fit.

    Attributes
    ----------
    starts : the deviance reached from each starting point.
    errors : sum of abs(fitted - observed) over sum of observed, on the running totals of
        confirmed, recovered, deaths and active, where each is known.
    aic : Akaike's criterion on the fitted spans, with `effective_parameters` and the same 10%
        weekly noise for every model. Lower is better, among models fitted to one series.
    findings : in plain words, what the data pin down, what trades off, and what would settle it.
    """

    converged: bool
    starts: tuple[float, ...]
    errors: dict[str, float]
    effective_parameters: float
    aic: float
    residuals: dict[str, ResidualCheck]
    correlations: Correlations
    profiles: dict[str, Profile]
    findings: tuple[str, ...]
