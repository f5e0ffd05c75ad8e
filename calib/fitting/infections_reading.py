"""The infections reading: the disease sets how long people are ill, and the counts are late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.fitting import fatality as deaths_per_infection
from calib.fitting import opening
from calib.fitting.active_cases import NO_LEVELS
from calib.fitting.back_projection import back_projected, weights_of
from calib.fitting.counts import DIRECT_COUNTS, Count
from calib.fitting.dumps import find_dumps, possible_backlog, without_dumps
from calib.fitting.fatality import FATALITY, Fatality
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
from calib.fitting.generation import removal_days, typical_growth
from calib.fitting.late_counts import DELAYS, REMOVAL, SHARE, LateCounts
from calib.fitting.opening import Opening, totals_of
from calib.fitting.predictor import INITIAL_INFECTED
from calib.fitting.priors import Prior, about, fixed, ranged
from calib.fitting.settings import Settings
from calib.fitting.spans import WEEK, Spans, make_spans
from calib.fitting.unknowns import ONCE, OUTSIDE, Block, spaced
from calib.models.model import INFECTED, Model
from calib.models.streams import delay_weights, delayed
from calib.series.series import Series
from calib.sources.diseases import Disease
from calib.sources.provenance import Survey

# Days between knots, and typical changes in a week: of Rt over R0, and of logarithms.
_EARLY_STAGE, _LATER_STAGE, _SHARE_STAGE = 7, 12, 14
_STRICTNESS_DRIFT = 0.025
_TRANSMISSION_DRIFT = 0.07
_SHARE_DRIFT = 0.08
# The first measures, and the first weeks of testing, change far more than later weeks do.
_DATED_WEEKS, _UNDATED_WEEKS, _TESTING_WEEKS = 4, 8, 8
_EARLY_LOOSENESS, _POLICY_LOOSENESS, _TESTING_LOOSENESS = 6.0, 3.0, 3.0
# The looseness fades over the rest of those weeks, or a short series would end on a free stage.
_FULLY_LOOSE_SHARE = 0.3
_MOST_DRIFT = 2.0
_TELLING_CASES, _TELLING_DEATHS = 300, 30
_SHARE_LIMITS = (1e-5, 1.0)
_FEWEST_FIRST_INFECTED = 1e-6
_VAGUE_DEVIATION = 4.0


def with_lead_in(series: Series, disease: Disease) -> Series:
    """The series from the day that the model starts: early enough to infect its first dead."""
    delay = disease.death_delay
    return opening.from_day(series, -round(delay.centre * (1 + 0.7 * delay.variation)))


def _from_zero(totals: Floats) -> Floats:
    """The totals with a zero on the model's first day, for each count that can have begun since.

    Otherwise nothing would stop the model from putting a wave before the first report.
    """
    opened = totals.copy()
    for column in np.flatnonzero(~np.isnan(totals).all(axis=0)):
        first, total = (
            int(np.argmax(~np.isnan(totals[:, column]))),
            opening.filled(totals[:, column]),
        )
        if total[first] <= total[min(2 * first, len(total) - 1)] - total[first]:
            opened[0, column] = 0
    return opened


def _earlier_deaths(totals: Floats, doomed: Floats, disease: Disease) -> float:
    """Those among the first total of deaths who were infected before the model's first day."""
    known = np.flatnonzero(~np.isnan(totals[:, 2]))
    if len(known) == 0:
        return 0.0
    within = delayed(doomed, weights_of(disease.death_delay))[: known[0] + 1].sum()
    # The back-projection is rough, so a total that it nearly explains is taken as explained.
    return float(totals[known[0], 2] - within) if totals[known[0], 2] > 2 * within + 10 else 0.0


def _fatality(
    series: Series,
    spans: Spans,
    doomed: Floats,
    earlier: float,
    disease: Disease,
    settings: Settings,
    surveys: Sequence[Survey],
) -> Fatality:
    assert series.population is not None
    given = _given(FATALITY, settings) or Prior(
        disease.fatality.centre, disease.fatality.ends, "assumed"
    )
    if 2 not in spans.column:
        unusable = (
            deaths_per_infection.Implied(s, refusal="there is no count of deaths") for s in surveys
        )
        return deaths_per_infection.settle(given.span, given.value, given.span, list(unusable))
    possible = (
        deaths_per_infection.least_possible(doomed, series.population, earlier, disease),
        deaths_per_infection.most_possible(spans, doomed, disease),
    )
    dead = earlier + np.cumsum(doomed)
    implied = [
        deaths_per_infection.implied_by(s, series.start, dead, series.population, possible)
        for s in surveys
    ]
    return deaths_per_infection.settle(given.span, given.value, possible, implied)


