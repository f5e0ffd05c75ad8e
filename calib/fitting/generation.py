"""From a disease's generation time and fatality to the rates of a model.

The model's own mean generation time and chance of death are made to equal the disease's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from calib.errors import InputError
from calib.fitting.priors import Prior, assumed, ranged
from calib.fitting.settings import FATALITY, GENERATION_TIME, Settings, given
from calib.models.extensions import LATENT_STAGES
from calib.models.model import FASTEST_RATE, Model
from calib.sources.diseases import Disease

REMOVAL = "removal"

_SLOWEST_REMOVAL, _LEAST_SHARE = 1e-3, 1e-7


def growth_at(r0: float, mean: float, variation: float) -> float:
    """Daily growth for a gamma generation time (Wallinga and Lipsitch 2007)."""
    return (r0**variation**2 - 1) / (mean * variation**2)


def alpha_for(r0: float, model: Model, held: Mapping[str, float]) -> float:
    return r0 / float(model.basic_reproduction(model.rates_from({**held, "alpha": 1.0})))


def _latent_share(variation: float) -> float:
    """The share of the generation time that the latent stages take, to give it this sd / mean.

    With a share φ in n stages and the rest in I, its square is φ² / n + (1 - φ)². No φ makes it
    less than 1 / (n + 1), so a narrower generation time gets the nearest that there is.
    """
    curvature = 1 + 1 / LATENT_STAGES
    return max((1 - math.sqrt(max(1 - curvature * (1 - variation**2), 0))) / curvature, 0.15)


@dataclass(frozen=True, eq=False)
class Timing:
    """`priors` are what is held. Each of the `following` rates is set by the generation time."""

    model: Model
    priors: dict[str, Prior]
    following: tuple[str, ...]
    latent_share: float

    def _at(self, values: Mapping[str, float], both: float, dying: float) -> list[float]:
        return self.model.rates_from(
            {**values, "lambda1": both * (1 - dying), "lambda2": both * dying}
        )

    def _removal(self, values: Mapping[str, float], dying: float) -> float:
        """λ1 + λ2, or the limit that comes nearest."""
        if REMOVAL in values:
            return values[REMOVAL]

        @cache
        def excess(stay: float) -> float:
            found = self.model.course(self._at(values, 1 / stay, dying)).generation_time
            return float(found - values[GENERATION_TIME])

        least, most = 1 / FASTEST_RATE, 1 / _SLOWEST_REMOVAL
        if excess(least) >= 0 or excess(most) <= 0:
            return 1 / (least if excess(least) >= 0 else most)
        return 1 / float(brentq(excess, least, most, xtol=1e-12))

    def _timed(self, held: Mapping[str, float]) -> dict[str, float]:
        latent = self.latent_share * held.get(GENERATION_TIME, 1.0)
        return {**held, **dict.fromkeys(self.following, min(1 / latent, FASTEST_RATE))}

    def possible_fatality(self, held: Mapping[str, float]) -> tuple[float, float]:
        """What the model's flows give when nobody in I dies, and when everyone does."""
        values = self._timed(held)
        both = self._removal(values, 0.0)
        ends = (_LEAST_SHARE, 1 - _LEAST_SHARE)
        least, most = (self.model.course(self._at(values, both, end)).fatality for end in ends)
        return float(least), float(most)

    def completed(self, held: Mapping[str, float]) -> dict[str, float]:
        """The held values with λ1, λ2 and σ. The fatality is then the one that these give."""
        values, (least, most) = self._timed(held), self.possible_fatality(held)
        reached = np.clip((held[FATALITY] - least) / (most - least), 0, 1)
        dying = float(_LEAST_SHARE + reached * (1 - 2 * _LEAST_SHARE))
        rates = self._at(values, self._removal(values, dying), dying)
        fatality = float(self.model.course(rates).fatality)
        if math.isclose(fatality, held[FATALITY], rel_tol=1e-9):
            fatality = held[FATALITY]
        return {**values, "lambda1": rates[1], "lambda2": rates[2], FATALITY: fatality}


def timing_of(model: Model, disease: Disease, settings: Settings) -> Timing:
    generation = given(GENERATION_TIME, settings) or assumed(disease.generation_time)
    share, priors, following = _latent_share(disease.generation_time.variation), {}, []
    # Only a model that is published with a latent stage takes the disease's own period for it.
    period = disease.latent_period if "E1" not in model.compartments else None
    for rate in model.rates[3:]:
        if own := given(rate.name, settings):
            priors[rate.name] = own
        elif rate.ends_latency and period is not None:
            priors[rate.name] = ranged((1 / period.high, 1 / period.low), source=period.source)
        elif rate.ends_latency:
            following.append(rate.name)
    values = {name: prior.value for name, prior in priors.items()}
    priors = {r.name: priors[r.name] for r in model.rates if r.ends_latency and r.name in priors}
    if recovery := given("lambda1", settings):
        scale = 1 / (1 - (given(FATALITY, settings) or assumed(disease.fatality)).value)
        span = scale * recovery.span[0], scale * recovery.span[1]
        priors[REMOVAL] = replace(recovery, value=scale * recovery.value, span=span)
    if following or not recovery:
        priors[GENERATION_TIME] = generation
    timing = Timing(model, priors, tuple(following), share)
    values |= {name: prior.value for name, prior in priors.items()} | {FATALITY: 0.0}
    days = model.course(model.rates_from(timing.completed(values))).generation_time
    if not recovery and not 0.9 * generation.span[0] <= days <= generation.span[1] / 0.9:
        raise InputError(
            f"In {model.title} the generation time can come no nearer to {disease.title}'s "
            f"{generation.value:.3g} days than {days:.3g}, whatever λ1 and λ2 are. Change its "
            "other stages, or give --fix lambda1=RATE."
        )
    return timing
