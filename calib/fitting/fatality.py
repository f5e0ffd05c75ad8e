"""The range of the fatality, or of another count's share of the infections.

It is the disease's, less what the counts rule out and what antibody surveys narrow.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.priors import RANGE_DEVIATIONS, Prior, about
from calib.sources.provenance import Survey

# Antibodies take about this long to show.
SURVEY_LAG_DAYS = 14

# In log units: each survey's own bias, and the part that all surveys of one place share.
_OWN_BIAS, _SHARED_BIAS = 0.25, 0.1
_DISAGREEMENT = 1.5
# A range that ends this far under the least possible share is a mistake.
_IMPOSSIBLE = 0.4
_NARROWEST = 1.5


@dataclass(frozen=True)
class Implied:
    """The fatality that a survey implies, and its deviation in log units without any bias.

    `refusal` says why it is not used.
    """

    survey: Survey
    fatality: float | None = None
    deviation: float = 0.0
    refusal: str = ""


@dataclass(frozen=True)
class Fatality:
    """`limits` say what narrowed the range, and `warnings` what did not agree.

    It `exceeds_immunity` if the counts need about as many infections as there are people, or more.
    """

    implied: Sequence[Implied]
    limits: Sequence[str]
    warnings: Sequence[str]
    exceeds_immunity: bool


def implied_by(
    survey: Survey,
    start: dt.date,
    dead: Floats | None,
    population: float,
    possible: tuple[float, float],
) -> Implied:
    """`dead` is the running total of those who will die, by their day of infection."""
    day = (survey.date - start).days - SURVEY_LAG_DAYS
    if dead is None:
        return Implied(survey, refusal="there are too few deaths to set beside it")
    if not 0 < day < len(dead):
        return Implied(survey, refusal="it is outside the fitted dates")
    if dead[day] < 1:
        return Implied(survey, refusal="no death comes from infections that early")
    fatality = float(dead[day] / (survey.share * population))
    sampling = (survey.high - survey.low) / survey.share / (2 * RANGE_DEVIATIONS)
    refusal = ""
    if fatality < possible[0] / _DISAGREEMENT:
        refusal = "it implies more infections by the end than the population allows"
    elif fatality > possible[1] * _DISAGREEMENT:
        refusal = "it implies fewer infections than there were cases"
    return Implied(survey, fatality, math.sqrt(sampling**2 + 1 / dead[day]), refusal)


def _pooled(used: Sequence[Implied]) -> Prior:
    """Their mean in logarithms. Its range is widened where they differ beyond their bias."""
    logs = np.log([each.fatality or 0 for each in used])
    weights = 1 / (np.array([each.deviation for each in used]) ** 2 + _OWN_BIAS**2)
    mean = float(weights @ logs / weights.sum())
    scatter = max(float(weights @ (logs - mean) ** 2) / max(len(used) - 1, 1), 1.0)
    return about(math.exp(mean), math.sqrt(scatter / weights.sum() + _SHARED_BIAS**2), "Surveys")


def _disagreement(used: Sequence[Implied]) -> list[str]:
    low, *_, high = sorted([*used, used[0]], key=lambda each: each.fatality or 0)
    least, most = low.fatality or 0, high.fatality or 0
    chance = RANGE_DEVIATIONS * math.hypot(low.deviation, high.deviation)
    if math.log(most / least) < max(chance, math.log(_DISAGREEMENT)):
        return []
    return [
        f"The surveys disagree: that of {low.survey.date} implies a fatality of {least:.2g}, and "
        f"that of {high.survey.date} one of {most:.2g}. The fit lies between them."
    ]


def within(wanted: tuple[float, float], allowed: tuple[float, float]) -> tuple[float, float]:
    """The overlap, or where that is little or none, the nearest part of what is allowed."""
    width = min(_NARROWEST, wanted[1] / wanted[0])
    low = max(allowed[0], min(wanted[0], allowed[1] / width))
    return low, min(allowed[1], max(wanted[1], low * width))


def settle(
    name: str, prior: Prior, possible: tuple[float, float], implied: Sequence[Implied]
) -> tuple[Prior, Fatality]:
    """The prior's range is the user's or the disease's, and is never left."""
    assumed, value, noun = prior.span, prior.value, name.replace("_", " ")
    noun = f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
    said = [
        f"The survey of {each.survey.date} is not used: {each.refusal}."
        for each in implied
        if each.refusal
    ]
    if assumed[1] < possible[0] * _IMPOSSIBLE:
        raise InputError(
            f"At {noun} of {assumed[1]:.2g}, these counts would take more infections than there "
            f"are people who can be infected. Correct --population, fit one wave with --start and "
            f"--end, or give {noun} above {possible[0]:.2g}."
        )
    if assumed[0] > possible[1]:
        said.append(
            f"{noun.capitalize()} of {assumed[0]:.2g} gives fewer infections than there were cases."
        )
    if exceeds := possible[0] > max(assumed[0], min(assumed[1], possible[1] / _NARROWEST)):
        said.append(
            f"At {noun} of {min(assumed[1], possible[1]):.2g}, the counts need more infections "
            "than lasting immunity allows. calib has no waning and no variants, so do not rely on "
            "the infections, the bounds or any proof. Fit one wave, with --start and --end."
        )
    span = within((possible[0], math.inf if exceeds else possible[1]), assumed)
    limits = ["the population"] * (span[0] > assumed[0]) + ["the cases"] * (span[1] < assumed[1])
    if limits:
        # Near the end that the counts set, the fit would be bent by that end.
        middle = math.sqrt(span[0] * span[1])
        value = float(np.clip(value, min(middle, 3 * span[0]), max(middle, span[1] / 3)))
    used = [each for each in implied if not each.refusal and not exceeds]
    if used and prior.is_range:
        pooled = _pooled(used)
        if pooled.span[0] > span[1] or pooled.span[1] < span[0]:
            said.append(f"The surveys imply a fatality of {pooled.value:.2g}, outside its range.")
        span, limits = within(pooled.span, span), ["the surveys"]
        margin = (span[1] / span[0]) ** 0.1
        value = float(np.clip(pooled.value, span[0] * margin, span[1] / margin))
        said += _disagreement(used)
    return replace(prior, value=value, span=span), Fatality(implied, limits, said, exceeds)
