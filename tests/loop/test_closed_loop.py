import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import calib
from benchmarks.closed_loop import DAYS, cases_by_solve_ivp
from calib.loop import closed_loop
from calib.loop.closed_loop import run_loop
from calib.models.plant import solve
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.presets import preset_epidemic
from calib.scenarios.scenario import parse_scenario

PAIRS = [
    ("rio-paper", "smc"),
    ("rio-paper", "super-twisting"),
    ("kuwait-paper", "input-output"),
    ("kuwait-paper", "input-state"),
    ("india-paper", "reaching-law"),
    ("india-paper", "constant"),
]


def actions(preset, controller, **limits):
    run = calib.simulate(preset, controller, delay=20, settings={"days": 100}, limits=limits)[0]
    return run.paths["action"].estimate


def staged(epidemic, controller, **limits):
    return plan_of(
        epidemic, parse_scenario({"control": {"controller": controller}, "limits": limits})
    )


@pytest.mark.parametrize(
    ("preset", "controller", "every"),
    [("rio-paper", "super-twisting", 1), ("kuwait-paper", "input-state", 0)],
)
def test_the_loop_matches_solve_ivp(preset, controller, every):
    ready = staged(preset_epidemic(preset, {"days": DAYS}), controller, every=every)
    ours = run_loop(ready.loop, ready.plants).trajectories[0].totals[-1, 0]
    assert ours == pytest.approx(cases_by_solve_ivp(ready.loop, ready.plants[0], 1e-10), rel=1e-3)


@pytest.mark.parametrize(("preset", "controller"), PAIRS)
def test_every_controller_obeys_the_real_world_limits(preset, controller):
    weekly = actions(preset, controller, every=7, cap=0.45, noise=0.3, reporting_delay=3)
    changed = np.flatnonzero(np.diff(weekly))
    assert len(changed) and not ((changed - 20) % 7).any() and weekly.max() <= 0.45

    for every in (0, 1):
        steps = np.abs(np.diff(actions(preset, controller, every=every, rate=0.002)))
        assert steps.max() == pytest.approx(0.002)

    stepped = actions(preset, controller, every=1, levels=[0, 0.1, 0.2, 0.5], rate=0.05)
    changed = np.flatnonzero(np.diff(stepped))
    assert {0, 0.1} <= set(stepped) <= {0, 0.1, 0.2, 0.5}
    assert (np.abs(np.diff(stepped))[changed] <= 0.05 * np.diff(changed, prepend=19) + 1e-9).all()


def test_policy_changes_are_counted():
    run = calib.simulate("rio-paper", "smc", limits={"every": 3})[0]
    changes = np.count_nonzero(np.diff(run.paths["action"].estimate))
    assert run.outcomes["policy_changes"].estimate == changes > 5


@pytest.mark.parametrize("delay", [0, 4])
def test_the_law_acts_on_the_delayed_daily_estimate(delay):
    limits = {"measurement": "counts", "reporting_delay": delay, "every": 1}
    run = calib.simulate("rio-paper", "smc", limits=limits)[0]
    new = {name: np.diff(run.paths[name].estimate) for name in ("confirmed", "recovered", "deaths")}
    estimate = new["confirmed"] / (new["recovered"] + new["deaths"])
    switched = run.paths["action"].estimate[2 + delay :]
    assert np.array_equal(switched, (estimate > 0.5)[: len(switched)])
    assert 0 < switched.mean() < 1


def test_with_no_removal_reported_the_last_estimate_holds():
    ready = staged(preset_epidemic("rio-paper"), "smc", noise=0.0)
    empty = replace(ready.plants[0], initial=np.array([1.0, 0, 0, 0, 0]))
    assert (run_loop(ready.loop, [empty]).trajectories[0].action[1:] == 1).all()


def test_reported_counts_are_whole_and_as_noisy_as_asked():
    # input-output is linear in S = 1 - cases/N, so its action gives the reported counts back.
    ready = staged(preset_epidemic("kuwait-paper"), "input-output", noise=0.3, every=1)
    loop = replace(ready.loop, first_day=60)
    paths = run_loop(loop, ready.plants * 400).trajectories
    reported = np.array([(path.action[60] - path.action[61]) / 0.15188 * 50_000 for path in paths])
    mean = paths[0].totals[60, 0] - paths[0].totals[59, 0]
    assert reported == pytest.approx(reported.round(), abs=1e-6)
    assert reported.mean() == pytest.approx(mean, rel=0.05)
    assert reported.var() == pytest.approx(mean + (0.3 * mean) ** 2, rel=0.25)


def test_noise_depends_on_the_seed_and_not_on_the_cores(fit, monkeypatch):
    def deaths(cores, seed):
        monkeypatch.setattr(closed_loop, "usable_cores", lambda: cores)
        ready = staged(epidemic_of(fit), "smc", noise=0.3, every=1, seed=seed)
        return [path.totals[-1, 2] for path in run_loop(ready.loop, ready.plants).trajectories]

    assert deaths(1, seed=0) == deaths(4, seed=0) != deaths(4, seed=1)


def test_a_second_run_compiles_nothing():
    calib.simulate("rio-paper")
    command = [sys.executable, "-c", "from calib.commands.app import main; main()"]
    done = subprocess.run([*command, "simulate", "rio-paper"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", ["india", "india:infections"])
def test_plants_observed_together_come_out_as_each_does_alone(name):
    plan = plan_of(epidemic_of(calib.read_fit(name)), parse_scenario({}))
    plants = plan.plants[:4]
    for path, plant in zip(run_loop(plan.loop, plants).trajectories, plants, strict=True):
        for field in ("people", "totals", "rt", "infections"):
            alone = getattr(solve(plant), field)
            np.testing.assert_allclose(getattr(path, field), alone, rtol=1e-9, atol=1e-6)
