"""Each rate's interval and status, and the (A2) box, by the chosen method."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.generation import REMOVAL
from calib.fitting.optimum import Optimum
from calib.fitting.predictor import INITIAL_INFECTED
from calib.fitting.priors import Prior
from calib.fitting.settings import Settings
from calib.fitting.spans import Spans
from calib.fitting.unknowns import OUTSIDE
from calib.series.series import COUNTS
from calib.uncertainty.bootstrap import bootstrap_reaches
from calib.uncertainty.estimates import BY_OPEN_ENDS, Bounds, Estimate, Profile
from calib.uncertainty.held import HeldRanges
from calib.uncertainty.mcmc import mcmc_reaches
from calib.uncertainty.profile import profile_reaches
from calib.uncertainty.quantities import R0, Reach
from calib.uncertainty.question import Question, question_of
from calib.uncertainty.statuses import earned
from calib.uncertainty.wald import wald_reaches

METHODS: dict[str, Callable[[Question, Settings], dict[str, Reach]]] = {
    "profile": profile_reaches,
    "bootstrap": bootstrap_reaches,
    "mcmc": mcmc_reaches,
    "wald": wald_reaches,
}

# A stage that is known to no better than this, in log units, and has fewer events than this, says
# more about smoothing than about data.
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
    """For each knot, the count in the stages on either side of it."""
    running = np.cumsum(np.append(spans.counts / spans.length, 0)[spans.index[:, column]])
    edges = running[np.r_[0, knots, len(running) - 1]]
    return edges[2:] - edges[:-2]


def _with_stages(question: Question, reaches: dict[str, Reach]) -> dict[str, Reach]:
    """Widen each staged rate's joint reach to every stage, with a margin on the informed ones."""
    optimum, widened = question.optimum, dict(reaches)
    predictor, deviations = optimum.problem.predictor, np.sqrt(np.diag(question.spread.robust))
    for rate in predictor.model.rates:
        block = optimum.unknowns.blocks.get(rate.name)
        if block is not None and block.is_staged and rate.seen_in is not None:
            theta, own = optimum.theta[block.index], deviations[block.index]
            events = _events(predictor.spans, COUNTS.index(rate.seen_in), block.knots)
            is_informed = (own < _INFORMED_DEVIATION) | (events >= _INFORMING_EVENTS)
            margins = question.cutoffs.for_stages * own * is_informed
            stages = float(np.min(theta - margins)), float(np.max(theta + margins))
            widened[rate.name] = reaches[rate.name].including(
                Reach(reaches[rate.name].single, stages)
            )
    return widened


def _inside(ends: tuple[float, float], limits: tuple[float, float]) -> tuple[float, float]:
    lower, upper = np.exp(np.clip(ends, *limits))
    return float(lower), float(upper)


def _open_notes(open_ends: tuple[str, ...]) -> list[str]:
    return [f"The data leave its {end} end open: that is the search limit." for end in open_ends]


def _fitted_estimate(centre: float, reach: Reach, limits: tuple[float, float]) -> Estimate:
    limits = min(limits[0], centre), max(limits[1], centre)
    is_open = reach.single[0] <= limits[0] + 1e-6, reach.single[1] >= limits[1] - 1e-6
    open_ends = tuple(
        end for end, opened in zip(("lower", "upper"), is_open, strict=True) if opened
    )
    notes = _open_notes(open_ends)
    status = BY_OPEN_ENDS[len(open_ends)]
    lower, upper = _inside(reach.single, limits)
    return Estimate(float(np.exp(centre)), lower, upper, status, open_ends, " ".join(notes))


def _held_estimate(held: Prior) -> Estimate:
    if held.reason in ("fixed", "assumed"):
        return Estimate(held.value, *held.span, "assumed", (), _HELD_NOTES[held.reason])
    ends = held.open_ends if held.reason == "measured" else ("lower", "upper")
    notes = [_HELD_NOTES[held.reason], *(_open_notes(ends) if held.reason == "measured" else ())]
    return Estimate(held.value, *held.span, BY_OPEN_ENDS[len(ends)], ends, " ".join(notes))


