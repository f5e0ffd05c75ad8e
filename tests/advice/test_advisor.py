import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calib
from benchmarks.outside_plants import Outbreak, advised, fit_of, oracle, steer
from tests.hidden_outbreak import DAYS, START, hidden_fit

FIRST, LIMIT = START + dt.timedelta(DAYS), {"weekly_infections": 40_000}
OWN = calib.Controller(
    "integral", lambda seen, total, _: ((total := (total or 0.5) + 0.3 * (seen.rt - 0.9)), total)
)


def advisor(**options):
    return calib.Advisor(hidden_fit(), gains=options.pop("gains", LIMIT), **options)


def usual(days=7):
    """The fit's last daily counts, held."""
    fitted = hidden_fit().fitted
    return [np.full(days, np.diff(total)[-1]) for total in (fitted.confirmed, fitted.deaths)]


def after(*weeks, **options):
    own = advisor(**options)
    for cases, deaths in weeks:
        own.observe(cases, deaths, action=0.5)
    return own.decide()


@pytest.mark.parametrize("controller", ["predictive", "smc", "super-twisting", OWN])
def test_fed_a_replays_counts_it_repeats_that_replays_decisions(controller):
    gains = LIMIT if controller == "predictive" else {}
    options = {"start": FIRST, "until": FIRST + dt.timedelta(83), "conditions": "realistic"}
    paths = calib.replay(hidden_fit(), controller, gains=gains, **options)[0].paths
    cases, deaths = (np.diff(paths[name].estimate, prepend=0) for name in ("confirmed", "deaths"))
    own, actions = advisor(controller=controller, gains=gains), paths["action"].estimate
    assert len(set(actions[DAYS:])) > 1
    for day in range(DAYS, DAYS + 84, 7):
        decision = own.decide()
        assert decision.date == START + dt.timedelta(day)
        assert decision.action == pytest.approx(actions[day], abs=1e-6)
        own.observe(cases[day : day + 7], deaths[day : day + 7], actions[day : day + 7])


@cache
def outside_fit():
    return fit_of(Outbreak(1002), intervals="wald", draws=40)


def test_it_holds_an_outside_epidemic_whose_transmission_rises_near_the_oracles_cost():
    outbreak = Outbreak(1002)
    score = steer(outbreak, advised(outside_fit(), outbreak))
    assert score.worst <= 1 and 0 < score.changes <= 12
    assert score.mean_action < 1.12 * steer(Outbreak(1002), oracle).mean_action


def test_a_replay_at_the_hand_over_foretells_the_cost_outside_in_a_useful_band():
    outbreak, fit = Outbreak(1002), outside_fit()
    score = steer(outbreak, advised(fit, outbreak, "smc"))
    start, until = (fit.fitted.date[-1] + dt.timedelta(days) for days in (1, 140))
    run = calib.replay(fit, "smc", start=start, until=until, conditions="realistic")[0]
    band = run.since_hand_over["mean_policy_index"]
    assert band.lower < 100 * score.mean_action < band.upper < band.lower + 40


def test_the_gains_do_not_depend_on_the_draws():
    fit = outside_fit()
    bare = replace(fit, draws=replace(fit.draws, initial=fit.draws.initial[:0]))
    gains = [calib.replay(own, "smc", conditions="realistic")[0].gains for own in (fit, bare)]
    assert gains[0] == gains[1]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 12), min_size=1, max_size=4))
def test_the_advice_does_not_depend_on_how_the_days_came_or_on_being_asked(pieces):
    piecemeal, whole = (advisor(controller=OWN, gains={}) for _ in range(2))
    for days in pieces:
        piecemeal.observe(*usual(days), action=0.55)
        piecemeal.decide()
    whole.observe(*usual(sum(pieces)), action=0.55)
    assert piecemeal.decide().action == pytest.approx(whole.decide().action, abs=1e-12)


def test_more_testing_is_not_taken_for_more_infections():
    (cases, deaths), rise = usual(70), np.geomspace(1, 3, 70)
    flat, tested, real = (
        after(counts).outlook[0].estimate
        for counts in ((cases, deaths), (cases * rise, deaths), (cases * rise, deaths * rise))
    )
    assert tested / flat < (real / flat) ** 0.6


