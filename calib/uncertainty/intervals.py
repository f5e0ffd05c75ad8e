"""Each rate's interval and status, and the (A2) box, by the chosen method."""

import itertools
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.generation import REMOVAL
from calib.fitting.optimum import Optimum
from calib.fitting.priors import Prior
from calib.fitting.settings import INITIAL_INFECTED
from calib.fitting.spans import Spans
from calib.series.series import COUNTS
from calib.uncertainty.estimates import BY_OPEN_ENDS, Bounds, Estimate, Profile
from calib.uncertainty.held import HeldRanges
from calib.uncertainty.inference import JOINT, SINGLE, Ends, Inference
from calib.uncertainty.profile import profiled_ends
from calib.uncertainty.quantities import R0, Quantity
from calib.uncertainty.sampling import bootstrap, mcmc, sampled_ends
from calib.uncertainty.statuses import earned

_SAMPLERS = {"bootstrap": bootstrap, "mcmc": mcmc}
# Several segments may come near a rate's extreme, so each one's margin is further out.
_RIVAL_SEGMENTS = 3
# A segment known to no better than this, in log units, and with fewer events than this, says more
# about smoothing than about data.
_INFORMED_DEVIATION, _INFORMING_EVENTS = 0.5, 3
_HELD_NOTES = {
    "fixed": "Fixed by the user.",
    "assumed": "No count tells it, so its range is an assumption.",
    "confounded": "The fitted action can imitate any value, so the range is the search limits.",
    "idle": "It has no effect without an action, so the range is the search limits.",
    "measured": "It is how fast people entered quarantine, as mobility shows it.",
}
_FITTED_WITHIN = "Its range is an assumption, within which the counts choose."


@dataclass(frozen=True, eq=False)
class Intervals:
    parameters: dict[str, Estimate]
    r0: Estimate
    bounds: Bounds
    profiles: dict[str, Profile]


def _events(spans: Spans, column: int, knots: Ints) -> Floats:
    """For each knot, the count in the segments on either side of it."""
    running = np.cumsum(np.append(spans.counts / spans.length, 0)[spans.index[:, column]])
    edges = running[np.r_[0, knots, len(running) - 1]]
    return edges[2:] - edges[:-2]


def _hull(intervals: list[Ends]) -> Ends:
    return np.column_stack([np.min(intervals, axis=0)[:, 0], np.max(intervals, axis=0)[:, 1]])


def _with_segments(inference: Inference, name: str, ends: Ends) -> Ends:
    """Widen a staged rate's joint interval to every segment, with a margin if informed."""
    optimum, block = inference.optimum, inference.optimum.unknowns.blocks.get(name)
    seen_in = {rate.name: rate.seen_in for rate in optimum.predictor.model.rates}.get(name)
    if block is None or not block.is_staged or seen_in is None:
        return ends
    theta, deviations = optimum.theta[block.index], np.sqrt(np.diag(inference.robust))[block.index]
    events = _events(optimum.predictor.spans, COUNTS.index(seen_in), block.knots)
    is_informed = (deviations < _INFORMED_DEVIATION) | (events >= _INFORMING_EVENTS)
    margins = inference.cutoffs(_RIVAL_SEGMENTS)[JOINT] * deviations * is_informed
    segments = np.min(theta - margins), np.max(theta + margins)
    return _hull([ends, np.array([ends[SINGLE], segments])])


def _at_corner(here: Inference, there: Inference, name: str, ends: Ends) -> Ends:
    """An interval moved to another optimum, and stretched by the change in deviation."""
    old, new = here.quantities[name], there.quantities[name]
    before, after = here.deviation(old.gradient), there.deviation(new.gradient)
    gaps = (np.clip(after / before, 0.5, 2) if before else 1) * (ends - old.centre)
    moved = _with_segments(there, name, new.centre + gaps)
    if there.optimum.form.fatality is not None:
        # A disease's ranges are probable ones, so the move and chance add in quadrature.
        move, sides = new.centre - old.centre, np.array([-1, 1])
        distances = np.where(sides * move >= 0, np.hypot(move, gaps[SINGLE]), 0)
        moved[SINGLE] = old.centre + sides * distances
    return moved


