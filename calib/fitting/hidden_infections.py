"""The observation model with a disease: it sets how long people are ill, and counts are late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.fitting.batches import find_batches, possible_backlog
from calib.fitting.counts import DEATHS, DIRECT_COUNTS, RECOVERIES, Count, totals_in
from calib.fitting.fatality import within
from calib.fitting.formulation import Draft, Formulation
from calib.fitting.generation import Timing, alpha_for, timing_of
from calib.fitting.hidden_predictor import HiddenInfections
from calib.fitting.immunity import immune_prior, initial_rt_prior
from calib.fitting.infection_level import Evidence, Level, level_of
from calib.fitting.priors import Prior, about, assumed, fixed, ranged
from calib.fitting.settings import ASCERTAINMENT, FATALITY, Settings, given
from calib.fitting.spans import WEEK, Spans, make_spans
from calib.fitting.unknowns import ACTION, ONCE, spaced
from calib.fitting.window import InitialState, filled, first_report, from_day
from calib.models.extensions import HETEROGENEITY, IMMUNE
from calib.models.model import FASTEST_TRANSMISSION
from calib.models.streams import Source
from calib.series.series import ALL_COUNTS, COUNTS, Series
from calib.sources.diseases import Disease, Period
from calib.sources.provenance import Survey

# Days between knots, and typical changes in a week: of Rt over R0, and of logarithms.
_EARLY_SEGMENT, _LATER_SEGMENT, _SHARE_SEGMENT = 7, 12, 14
_STRICTNESS_STEP = 0.025
_TRANSMISSION_STEP = 0.07
_SHARE_STEP = 0.08
# Transmission changes far more in the first weeks of measures, and on the day of one, than later.
_DATED_WEEKS, _UNDATED_WEEKS = 4, 8
_EARLY_FACTOR, _POLICY_FACTOR, _MEASURE_FACTOR = 6.0, 3.0, 30.0
# So does ascertainment, while testing is being set up.
_TESTING_WEEKS, _TESTING_FACTOR = 8, 2.0
# The early factor fades over the rest of its weeks, or a short series would end on a free knot.
_UNFADED_SHARE = 0.3
_MOST_DRIFT = 2.0
# People follow an action at β S a day. Few are left in S once a high R0 is held, so a β this
# large is what lets contacts fall within about a week.
_QUICK_RELEASE = 0.7
_TELLING_CASES, _TELLING_DEATHS = 300, 30
_SHARE_LIMITS = (1e-5, 1.0)
_FEWEST_FIRST_INFECTED = 1e-6
_VAGUE_DEVIATION = 4.0


def _late(name: str, source: Source, ascertainment: str, delay: str, period: Period) -> Count:
    return Count(name, source, ascertainment, delay, assumed(period), period.variation)


def _recipe(series: Series, disease: Disease) -> tuple[Count, ...]:
    """Cases, recoveries, deaths and any further counts."""
    others = {n: own for n, own in disease.counts.items() if series.totals_of(n) is not None}
    return (
        _late("confirmed", "infections", ASCERTAINMENT, "case_delay", disease.case_delay),
        DIRECT_COUNTS[RECOVERIES],
        _late("deaths", "fatal", FATALITY, "death_delay", disease.death_delay),
        *(_late(n, "infections", f"{n}_ratio", f"{n}_delay", c.delay) for n, c in others.items()),
    )


def with_lead_in(series: Series, disease: Disease) -> Series:
    """The series from the day that the model starts: early enough to infect the first counted."""
    counted = [c for c in _recipe(series, disease) if c.delay]
    seen = [c for c in counted if np.isfinite(totals_in(series, [c])[0]).any()]
    if not seen:
        name = next(n for n in ALL_COUNTS[len(COUNTS) :] if getattr(series, n) is not None)
        raise InputError(
            f"{series.title} counts {name} alone, and the facts on {disease.title} say nothing of "
            f"them. Give --disease a file of your own with a [counts.{name}] table."
        )
    return from_day(series, -max(round(c.period.value * (1 + 0.7 * c.variation)) for c in seen))


def _from_zero(totals: Floats) -> Floats:
    """The totals with a zero on the model's first day, for each count that can have begun since.

    Otherwise nothing would stop the model from putting a wave before the first report.
    """
    opened = totals.copy()
    for column in np.flatnonzero(~np.isnan(totals).all(axis=0)):
        first, total = first_report(totals[:, [column]]), filled(totals[:, column])
        if total[first] <= total[min(2 * first, len(total) - 1)] - total[first]:
            opened[0, column] = 0
    return opened


def _ascertainments(
    counts: Sequence[Count], disease: Disease, settings: Settings, timing: Timing
) -> dict[str, Prior]:
    """Each count's share of the infections, where the user or the disease says what it is."""
    stated = {FATALITY: disease.fatality, ASCERTAINMENT: disease.ascertainment}
    stated |= {c.ascertainment: disease.counts[c.name].ratio for c in counts[len(COUNTS) :]}
    known = {name: assumed(own) for name, own in stated.items() if own is not None}
    if settings.reporting_share < 1:
        known[ASCERTAINMENT] = fixed(settings.reporting_share)
    known |= {name: own for name in stated if (own := given(name, settings))}
    # A user's model may have other ways to die, or to get well, than through λ2 and λ1.
    longest = {name: prior.span[1] for name, prior in timing.priors.items()}
    fatality, possible = known[FATALITY], timing.possible_fatality(longest)
    if not possible[0] <= fatality.span[0] <= fatality.span[1] <= possible[1]:
        source = f"Moved to what the flows of {timing.model.title} allow"
        known[FATALITY] = ranged(within(fatality.span, possible), source=source)
    return known


