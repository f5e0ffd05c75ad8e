"""The papers' observation model: every infection is a reported case at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.backlog import between_batches, has_backlog, reported_levels, with_backlog
from calib.fitting.batches import find_batches, possible_backlog
from calib.fitting.counts import CASES, DIRECT_COUNTS, RECOVERIES, totals_in
from calib.fitting.crude import Crude, crude_rates, daily_means
from calib.fitting.formulation import Draft, Formulation
from calib.fitting.predictor import Predictor
from calib.fitting.priors import about
from calib.fitting.spans import FIRST_YEAR, WEEK, Spans, coarseness, make_spans
from calib.fitting.unknowns import spaced
from calib.fitting.window import (
    USUAL_ILLNESS_DAYS,
    InitialState,
    days_active,
    initial_state,
    shortest_wait,
)
from calib.models.model import FASTEST_RATE, LAMBDA1, Rate
from calib.series.series import COUNTS
from calib.sources.diseases import Vaccine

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
_HEADROOM = 1.3


def _add_seeds(draft: Draft, initial: InitialState, cases: float) -> None:
    active, crowd = initial.active, draft.population / 3
    least = max(active / 5, 0.8 * min(active, 1))
    # Those beyond the first count are added to every total, which a small outbreak cannot bear.
    most = max(min(2 * active + _MOST_UNCOUNTED * cases, crowd), 1.1 * active)
    # Left free, I(0) trades against α. A count of n is good to about sqrt(2/n), and to less where
    # the outbreak is so small that it was watched case by case.
    variance = 2 / active * min(cases / _WATCHED_CASES, 1)
    deviation = 0.7 if initial.is_guessed else float(np.sqrt(variance + 0.05**2))
    draft.add_first_infected((least, most), about(active, deviation, "The first count"))
    for name, guess in draft.model.hidden_seeds.items():
        prior = about(guess(initial.new_cases, draft.values), 1.5, "The first week's cases")
        draft.search(name, (1e-3, crowd), prior)


def _steady_days(spans: Spans) -> int:
    """The first days, in which transmission is constant: enough spans to show a growth rate."""
    ends = spans.last[spans.column == CASES]
    return max(_DAYS_WITHOUT_ACTION, int(ends[:2].max()) - int(spans.length[0] // 2))


def _add_rate(draft: Draft, rate: Rate, spans: Spans, crude: Crude) -> None:
    name, (least, most), days = rate.name, rate.limits, len(spans.index)
    if name in crude.values:
        rough = float(np.average(crude.values[name], weights=crude.infected))
        rough = max(rough, crude.early_transmission / 2) if name == "alpha" else rough
        # A fast illness gets room that would only let the segments of a slow one run wild.
        most = FASTEST_RATE if rough > most / 2 else most
    draft.search(name, (least, most))
    own = spans.column == COUNTS.index(rate.seen_in or "")
    is_seen_enough = spans.counts[own].sum() >= _FEWEST_EVENTS_TO_SEGMENT and days > 2 * WEEK
    if draft.settings.rates != "staged" or not is_seen_enough:
        return
    if name in _RATE_STEPS:
        # Where its count stops, nothing could tell a segment, so the last value holds.
        last, weeks = spans.last[own].max(), coarseness(days)
        turn = min(last, FIRST_YEAR) if weeks > 1 else last
        early, later = spaced(0, turn, _RATE_SEGMENT), spaced(turn, last, _RATE_SEGMENT * weeks)
        draft.walk(name, np.union1d(early, later), _RATE_STEPS[name], is_smooth=True)
    elif name == "alpha" and draft.settings.action == "none":
        knots = spaced(min(_steady_days(spans), days // 2), days - 1, _HISTORY_SEGMENT)
        draft.walk(name, knots, _TRANSMISSION_DRIFT)


def _implausible_illness(draft: Draft, totals: Floats) -> float | None:
    """The days of illness that the recoveries imply, if no one could believe them."""
    series, settings, days = draft.series, draft.settings, days_active(totals)
    if days is None or settings.fit_on == "totals" or "lambda1" in settings.ranges:
        return None
    # Noise alone can lift recoveries above cases, so that repair is no evidence of a fault.
    is_faulty = any(r.column == "recovered" and r.kind != "excess" for r in series.repairs)
    if days < USUAL_ILLNESS_DAYS[0] and is_faulty:
        return days
    is_judged = len(series) > USUAL_ILLNESS_DAYS[1]
    is_late = days > 2 * USUAL_ILLNESS_DAYS[1] or shortest_wait(totals) > _LONGEST_WAIT
    return days if is_judged and is_late else None


def add_quantities(
    draft: Draft,
    spans: Spans,
    initial: InitialState,
    seen: set[str],
    crude_at: Callable[[dict[str, float]], Crude],
) -> tuple[Crude, int | None]:
    """Hold or search each. Gives the crude rates, and the first day of a fitted action."""
    series, has_action = draft.series, draft.settings.action != "none"
    action_from = draft.first_action_day(_steady_days(spans)) if has_action else None
    searched = draft.hold_rates(draft.model.rates, seen, action_from)
    crude, cases = crude_at(draft.values), spans.total(CASES)
    _add_seeds(draft, initial, cases if series.active is None else np.nanmax(series.active))
    for rate in searched:
        _add_rate(draft, rate, spans, crude)
    if action_from is not None:
        # A larger α needs less action for the same change in growth.
        alpha = draft.values.get("alpha", float(np.clip(crude.early_transmission, 0.15, 0.6)))
        knots = spaced(action_from, len(series) - 1, _HISTORY_SEGMENT)
        draft.add_action(knots, _GROWTH_DRIFT / alpha, draft.values | {"alpha": alpha})
    draft.add_vaccine(Vaccine())
    return crude, action_from


def formulate_reported(draft: Draft) -> Formulation:
    series, model, settings = draft.series, draft.model, draft.settings
    if np.isnan(series.confirmed).all():
        raise InputError(
            f"{series.title} counts deaths alone, which tell no rate by themselves. Give --disease."
        )
    on_totals = settings.fit_on == "totals"
    totals, uncounted = totals_in(series, DIRECT_COUNTS)
    implausible = _implausible_illness(draft, totals)
    if "lambda1" in settings.fix or implausible is not None:
        # Outside knowledge of λ1 replaces the record of recoveries, which would only fight it.
        totals[1:, RECOVERIES] = np.nan
    jumps = np.zeros_like(totals) if on_totals else find_batches(totals, uncounted)
    totals, batches = between_batches(totals, jumps)
    kept = totals - np.cumsum(batches, axis=0)
    initial = initial_state(kept, settings.fix.get("lambda1", model.rates[LAMBDA1].typical))
    opened = kept.copy()
    opened[0] = np.where(np.isnan(kept[0]), [0, initial.recovered, initial.dead], kept[0])
    spans = make_spans(opened, possible_backlog(batches), uncounted, 1 if on_totals else None)

    crude_at = partial(crude_rates, daily_means(spans), initial, draft.population)
    seen = {COUNTS[column] for column in spans.column}
    crude, action_from = add_quantities(draft, spans, initial, seen, crude_at)
    known = [own.span[1] for name, own in draft.held.items() if name in model.rate_names]
    is_slow = max([_HEADROOM * crude.early_transmission, *known]) < 1
    spans = with_backlog(spans, crude.infected)
    predictor = draft.predictor(Predictor, initial=initial, spans=spans, is_slow=is_slow)
    # An action that is not the model's own account of history may move active cases out of I.
    moves_cases = model.action_for is None and draft.drivers.index[1:].any()
    if has_backlog(predictor.unknowns) and not on_totals and not moves_cases:
        predictor = replace(predictor, levels=reported_levels(kept, spans, uncounted))
    return Formulation(
        predictor, draft.held, kept, batches, action_from, implausible, None, jumps - batches
    )
