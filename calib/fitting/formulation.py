"""What a fit searches for and what it holds: the parts that every observation model shares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.fitting.fatality import Fatality
from calib.fitting.predictor import INITIAL_INFECTED, Predictor
from calib.fitting.priors import Prior, Reason, about, fixed, ranged
from calib.fitting.settings import Settings
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import ACTION, ONCE, Block, Unknowns
from calib.models.model import Model, Rate
from calib.series.series import Series

# A change in a policy index says when people acted better than how much: the strictness that it
# brings is unsure by this share of its own size.
_INDEX_DOUBT = 1.0
_HEADROOM = 1.3
_FIRST_MEASURES_DAYS, _FIRST_STEP_FACTOR = 28, 4.0


@dataclass(frozen=True, eq=False)
class Drivers:
    """What is known of the action: a daily `index` (zero if none), and `measured` rates.

    `first_doses` is the share of the population that has had one, where a campaign is given.
    """

    index: Floats
    measured: Mapping[str, Prior]
    first_doses: Floats | None = None


@dataclass(frozen=True, eq=False)
class Formulation:
    """`totals` are without the `batches`; `action_from` is u's first free day.

    `implausible_illness` is the days of illness implied by recoveries that were set aside.
    `fatality` is for a fit with a disease. `kept_batches` are jumps that the totals keep, because
    they belong to the weeks before.
    """

    predictor: Predictor
    held: dict[str, Prior]
    totals: Floats
    batches: Floats
    action_from: int | None
    implausible_illness: float | None = None
    fatality: Fatality | None = None
    kept_batches: Floats | float = 0.0

    @property
    def held_values(self) -> dict[str, float]:
        return {name: held.value for name, held in self.held.items()}

    def action_scale(self, values: Mapping[str, float]) -> float:
        """How much more u must move for the same effect, at other held values."""
        scale = 1.0
        for name, held in self.held.items():
            if held.is_imitated:
                scale *= _action_reach(values[name]) / _action_reach(held.value)
        return scale


def _action_reach(release: float) -> float:
    """The change in u that would move the whole population within a segment or two.

    Part of it holds people against their release, and part moves them in time.
    """
    return (release + 0.3) / 2


def given(name: str, settings: Settings) -> Prior | None:
    """What the user says of a quantity, if anything."""
    if name in settings.fix:
        return fixed(settings.fix[name])
    return ranged(settings.ranges[name]) if name in settings.ranges else None


def hold(
    rate: Rate, settings: Settings, drivers: Drivers, is_seen: bool, has_action: bool
) -> Prior | None:
    """None for a rate that is searched. `is_seen` is whether its count is among the data."""
    if rate.name in settings.fix:
        return fixed(settings.fix[rate.name])
    if rate.name in drivers.measured:
        return drivers.measured[rate.name]
    reason: Reason
    if not is_seen:
        reason = "assumed"
    elif rate.needs_action and not has_action:
        reason = "idle"
    elif rate.needs_action and settings.fits_action_by_stage:
        reason = "confounded"
    else:
        return None
    if rate.name in settings.ranges:
        return ranged(settings.ranges[rate.name], reason)
    return Prior(rate.typical, rate.assumed, reason, source=f"The usual range of {rate.meaning}")


def rate_block(model: Model, rate: Rate, settings: Settings) -> Block:
    """A rate that is constant, until it is given knots."""
    column = len(model.compartments) + model.rate_names.index(rate.name)
    return Block(rate.name, column, settings.ranges.get(rate.name, rate.limits), ONCE)


def first_action_day(series: Series, settings: Settings, index: Floats, undated: int) -> int | None:
    """The first day of a fitted action; None if there is none, or too few days to show it."""
    if settings.action == "policy":
        return max(int(np.argmax(index > 0)), 1) if index[1:].any() else None
    if series.measures:
        undated = max((min(measure.date for measure in series.measures) - series.start).days, 1)
    return undated if settings.action != "given" and undated < len(series) - WEEK / 2 - 1 else None


def action_block(
    model: Model,
    settings: Settings,
    index: Floats,
    held: Mapping[str, float],
    knots: Ints,
    change_in_share: float,
    usual_alpha: float,
    is_dated: bool,
) -> Block:
    """The fitted action, or the scale of a policy index, from the first knot on.

    `change_in_share` is how far the share of people that it holds typically moves in a week,
    if α is `usual_alpha`.
    """
    column = len(model.compartments) + len(model.rates)
    if not settings.fits_action_by_stage:
        return Block(ACTION, column, (0.0, 1 / index.max()), ONCE, shape=index)
    release = model.release(held) or 1.0
    drift = change_in_share * _action_reach(release)
    if settings.action == "policy":
        limits, weeks = (0.0, 1 / index.max()), np.diff(knots) / WEEK
        changes = np.abs(np.diff(index[knots])) / index.max()
        factors = np.hypot(1, _INDEX_DOUBT * release * changes / (drift * np.sqrt(weeks)))
        block = Block(ACTION, column, limits, ONCE, shape=index)
        return block.walking(knots, drift / index.max(), factors)
    in_force = (np.arange(len(index)) >= knots[0]).astype(float)
    block = Block(ACTION, column, (0.0, 1.0), ONCE, shape=in_force, usual_alpha=usual_alpha)
    if is_dated:
        return block.walking(knots, drift)
    # The action may jump at a dated measure. Without one it sets off from zero, and the data say
    # how abruptly.
    factors = np.where(knots[:-1] < knots[0] + _FIRST_MEASURES_DAYS, _FIRST_STEP_FACTOR, 1.0)
    undated = replace(block, prior=about(0.0, 2 * drift, "No measure is dated"), most_drift=4.0)
    return undated.walking(knots, drift, factors)


def first_infected_limits(
    settings: Settings, population: float, limits: tuple[float, float]
) -> tuple[float, float]:
    limits = settings.ranges.get(INITIAL_INFECTED, limits)
    most = settings.fix.get(
        INITIAL_INFECTED, limits[1] if INITIAL_INFECTED in settings.ranges else 0
    )
    if most >= population:
        raise InputError(f"{INITIAL_INFECTED} cannot be {most:g}. Keep it below the population.")
    return limits


def unknowns_of(blocks: list[Block]) -> Unknowns:
    if not blocks:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Drop one --fix.")
    return Unknowns.of(blocks)


def is_slow(transmission: float, held: Mapping[str, Prior], model: Model) -> bool:
    """Whether every rate is likely to stay under one a day."""
    known = [own.span[1] for name, own in held.items() if name in model.rate_names]
    return max([_HEADROOM * transmission, *known]) < 1
