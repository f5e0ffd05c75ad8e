"""The observation model with a disease: it sets how long people are ill, and counts are late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.fitting import window
from calib.fitting.backlog import NO_LEVELS
from calib.fitting.batches import find_batches, possible_backlog
from calib.fitting.counts import DIRECT_COUNTS, Count, totals_in
from calib.fitting.fatality import within
from calib.fitting.formulation import (
    Drivers,
    Formulation,
    action_block,
    first_action_day,
    first_infected_limits,
    given,
    hold,
    rate_block,
    unknowns_of,
)
from calib.fitting.generation import Clock, clock_of, growth_at
from calib.fitting.hidden_predictor import HiddenInfections
from calib.fitting.immunity import immune_prior, initial_rt_prior
from calib.fitting.infection_level import CASES, DEATHS, Evidence, Level, level_of
from calib.fitting.predictor import INITIAL_INFECTED
from calib.fitting.priors import Prior, about, assumed, fixed, ranged
from calib.fitting.settings import ASCERTAINMENT, FATALITY, Settings
from calib.fitting.spans import WEEK, Spans, make_spans
from calib.fitting.unknowns import ONCE, OUTSIDE, Block, spaced
from calib.fitting.window import InitialState
from calib.models.extensions import HETEROGENEITY, IMMUNE
from calib.models.model import FASTEST_TRANSMISSION, INFECTED, Model
from calib.models.streams import delay_weights
from calib.series.series import ALL_COUNTS, COUNTS, Series
from calib.sources.diseases import Disease, Period
from calib.sources.provenance import Survey

# Days between knots, and typical changes in a week: of Rt over R0, and of logarithms.
_EARLY_STAGE, _LATER_STAGE, _SHARE_STAGE = 7, 12, 14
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


def recipe(series: Series, disease: Disease) -> tuple[tuple[Count, ...], dict[int, Period]]:
    """Cases, recoveries, deaths and any further counts, and their delays by column."""
    others = [n for n in disease.counts if series.totals_of(n) is not None]
    delays = {CASES: disease.case_delay, DEATHS: disease.death_delay}
    delays |= dict(enumerate((disease.counts[name].delay for name in others), len(COUNTS)))
    counts = (
        Count("confirmed", "infections", ASCERTAINMENT, "case_delay", delays[CASES].variation),
        DIRECT_COUNTS[1],
        Count("deaths", "fatal", FATALITY, "death_delay", delays[DEATHS].variation),
        *(
            Count(n, "infections", f"{n}_ratio", f"{n}_delay", disease.counts[n].delay.variation)
            for n in others
        ),
    )
    return counts, delays


def with_lead_in(series: Series, disease: Disease) -> Series:
    """The series from the day that the model starts: early enough to infect the first counted."""
    counts, delays = recipe(series, disease)
    totals = totals_in(series, counts)[0]
    seen = [delay for column, delay in delays.items() if np.isfinite(totals[:, column]).any()]
    if not seen:
        name = next(n for n in ALL_COUNTS[len(COUNTS) :] if getattr(series, n) is not None)
        raise InputError(
            f"{series.title} counts {name} alone, and the facts on {disease.title} say nothing of "
            f"them. Give --disease a file of your own with a [counts.{name}] table."
        )
    return window.from_day(series, -max(round(d.centre * (1 + 0.7 * d.variation)) for d in seen))


def _from_zero(totals: Floats) -> Floats:
    """The totals with a zero on the model's first day, for each count that can have begun since.

    Otherwise nothing would stop the model from putting a wave before the first report.
    """
    opened = totals.copy()
    for column in np.flatnonzero(~np.isnan(totals).all(axis=0)):
        first, total = (
            int(np.argmax(~np.isnan(totals[:, column]))),
            window.filled(totals[:, column]),
        )
        if total[first] <= total[min(2 * first, len(total) - 1)] - total[first]:
            opened[0, column] = 0
    return opened


def _ascertainments(
    counts: Sequence[Count], disease: Disease, settings: Settings, clock: Clock
) -> dict[str, Prior]:
    """Each count's share of the infections, where the user or the disease says what it is."""
    stated = {FATALITY: disease.fatality, ASCERTAINMENT: disease.ascertainment}
    stated |= {c.ascertainment or "": disease.counts[c.name].ratio for c in counts[len(COUNTS) :]}
    known = {name: assumed(own) for name, own in stated.items() if own is not None}
    if settings.reporting_share < 1:
        known[ASCERTAINMENT] = fixed(settings.reporting_share)
    known |= {name: own for name in stated if (own := given(name, settings))}
    # A user's model may have other ways to die, or to get well, than through λ2 and λ1.
    longest = {name: prior.span[1] for name, prior in clock.priors.items()}
    fatality, possible = known[FATALITY], clock.possible_fatality(longest)
    if not possible[0] <= fatality.span[0] <= fatality.span[1] <= possible[1]:
        source = f"Moved to what the flows of {clock.model.title} allow"
        known[FATALITY] = ranged(within(fatality.span, possible), source=source)
    return known