def _given(name: str, settings: Settings, scale: float = 1.0) -> Prior | None:
    if name in settings.fix:
        return fixed(scale * settings.fix[name])
    if name in settings.ranges:
        lower, upper = settings.ranges[name]
        return ranged((scale * lower, scale * upper))
    return None


def _clock(model: Model, disease: Disease, settings: Settings, fatality: float) -> dict[str, Prior]:
    """The rates that make up the generation time."""
    held = {}
    for rate in (rate for rate in model.rates if rate.ends_latency):
        period, half = disease.latent_period, disease.generation_time.low / 2
        days = (half, half) if period is None else period.ends
        held[rate.name] = _given(rate.name, settings) or ranged((1 / days[1], 1 / days[0]))
    shortest, longest = removal_days(disease, sum(1 / own.value for own in held.values()))
    removal = _given("lambda1", settings, 1 / (1 - fatality))
    if removal is None and shortest < 1 / 3:
        raise InputError(
            f"That latent period leaves none of {disease.title}'s generation time to be infectious "
            "in. Shorten it, or give --fix lambda1=RATE."
        )
    return held | {REMOVAL: removal or ranged((1 / longest, 1 / shortest))}


def _undated_onset(totals: Floats, doomed: Floats, disease: Disease) -> int:
    """With no dated measure, transmission is constant until the counts could show a change."""
    first = opening.first_report(totals)
    reached = np.flatnonzero(totals[:, 0] >= _TELLING_CASES) - round(disease.case_delay.centre)
    dying = np.flatnonzero(np.cumsum(doomed) >= _TELLING_DEATHS)
    return max(first, int(min([*reached[:1], *dying[:1], first + _DATED_WEEKS * WEEK])))


def _history_knots(first: int, days: int, weeks: int, looseness: float) -> tuple[Ints, Floats]:
    """Knots that are closer in the first weeks of action, and looser the earlier they are."""
    turn = min(first + weeks * WEEK, days - 1)
    knots = np.union1d(spaced(first, turn, _EARLY_STAGE), spaced(turn, days - 1, _LATER_STAGE))
    passed = (knots[:-1] - first) / (weeks * WEEK)
    return knots, np.interp(passed, [_FULLY_LOOSE_SHARE, 1.0], [looseness, 1.0])


def _delay(name: str, disease: Disease, settings: Settings) -> Prior:
    own = getattr(disease, name)
    return _given(name, settings) or Prior(own.centre, own.ends, "assumed")


def _longest_delay(disease: Disease, settings: Settings) -> int:
    means = {name: _delay(name, disease, settings).span[1] for name in DELAYS}
    # Rounding at the end of a range may add the next week of weights.
    return WEEK + max(len(delay_weights(means[n], getattr(disease, n).variation)) for n in DELAYS)


