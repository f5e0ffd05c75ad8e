"""The papers' reading: every infection is a reported case at once, and counts give the rates."""

from dataclasses import replace

import numpy as np

from calib.fitting.active_cases import NO_LEVELS, reported_levels
from calib.fitting.crude import crude_rates, daily_means
from calib.fitting.dumps import find_dumps, possible_backlog, without_dumps
from calib.fitting.formulation import (
    Drivers,
    Formulation,
    action_block,
    first_action_day,
    first_infected_limits,
    fixed,
    hold,
    is_slow,
    rate_block,
    unknowns_of,
)
from calib.fitting.opening import USUAL_ILLNESS_DAYS, Opening, days_active, opening_state, totals_of
from calib.fitting.predictor import INITIAL_INFECTED, Predictor
from calib.fitting.settings import Settings
from calib.fitting.spans import WEEK, Spans, make_spans
from calib.fitting.starts import early_transmission
from calib.fitting.unknowns import ONCE, Block, spaced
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


def _seed_blocks(
    model: Model, opening: Opening, population: float, settings: Settings, rates: dict[str, float]
) -> list[Block]:
    least = max(opening.active / 5, 0.8 * min(opening.active, 1))
    limits = first_infected_limits(
        settings, population, (least, max(population / 3, 1.1 * opening.active))
    )
    # Left free, I(0) trades against α. A count of n is good to about sqrt(2/n).
    deviation = 0.7 if opening.is_guessed else float(np.sqrt(2 / opening.active + 0.05**2))
    first = Block(INITIAL_INFECTED, INFECTED, limits, ONCE, prior=(opening.active, deviation))
    blocks = [] if INITIAL_INFECTED in settings.fix else [first]
    for name, guess in model.hidden_seeds.items():
        column, prior = model.compartments.index(name), (guess(opening.new_cases, rates), 1.5)
        blocks.append(Block(name, column, (1e-3, population / 3), ONCE, prior=prior))
    return blocks


def _rate_block(model: Model, rate: Rate, settings: Settings, spans: Spans) -> Block:
    block, days = rate_block(model, rate, settings), len(spans.index)
    own = spans.column == COUNTS.index(rate.seen_in or "")
    events = spans.counts[own].sum()
    if settings.rates != "staged" or events < _FEWEST_EVENTS_TO_STAGE or days <= 2 * WEEK:
        return block
    if rate.seen_in != "confirmed":
        # Where its count stops, nothing could tell a stage, so the last value holds.
        return replace(
            block, knots=spaced(0, spans.last[own].max(), _RATE_STAGE), drift=_RATE_DRIFT
        )
    if rate.name == "alpha" and settings.action == "none":
        return replace(block, knots=spaced(0, days - 1, _HISTORY_STAGE), drift=_TRANSMISSION_DRIFT)
    return block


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


def formulate_reported(
    series: Series, model: Model, settings: Settings, drivers: Drivers
) -> Formulation:
    assert series.population is not None
    totals, days, index = totals_of(series), len(series), drivers.index
    on_totals = settings.fit_on == "totals"
    implausible = _implausible_illness(series, settings)
    if "lambda1" in settings.fix or implausible is not None:
        # Outside knowledge of λ1 replaces the record of recoveries, which would only fight it.
        totals[1:, 1] = np.nan
    dumps = np.zeros_like(totals) if on_totals else find_dumps(totals)
    kept = without_dumps(totals, dumps)
    opening = opening_state(kept, settings.fix.get("lambda1", model.rates[LAMBDA1].typical))
    opened = kept.copy()
    opened[0] = np.where(np.isnan(kept[0]), [0, opening.recovered, opening.dead], kept[0])
    spans = make_spans(opened, possible_backlog(dumps), series.uncounted, 1 if on_totals else None)

    action_from = None
    if settings.action != "none":
        action_from = first_action_day(series, settings, index, _DAYS_WITHOUT_ACTION)
    has_action = action_from is not None or bool(index[1:].any())
    seen = {COUNTS[column] for column in spans.column}
    held = {
        rate.name: own
        for rate in model.rates
        if (own := hold(rate, settings, drivers, rate.seen_in in seen, has_action))
    }
    if INITIAL_INFECTED in settings.fix:
        held[INITIAL_INFECTED] = fixed(settings.fix[INITIAL_INFECTED])
    values = {name: item.value for name, item in held.items()}

    early = early_transmission(crude_rates(daily_means(spans), opening, series.population, values))
    blocks = _seed_blocks(model, opening, series.population, settings, values)
    blocks += [_rate_block(model, r, settings, spans) for r in model.rates if r.name not in held]
    if action_from is not None:
        # A larger α needs less action for the same change in growth.
        alpha = values.get("alpha", np.clip(early, 0.15, 0.6))
        knots, is_dated = spaced(action_from, days - 1, _HISTORY_STAGE), bool(series.measures)
        blocks.append(
            action_block(model, settings, index, values, knots, _GROWTH_DRIFT / alpha, is_dated)
        )
    unknowns = unknowns_of(blocks)
    recovery_drifts = "lambda1" in unknowns.blocks and unknowns.blocks["lambda1"].is_staged
    # An action that is not the model's own account of history may move active cases out of I.
    is_tied = recovery_drifts and not on_totals and (model.action_for is not None or not has_action)
    levels = reported_levels(kept, spans) if is_tied else NO_LEVELS
    action = index if settings.action == "given" else np.zeros(days)
    predictor = Predictor(
        model,
        series.population,
        opening,
        spans,
        levels,
        unknowns,
        action,
        is_slow=is_slow(early, held, model),
    )
    return Formulation(predictor, held, kept, dumps, action_from, implausible)
