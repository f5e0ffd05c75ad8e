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
from calib.uncertainty.bootstrap import bootstrap_intervals
from calib.uncertainty.estimates import BY_OPEN_ENDS, Bounds, Estimate, Profile
from calib.uncertainty.held import HeldRanges
from calib.uncertainty.mcmc import mcmc_intervals
from calib.uncertainty.profile import profile_intervals
from calib.uncertainty.quantities import R0, LogInterval
from calib.uncertainty.question import Question, question_of, wald_intervals
from calib.uncertainty.statuses import earned

METHODS: dict[str, Callable[[Question, Settings], dict[str, LogInterval]]] = {
    "profile": profile_intervals,
    "bootstrap": bootstrap_intervals,
    "mcmc": mcmc_intervals,
    "wald": wald_intervals,
}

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


def _with_segments(question: Question, intervals: dict[str, LogInterval]) -> dict[str, LogInterval]:
    """Widen each staged rate's joint interval to every segment, with a margin if informed."""
    optimum, widened = question.optimum, dict(intervals)
    predictor, deviations = optimum.predictor, np.sqrt(np.diag(question.covariance.robust))
    for rate in predictor.model.rates:
        block = optimum.unknowns.blocks.get(rate.name)
        if block is not None and block.is_staged and rate.seen_in is not None:
            theta, own = optimum.theta[block.index], deviations[block.index]
            events = _events(predictor.spans, COUNTS.index(rate.seen_in), block.knots)
            is_informed = (own < _INFORMED_DEVIATION) | (events >= _INFORMING_EVENTS)
            margins = question.cutoffs.for_segments * own * is_informed
            segments = float(np.min(theta - margins)), float(np.max(theta + margins))
            widened[rate.name] = intervals[rate.name].including(
                LogInterval(intervals[rate.name].single, segments)
            )
    return widened


def _inside(ends: tuple[float, float], limits: tuple[float, float]) -> tuple[float, float]:
    lower, upper = np.exp(np.clip(ends, *limits))
    return float(lower), float(upper)


def _open_notes(open_ends: tuple[str, ...]) -> list[str]:
    return [f"The data leave its {end} end open: that is the search limit." for end in open_ends]


def _fitted_estimate(centre: float, interval: LogInterval, limits: tuple[float, float]) -> Estimate:
    limits = min(limits[0], centre), max(limits[1], centre)
    is_open = interval.single[0] <= limits[0] + 1e-6, interval.single[1] >= limits[1] - 1e-6
    open_ends = tuple(
        end for end, opened in zip(("lower", "upper"), is_open, strict=True) if opened
    )
    notes = _open_notes(open_ends)
    status = BY_OPEN_ENDS[len(open_ends)]
    lower, upper = _inside(interval.single, limits)
    return Estimate(float(np.exp(centre)), lower, upper, status, open_ends, " ".join(notes))


def _held_estimate(held: Prior) -> Estimate:
    if held.reason in ("fixed", "assumed"):
        return Estimate(held.value, *held.span, "assumed", (), _HELD_NOTES[held.reason])
    ends = held.open_ends if held.reason == "measured" else ("lower", "upper")
    notes = [_HELD_NOTES[held.reason], *(_open_notes(ends) if held.reason == "measured" else ())]
    return Estimate(held.value, *held.span, BY_OPEN_ENDS[len(ends)], ends, " ".join(notes))


def _derived(optimum: Optimum) -> dict[str, Prior]:
    """The rates that follow from held values, each over the whole of their ranges."""
    held, complete = optimum.form.held, optimum.predictor.completed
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
    found = wald_intervals(question, settings) | METHODS[settings.intervals](question, settings)
    intervals = _with_segments(question, found)
    # Wald's method scans an imitated rate only for the draws, on which the box must not depend.
    skipped = ranges.profiles if settings.intervals == "wald" else ()
    held = optimum.problem.held
    corners = [c for c in ranges.corners if all(c.problem.held[n] == held[n] for n in skipped)]
    for corner in corners:
        for name, interval in _at_corner(found, question, corner, settings.level):
            intervals[name] = intervals[name].including(interval)

    estimates, bounds = {}, {}
    for name, quantity in question.quantities.items():
        estimates[name] = _fitted_estimate(
            quantity.at(optimum.theta)[0], intervals[name], quantity.limits
        )
        bounds[name] = _inside(intervals[name].joint, quantity.limits)
    for name, prior in (optimum.form.held | _derived(optimum)).items():
        if prior.value > 0:
            estimates[name], bounds[name] = _held_estimate(prior), prior.span
    for name, block in optimum.unknowns.blocks.items():
        if block.column == OUTSIDE and block.prior.reason != "searched":
            value = float(block.decode(optimum.theta)[0])
            estimates[name] = Estimate(value, *block.limits, "assumed", (), _FITTED_WITHIN)
    estimates = earned(estimates, bounds, optimum, corners)
    names = [name for name in optimum.predictor.model.rate_names if name in estimates]
    others = sorted(set(estimates) - {*names, R0, REMOVAL, INITIAL_INFECTED})
    profiles = {name: r.profile for name, r in found.items() if r.profile is not None}
    return Intervals(
        parameters={n: estimates[n] for n in (*names, *others)},
        r0=estimates[R0],
        bounds={name: bounds[name] for name in names},
        profiles=profiles | ranges.profiles,
    )


def _at_corner(
    found: dict[str, LogInterval], question: Question, corner: Optimum, level: float
) -> Iterator[tuple[str, LogInterval]]:
    there = question_of(corner, level)
    for name, interval in _with_segments(there, _shifted(found, question, there)).items():
        if corner.form.fatality is not None:
            centres = (q.quantities[name].at(q.optimum.theta)[0] for q in (question, there))
            interval = _in_quadrature(interval, *centres)
        yield name, interval


def _in_quadrature(interval: LogInterval, centre: float, corner: float) -> LogInterval:
    """A disease's ranges are probable ones, so an interval need not add chance to an end."""
    lower, upper = interval.single
    below = np.hypot(max(centre - corner, 0), corner - lower) if corner <= centre else 0.0
    above = np.hypot(max(corner - centre, 0), upper - corner) if corner >= centre else 0.0
    return replace(interval, single=(centre - below, centre + above))


def _shifted(
    intervals: dict[str, LogInterval], here: Question, there: Question
) -> dict[str, LogInterval]:
    """The intervals moved to another optimum, and stretched by the change in deviation."""
    moved = {}
    for name, interval in intervals.items():
        old, old_gradient = here.quantities[name].at(here.optimum.theta)
        new, new_gradient = there.quantities[name].at(there.optimum.theta)
        before = here.covariance.deviation(old_gradient)
        after = there.covariance.deviation(new_gradient)
        stretch = np.clip(after / before, 0.5, 2) if before else 1
        gaps = np.array([interval.single, interval.joint]) - old
        single, joint = (new + stretch * gaps).tolist()
        moved[name] = LogInterval(tuple(single), tuple(joint))
    return moved
