import datetime as dt

import numpy as np
import pytest

import calib
from calib.calibration.fit import best_plant
from calib.errors import InputError
from calib.models.all_models import MODELS
from calib.models.plant import Plant, solve
from calib.scenarios.scenario import parse_scenario, read_scenario, shipped_scenarios


def day_of(month, day):
    return (dt.date(2020, month, day) - dt.date(2020, 3, 1)).days


def action(fit, **scenario):
    return calib.replay(fit, scenario=scenario)[0].paths["action"].estimate


@pytest.mark.parametrize("model", MODELS)
def test_no_shift_and_unit_scale_reproduce_history_exactly(fit_of, model):
    run = calib.replay(fit_of(model), shift=0, scale=1)[0]
    assert np.array_equal(
        run.paths["deaths"].estimate, solve(best_plant(fit_of(model))).totals[:, 2]
    )
    assert all(gap.lower == gap.upper == 0 for gap in run.differences.values())


@pytest.mark.parametrize("model", MODELS)
def test_earlier_or_stronger_measures_save_lives(fit_of, model):
    fit = fit_of(model)
    for better, worse in (({"shift": -7}, {"shift": 7}), ({"scale": 1.2}, {"scale": 0.8})):
        gaps = [calib.replay(fit, **each)[0].differences["deaths"] for each in (better, worse)]
        assert gaps[0].estimate < 0 < gaps[1].estimate
    unscaled, none = calib.replay(fit, scale=0)
    # Where fitted transmission is above its first value, there is no measure to take away.
    assert none.deaths * (1 - 1e-9) <= unscaled.deaths <= 1.01 * none.deaths


@pytest.mark.parametrize("model", ["sird", "seir"])
def test_no_action_holds_transmission_at_its_first_stage(fit_of, model):
    plant = best_plant(fit_of(model))
    rates = plant.rates.copy()
    rates[:, 0] = rates[0, 0]
    free = solve(
        Plant(plant.model, plant.population, plant.initial, rates, plant.action, plant.dumps)
    )
    assert calib.replay(fit_of(model), "none")[0].deaths == free.totals[-1, 2]


def test_measures_are_shifted_scaled_dropped_and_scheduled(fit):
    past = best_plant(fit).action
    assert np.array_equal(action(fit, measures={"shift": 5})[6:], past[1:-5])
    assert np.array_equal(action(fit, measures={"shift": -5})[1:-5], past[6:])
    assert np.array_equal(action(fit, measures={"scale": 0.5}), past / 2)

    first, after = day_of(4, 14), day_of(5, 24)
    expected = past.copy()
    expected[first:after] = past[first - 1]
    for name in ("lockdown", "2020-04-14"):
        assert np.array_equal(action(fit, measures={"drop": [name]}), expected)

    schedule = [{"date": "2020-04-14", "action": 0.4}, {"date": "2020-05-24", "action": 0.1}]
    expected[first:after], expected[after:] = 0.4, 0.1
    assert np.array_equal(action(fit, measures={"schedule": schedule}), expected)


def test_one_measure_moves_or_scales_and_the_others_keep_their_dates(fit):
    past, first, after = best_plant(fit).action, day_of(4, 14), day_of(5, 24)
    earlier, later, halved = past.copy(), past.copy(), past.copy()
    earlier[first - 5 : after] = np.r_[past[first:after], [past[after - 1]] * 5]
    later[first:after] = np.r_[[past[first - 1]] * 5, past[first : after - 5]]
    halved[first:after] /= 2
    assert np.array_equal(action(fit, measures={"move": {"Lockdown": -5}}), earlier)
    assert np.array_equal(action(fit, measures={"move": {"2020-04-14": 5}}), later)
    assert np.array_equal(action(fit, measures={"strength": {"Lockdown": 0.5}}), halved)
    never = action(fit, measures={"move": {"Lockdown": 1000}})
    assert np.array_equal(never, action(fit, measures={"drop": ["Lockdown"]}))


@pytest.mark.parametrize("model", MODELS)
def test_an_earlier_or_stronger_lockdown_alone_saves_lives(fit_of, model):
    changes = [{"move": {"Lockdown": -7}}, {"strength": {"Lockdown": 1.1}}]
    for measures in changes:
        run = calib.replay(fit_of(model), scenario={"measures": measures})[0]
        assert run.differences["deaths"].estimate < 0


