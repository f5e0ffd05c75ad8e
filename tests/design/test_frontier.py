import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import calib
from calib.design.optimal_control import follow, problem_of
from calib.design.trade_off import frontier_of
from calib.scenarios.arguments import under
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.scenario import amend, parse_scenario
from tests.compatibility.surface import FITS
from tests.hidden_outbreak import MEASURE_DAY, hidden_fit


@pytest.fixture(scope="module")
def frontier():
    return calib.frontier(hidden_fit(), points=5, cap=0.85)


def test_a_points_actions_give_its_figures_in_another_integrator(frontier):
    plant, point = hidden_fit().plant(), frontier.points[1]
    x = np.append(plant.states[MEASURE_DAY - 1], 0)
    for week, strictness in enumerate(point.actions):
        first = MEASURE_DAY - 1 + 7 * week

        def slope(t, y, u=0.3 * strictness):
            return [*plant.rhs(t, y[:5], u), y[4] / plant.population]

        x = solve_ivp(slope, (first, min(first + 7, plant.days)), x, rtol=1e-9).y[:, -1]
    assert (x[1], x[5]) == pytest.approx((point.final_infected, point.quarantine_days), rel=2e-3)


def test_the_curve_falls_and_keeps_to_the_cap_and_the_ending(frontier):
    days, deaths = np.array([(p.quarantine_days, p.deaths) for p in frontier.points]).T
    assert len(days) >= 5 and (np.diff(days) > 0).all() and (np.diff(deaths) < 0).all()
    ending = calib.replay(hidden_fit(), "history")[0].people["I"][-1]
    for point in frontier.points:
        assert point.final_infected <= 1.005 * ending and max(point.actions) <= 0.85


def test_no_run_beats_it(frontier):
    assert [run.controller for run in frontier.runs] == [
        "history",
        "smc",
        "super-twisting",
        "predictive",
    ]
    for run in frontier.runs:
        assert run.least_quarantine_days <= run.quarantine_days
        for point in frontier.points:
            assert run.quarantine_days > point.quarantine_days or run.deaths > 0.99 * point.deaths


@pytest.mark.parametrize("model", ["sird", "seir"])
def test_no_run_beats_it_in_the_other_models(model):
    found = calib.frontier(hidden_fit(model), points=3)
    for run in found.runs:
        assert run.least_quarantine_days <= 1.01 * run.quarantine_days + 1e-3
        assert run.deaths >= 0.99 * found.points[-1].deaths


def test_a_run_that_ends_worse_is_marked_and_measured_against_its_own_ending():
    found = calib.frontier(hidden_fit(), "predictive", gains={"capacity": 1e5}, budget=110)
    history, run = found.runs
    assert run.ends_worse and not history.ends_worse and "100000) *" in repr(found)
    same_ending = calib.frontier(hidden_fit(), budget=run.least_quarantine_days).points[0]
    assert same_ending.deaths > 1.02 * run.deaths


@pytest.mark.parametrize(
    ("start", "cap", "deaths"),
    [
        ("2020-03-25", 1, 2450),
        ("2020-03-25", 0.196, 14982),
        ("2020-07-01", 1, 24307),
        ("2020-07-01", 0.196, 64717),
    ],
)
def test_india_is_at_least_as_good_as_an_interior_point_solver_found(start, cap, deaths):
    fit = calib.read_fit(Path(__file__).with_name("india_without_mobility.json"))
    budget = calib.replay(fit, "history")[0].outcomes["quarantine_days"].estimate + 1
    (point,) = calib.frontier(fit, budget=budget, start=start, cap=cap).points
    assert 0.75 * deaths < point.deaths < 1.02 * deaths and point.quarantine_days < budget + 0.01


def test_the_command(cli, tmp_path):
    words = ("frontier", FITS["sirdq"], "--controller", "smc", "--points", 3, "--json")
    record = json.loads(cli(*words, "-o", tmp_path / "f.csv", "--plot", tmp_path / "f.png").out)
    rows = pd.read_csv(tmp_path / "f.csv")
    assert list(rows["deaths"]) == pytest.approx(
        [e["deaths"] for e in record["points"] + record["runs"]]
    )
    assert {"controller", "quarantine_days", "least_quarantine_days"} <= record["runs"][1].keys()
    assert (tmp_path / "f.png").exists()
    for bad in (
        ("--budget", 1, "--from", "2020-06-01"),
        ("--budget", -1),
        ("--points", 1),
        ("--cases", 1e12),
    ):
        assert cli("frontier", FITS["sirdq"], *bad).code == 2


def test_a_quick_search_places_runs_near_where_a_thorough_one_does(frontier):
    limits = {"limits": {"cap": 0.85}}
    runs = [under("history"), *(amend(under(run.controller), limits) for run in frontier.runs[1:])]
    quick = frontier_of(epidemic_of(hidden_fit()), runs, points=3, quick=True)
    for ours, thorough in zip(quick.runs, frontier.runs, strict=True):
        assert ours.least_quarantine_days == pytest.approx(thorough.least_quarantine_days, rel=0.01)


def test_the_search_counts_deaths_as_a_replay_does_where_reports_run_late():
    fit = calib.read_fit("india:reported")
    assert epidemic_of(fit).best.death_wait.any()
    strictest = {"control": {"controller": "constant", "gains": {"u": 1.0}}}
    plan = plan_of(epidemic_of(fit), parse_scenario(strictest))
    problem = problem_of(plan)
    searched = follow(problem, problem.caps)
    assert searched.deaths == pytest.approx(plan.run(1).trajectories.totals[0, -1, 2], rel=1e-6)
