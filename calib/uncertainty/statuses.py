"""What rests on a limit, on an assumption or on late recoveries is not `identified`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from calib.fitting.optimum import Optimum
from calib.models.model import LAMBDA1, Model
from calib.uncertainty.estimates import BY_OPEN_ENDS, Bounds, Estimate, Status
from calib.uncertainty.inference import Inference
from calib.uncertainty.quantities import R0, START_DAYS, knot_weights

LATE_RECOVERIES = "It rests on recoveries that were reported late."
HIGHEST_R0 = 8.0

# In log units: a rate matters to R0 if doubling it moves R0 this much, and an assumption matters
# to a rate if its range does.
_MATERIAL_EFFECT = 0.2
_AT_LIMIT = 0.01
_LONGEST_ILLNESS = 30.0


def _material(model: Model, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """The rates that move R0, by symbol."""
    values = np.array([estimates[n].estimate if n in estimates else 0.0 for n in model.rate_names])
    doubling = np.diag([not rate.is_factor for rate in model.rates])
    doubled = model.basic_reproduction(values[:, None] * (1 + doubling))
    effects = np.abs(np.log(doubled / model.basic_reproduction(values)))
    pairs = zip(model.rates, effects, strict=True)
    return {
        rate.symbol: estimates[rate.name] for rate, effect in pairs if effect > _MATERIAL_EFFECT
    }


def _late(optimum: Optimum, r0: float) -> Iterator[str]:
    """The quantities that rest on recoveries far slower than an illness.

    An R0 that few diseases have gets no benefit of the doubt: its illness must be of usual length.
    """
    if "lambda1" not in optimum.unknowns.blocks:
        return

    def removal(first_days: int | None) -> float:
        weights, held = knot_weights(optimum, first_days), optimum.problem.held
        names = ("lambda1", "lambda2")
        return sum(held[n] if n in held else math.exp(weights[n] @ optimum.theta) for n in names)

    usual = optimum.predictor.model.rates[LAMBDA1].assumed[0]
    if removal(START_DAYS) < (usual if r0 > HIGHEST_R0 else 1 / _LONGEST_ILLNESS):
        yield R0
    if removal(None) < 1 / (2 * _LONGEST_ILLNESS):
        yield "lambda1"


def _moved(inference: Inference, corners: list[Inference]) -> Iterator[str]:
    """The fitted rates that differ materially between the ends of the assumed ranges."""
    held = inference.optimum.form.held
    assumed = {name: prior.value for name, prior in held.items() if prior.reason == "assumed"}
    others = [c for c in corners if not assumed.items() <= c.optimum.problem.held.items()]
    for name in inference.quantities:
        if np.ptp([own.quantities[name].centre for own in (inference, *others)]) > _MATERIAL_EFFECT:
            yield name


def _at_limits(optimum: Optimum, bounds: Bounds) -> Iterator[tuple[str, tuple[Status, str]]]:
    """The rates whose (A2) bounds were stopped by the search, in some of their segments."""
    for name in bounds.keys() & optimum.unknowns.blocks.keys():
        gaps = np.log(np.divide(bounds[name], optimum.unknowns.blocks[name].limits)) * [1, -1]
        if ends := list(compress(("lower", "upper"), gaps < _AT_LIMIT)):
            note = " ".join(f"Its {end} (A2) bound is the search limit." for end in ends)
            yield name, (BY_OPEN_ENDS[len(ends)], note)


def earned(
    estimates: dict[str, Estimate], bounds: Bounds, inference: Inference, corners: list[Inference]
) -> dict[str, Estimate]:
    """`estimates` has each rate and R0, as the data alone would have them."""
    optimum = inference.optimum
    material = _material(optimum.predictor.model, estimates)
    given = [symbol for symbol, found in material.items() if found.status == "assumed"]
    stopped = [
        symbol
        for symbol, e in material.items()
        if e.open_ends and math.log(min(e.estimate / e.lower, e.upper / e.estimate)) < _AT_LIMIT
    ]
    rests = f"It rests on the assumed {' and '.join(given) or 'rates'}."
    changes = dict(_at_limits(optimum, bounds))
    # With a disease, α is a share of an assumed generation time whatever the counts say.
    for name in (*_moved(inference, corners), *["alpha"] * (optimum.form.fatality is not None)):
        changes[name] = "assumed", rests
    for name in _late(optimum, estimates[R0].estimate):
        changes[name] = "assumed", LATE_RECOVERIES
    for name in ("alpha", R0) if stopped else ():
        changes[name] = "one-sided", f"It rests on {' and '.join(stopped)}, at a search limit."
    revised = {
        name: replace(estimates[name], status=status, note=note)
        for name, (status, note) in changes.items()
        if name in estimates and estimates[name].status == "identified"
    }
    if given:
        revised[R0] = replace(estimates[R0], status="assumed", note=rests)
    return estimates | revised
