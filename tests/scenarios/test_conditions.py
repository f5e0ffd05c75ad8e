"""Units, caps and conditions."""

import json
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.scenarios.scenario import parse_scenario, read_scenario
from tests.compatibility.surface import FITS
from tests.hidden_outbreak import MEASURE_DAY, hidden_fit

REFERENCE = Path(__file__).parents[2] / "fits"


@pytest.fixture(scope="module")
def stored():
    return calib.read_fit(FITS["sirdq"])


def test_a_strictness_is_the_share_held_in_quarantine_whatever_beta_is():
    run = calib.replay(hidden_fit(), "constant", gains={"u": 0.8})[0]
    share = run.paths["quarantined_share"]
    ever = run.outcomes["infections"].upper / hidden_fit().population
    assert 0.8 - ever - 1e-3 <= share.lower[-1] <= share.upper[-1] <= 0.8
    assert (run.units, run.final_action) == ("strictness", 0.8)
    assert run.outcomes["final_policy_index"].estimate == pytest.approx(90)


def test_levels_rates_and_schedules_follow_the_units():
    fit, limits = hidden_fit(), {"levels": [0, 0.4, 0.7], "rate": 0.1, "every": 1}
    action = calib.replay(fit, "smc", limits=limits)[0].paths["action"]
    assert {0.4, 0.7} <= set(action.upper) <= {0, 0.4, 0.7}
    schedule = {"measures": {"schedule": [{"date": fit.measures[0].date, "action": 0.7}]}}
    action = calib.replay(fit, scenario=schedule)[0].paths["action"]
    assert (action.lower[-1], action.upper[-1]) == pytest.approx((0.7, 0.7))


def test_a_file_without_units_is_in_rates_on_any_fit(tmp_path):
    fit, fields = hidden_fit(), {"control": {"controller": "smc"}, "limits": {"cap": 0.25}}
    (tmp_path / "old.toml").write_text("format = 1\ncontrol.controller = 'smc'\nlimits.cap = 0.25")
    in_rates = calib.replay(fit, "smc", cap=0.25, units="rate")[0].deaths
    for scenario in (tmp_path / "old.toml", {"format": 1, **fields}):
        assert calib.replay(fit, scenario=scenario)[0].deaths == in_rates
    assert calib.replay(fit, scenario=fields)[0].deaths > 10 * in_rates


@pytest.mark.parametrize("units", ["auto", "rate", "strictness"])
@pytest.mark.parametrize("conditions", ["ideal", "realistic", "achieved"])
def test_a_saved_scenario_replays_the_same(tmp_path, units, conditions):
    fields = {"control": {"controller": "smc"}, "limits": {"cap": "history", "imports": 0}}
    scenario = parse_scenario({"units": units, "conditions": conditions, **fields})
    copy = read_scenario(scenario.save(tmp_path / "saved.toml"))
    ours, theirs = (calib.replay(hidden_fit(), scenario=each)[0] for each in (scenario, copy))
    assert ours.outcomes == theirs.outcomes and theirs.limits.imports == 0


def test_smcs_levels_come_from_the_bound_on_r0():
    def sheet(fit=None, **bounds):
        return calib.bounds(fit or hidden_fit(), bounds=bounds, gains={"rref": 0.9})

    def upper(*fit, **bounds):
        return sheet(*fit, **bounds).controllers[0].gains["u_above"]

    rates = {name: curve.values[:, 0] for name, curve in hidden_fit().draws.rates.items()}
    drawn = rates["alpha"] / (rates["lambda1"] + rates["lambda2"])
    assert sheet().r0 == pytest.approx((drawn.min(), drawn.max()))
    assert sheet().r0[1] < sheet().corner_r0[1]
    assert upper() == pytest.approx(1 - 0.81 / drawn.max())
    assert upper(alpha=(0.3, 0.36)) < upper() < upper(alpha=(0.3, 0.5))
    assert upper(r0=(2, 4)) == pytest.approx(1 - 0.81 / 4)
    assert sheet(hidden_fit(draws=0)).r0 == sheet(hidden_fit(draws=0)).corner_r0


def test_the_worst_simulated_corner_all_but_meets_the_proved_time_in_strictness():
    smc = calib.bounds(hidden_fit(), start="2020-02-05").controllers[0]
    assert 0.97 < smc.stress["corners"].days_to_target / smc.claims[0].value <= 1
    designs = smc.designs
    assert designs["fitted"].promise.value < designs["paper"].promise.value
    assert designs["fitted"].gains["u_above"] < designs["no data"].gains["u_above"]


def test_an_empty_promise_is_not_made():
    claims = calib.bounds(calib.read_fit(REFERENCE / "kuwait.json"), cap=0.1).controllers[0].claims
    assert not [claim for claim in claims if claim.basis == "proved"]


