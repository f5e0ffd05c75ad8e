from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.calibration.fit import best_plant, drawn_plants
from calib.forecasting.drift import carry_on, drift_of
from calib.forecasting.walks import Walk
from calib.models.plant import solve
from calib.models.streams import fatality_of


@pytest.fixture(scope="module")
def india():
    return calib.read_fit(Path(__file__).parents[2] / "fits/infections/india.json")


def test_a_walk_has_the_ornstein_uhlenbeck_moments():
    walk, rng = Walk(0.1, 30), np.random.default_rng(0)
    paths = np.array([walk.sample(60, rng, start=0.5) for _ in range(4000)])
    days = np.arange(1, 61)
    assert paths.mean(axis=0) == pytest.approx(0.5 * np.exp(-days / 30), abs=0.01)
    assert paths.var(axis=0) == pytest.approx(0.01 / 7 * 15 * -np.expm1(-days / 15), rel=0.1)


def test_the_past_is_kept_and_a_longer_run_begins_alike(india):
    drift, plant = drift_of(india), drawn_plants(india)[3]
    days = drift.last_day + 1
    short, long, other = (
        solve(carry_on(plant, days + more, drift, 3, seed)).totals
        for more, seed in ((20, 0), (90, 0), (20, 1))
    )
    assert short[:days] == pytest.approx(solve(plant).totals)
    assert long[: len(short)] == pytest.approx(short)
    assert other[-1, 0] != pytest.approx(short[-1, 0])


def test_ten_years_of_drift_stay_possible(india):
    drift = drift_of(india)
    for draw, plant in enumerate(drawn_plants(india)[:20]):
        carried = carry_on(plant, drift.last_day + 3650, drift, draw)
        assert 0 < carried.reporting.share.min() <= carried.reporting.share.max() <= 1
        assert carried.rates[:, 1:3].sum(axis=1) == pytest.approx(plant.rates[-1, 1:3].sum())
        assert np.ptp(fatality_of(carried.rates)) > 0
        assert np.isfinite(solve(carried).totals).all()


@pytest.mark.parametrize("step", [0.03, 0.15])
def test_the_step_size_follows_the_fits_own_history(india, step):
    knots = np.arange(0, len(india.fitted.date), 7)
    steps = step * np.random.default_rng(0).choice([-1, 1], (1, len(knots)))
    past = india.history.reporting
    share = replace(past.share, knots=knots, values=0.01 * np.exp(steps.cumsum(axis=1)))
    history = replace(india.history, reporting=replace(past, share=share))
    no_draws = replace(india.draws, initial=india.draws.initial[:0])
    fit = replace(india, history=history, draws=no_draws)
    assert drift_of(fit).ascertainment.step == pytest.approx(step, abs=0.01)


def test_the_action_in_force_is_the_index_in_force(india):
    drift, plant = drift_of(india), best_plant(india)
    last = drift.last_day
    effect = carry_on(plant, last + 400, drift).effect
    strictness = plant.action[last] / plant.rates[last, plant.model.rate_names.index("beta")]
    points = india.policy_scale.points(strictness / effect[last])
    assert points == pytest.approx(100 * india.history.action.shape[-1])
    assert effect[-1] == pytest.approx(1, abs=0.01)
    assert (carry_on(plant, last + 400, drift, hand_over=60).effect == 1).all()
