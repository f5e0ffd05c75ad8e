"""The range of the fatality: the disease's, less what the counts rule out and surveys narrow.

Infections are deaths over the fatality. It is settled before the fit and not within it, where the
smoothness of the action would pull it to whatever lets immunity explain the most.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.back_projection import weights_of
from calib.fitting.crude import daily_means, smooth_ratio, still_infected
from calib.fitting.spans import WEEK, Spans
from calib.models.streams import delayed
from calib.sources.diseases import Disease
from calib.sources.provenance import Survey

FATALITY = "fatality"
# Antibodies take about this long to show.
SURVEY_LAG_DAYS = 14

_DEVIATIONS = 1.96
# In log units: each survey's own bias, and the part that all surveys of one place share.
_OWN_BIAS, _SHARED_BIAS = 0.25, 0.1
_DISAGREEMENT = 1.5
_MOST_INFECTED, _MOST_NEEDED = 0.98, 0.6
_STRETCH_DAYS = 8 * WEEK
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
    """`limits` say what narrowed the range, and `warnings` what did not agree."""

    value: float
    span: tuple[float, float]
    implied: tuple[Implied, ...] = ()
    limits: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def least_possible(doomed: Floats, population: float, earlier: float, disease: Disease) -> float:
    """Below this, too few would be left susceptible for the spread that was seen."""
    removal = 1 / disease.generation_time.centre
    rt = smooth_ratio(doomed, still_infected(doomed[0] / removal, doomed, removal), WEEK) / removal
    most = np.minimum(1 - np.minimum(rt / disease.r0.high, _MOST_NEEDED), _MOST_INFECTED)
    return float(np.max((earlier + np.cumsum(doomed)) / most) / population)


def most_possible(spans: Spans, doomed: Floats, disease: Disease) -> float:
    """Above this, some eight weeks would have more cases than infections, beyond chance."""
    cases = np.nan_to_num(daily_means(spans)[:, 0])
    deaths = delayed(doomed, weights_of(disease.case_delay))
    cases, deaths = (
        np.convolve(x, np.ones(min(_STRETCH_DAYS, len(x))), "valid") for x in (cases, deaths)
    )
    return float(np.min((deaths + _DEVIATIONS * np.sqrt(deaths) + 3) / np.maximum(cases, 1e-9)))


def implied_by(
    survey: Survey, start: dt.date, dead: Floats, population: float, possible: tuple[float, float]
) -> Implied:
    """`dead` is the running total of those who will die, by their day of infection."""
    day = (survey.date - start).days - SURVEY_LAG_DAYS
    if not 0 < day < len(dead):
        return Implied(survey, refusal="it is outside the fitted dates")
    if dead[day] < 1:
        return Implied(survey, refusal="no death comes from infections that early")
    fatality = float(dead[day] / (survey.share * population))
    sampling = (survey.high - survey.low) / survey.share / (2 * _DEVIATIONS)
    refusal = ""
    if fatality < possible[0] / _DISAGREEMENT:
        refusal = "it implies more infections by the end than the population allows"
    elif fatality > possible[1] * _DISAGREEMENT:
        refusal = "it implies fewer infections than there were cases"
    return Implied(survey, fatality, math.sqrt(sampling**2 + 1 / dead[day]), refusal)


def _pooled(used: Sequence[Implied]) -> tuple[float, float]:
    """The mean logarithm and its deviation, widened where surveys differ beyond their bias."""
    logs = np.log([each.fatality or 0 for each in used])
    weights = 1 / (np.array([each.deviation for each in used]) ** 2 + _OWN_BIAS**2)
    mean = float(weights @ logs / weights.sum())
    scatter = max(float(weights @ (logs - mean) ** 2) / max(len(used) - 1, 1), 1.0)
    return mean, math.sqrt(scatter / weights.sum() + _SHARED_BIAS**2)


def _disagreement(used: Sequence[Implied]) -> list[str]:
    low, *_, high = sorted([*used, used[0]], key=lambda each: each.fatality or 0)
    least, most = low.fatality or 0, high.fatality or 0
    chance = _DEVIATIONS * math.hypot(low.deviation, high.deviation)
    if math.log(most / least) < max(chance, math.log(_DISAGREEMENT)):
        return []
    return [
        f"The surveys disagree: that of {low.survey.date} implies a fatality of {least:.2g}, and "
        f"that of {high.survey.date} one of {most:.2g}. The fit lies between them."
    ]


def _within(wanted: tuple[float, float], allowed: tuple[float, float]) -> tuple[float, float]:
    """The overlap, or where that is little or none, the nearest part of what is allowed."""
    width = min(_NARROWEST, wanted[1] / wanted[0])
    low = max(allowed[0], min(wanted[0], allowed[1] / width))
    return low, min(allowed[1], max(wanted[1], low * width))


def settle(
    assumed: tuple[float, float],
    typical: float,
    possible: tuple[float, float],
    implied: Sequence[Implied],
) -> Fatality:
    """`assumed` is the user's or the disease's range, and is never left."""
    said = [
        f"The survey of {each.survey.date} is not used: {each.refusal}."
        for each in implied
        if each.refusal
    ]
    if assumed[1] < possible[0] * (1 - _MOST_NEEDED):
        raise InputError(
            f"At a fatality of {assumed[1]:.2g}, these deaths would take more infections than "
            f"there are people. Correct --population, or give a fatality above {possible[0]:.2g}."
        )
    if assumed[1] < possible[0]:
        said.append(
            f"A fatality of {assumed[1]:.2g} leaves too few susceptible for the later spread."
        )
    if assumed[0] > possible[1]:
        said.append(f"A fatality of {assumed[0]:.2g} gives fewer infections than there were cases.")
    span = _within((possible[0], max(possible)), assumed)
    limits = ["the population"] * (span[0] > assumed[0]) + ["the cases"] * (span[1] < assumed[1])
    middle = math.sqrt(span[0] * span[1])
    # Near the end that the counts set, the fit would be bent by that end.
    value = (
        float(np.clip(typical, min(middle, 3 * span[0]), max(middle, span[1] / 3)))
        if limits
        else typical
    )
    used = [each for each in implied if not each.refusal]
    if used and assumed[0] < assumed[1]:
        mean, deviation = _pooled(used)
        surveyed = (
            math.exp(mean - _DEVIATIONS * deviation),
            math.exp(mean + _DEVIATIONS * deviation),
        )
        if surveyed[0] > span[1] or surveyed[1] < span[0]:
            said.append(f"The surveys imply a fatality of {math.exp(mean):.2g}, outside its range.")
        span, limits = _within(surveyed, span), ["the surveys"]
        margin = (span[1] / span[0]) ** 0.1
        value = float(np.clip(math.exp(mean), span[0] * margin, span[1] / margin))
        said += _disagreement(used)
    return Fatality(value, span, tuple(implied), tuple(limits), tuple(said))
