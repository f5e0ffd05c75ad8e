"""Decide what a fit searches for, what it holds, and where its stages lie."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.active_cases import NO_LEVELS, reported_levels
from calib.fitting.crude import crude_rates
from calib.fitting.dumps import find_dumps, possible_backlog, without_dumps
from calib.fitting.opening import USUAL_ILLNESS_DAYS, Opening, days_active, opening_state, totals_of
from calib.fitting.predictor import INITIAL_INFECTED, Predictor
from calib.fitting.settings import Settings
from calib.fitting.spans import WEEK, Spans, make_spans
from calib.fitting.starts import early_transmission
from calib.fitting.unknowns import ACTION, Block, Unknowns, spaced
from calib.models.model import INFECTED, LAMBDA1, Model, Rate
from calib.series.series import COUNTS, Series

# Days between knots, and the typical change in a week at the default smoothing.
_HISTORY_STAGE = 10
_RATE_STAGE = 14
_GROWTH_DRIFT = 0.01
_TRANSMISSION_DRIFT = 0.2
_RATE_DRIFT = 0.3
_FEWEST_EVENTS_TO_STAGE = 20
# With no dated measure, this many days without action are what identifies α.
_DAYS_WITHOUT_ACTION = 10

Reason = Literal["fixed", "assumed", "confounded", "idle"]


@dataclass(frozen=True)
class Held:
    """A quantity kept at `value` because it is given or because the data cannot tell it.

    It is "fixed" by the user, "assumed" for want of a count, "confounded" with a fitted action,
    or "idle" because there is no action. `span` is its range.
    """

    value: float
    span: tuple[float, float]
    reason: Reason


@dataclass(frozen=True, eq=False)
class Formulation:
    """`totals` are without the `dumps`; `action_from` is u's first free day.

    `implausible_illness` is the days of illness implied by recoveries that were set aside.
    """

    predictor: Predictor
    held: dict[str, Held]
    totals: Floats
    dumps: Floats
    action_from: int | None
    implausible_illness: float | None

    @property
    def held_values(self) -> dict[str, float]:
        return {name: held.value for name, held in self.held.items()}

    def action_scale(self, values: Mapping[str, float]) -> float:
        """How much more u must move for the same effect, at other held values."""
        scale = 1.0
        for name, held in self.held.items():
            if held.reason == "confounded":
                scale *= _action_reach(values[name]) / _action_reach(held.value)
        return scale


def _action_reach(release: float) -> float:
    """The change in u that would move the whole population within a stage or two.

    Part of it holds people against their release, and part moves them in time.
    """
    return (release + 0.3) / 2


def _hold(rate: Rate, settings: Settings, spans: Spans, has_action: bool) -> Held | None:
    if rate.name in settings.fix:
        value = settings.fix[rate.name]
        return Held(value, (value, value), "fixed")
    reason: Reason
    if rate.seen_in is None or COUNTS.index(rate.seen_in) not in spans.column:
        reason = "assumed"
    elif rate.needs_action and not has_action:
        reason = "idle"
    elif rate.needs_action and settings.action == "staged":
        reason = "confounded"
    else:
        return None
    if rate.name in settings.ranges:
        lower, upper = settings.ranges[rate.name]
        return Held(float(np.sqrt(lower * upper)), (lower, upper), reason)
    return Held(rate.typical, rate.assumed, reason)


def _first_action_day(series: Series) -> int:
    """The day of the first measure, but never so early that nothing is left to show α."""
    if not series.measures:
        return _DAYS_WITHOUT_ACTION
    first: dt.date = min(measure.date for measure in series.measures)
    return max((first - series.start).days, 1)


def _seed_blocks(
    model: Model, opening: Opening, population: float, settings: Settings, rates: dict[str, float]
) -> list[Block]:
    once, limits = np.zeros(1, np.int64), (1e-3, population / 3)
    blocks = []
    most = settings.fix.get(INITIAL_INFECTED, settings.ranges.get(INITIAL_INFECTED, limits)[1])
    if most >= population:
        raise InputError(f"{INITIAL_INFECTED} cannot be {most:g}. Keep it below the population.")
    if INITIAL_INFECTED not in settings.fix:
        # Left free, I(0) trades against α. A count of n is good to about sqrt(2/n).
        deviation = 0.7 if opening.is_guessed else float(np.sqrt(2 / opening.active + 0.05**2))
        own = settings.ranges.get(
            INITIAL_INFECTED,
            (
                max(opening.active / 5, 0.8 * min(opening.active, 1)),
                max(limits[1], 1.1 * opening.active),
            ),
        )
        blocks.append(
            Block(INITIAL_INFECTED, INFECTED, own, once, prior=(opening.active, deviation))
        )
    for name, guess in model.hidden_seeds.items():
        prior = (guess(opening.new_cases, rates), 1.5)
        blocks.append(Block(name, model.compartments.index(name), limits, once, prior=prior))
    return blocks


def _rate_block(model: Model, rate: Rate, settings: Settings, spans: Spans) -> Block:
    days = len(spans.index)
    events = spans.counts[spans.column == COUNTS.index(rate.seen_in or "")].sum()
    is_removal = rate.seen_in != "confirmed"
    carries_history = not is_removal and not rate.needs_action and settings.action == "none"
    knots, drift = np.zeros(1, np.int64), 0.0
    if settings.rates == "staged" and events >= _FEWEST_EVENTS_TO_STAGE and days > 2 * WEEK:
        if is_removal:
            knots, drift = spaced(0, days - 1, _RATE_STAGE), _RATE_DRIFT
        elif carries_history:
            knots, drift = spaced(0, days - 1, _HISTORY_STAGE), _TRANSMISSION_DRIFT
    column = len(model.compartments) + model.rates.index(rate)
    limits = settings.ranges.get(rate.name, rate.limits)
    return Block(rate.name, column, limits, knots, drift)


def _implausible_illness(series: Series, settings: Settings) -> float | None:
    """The days of illness that the recoveries imply, if no one could believe them."""
    days = days_active(totals_of(series))
    if days is None or settings.fit_on == "totals" or "lambda1" in settings.ranges:
        return None
    # Noise alone can lift recoveries above cases, so that repair is no evidence of a fault.
    is_faulty = any(r.column == "recovered" and r.kind != "excess" for r in series.repairs)
    too_short = days < USUAL_ILLNESS_DAYS[0] and is_faulty
    too_long = days > 2 * USUAL_ILLNESS_DAYS[1] and len(series) > USUAL_ILLNESS_DAYS[1]
    return days if too_short or too_long else None


def formulate(series: Series, model: Model, settings: Settings, index: Floats) -> Formulation:
    """`index` is the daily given action or policy index, and zero where there is neither."""
    assert series.population is not None
    totals, days = totals_of(series), len(series)
    on_totals = settings.fit_on == "totals"
    implausible = _implausible_illness(series, settings)
    if "lambda1" in settings.fix or implausible is not None:
        # Outside knowledge of λ1 replaces the record of recoveries, which would only fight it.
        totals[1:, 1] = np.nan
    dumps = np.zeros_like(totals) if on_totals else find_dumps(totals)
    kept = without_dumps(totals, dumps)
    opening = opening_state(kept, settings.fix.get("lambda1", model.rates[LAMBDA1].typical))
    first_totals = np.array([kept[0, 0], opening.recovered, opening.dead])
    spans = make_spans(kept, first_totals, possible_backlog(dumps), 1 if on_totals else None)

    action_from = _first_action_day(series) if settings.action == "staged" else None
    if action_from is not None and action_from > days - 1 - WEEK / 2:
        action_from = None
    has_action = action_from is not None or bool(index[1:].any())
    held = {r.name: h for r in model.rates if (h := _hold(r, settings, spans, has_action))}
    if INITIAL_INFECTED in settings.fix:
        value = settings.fix[INITIAL_INFECTED]
        held[INITIAL_INFECTED] = Held(value, (value, value), "fixed")
    values = {name: item.value for name, item in held.items()}
    crude = crude_rates(spans, opening, series.population, values)

    blocks = _seed_blocks(model, opening, series.population, settings, values)
    blocks += [_rate_block(model, r, settings, spans) for r in model.rates if r.name not in held]
    column = len(model.compartments) + len(model.rates)
    if action_from is not None:
        release = sum(values[rate.name] for rate in model.rates if rate.needs_action)
        knots = spaced(action_from, days - 1, _HISTORY_STAGE)
        # A larger α needs less action for the same change in growth.
        alpha = values.get("alpha", np.clip(early_transmission(crude), 0.15, 0.6))
        drift = _GROWTH_DRIFT * _action_reach(release) / alpha
        in_force = (np.arange(days) >= action_from).astype(float)
        # The action may jump at a dated measure. Without one it sets off from zero.
        prior = None if series.measures else (0.0, 2 * drift)
        blocks.append(Block(ACTION, column, (0.0, 1.0), knots, drift, in_force, prior))
    elif settings.action == "policy" and has_action:
        blocks.append(
            Block(ACTION, column, (0.0, 1 / index.max()), np.zeros(1, np.int64), 0, index)
        )
    if not blocks:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Drop one --fix.")
    action = index if settings.action == "given" else np.zeros(days)
    unknowns = Unknowns.of(blocks)
    recovery_drifts = "lambda1" in unknowns.blocks and unknowns.blocks["lambda1"].is_staged
    # An action that is not the model's own account of history may move active cases out of I.
    is_tied = recovery_drifts and not on_totals and (model.action_for is not None or not has_action)
    levels = reported_levels(kept, spans) if is_tied else NO_LEVELS
    predictor = Predictor(model, series.population, opening, spans, levels, unknowns, action)
    return Formulation(predictor, held, kept, dumps, action_from, implausible)