def _derived(optimum: Optimum) -> dict[str, Prior]:
    """The rates that follow from held values, each over the whole of their ranges."""
    held, complete = optimum.form.held, optimum.problem.predictor.completed
    ends = itertools.product(
        *(set(own.span) if own.reason == "assumed" else [own.value] for own in held.values())
    )
    corners = [complete(dict(zip(held, corner, strict=True))) for corner in ends]
    return {
        name: Prior(
            value, (min(c[name] for c in corners), max(c[name] for c in corners)), "assumed"
        )
        for name, value in optimum.problem.held.items()
        if name not in held
    }


def find_intervals(question: Question, ranges: HeldRanges, settings: Settings) -> Intervals:
    optimum = question.optimum
    found = wald_reaches(question) | METHODS[settings.intervals](question, settings)
    reaches = _with_stages(question, found)
    # Wald's method scans an imitated rate only for the draws, on which the box must not depend.
    skipped = ranges.profiles if settings.intervals == "wald" else ()
    held = optimum.problem.held
    corners = [c for c in ranges.corners if all(c.problem.held[n] == held[n] for n in skipped)]
    for corner in corners:
        for name, reach in _at_corner(found, question, corner, settings.level):
            reaches[name] = reaches[name].including(reach)

    estimates, bounds = {}, {}
    for name, quantity in question.quantities.items():
        estimates[name] = _fitted_estimate(
            quantity.at(optimum.theta)[0], reaches[name], quantity.limits
        )
        bounds[name] = _inside(reaches[name].joint, quantity.limits)
    for name, prior in (optimum.form.held | _derived(optimum)).items():
        if prior.value > 0:
            estimates[name], bounds[name] = _held_estimate(prior), prior.span
    for name, block in optimum.unknowns.blocks.items():
        if block.column == OUTSIDE and block.prior.reason != "searched":
            value = float(block.decode(optimum.theta)[0])
            estimates[name] = Estimate(value, *block.limits, "assumed", (), _FITTED_WITHIN)
    estimates = earned(estimates, bounds, optimum, corners)
    names = [name for name in optimum.problem.predictor.model.rate_names if name in estimates]
    others = sorted(set(estimates) - {*names, R0, REMOVAL, INITIAL_INFECTED})
    profiles = {name: r.profile for name, r in found.items() if r.profile is not None}
    return Intervals(
        parameters={n: estimates[n] for n in (*names, *others)},
        r0=estimates[R0],
        bounds={name: bounds[name] for name in names},
        profiles=profiles | ranges.profiles,
    )


def _at_corner(
    found: dict[str, Reach], question: Question, corner: Optimum, level: float
) -> Iterator[tuple[str, Reach]]:
    there = question_of(corner, level)
    for name, reach in _with_stages(there, _shifted(found, question, there)).items():
        if corner.form.fatality is not None:
            centres = (q.quantities[name].at(q.optimum.theta)[0] for q in (question, there))
            reach = _in_quadrature(reach, *centres)
        yield name, reach


def _in_quadrature(reach: Reach, centre: float, corner: float) -> Reach:
    """A disease's ranges are probable ones, so an interval need not add chance to an end."""
    lower, upper = reach.single
    below = np.hypot(max(centre - corner, 0), corner - lower) if corner <= centre else 0.0
    above = np.hypot(max(corner - centre, 0), upper - corner) if corner >= centre else 0.0
    return replace(reach, single=(centre - below, centre + above))


def _shifted(reaches: dict[str, Reach], here: Question, there: Question) -> dict[str, Reach]:
    """The reaches moved to another optimum, and stretched by the change in deviation."""
    moved = {}
    for name, reach in reaches.items():
        old, old_gradient = here.quantities[name].at(here.optimum.theta)
        new, new_gradient = there.quantities[name].at(there.optimum.theta)
        before = here.spread.deviation(old_gradient)
        stretch = np.clip(there.spread.deviation(new_gradient) / before, 0.5, 2) if before else 1
        single, joint = (new + stretch * (np.array([reach.single, reach.joint]) - old)).tolist()
        moved[name] = Reach(tuple(single), tuple(joint))
    return moved