def _undated_onset(found: Evidence, level: Level) -> int:
    """With no dated measure, transmission is constant until the counts could show a change."""
    first, days = first_report(found.totals), []
    for column, count in enumerate(found.counts):
        if column == DEATHS == level.column:
            days += np.flatnonzero(np.cumsum(level.counted) >= _TELLING_DEATHS)[:1].tolist()
        elif column != DEATHS:
            reached = np.flatnonzero(found.totals[:, column] >= _TELLING_CASES)[:1]
            days += (reached - round(count.period.value)).tolist()
    return max(first, min([*days, first + _DATED_WEEKS * WEEK]))


def _history_knots(
    first: int, days: int, weeks: int, factor: float, measures: Sequence[int]
) -> tuple[Ints, Floats]:
    """Knots, and factors on their steps: larger in the first weeks, and a jump at each measure."""
    turn = min(first + weeks * WEEK, days - 1)
    knots = np.union1d(spaced(first, turn, _EARLY_SEGMENT), spaced(turn, days - 1, _LATER_SEGMENT))
    eves = np.array([day - 1 for day in measures if first < day < days - 2 * WEEK], np.int64)
    edges = np.union1d(eves, eves + 1)
    is_apart = np.abs(knots[:, None] - edges).min(axis=1, initial=days) > _EARLY_SEGMENT / 2
    knots = np.union1d([*knots[is_apart], first], edges)
    early = np.interp((knots[:-1] - first) / (weeks * WEEK), [_UNFADED_SHARE, 1.0], [factor, 1.0])
    return knots, np.where(np.isin(knots[:-1], eves), _MEASURE_FACTOR, early)


def _add_counts(draft: Draft, found: Evidence, spans: Spans) -> int:
    """Each ascertainment and delay. Gives the most days by which a count can be late."""
    first, last, longest = first_report(found.totals), len(draft.series) - 1, 0
    knots = spaced(first, last, _SHARE_SEGMENT) if draft.settings.rates == "staged" else ONCE
    factors = np.where(knots[:-1] < first + _TESTING_WEEKS * WEEK, _TESTING_FACTOR, 1.0)
    for column, count in enumerate(found.counts):
        if not count.delay:
            continue
        share, known = count.ascertainment, found.known.get(count.ascertainment)
        if column not in spans.column or (known and not known.is_range):
            draft.held.setdefault(share, known or fixed(1.0))
        elif share not in draft.held:
            draft.search(share, _SHARE_LIMITS)
            draft.walk(share, knots, _SHARE_STEP, step_factors=factors)
        period = given(count.delay, draft.settings) or count.period
        if period.is_range:
            draft.search(count.delay, period.span, period)
        else:
            draft.held[count.delay] = period
        longest = max(longest, len(count.weights(period.span[1])))
    # Rounding at the end of a range may add the next week of weights.
    return longest + WEEK