def _open_notes(open_ends: tuple[str, ...]) -> list[str]:
    return [f"The data leave its {end} end open: that is the search limit." for end in open_ends]


def _fitted_estimate(quantity: Quantity, ends: Floats) -> Estimate:
    centre, (least, most) = quantity.centre, quantity.limits
    least, most = min(least, centre), max(most, centre)
    is_open = ends[0] <= least + 1e-6, ends[1] >= most - 1e-6
    open_ends = tuple(itertools.compress(("lower", "upper"), is_open))
    value, lower, upper = np.exp(np.clip([centre, *ends], least, most)).tolist()
    note = " ".join(_open_notes(open_ends))
    return Estimate(value, lower, upper, BY_OPEN_ENDS[len(open_ends)], open_ends, note)


def _held_estimate(held: Prior) -> Estimate:
    if held.reason in ("fixed", "assumed"):
        return Estimate(held.value, *held.span, "assumed", (), _HELD_NOTES[held.reason])
    ends = held.open_ends if held.reason == "measured" else ("lower", "upper")
    notes = [_HELD_NOTES[held.reason], *_open_notes(held.open_ends)]
    return Estimate(held.value, *held.span, BY_OPEN_ENDS[len(ends)], ends, " ".join(notes))


def _derived(optimum: Optimum) -> dict[str, Prior]:
    """The rates that follow from held values, each over the whole of their ranges."""
    held, complete = optimum.form.held, optimum.predictor.completed
    ends = itertools.product(
        *(set(own.span) if own.reason == "assumed" else [own.value] for own in held.values())
    )
    corners = [complete(dict(zip(held, corner, strict=True))) for corner in ends]
    derived = {}
    for name, value in optimum.problem.held.items():
        if name not in held:
            values = [corner[name] for corner in corners]
            derived[name] = Prior(value, (min(values), max(values)), "assumed")
    return derived


def find_intervals(inference: Inference, ranges: HeldRanges) -> Intervals:
    optimum, method = inference.optimum, inference.settings.intervals
    sample = _SAMPLERS[method](inference) if method in _SAMPLERS else None
    estimates, bounds, profiles = {}, {}, {}
    for name, quantity in inference.quantities.items():
        if method == "wald" or not quantity.gradient.any():
            ends = inference.wald(quantity)
        elif sample is not None:
            ends = sampled_ends(inference, quantity, sample)
        else:
            ends, profiles[name] = profiled_ends(inference, quantity)
        elsewhere = [_at_corner(inference, corner, name, ends) for corner in ranges.corners]
        single, joint = _hull([_with_segments(inference, name, ends), *elsewhere])
        estimates[name] = _fitted_estimate(quantity, single)
        bounds[name] = tuple(np.exp(np.clip(joint, *quantity.limits)).tolist())
    for name, prior in (optimum.form.held | _derived(optimum)).items():
        if prior.value > 0:
            estimates[name], bounds[name] = _held_estimate(prior), prior.span
    for name, block in optimum.unknowns.blocks.items():
        if any(name == count.delay for count in optimum.predictor.counts):
            value = float(block.decode(optimum.theta)[0])
            estimates[name] = Estimate(value, *block.limits, "assumed", (), _FITTED_WITHIN)
    estimates = earned(estimates, bounds, inference, ranges.corners)
    names = [name for name in optimum.predictor.model.rate_names if name in estimates]
    others = sorted(set(estimates) - {*names, R0, REMOVAL, INITIAL_INFECTED})
    return Intervals(
        parameters={n: estimates[n] for n in (*names, *others)},
        r0=estimates[R0],
        bounds={name: bounds[name] for name in names},
        profiles=profiles | ranges.profiles,
    )
