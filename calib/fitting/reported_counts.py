"""The papers' observation model: every infection is a reported case at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from calib.errors import InputError
from calib.fitting.backlog import (
    NO_LEVELS,
    between_batches,
    has_backlog,
    reported_levels,
    with_backlog,
)
from calib.fitting.batches import find_batches, possible_backlog
from calib.fitting.crude import Crude, crude_rates, daily_means
from calib.fitting.formulation import (
    Drivers,
    Formulation,
    action_block,
    first_action_day,
    first_infected_limits,
    hold,
    is_slow,
    rate_block,
    unknowns_of,
)
from calib.fitting.predictor import INITIAL_INFECTED, Predictor
from calib.fitting.priors import Prior, about, fixed
from calib.fitting.settings import Settings
from calib.fitting.spans import FIRST_YEAR, WEEK, Spans, coarseness, make_spans
from calib.fitting.starts import early_transmission
from calib.fitting.unknowns import ONCE, Block, spaced
from calib.fitting.window import (
    USUAL_ILLNESS_DAYS,
    InitialState,
    days_active,
    initial_state,
    shortest_wait,
    totals_of,
)
from calib.models.model import FASTEST_RATE, INFECTED, LAMBDA1, Model, Rate
from calib.series.series import COUNTS, Series

# Days between knots, and the typical change in a week at the default smoothing.
_HISTORY_SEGMENT = 10
_RATE_SEGMENT = 14
_GROWTH_DRIFT = 0.01
_TRANSMISSION_DRIFT = 0.2
_RATE_STEPS = {"lambda1": 0.1, "lambda2": 0.2}
_FEWEST_EVENTS_TO_SEGMENT = 20
# With no dated measure, this many days without action are what identifies α.
_DAYS_WITHOUT_ACTION = 10
_MOST_UNCOUNTED = 0.02
_WATCHED_CASES = 1000
# If no recovery was ever reported sooner, the days as a case are the office's and no illness's.
_LONGEST_WAIT = 30


def _seed_blocks(
    model: Model,
    initial: InitialState,
    population: float,
    cases: float,
    settings: Settings,
    rates: dict[str, float],
) -> list[Block]:
    least = max(initial.active / 5, 0.8 * min(initial.active, 1))
    # Those beyond the first count are added to every total, which a small outbreak cannot bear.
    most = max(
        min(2 * initial.active + _MOST_UNCOUNTED * cases, population / 3), 1.1 * initial.active
    )
    limits = first_infected_limits(settings, population, (least, most))
    # Left free, I(0) trades against α. A count of n is good to about sqrt(2/n), and to less where
    # the outbreak is so small that it was watched case by case.
    variance = 2 / initial.active * min(cases / _WATCHED_CASES, 1)
    deviation = 0.7 if initial.is_guessed else float(np.sqrt(variance + 0.05**2))
    first = Block(
        INITIAL_INFECTED,
        INFECTED,
        limits,
        ONCE,
        about(initial.active, deviation, "The first count"),
    )
    blocks = [] if INITIAL_INFECTED in settings.fix else [first]
    for name, guess in model.hidden_seeds.items():
        prior = about(guess(initial.new_cases, rates), 1.5, "The first week's cases")
        blocks.append(
            Block(name, model.compartments.index(name), (1e-3, population / 3), ONCE, prior)
        )
    return blocks


def _steady_days(spans: Spans) -> int:
    """The first days, in which transmission is constant: enough spans to show a growth rate."""
    ends = spans.last[spans.column == 0]
    return max(_DAYS_WITHOUT_ACTION, int(ends[:2].max()) - int(spans.length[0] // 2))


def _rate_block(model: Model, rate: Rate, settings: Settings, spans: Spans, crude: Crude) -> Block:
    block, days = rate_block(model, rate, settings), len(spans.index)
    if rate.name in crude.values and rate.name not in settings.ranges:
        rough = float(np.average(crude.values[rate.name], weights=crude.infected))
        rough = max(rough, early_transmission(crude) / 2) if rate.name == "alpha" else rough
        # A fast illness gets room that would only let the segments of a slow one run wild.
        if rough > rate.limits[1] / 2:
            block = replace(block, limits=(rate.limits[0], FASTEST_RATE))
    own = spans.column == COUNTS.index(rate.seen_in or "")
    is_seen_enough = spans.counts[own].sum() >= _FEWEST_EVENTS_TO_SEGMENT and days > 2 * WEEK
    if settings.rates != "staged" or not is_seen_enough:
        return block
    if rate.name in ("lambda1", "lambda2"):
        # Where its count stops, nothing could tell a segment, so the last value holds.
        last, weeks = spans.last[own].max(), coarseness(days)
        turn = min(last, FIRST_YEAR) if weeks > 1 else last
        knots = np.union1d(
            spaced(0, turn, _RATE_SEGMENT), spaced(turn, last, _RATE_SEGMENT * weeks)
        )
        return replace(block, is_smooth=True).walking(knots, _RATE_STEPS[rate.name])
    if rate.name == "alpha" and settings.action == "none":
        knots = spaced(min(_steady_days(spans), days // 2), days - 1, _HISTORY_SEGMENT)
        return block.walking(knots, _TRANSMISSION_DRIFT)
    return block


def _implausible_illness(series: Series, settings: Settings) -> float | None:
    """The days of illness that the recoveries imply, if no one could believe them."""
    totals = totals_of(series)
    days = days_active(totals)
    if days is None or settings.fit_on == "totals" or "lambda1" in settings.ranges:
        return None
    # Noise alone can lift recoveries above cases, so that repair is no evidence of a fault.
    is_faulty = any(r.column == "recovered" and r.kind != "excess" for r in series.repairs)
    if days < USUAL_ILLNESS_DAYS[0] and is_faulty:
        return days
    is_judged = len(series) > USUAL_ILLNESS_DAYS[1]
    is_late = days > 2 * USUAL_ILLNESS_DAYS[1] or shortest_wait(totals) > _LONGEST_WAIT
    return days if is_judged and is_late else None


def blocks_and_held(
    series: Series,
    model: Model,
    settings: Settings,
    drivers: Drivers,
    spans: Spans,
    initial: InitialState,
    seen: set[str],
    crude_at: Callable[[dict[str, float]], Crude],
) -> tuple[list[Block], dict[str, Prior], int | None]:
    """What is searched, what is held, and the first day of a fitted action."""
    index, action_from = drivers.index, None
    if settings.action != "none":
        action_from = first_action_day(series, settings, index, _steady_days(spans))
    has_action = action_from is not None or bool(index[1:].any())
    held = {
        rate.name: own
        for rate in model.rates
        if (own := hold(rate, settings, drivers, rate.seen_in in seen, has_action))
    }
    if INITIAL_INFECTED in settings.fix:
        held[INITIAL_INFECTED] = fixed(settings.fix[INITIAL_INFECTED])
    values = {name: item.value for name, item in held.items()}
    crude = crude_at(values)
    cases = (
        spans.counts[spans.column == 0].sum() if series.active is None else np.nanmax(series.active)
    )
    blocks = _seed_blocks(model, initial, series.population or 0, cases, settings, values)
    blocks += [
        _rate_block(model, r, settings, spans, crude) for r in model.rates if r.name not in held
    ]
    if action_from is not None:
        # A larger α needs less action for the same change in growth.
        alpha = values.get("alpha", float(np.clip(early_transmission(crude), 0.15, 0.6)))
        drift = _GROWTH_DRIFT / alpha
        knots, is_dated = (
            spaced(action_from, len(series) - 1, _HISTORY_SEGMENT),
            bool(series.measures),
        )
        blocks.append(action_block(model, settings, index, values, knots, drift, alpha, is_dated))
    return blocks, held, action_from


def formulate_reported(
    series: Series, model: Model, settings: Settings, drivers: Drivers
) -> Formulation:
    if np.isnan(series.confirmed).all():
        raise InputError(
            f"{series.title} counts deaths alone, which tell no rate by themselves. Give --disease."
        )
    totals, population = totals_of(series), series.population or 0
    on_totals = settings.fit_on == "totals"
    implausible = _implausible_illness(series, settings)
    if "lambda1" in settings.fix or implausible is not None:
        # Outside knowledge of λ1 replaces the record of recoveries, which would only fight it.
        totals[1:, 1] = np.nan
    jumps = np.zeros_like(totals) if on_totals else find_batches(totals, series.uncounted)
    totals, batches = between_batches(totals, jumps)
    kept = totals - np.cumsum(batches, axis=0)
    initial = initial_state(kept, settings.fix.get("lambda1", model.rates[LAMBDA1].typical))
    opened = kept.copy()
    opened[0] = np.where(np.isnan(kept[0]), [0, initial.recovered, initial.dead], kept[0])
    spans = make_spans(
        opened, possible_backlog(batches), series.uncounted, 1 if on_totals else None
    )

    crude_at = partial(crude_rates, daily_means(spans), initial, population)
    seen = {COUNTS[column] for column in spans.column}
    blocks, held, action_from = blocks_and_held(
        series, model, settings, drivers, spans, initial, seen, crude_at
    )
    unknowns = unknowns_of(blocks)
    # An action that is not the model's own account of history may move active cases out of I.
    moves_cases = model.action_for is None and drivers.index[1:].any()
    has_levels = has_backlog(unknowns) and not on_totals and not moves_cases
    levels = reported_levels(kept, spans, series.uncounted) if has_levels else NO_LEVELS
    action = drivers.index if settings.action == "given" else np.zeros(len(series))
    crude = crude_at({name: prior.value for name, prior in held.items()})
    slow = is_slow(early_transmission(crude), held, model)
    spans = with_backlog(spans, crude.infected)
    predictor = Predictor(model, population, initial, spans, levels, unknowns, action, is_slow=slow)
    return Formulation(
        predictor, held, kept, batches, action_from, implausible, None, jumps - batches
    )