def _add_history(draft: Draft, disease: Disease, first: int, usual: dict[str, float]) -> None:
    """The random walk that explains the changes in transmission."""
    series, is_policy = draft.series, draft.settings.action == "policy"
    measures = [] if is_policy else [(m.date - series.start).days for m in series.measures]
    weeks = _DATED_WEEKS if measures else _UNDATED_WEEKS
    is_opposed = measures or disease.measures is not False
    early = _POLICY_FACTOR if is_policy else _EARLY_FACTOR if is_opposed else 1.0
    knots, factors = _history_knots(first, len(series), weeks, early, measures)
    if draft.settings.action != "none":
        draft.add_action(knots, _STRICTNESS_STEP, usual)
        if (block := draft.blocks[ACTION]).is_staged:
            factors = np.maximum(factors, block.step_factors)
            draft.blocks[ACTION] = replace(block, step_factors=factors, most_drift=_MOST_DRIFT)
    elif "alpha" in draft.blocks:
        draft.walk("alpha", knots, _TRANSMISSION_STEP, step_factors=factors)


def _add_rates(draft: Draft, timing: Timing, action_from: int | None) -> None:
    """Those that do not follow from the generation time and the fatality."""
    alpha, _, _, *others = draft.model.rates
    rates = [replace(alpha, limits=(alpha.limits[0], FASTEST_TRANSMISSION))]
    for rate in others:
        if rate.name not in draft.held and rate.name not in timing.following:
            quick = float(np.clip(_QUICK_RELEASE, *rate.assumed))
            rates.append(replace(rate, typical=quick) if rate.needs_action else rate)
    for rate in draft.hold_rates(rates, {"confirmed"}, action_from):
        draft.search(rate.name, rate.limits)


def formulate_infections(draft: Draft, disease: Disease, surveys: Sequence[Survey]) -> Formulation:
    """The series begins with the days before its first report, whose totals are unknown."""
    series, model, settings = draft.series, draft.model, draft.settings
    counts = _recipe(series, disease)
    totals, uncounted = totals_in(series, counts)
    totals[:, RECOVERIES] = np.nan
    batches = find_batches(totals, uncounted)
    kept, backlog = totals - np.cumsum(batches, axis=0), possible_backlog(batches)
    timing, immune = timing_of(model, disease, settings), immune_prior(disease, settings)
    known = _ascertainments(counts, disease, settings, timing)
    known |= {IMMUNE: immune} if immune else {}
    initial_rt, spans = initial_rt_prior(disease, immune), make_spans(kept, backlog, uncounted)
    found = Evidence(series, disease.generation_time, counts, kept, spans, known, initial_rt)
    level = level_of(found, surveys)
    fitted = kept.copy() if level.earlier else _from_zero(kept)
    if level.column != DEATHS:
        fitted[:, DEATHS] = np.nan
    spans = make_spans(fitted, backlog, uncounted)

    is_steady = settings.action == "none" and settings.rates == "constant"
    action_from = None if is_steady else draft.first_action_day(_undated_onset(found, level))
    draft.held |= timing.priors | level.held
    if HETEROGENEITY in model.rate_names:
        draft.held[HETEROGENEITY] = given(HETEROGENEITY, settings) or assumed(disease.heterogeneity)
    longest_delay = _add_counts(draft, found, spans)
    _add_rates(draft, timing, action_from)
    values = timing.completed(draft.values)
    most = draft.population * (1 - (draft.held[IMMUNE].span[1] if immune else 0)) / 3
    first = level.counted[0] / values[level.share] * disease.generation_time.centre
    prior = about(first, _VAGUE_DEVIATION, "The first counts")
    draft.add_first_infected((_FEWEST_FIRST_INFECTED, most), prior)
    if action_from is not None:
        usual = values | {"alpha": alpha_for(initial_rt.value, model, values)}
        _add_history(draft, disease, action_from, usual)
    draft.add_vaccine(disease.vaccine)
    predictor = draft.predictor(
        HiddenInfections,
        initial=InitialState(0.0, 0.0, level.earlier, 0.0, is_guessed=False),
        spans=spans,
        timing=timing,
        evidence=found,
        level=level,
        counts=counts,
        longest_delay=longest_delay,
        is_slow=max(model.leaving(model.rates_from(values), c) for c in model.roles.infected) < 1,
    )
    return Formulation(predictor, draft.held, kept, batches, action_from, fatality=level.fatality)