@pytest.mark.parametrize("days", [-30, -4, 6])
def test_with_no_action_before_the_first_measure_moving_each_is_shifting_all(fit, days):
    each = {"move": {measure.name: days for measure in fit.measures}}
    moved, shifted = (
        calib.replay(fit, scenario={"measures": measures})[0]
        for measures in (each, {"shift": days})
    )
    assert moved.deaths == pytest.approx(shifted.deaths, rel=1e-6)


def test_a_scale_that_is_cut_off_says_so(fit):
    run = calib.replay(fit, scale=10)[0]
    assert run.paths["action"].upper.max() == 1
    assert any("cut off" in note for note in run.notes)


def test_a_case_threshold_hands_over_the_next_day(fit):
    run = calib.replay(fit, "smc", cases=5000)[0]
    assert run.hand_over_day == np.argmax(fit.fitted.confirmed >= 5000) + 1
    late = calib.replay(fit, "smc", cases=5000, limits={"reporting_delay": 4})[0]
    assert late.hand_over_day == run.hand_over_day + 4
    never, history, _ = calib.replay(fit, "smc", cases=1e9)
    assert never.hand_over_day is None and never.deaths == history.deaths
    assert any("never reached" in note for note in never.notes)


@pytest.mark.parametrize(("model", "controller"), [("sirdq", "smc"), ("seir", "reaching-law")])
def test_the_epidemic_rebounds_when_measures_end(fit_of, model, controller):
    fit = fit_of(model)
    held = calib.replay(fit, controller)[0]
    lifted = calib.replay(fit, controller, lift="2020-07-19", until="2021-07-18")[0]
    assert not lifted.paths["action"].upper[day_of(7, 19) :].any()
    assert held.rebound.susceptible_share > 0.9 and held.rebound.rt > 1
    assert lifted.deaths == pytest.approx(held.deaths + held.rebound.deaths)
    assert lifted.deaths > 10 * held.deaths


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = 'x'", "format = 1"),
        ("format = true", "format = 1"),
        ("format = 2\nnew = 1", "format 2.*Upgrade"),
        ("format = ", "not TOML"),
        ("format = 1\n[measures]\nshfit = 3", r"measures\.shfit: no such key.*shift"),
        ("format = 1\n[limits]\nevery = -1", r"limits\.every"),
        ("format = 1\n[limits]\ncap = nan", r"limits\.cap"),
        ("format = 1\nlift = 20200401", "lift.*YYYY-MM-DD"),
        (
            "format = 1\n[measures]\nschedule = [{date = 2020-04-01, action = 2}]",
            r"schedule\.0\.action",
        ),
        ("format = 1\n[measures]\ndrop = ['Curfew']", r"measures\.drop.*Lockdown"),
        ("format = 1\n[measures]\nmove = {Curfew = 1}", r"measures\.move.*Lockdown"),
        ("format = 1\n[measures]\nmove = {Lockdown = 1, 2020-04-14 = 2}", "shares its date"),
        ("format = 1\n[measures]\ndrop = ['Lockdown']\nmove = {lockdown = 1}", "also dropped"),
        ("format = 1\n[measures]\nstrength = {Lockdown = -1}", r"measures\.strength"),
        ("format = 1\n[control]\ncontroller = 'smc'\ngains = {taw = 1}", "no gain 'taw'"),
        ("format = 1\n[limits]\nevery = 7", "Name a controller"),
    ],
)
def test_a_mistake_is_reported_with_its_key(fit, tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        calib.replay(fit, scenario=tmp_path / "plan.toml")


def test_a_title_survives_saving(tmp_path):
    scenario = parse_scenario({"title": 'São "Paulo" \\ \n\x7f 😷 = [x]'})
    assert read_scenario(scenario.save(tmp_path / "plan.toml")) == scenario


def test_a_series_name_cannot_pick_another_folder():
    assert shipped_scenarios("../presets") == {}


def test_a_first_stage_that_is_already_low_is_pointed_out(fit_of):
    in_lockdown = calib.fit(
        calib.load("example", start="2020-04-24"), model="sird", intervals="wald", draws=0
    )
    for fit, expected in ((in_lockdown, True), (fit_of("sird"), False)):
        assert any("understate" in note for note in calib.replay(fit, "none")[0].notes) == expected