def _layer(
    spans: Spans, disease: Disease, settings: Settings, first_report: int
) -> tuple[list[Block], dict[str, Prior]]:
    """The reporting share and the delays: those that are searched, and those that are held."""
    blocks, held, days = [], {}, len(spans.index)
    if settings.reporting_share < 1 or 0 not in spans.column:
        held[SHARE] = fixed(settings.reporting_share)
    else:
        knots = spaced(first_report, days - 1, _SHARE_STAGE) if settings.rates == "staged" else ONCE
        early = knots[:-1] < first_report + _TESTING_WEEKS * WEEK
        looseness = np.where(early, _TESTING_LOOSENESS, 1.0)
        blocks.append(
            Block(SHARE, OUTSIDE, _SHARE_LIMITS, ONCE).walking(knots, _SHARE_DRIFT, looseness)
        )
    for name in DELAYS:
        delay = _delay(name, disease, settings)
        if delay.span[0] == delay.span[1]:
            held[name] = delay
        else:
            blocks.append(Block(name, OUTSIDE, delay.span, ONCE, delay))
    return blocks, held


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
    totals, days, index = totals_of(series), len(series), drivers.index
    totals[:, 1] = np.nan
    dumps = find_dumps(totals, series.uncounted)
    kept, first_report = without_dumps(totals, dumps), opening.first_report(totals)
    spans = make_spans(kept, possible_backlog(dumps), series.uncounted)
    if 2 not in spans.column and settings.reporting_share == 1:
        raise InputError(
            f"{series.title} has no count of deaths, so nothing tells how many infections lie "
            "behind its cases. Add the deaths, give --reporting-share, or leave out --disease."
        )
    doomed = back_projected(spans, disease, typical_growth(disease), int(spans.column.max()))
    earlier = _earlier_deaths(kept, doomed, disease)
    fatality = _fatality(series, spans, doomed, earlier, disease, settings, surveys)
    if 2 not in spans.column:
        doomed = doomed * fatality.value / settings.reporting_share

    spans = (
        make_spans(_from_zero(kept), possible_backlog(dumps), series.uncounted)
        if not earlier
        else spans
    )
    action_from = first_action_day(series, settings, index, _undated_onset(kept, doomed, disease))
    if settings.action == "none" and settings.rates == "constant":
        action_from = None
    has_action = settings.action != "none" and (action_from is not None or bool(index[1:].any()))
    blocks, held = _layer(spans, disease, settings, first_report)
    held |= _clock(model, disease, settings, fatality.value)
    held[FATALITY] = Prior(
        fatality.value, fatality.span, "fixed" if FATALITY in settings.fix else "assumed"
    )
    for rate in model.rates[:1] + model.rates[3:]:
        own = held.get(rate.name) or hold(
            rate, settings, drivers, rate.seen_in == "confirmed", has_action
        )
        if own is None:
            blocks.append(rate_block(model, rate, settings))
        else:
            held[rate.name] = own
    limits = first_infected_limits(
        settings, series.population, (_FEWEST_FIRST_INFECTED, series.population / 3)
    )
    if INITIAL_INFECTED in settings.fix:
        held[INITIAL_INFECTED] = fixed(settings.fix[INITIAL_INFECTED])
    else:
        prior = about(
            doomed[0] / fatality.value / held[REMOVAL].value, _VAGUE_DEVIATION, "The first counts"
        )
        blocks.append(Block(INITIAL_INFECTED, INFECTED, limits, ONCE, prior=prior))

    if action_from is not None:
        is_policy, is_dated = settings.action == "policy", bool(series.measures)
        weeks = _DATED_WEEKS if is_dated and not is_policy else _UNDATED_WEEKS
        early = _POLICY_LOOSENESS if is_policy else _EARLY_LOOSENESS
        knots, looseness = _history_knots(action_from, days, weeks, early)
        if settings.action == "none":
            blocks = [
                b.walking(knots, _TRANSMISSION_DRIFT, looseness) if b.name == "alpha" else b
                for b in blocks
            ]
        else:
            values = {name: own.value for name, own in held.items()}
            alpha = disease.r0.centre * values[REMOVAL]
            block = action_block(
                model, settings, index, values, knots, _STRICTNESS_DRIFT, alpha, is_dated
            )
            looseness = np.maximum(looseness, block.step_factors)
            loosened = replace(block, step_factors=looseness, most_drift=_MOST_DRIFT)
            blocks.append(loosened if block.is_staged else block)
    predictor = LateCounts(
        model,
        series.population,
        Opening(0.0, 0.0, earlier, 0.0, is_guessed=False),
        spans,
        NO_LEVELS,
        unknowns_of(blocks),
        index if settings.action == "given" else np.zeros(days),
        disease,
        doomed,
        counts=(
            Count("confirmed", "infections", SHARE, DELAYS[0], disease.case_delay.variation),
            DIRECT_COUNTS[1],
            Count("deaths", "fatal", FATALITY, DELAYS[1], disease.death_delay.variation),
        ),
        longest_delay=_longest_delay(disease, settings),
        is_slow=is_slow(disease.r0.centre * held[REMOVAL].span[1], held, model),
    )
    return Formulation(predictor, held, kept, dumps, action_from, fatality=fatality)
