"""Those who are immune on the first day, and what they leave of R0."""

import math
from dataclasses import replace

from calib.fitting.fatality import within
from calib.fitting.formulation import Formulation
from calib.fitting.priors import Prior, about, assumed
from calib.fitting.settings import Settings, given
from calib.models.extensions import IMMUNE
from calib.sources.diseases import Disease

# An outbreak that is fitted has grown, whatever the ranges say.
_LEAST_INITIAL_RT = 1.1


def immune_prior(disease: Disease | None, settings: Settings) -> Prior | None:
    """None where nobody is immune."""
    stated = None if disease is None or disease.immune is None else assumed(disease.immune)
    prior = given(IMMUNE, settings) or stated
    return prior if prior is not None and prior.span[1] > 0 else None


def dilutes(disease: Disease | None) -> bool:
    """Whether the infected meet the immune, who then stand between R0 and the first Rt."""
    return disease is None or disease.immune is None or disease.immune.mixes


def initial_rt_prior(disease: Disease, immune: Prior | None) -> Prior:
    r0 = assumed(disease.r0)
    if immune is None or not dilutes(disease):
        return about(r0.value, r0.deviation, r0.source)
    at_risk = Prior(1 - immune.value, (1 - immune.span[1], 1 - immune.span[0]))
    value = max(r0.value * at_risk.value, _LEAST_INITIAL_RT)
    return about(value, math.hypot(r0.deviation, at_risk.deviation), r0.source)


def with_fitting_immunity(form: Formulation, disease: Disease, initial_rt: float) -> Formulation:
    """The share immune, narrowed to what leaves R0 within the disease's range."""
    immune = form.held[IMMUNE]
    wanted = initial_rt / disease.r0.high, initial_rt / disease.r0.low
    fewest, most = within(wanted, (1 - immune.span[1], 1 - immune.span[0]))
    narrowed = replace(immune, value=1 - math.sqrt(fewest * most), span=(1 - most, 1 - fewest))
    return replace(form, held=form.held | {IMMUNE: narrowed})