def _undated_onset(found: Evidence, level: Level) -> int:
    """With no dated measure, transmission is constant until the counts could show a change."""
    first, days = window.first_report(found.totals), []
    for column, delay in found.delays.items():
        if column == DEATHS == level.column:
            days += np.flatnonzero(np.cumsum(level.counted) >= _TELLING_DEATHS)[:1].tolist()
        elif column != DEATHS:
            reached = np.flatnonzero(found.totals[:, column] >= _TELLING_CASES)[:1]
            days += (reached - round(delay.centre)).tolist()
    return max(first, min([*days, first + _DATED_WEEKS * WEEK]))


def _history_knots(
    first: int, days: int, weeks: int, factor: float, measures: Sequence[int]
) -> tuple[Ints, Floats]:
    """Knots, and factors on their steps: larger in the first weeks, and a jump at each measure."""
    turn = min(first + weeks * WEEK, days - 1)
    knots = np.union1d(spaced(first, turn, _EARLY_STAGE), spaced(turn, days - 1, _LATER_STAGE))
    eves = np.array([day - 1 for day in measures if first < day < days - 2 * WEEK], np.int64)
    edges = np.union1d(eves, eves + 1)
    is_apart = np.abs(knots[:, None] - edges).min(axis=1, initial=days) > _EARLY_STAGE / 2
    knots = np.union1d([*knots[is_apart], first], edges)
    early = np.interp((knots[:-1] - first) / (weeks * WEEK), [_UNFADED_SHARE, 1.0], [factor, 1.0])
    return knots, np.where(np.isin(knots[:-1], eves), _MEASURE_FACTOR, early)


def _count_blocks(
    found: Evidence, spans: Spans, settings: Settings, held: dict[str, Prior]
) -> list[Block]:
    """Each ascertainment and delay that is searched. The rest are added to `held`."""
    blocks, first, days = [], window.first_report(found.totals), len(spans.index)
    for column, period in found.delays.items():
        share, delay = found.counts[column].ascertainment or "", found.counts[column].delay or ""
        known = found.known.get(share)
        if share not in held and (column not in spans.column or (known and not known.is_range)):
            held[share] = known or fixed(1.0)
        elif share not in held:
            knots = spaced(first, days - 1, _SHARE_STAGE) if settings.rates == "staged" else ONCE
            factors = np.where(knots[:-1] < first + _TESTING_WEEKS * WEEK, _TESTING_FACTOR, 1.0)
            block = Block(share, OUTSIDE, settings.ranges.get(share, _SHARE_LIMITS), ONCE)
            blocks.append(block.walking(knots, _SHARE_STEP, factors))
        prior = given(delay, settings) or assumed(period)
        if prior.is_range:
            blocks.append(Block(delay, OUTSIDE, prior.span, ONCE, prior))
        else:
            held[delay] = prior
    return blocks


def _longest_delay(found: Evidence, settings: Settings) -> int:
    lengths = []
    for column, period in found.delays.items():
        prior = given(found.counts[column].delay or "", settings) or assumed(period)
        lengths.append(len(delay_weights(prior.span[1], period.variation)))
    # Rounding at the end of a range may add the next week of weights.
    return WEEK + max(lengths)


def _with_history(
    blocks: list[Block],
    found: Evidence,
    model: Model,
    settings: Settings,
    index: Floats,
    values: dict[str, float],
    first: int,
) -> list[Block]:
    """The blocks, with the random walk that explains the changes in transmission."""
    series = found.series
    is_policy, is_dated = settings.action == "policy", bool(series.measures)
    weeks = _DATED_WEEKS if is_dated and not is_policy else _UNDATED_WEEKS
    is_opposed = is_dated or found.disease.measures is not False
    early = _POLICY_FACTOR if is_policy else _EARLY_FACTOR if is_opposed else 1.0
    measures = [] if is_policy else [(m.date - series.start).days for m in series.measures]
    knots, factors = _history_knots(first, len(series), weeks, early, measures)
    if settings.action == "none":
        return [
            b.walking(knots, _TRANSMISSION_STEP, factors) if b.name == "alpha" else b
            for b in blocks
        ]
    block = action_block(
        model, settings, index, values, knots, _STRICTNESS_STEP, values["alpha"], is_dated
    )
    freer = replace(
        block, step_factors=np.maximum(factors, block.step_factors), most_drift=_MOST_DRIFT
    )
    return [*blocks, freer if block.is_staged else block]