def test_each_draws_own_cap_keeps_the_band_narrow(caplog):
    fit, limits = calib.read_fit(REFERENCE / "india.json"), {"every": 7, "reporting_delay": 10}
    run = calib.replay(fit, "smc", start="2020-07-01", cap="history", limits=limits)
    deaths, done = run[0].outcomes["deaths"], run["history"].paths["action"].estimate
    assert deaths.upper < 3 * deaths.lower and not caplog.text
    strictest = max(done[day : day + 14].mean() for day in range(1, len(done) - 13))
    assert run[0].paths["action"].estimate[121:].max() == pytest.approx(strictest)


def test_one_cap_in_rates_warns_of_mixed_beta(cli):
    assert "--units strictness" in cli("replay", FITS["sirdq"], "--cap", 0.3).err
    assert not cli("replay", FITS["sirdq"], "--cap", 0.3, "--units", "strictness").err


@pytest.mark.parametrize("units", [None, "rate"])
def test_realistic_conditions(units):
    run = calib.replay(hidden_fit(), "super-twisting", conditions="realistic", units=units)[0]
    changed = np.flatnonzero(np.diff(run.paths["action"].estimate))
    assert not ((changed + 1 - MEASURE_DAY) % 7).any() and run.strictness.max() <= 0.85 + 1e-12
    assert run.paths["infected"].lower[MEASURE_DAY:].min() > 1


@pytest.mark.parametrize("units", [None, "rate"])
def test_achieved_conditions_are_realistic_within_historys_strictest_fortnight(units):
    def run(**setting):
        return calib.replay(hidden_fit(), "smc", units=units, **setting)[0]

    achieved = run(conditions="achieved")
    assert achieved.outcomes == run(conditions="realistic", cap="history").outcomes
    assert achieved.outcomes != run(conditions="realistic").outcomes
    assert run(conditions="achieved", cap=0.2).limits.cap == 0.2


def test_the_realistic_target_is_one_that_the_cap_reaches():
    smc = calib.bounds(hidden_fit(), conditions="realistic", bounds={"r0": (2, 6)}).controllers[0]
    assert smc.cap_is_enough and 0.9 < smc.gains["rref"] < 1


def test_each_part_of_the_conditions_can_be_overridden(cli):
    words = ("replay", FITS["sirdq"], "--controller", "smc", "--json", "--set", "rref=0.5")
    parts = ("--every", 0, "--measurement", "exact", "--reporting-delay", 0, "--imports", 0)
    undone = cli(*words, "--conditions", "realistic", *parts, "--cap", 1, "--units", "rate")
    assert json.loads(undone.out)[0]["bands"] == json.loads(cli(*words).out)[0]["bands"]


def test_imports_settle_where_they_balance_removals():
    run = calib.replay(
        hidden_fit(), "constant", gains={"u": 1}, limits={"imports": 70}, until="2021-06-01"
    )[0]
    rt = run.paths["rt"].estimate[-1]
    assert run.people["I"][-1] == pytest.approx(70 / 0.14 / (1 - rt), rel=0.05)


def test_a_change_that_a_controller_overrides_is_not_in_its_label(stored, caplog):
    run = calib.replay(stored, "smc", scale=0.5)[0]
    assert run.label == "smc" and "no effect" in caplog.text
    later = calib.replay(stored, "smc", scale=0.5, start="2020-04-20")[0]
    assert "× 0.5" in later.label


def test_a_lifted_controller_is_compared_with_a_lifted_history(stored):
    replay, lifted = (calib.replay(stored, name, lift="2020-04-10") for name in ("smc", None))
    assert [run.controller for run in replay] == ["smc", "history", "none", "lifted-history"]
    assert replay[replay[0].baseline].deaths == replay["lifted-history"].deaths == lifted[0].deaths
    for each in (replay, lifted):
        assert each["history"].deaths == pytest.approx(stored.fitted.deaths[-1])
    assert replay[0].differences["deaths"].estimate == replay[0].deaths - lifted[0].deaths
    assert lifted[0].differences["deaths"].estimate > 0


def test_switching_within_a_day_is_no_change_of_policy():
    changes = calib.replay(hidden_fit(), "smc")[0].outcomes["policy_changes"]
    assert 2 <= changes.upper <= 5


def test_one_replay_cannot_spoil_the_next(stored):
    calib.replay(stored, "none")[0].paths["deaths"].estimate[:] = 0
    assert calib.replay(stored, "none")[0].paths["deaths"].estimate[-1] > 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--units", "points"), "strictness"),
        (("--conditions", "harsh"), "realistic"),
        (("--cap", "past"), "history"),
        (("--bound", "r0=3:2"), "r0"),
        (("-o", "rows.mat"), "calib export"),
    ],
)
def test_bad_requests(cli, words, said):
    done = cli("replay", FITS["sirdq"], *words)
    assert done.code == 2 and said in done.err


def test_history_without_an_action_gives_no_cap():
    with pytest.raises(calib.InputError, match="need a fitted action"):
        calib.replay(hidden_fit("seir"), cap="history")


def test_a_replay_prints_one_screen_unless_asked_for_more(cli):
    short, full = (cli("replay", FITS["sirdq"], *flag).out for flag in ((), ("--verbose",)))
    assert len(short.splitlines()) <= 24 and "--verbose" in short
    assert "Timing and effort" in full and "Timing and effort" not in short