def test_missing_days_weekly_totals_and_one_count_alone_are_ordinary():
    cases, deaths = usual(28)
    rt, ends = after((cases, deaths)).rt, pd.date_range(FIRST, periods=28)[6::7]
    blank = [np.where(np.arange(28) % 7 == 6, 7 * counts, np.nan) for counts in (cases, deaths)]
    assert after(blank).rt == pytest.approx(rt)
    assert after([pd.Series(7 * own[0], ends) for own in (cases, deaths)]).rt == pytest.approx(rt)
    holed = np.where(np.arange(28) == 9, np.nan, cases)
    for counts in ((holed, deaths), (cases, None), (None, deaths)):
        assert after(counts).rt == pytest.approx(rt, abs=0.08)


def test_revised_counts_replace_the_earlier_ones():
    (cases, deaths), own = usual(14), advisor()
    own.observe(3 * cases, deaths, action=0.5)
    wrong = own.decide().rt
    own.observe(cases, revised=True)
    assert own.decide().rt == after((cases, deaths)).rt != wrong


def dated(first):
    return pd.Series(100.0, pd.date_range(FIRST + dt.timedelta(first), periods=7))


def series(times, population):
    fitted = hidden_fit().fitted
    totals = {"date": fitted.date, "confirmed": (times * fitted.confirmed).round()}
    return calib.load(pd.DataFrame(totals), population=population)


@pytest.mark.parametrize(
    ("told", "message"),
    [
        (lambda: {"cases": dated(2)}, "gap"),
        (lambda: {"cases": dated(-2)}, "overlap"),
        (lambda: {"cases": [5, -1]}, "cannot be -1"),
        (lambda: {"cases": [np.inf]}, "cannot be inf"),
        (lambda: {"cases": ["many"]}, "Cannot read"),
        (lambda: {"cases": [1, 2], "deaths": [1]}, "same day"),
        (lambda: {}, "new cases"),
        (lambda: {"cases": [1], "action": 60}, "policy_index"),
        (lambda: {"cases": [1], "action": np.nan}, "cannot be nan"),
        (lambda: {"cases": [1], "policy_index": 101}, "0 to 100"),
        (lambda: {"cases": [1], "action": 0.5, "policy_index": 50}, "Give one"),
        (lambda: {"cases": [1, 2, 3], "action": [0.5, 0.5]}, "2 actions for 3"),
        (lambda: {"admissions": [1]}, "no admissions"),
        (lambda: {"cases": series(5, 5e6)}, "another place"),
        (lambda: {"cases": series(1, 5e7)}, "another place"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(told, message):
    own = advisor()
    with pytest.raises(calib.InputError, match=message):
        own.observe(**told())
    own.observe(*usual(), action=0.5)
    assert own.date == FIRST + dt.timedelta(7) and own.decide().rt == after(usual()).rt


def test_it_says_when_the_counts_surprise_it_and_when_the_cap_is_too_low():
    cases, deaths = usual()
    assert not after((cases, deaths)).warnings
    said = " ".join(after((5 * cases, deaths), limits={"cap": 0.3}).warnings)
    assert "left what the fit expects" in said and "at the cap" in said


def test_it_says_when_it_divides_a_limit_for_want_of_a_survey():
    fit = hidden_fit()
    wide = replace(fit.parameters["lambda2"], estimate=0.007, lower=0.0005, upper=0.015)
    fit = replace(fit, format=3, parameters=fit.parameters | {"fatality": wide})
    assert "survey" in calib.Advisor(fit, gains=LIMIT).decide().warnings[0]
    assert not calib.Advisor(fit, gains={"weekly_cases": 30_000}).decide().warnings


def test_it_advises_only_the_users_levels_and_never_one_that_a_stricter_undercuts():
    levels = {"open": (20, 0), "masks": (55, 9), "curfew": (65, 5), "lockdown": (90, 30)}
    chosen = {
        (decision.level, decision.policy_index, decision.cost)
        for most in np.geomspace(1e3, 2e6, 8)
        for decision in [after(usual(), levels=levels, gains={"weekly_infections": most})]
    }
    assert len(chosen) > 1
    assert chosen <= {("open", 20, 0), ("curfew", 65, 5), ("lockdown", 90, 30)}


def test_between_reviews_the_last_one_stands():
    own = advisor(limits={"every": 14})
    first = own.decide()
    own.observe(50 * usual()[0])
    assert (own.decide().action, own.decide().next_review) == (first.action, first.next_review)
    own.observe(200 * usual()[0])
    assert own.decide().action > first.action