def formulate_infections(
    series: Series,
    model: Model,
    settings: Settings,
    drivers: Drivers,
    disease: Disease,
    surveys: Sequence[Survey],
) -> Formulation:
    """`series` begins with the days before its first report, whose totals are unknown."""
    assert series.population is not None
    (counts, delays), index = recipe(series, disease), drivers.index
    totals, uncounted = totals_in(series, counts)
    totals[:, 1] = np.nan
    batches = find_batches(totals, uncounted)
    kept, clock = totals - np.cumsum(batches, axis=0), clock_of(model, disease, settings)
    known, immune = (
        _ascertainments(counts, disease, settings, clock),
        immune_prior(disease, settings),
    )
    known |= {IMMUNE: immune} if immune else {}
    initial_rt, generation = initial_rt_prior(disease, immune), disease.generation_time
    growth = growth_at(initial_rt.value, generation.centre, generation.variation)
    spans = make_spans(kept, possible_backlog(batches), uncounted)
    found = Evidence(series, disease, counts, kept, spans, delays, known, initial_rt, growth)
    level = level_of(found, surveys)
    fitted = kept.copy() if level.earlier else _from_zero(kept)
    if level.column != DEATHS:
        fitted[:, DEATHS] = np.nan
    spans = make_spans(fitted, possible_backlog(batches), uncounted)

    action_from = first_action_day(series, settings, index, _undated_onset(found, level))
    if settings.action == "none" and settings.rates == "constant":
        action_from = None
    has_action = settings.action != "none" and (action_from is not None or bool(index[1:].any()))
    held = clock.priors | level.held
    if HETEROGENEITY in model.rate_names:
        held[HETEROGENEITY] = given(HETEROGENEITY, settings) or assumed(disease.heterogeneity)
    blocks = _count_blocks(found, spans, settings, held)
    for rate in (model.rates[0], *model.rates[3:]):
        if rate.name in held or rate.name in clock.following:
            continue
        if rate.needs_action:
            rate = replace(rate, typical=float(np.clip(_QUICK_RELEASE, *rate.assumed)))
        if own := hold(rate, settings, drivers, rate.seen_in == "confirmed", has_action):
            held[rate.name] = own
        else:
            room = (rate.limits[0], FASTEST_TRANSMISSION) if rate.name == "alpha" else rate.limits
            blocks.append(rate_block(model, replace(rate, limits=room), settings))
    name = counts[level.column].ascertainment or ""
    values = clock.completed({name: own.value for name, own in held.items()})
    most = series.population * (1 - (held[IMMUNE].span[1] if immune else 0)) / 3
    limits = first_infected_limits(settings, series.population, (_FEWEST_FIRST_INFECTED, most))
    if INITIAL_INFECTED in settings.fix:
        held[INITIAL_INFECTED] = fixed(settings.fix[INITIAL_INFECTED])
    else:
        first = level.counted[0] / values[name] * generation.centre
        prior = about(first, _VAGUE_DEVIATION, "The first counts")
        blocks.append(Block(INITIAL_INFECTED, INFECTED, limits, ONCE, prior))
    if action_from is not None:
        per_alpha = float(model.basic_reproduction(model.rates_from({**values, "alpha": 1.0})))
        usual = values | {"alpha": initial_rt.value / per_alpha}
        blocks = _with_history(blocks, found, model, settings, index, usual, action_from)
    predictor = HiddenInfections(
        model,
        series.population,
        InitialState(0.0, 0.0, level.earlier, 0.0, is_guessed=False),
        spans,
        NO_LEVELS,
        unknowns_of(blocks),
        index if settings.action == "given" else np.zeros(len(series)),
        clock,
        initial_rt,
        name,
        level.counted,
        growth,
        counts=counts,
        longest_delay=_longest_delay(found, settings),
        is_slow=max(model.leaving(model.rates_from(values), c) for c in model.roles.infected) < 1,
    )
    return Formulation(predictor, held, kept, batches, action_from, fatality=level.fatality)
