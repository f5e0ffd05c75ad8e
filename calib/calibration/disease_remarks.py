"""What a fit assumed of a disease, of immunity and of vaccines, as sentences."""

from collections.abc import Callable, Iterator

import numpy as np

from calib.fitting.generation import REMOVAL
from calib.fitting.immunity import dilutes
from calib.fitting.optimum import Optimum
from calib.fitting.priors import Prior
from calib.fitting.settings import ASCERTAINMENT, FATALITY, GENERATION_TIME
from calib.models.extensions import HETEROGENEITY, IMMUNE
from calib.models.vaccination import EFFICACY, PROTECTION_DELAY
from calib.series.series import Series
from calib.sources.diseases import Disease

_EVENTS = {"confirmed": "a case", "deaths": "a death", "admissions": "an admission"}


def _percent(share: float) -> str:
    return f"{100 * share:.{2 if share < 0.9 else 4}g}%"


def _span(prior: Prior, written: Callable[[float], str] = "{:g}".format) -> str:
    low, high = map(written, prior.span)
    return low if low == high else f"{low} to {high}"


def _shares(prior: Prior) -> str:
    return _span(prior, _percent)


def _fatality(optimum: Optimum, disease: Disease) -> str:
    prior, settled = optimum.form.held[FATALITY], optimum.form.fatality
    said = f"The disease is {disease.title}, and {_percent(prior.value)} of infections lead to"
    if not prior.is_range:
        return f"{said} a reported death."
    said += f" a reported death: from {_shares(prior)}"
    if settled and settled.limits:
        said += f", as narrowed by {' and '.join(settled.limits)}"
    return f"{said}. {prior.source}." if prior.source.startswith("Moved") else f"{said}."


def _generation(optimum: Optimum) -> Iterator[str]:
    held, model = optimum.form.held, optimum.predictor.model
    days = model.course(model.rates_from(optimum.problem.held)).generation_time
    said = f"The mean generation time is {days:.1f} days"
    if REMOVAL in held:
        yield f"{said}, which follows from λ1 as given. Reported recoveries are not fitted."
    else:
        within = f", from {_span(held[GENERATION_TIME])}" * held[GENERATION_TIME].is_range
        yield f"{said}{within}. That sets λ1 + λ2, and reported recoveries are not fitted."
    if len(model.spreading) == 1:
        yield (
            f"{model.title} has no latent stage, so its generation time varies more than a real "
            "one, and fast growth gives too low an R0. Add a stage before I to mend that."
        )
    if (uneven := held.get(HETEROGENEITY)) is None or uneven.span[1] == 1:
        yield "Everyone is taken to be equally exposed, which overstates deaths with no action."
    else:
        yield (
            f"The most exposed are infected first, with a heterogeneity of {_span(uneven)}. "
            "At 1 everyone is alike, and above it an unchecked epidemic ends sooner. "
            "Draws take only as much as the counts allow."
        )


def disease_assumptions(series: Series, optimum: Optimum, disease: Disease) -> Iterator[str]:
    predictor, held = optimum.predictor, optimum.form.held
    yield _fatality(optimum, disease)
    yield from _generation(optimum)
    at = optimum.theta[None], [optimum.problem.held]
    fitted = [count for c, count in enumerate(predictor.counts) if c in predictor.spans.column]
    delays = {c.name: predictor.curve(c.delay or "", *at).values.item() for c in fitted}
    means = ", and ".join(f"{days:.0f} days to {_EVENTS.get(n, n)}" for n, days in delays.items())
    yield (
        f"From an infection it takes a mean of {means}. So the model starts on {series.start}, "
        f"and Rt in the last {min(delays.values()):.0f} days only carries on from before."
    )
    yield f"The prior on R0 runs from {disease.r0.low:g} to {disease.r0.high:g}."
    for count in fitted:
        if count.ascertainment in held and count.ascertainment != FATALITY:
            share, event = _shares(held[count.ascertainment]), _EVENTS.get(count.name, count.name)
            yield f"{share} of infections are taken to lead to {event}."
    if "deaths" not in delays:
        few = "too few to fit" if np.any(series.deaths > 0) else "not counted"
        yield f"The deaths are {few}, so every death toll rests on that fatality."
    if "confirmed" not in delays and held[ASCERTAINMENT].value == 1:
        yield "No cases are counted, so the model's cases are all its infections, late."
    if dead := predictor.initial.dead:
        yield f"The {dead:,.0f} deaths from before that start stand for people already immune."


def immunity_assumptions(optimum: Optimum, disease: Disease | None) -> Iterator[str]:
    held = optimum.form.held
    if IMMUNE in held and dilutes(disease):
        yield (
            f"{_shares(held[IMMUNE])} of people are taken to be immune on the first day. The "
            "counts tell Rt at the start, and R0 is that over the share who are not immune."
        )
    elif IMMUNE in held:
        yield (
            f"The disease is taken to spread in a part of the population, outside which are "
            f"{_shares(held[IMMUNE])} of people. The counts tell R0 within that part."
        )
    if EFFICACY in held:
        days = _span(held[PROTECTION_DELAY])
        yield (
            f"A first dose is taken to lower the chance of infection by {_shares(held[EFFICACY])}, "
            f"{days} days later. calib has no ages, so it understates the deaths that "
            "are averted by vaccinating the old first."
        )
