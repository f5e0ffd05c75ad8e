"""Hidden infections and late counts in the loop."""

import datetime as dt
import json

import numpy as np
import pytest

import calib
from calib.models.all_models import MODELS
from calib.scenarios.runs import as_records
from tests.hidden_outbreak import DAYS, MEASURE_DAY, START, hidden_fit

COUNTS = {"measurement": "counts", "every": 1}


def watched(fit, action, **options):
    """The run at the estimate under a given action, and all that its law was told."""
    told = []

    def step(seen, state, gains):
        told.append(seen)
        return action(seen.day), None

    run = calib.replay(fit, calib.Controller("watcher", step), **options)[0]
    return run, {seen.day: seen for seen in reversed(told)}


@pytest.mark.parametrize("model", MODELS)
def test_history_gives_the_reported_counts_and_the_infections_behind_them(model):
    fit = hidden_fit(model)
    replay = calib.replay(fit)
    history, record = replay["history"], as_records(replay)[0]
    assert history.paths["deaths"].estimate == pytest.approx(fit.fitted.deaths)
    assert record["cases"] == pytest.approx(fit.fitted.confirmed[-1])
    assert record["infections"] == pytest.approx(fit.infections.estimate[-1])
    band = record["bands"]["infections"]
    assert record["cases"] < record["infections"] and band["lower"] < band["upper"]
    assert {"infections", "infections_upper"} <= set(replay.to_pandas())
    assert "peak_infected" not in replay.observed and "reported deaths" in repr(replay)


@pytest.mark.parametrize("has_cases", [True, False])
def test_the_filter_follows_an_action_before_the_counts_show_it(has_cases):
    fit = hidden_fit(draws=0, share=(0.2, 0.2), has_cases=has_cases)
    run, told = watched(fit, lambda day: 0.6 if day < 120 else 0.7, limits=COUNTS)
    rt = run.paths["rt"].estimate
    assert rt[124] < 0.9 * rt[119]
    for day in (119, 125, 200):
        assert told[day].rt == pytest.approx(rt[day - 1], rel=0.07)
    assert told[125].infected == pytest.approx(run.people["I"][124], rel=0.15)


def test_each_draw_is_read_with_the_nominal_share_and_not_its_own():
    fit, seen_on_day = hidden_fit(), []

    def step(seen, state, gains):
        seen_on_day.extend([seen.infected] * (seen.day == MEASURE_DAY))
        return 0.6, None

    for measurement in ("exact", "counts"):
        calib.replay(
            fit, calib.Controller("own", step), limits={"every": 70, "measurement": measurement}
        )
    true, seen = np.log(np.reshape(seen_on_day, (2, -1))[:, 1:])
    unexplained = seen - np.polyval(np.polyfit(true, seen, 1), true)
    assert np.corrcoef(unexplained, np.log(fit.draws.reporting.share.values[:, 0]))[0, 1] > 0.3


@pytest.mark.parametrize("delay", [0, 6])
def test_a_case_threshold_counts_reported_cases_and_sets_gains_on_that_day(delay):
    fit, limits = hidden_fit("seir"), {"reporting_delay": delay}
    run = calib.replay(fit, "reaching-law", cases=50, limits=limits)[0]
    assert run.hand_over_day == np.argmax(fit.fitted.confirmed >= 50) + 1 + delay
    exposed = run.people["E"][run.hand_over_day - 1]
    assert run.gains["e_ref"] * fit.population == pytest.approx(exposed)


def test_no_more_are_isolated_than_are_found():
    fit = hidden_fit("sird", share=(0.2, 0.2))
    schedule = {"measures": {"schedule": [{"date": START, "action": 1}]}}
    for run in (
        calib.replay(fit, "constant", gains={"u": 1}, delay=0)[0],
        calib.replay(fit, scenario=schedule)[0],
    ):
        isolated = np.sum(run.paths["action"].estimate * run.people["I"])
        assert isolated / run.outcomes["infections"].estimate == pytest.approx(0.2, rel=0.02)


def test_a_rebound_is_what_a_longer_run_would_report():
    fit, end = hidden_fit(), START + dt.timedelta(days=DAYS - 1)
    longer = calib.replay(fit, lift=end + dt.timedelta(days=1), until=end + dt.timedelta(days=365))
    short = calib.replay(fit, "history")[0]
    assert short.rebound.deaths == pytest.approx(longer[0].deaths - short.deaths, rel=1e-6)


def test_a_fit_of_deaths_alone_says_nothing_of_cases():
    fit = hidden_fit(has_cases=False)
    replay = calib.replay(fit, "smc", conditions="realistic")
    assert json.loads(json.dumps(as_records(replay), allow_nan=False))[0]["cases"] is None
    assert "reported cases" not in replay.tables()[0].header and replay.plot().axes
    with pytest.raises(calib.InputError, match="deaths alone"):
        calib.replay(fit, "smc", cases=100)
