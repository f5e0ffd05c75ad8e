"""A run is set beside what happened, does what its name says, and explains a surprise."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

import calib
from calib.design.equal_quarantine import at_equal_quarantine
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.notes import notes_on
from calib.scenarios.plan import plan_of
from calib.scenarios.runs import as_records
from calib.scenarios.scenario import parse_scenario, read_scenario, shipped_scenarios
from calib.sources.provenance import Measure
from tests.compatibility.surface import FITS
from tests.hidden_outbreak import DAYS, MEASURE_DAY, START, hidden_fit

REFERENCE = Path(__file__).parents[2] / "fits"


def date(day):
    return START + dt.timedelta(days=int(day))


def restraint(epidemic, measures):
    """Each plant's daily action, or where there is none, its transmission negated."""
    plants = plan_of(epidemic, parse_scenario({"measures": measures})).plants
    if epidemic.model.action_for is None:
        return -np.array([plant.rates[:, 0] for plant in plants])
    return np.array([plant.action for plant in plants])


@pytest.mark.parametrize("seed", range(24))
def test_dropping_or_weakening_a_restriction_never_raises_the_action(seed):
    rng = np.random.default_rng(seed)
    files = [REFERENCE / "rio.json", REFERENCE / "infections/rio.json", FITS["sird"]]
    whole = epidemic_of(calib.read_fit(files[seed % 3]))
    days = np.sort(rng.choice(np.arange(1, whole.days), 6, replace=False))
    names = [f"Rule {day}" for day in days]
    measures = tuple(Measure(whole.date_of(int(d)), n) for d, n in zip(days, names, strict=True))
    epidemic = replace(whole, measures=measures, draws=whole.draws[:3])
    moved, *changed = rng.permutation(names).tolist()
    base = {"shift": int(rng.integers(-9, 9)), "move": {moved: int(rng.integers(-20, 20))}}
    dropped = int(rng.integers(1, 5))
    weaker = {
        "drop": changed[:dropped],
        "strength": {name: rng.uniform() for name in changed[dropped:]},
        "scale": rng.choice([1, rng.uniform()]),
    }
    for other in ({}, base):
        for change in (weaker, *({key: value} for key, value in weaker.items())):
            assert (restraint(epidemic, other | change) <= restraint(epidemic, other) + 1e-12).all()
    assert (restraint(epidemic, weaker | {"scale": 0.9}) < restraint(epidemic, {})).any()


def test_dropping_an_easing_keeps_the_restriction(fit):
    run, history = (
        calib.replay(fit, scenario={"measures": {"drop": ["Partial reopening"]}})[key]
        for key in (0, "history")
    )
    assert run.outcomes["quarantine_days"].estimate > history.outcomes["quarantine_days"].estimate


def test_a_drop_that_changes_nothing_says_so(caplog):
    fit = replace(hidden_fit(), measures=(Measure(date(125), "Masks"),))
    run = calib.replay(fit, scenario={"measures": {"drop": ["Masks"]}})[0]
    assert run.differences["deaths"].estimate == pytest.approx(0, abs=1e-6)
    assert "Dropping Masks changes nothing" in caplog.text


def test_history_is_what_happened_whatever_else_is_asked(cli, fit, fit_file, tmp_path):
    happened = pytest.approx(fit.fitted.deaths[-1])
    for asked in ({"scale": 1.1}, {"scenario": {"title": "history", "measures": {"shift": 3}}}):
        result = calib.replay(fit, **asked)
        assert result["history"].deaths == happened != result[0].deaths
    rows = tmp_path / "rows.csv"
    for words in (("--scale", 1.1), ("--controller", "smc", "--lift", "2020-06-01")):
        records = json.loads(cli("replay", fit_file, *words, "--json", "-o", rows).out)
        assert [own["deaths"] for own in records if own["label"] == "history"] == [happened]
        assert pd.read_csv(rows).query("run == 'history'")["deaths"].iloc[-1] == happened


@pytest.mark.parametrize("controller", ["smc", "predictive"])
def test_a_replay_that_ends_early_is_the_start_of_the_whole(controller):
    whole, part = (
        calib.replay(hidden_fit(), controller, conditions="realistic", until=until)
        for until in (None, date(100))
    )
    assert part.observed["deaths"] == hidden_fit().observed.deaths[100]
    for ours, theirs in zip(part, whole, strict=True):
        assert ours.dates[-1] == date(100) and ours.gains == theirs.gains
        for name in ("deaths", "action"):
            assert ours.paths[name].upper == pytest.approx(theirs.paths[name].upper[:101])


def test_a_shift_with_no_dated_measure_says_so(fit, caplog):
    calib.replay(fit, shift=-7)
    assert not caplog.text
    assert "no dated measure" in " ".join(
        calib.replay(replace(fit, measures=()), shift=-7)[0].notes
    )


def test_a_surprise_comes_with_its_reason(fit):
    rio = calib.read_fit(REFERENCE / "infections/rio.json")
    earlier, none = calib.replay(rio, shift=-7)
    assert (earlier.differences["deaths"].median >= 1) <= ("--until" in " ".join(earlier.reasons))
    assert none.differences["cases"].median < 0 and "smaller share" in none.reasons[0]
    late = calib.fit(
        calib.load("example", start="2020-04-24"), model="sird", intervals="wald", draws=0
    )
    none = calib.replay(late, "none")[0]
    assert none.differences["deaths"].estimate < 0 and "no fitted action" in none.notes[0]
    assert calib.replay(late, scale=1.5)[0].differences["deaths"].estimate <= 0
    assert not any(run.reasons for run in calib.replay(fit, shift=-7))


@pytest.mark.parametrize("study", ["rio", "rio-state", "india", "kuwait"])
@pytest.mark.parametrize("folder", ["", "infections"])
def test_each_shipped_scenario_moves_the_action_as_its_name_says(study, folder):
    epidemic = replace(epidemic_of(calib.read_fit(REFERENCE / folder / f"{study}.json")), draws=())
    history = epidemic.best.action
    for scenario in map(read_scenario, shipped_scenarios(study).values()):
        plan = plan_of(epidemic, scenario)
        action = plan.run().trajectories[0].action
        if scenario.measures.drop:
            assert (action <= history + 1e-12).all()
            assert (action < history - 1e-12).any() != (
                "changes nothing" in "".join(notes_on(plan))
            )
        if scenario.measures.shift:
            assert np.argmax(action > 0) == max(1, np.argmax(history > 0) - 7)
        if scenario.lift:
            lift = epidemic.day_of(scenario.lift)
            assert action[:lift].any() and not action[lift:].any()


def test_outcomes_since_the_hand_over_agree_with_the_daily_paths():
    fit, first = hidden_fit(), 100
    result = calib.replay(fit, "super-twisting", start=date(first), conditions="realistic")
    for run in result.runs[:2]:
        paths = {name: path.estimate for name, path in run.paths.items()}
        found = {name: own.estimate for name, own in run.since_hand_over.items()}
        changes = found.pop("policy_changes")
        assert run.since_day == first and found == pytest.approx(
            {
                "deaths": paths["deaths"][-1] - paths["deaths"][first - 1],
                "peak_infected": paths["infected"][first:].max(),
                "quarantine_days": trapezoid(paths["quarantined_share"][first - 1 :]),
                "mean_action": paths["action"][first:].mean(),
                "mean_policy_index": 10 + 100 * paths["action"][first:].mean(),
            }
        )
        assert 0 < changes <= np.count_nonzero(np.diff(paths["action"][first - 1 :]))
    never = calib.replay(fit, "smc", cases=1e9)[0]
    assert never.since_day is None and never.since_hand_over["mean_action"].estimate is None


def test_only_a_realistic_replay_drifts_past_the_data():
    def runs(conditions):
        asked = {"start": date(DAYS), "until": date(DAYS + 139), "conditions": conditions}
        return calib.replay(hidden_fit(), "constant", gains={"u": 0.5}, **asked)

    def width(run, day):
        return run.paths["rt"].upper[day] - run.paths["rt"].lower[day]

    ideal, realistic = runs("ideal"), runs("realistic")
    for name in ("constant", "history"):
        assert width(realistic[name], DAYS - 1) == width(ideal[name], DAYS - 1)
        assert width(realistic[name], -1) > 1.5 * width(ideal[name], -1)
    assert realistic[0].differences["deaths"].estimate == pytest.approx(
        realistic[0].deaths - realistic["history"].deaths
    )


@pytest.mark.parametrize(
    "fields",
    [
        {"lift": date(100)},
        {"control": {"controller": "none", "from": date(100)}},
        {"measures": {"schedule": [{"date": date(100), "action": 0}]}},
    ],
)
def test_people_may_leave_quarantine_more_slowly_than_they_entered(fields):
    epidemic = replace(epidemic_of(hidden_fit()), slowest_release=0.01)
    scenario, lift = parse_scenario(fields), 100
    slow, fast = (plan_of(own, scenario) for own in (epidemic, epidemic_of(hidden_fit())))
    held = [
        np.array([path.people[:, 4] for path in plan.run().trajectories]) for plan in (slow, fast)
    ]
    assert np.array_equal(held[0][:, :lift], held[1][:, :lift])
    assert (held[0][:, lift + 20] > held[1][:, lift + 20]).all()
    assert held[0][-1, lift + 20] > 0.8 * held[0][-1, lift - 1]


def test_a_replay_that_is_too_large_is_refused_with_a_date_that_is_not():
    epidemic = epidemic_of(hidden_fit())
    many = replace(epidemic, draws=epidemic.draws[:1] * 2000)
    with pytest.raises(calib.InputError, match=r"2,000 draws.*--until (\S+)") as refusal:
        plan_of(many, parse_scenario({"until": "2030-01-01"}))
    latest = str(refusal.value).split("--until ")[1].split()[0]
    assert plan_of(many, parse_scenario({"until": latest})).days == DAYS + 500


@pytest.mark.parametrize("controller", ["smc", "predictive"])
def test_a_law_is_matched_to_historys_quarantine(controller):
    fields = {"conditions": "realistic", "control": {"controller": controller}}
    (run,) = at_equal_quarantine(epidemic_of(hidden_fit()), [parse_scenario(fields)])
    spent = calib.replay(hidden_fit(), "history")[0].outcomes["quarantine_days"].median
    assert run.hand_over_day == MEASURE_DAY
    assert run.outcomes["quarantine_days"].median == pytest.approx(spent, rel=0.03)


def test_the_match_holds_on_all_the_draws_where_a_few_mislead():
    fit, fields = calib.read_fit("india:infections"), {"control": {"controller": "smc"}}
    (run,) = at_equal_quarantine(
        epidemic_of(fit), [parse_scenario({"conditions": "achieved", **fields})]
    )
    spent = calib.replay(fit, "history")[0].outcomes["quarantine_days"].median
    assert run.outcomes["quarantine_days"].median == pytest.approx(spent, rel=0.02)


def test_no_quarantine_or_deaths_averted_are_claimed_without_evidence_of_action():
    result = calib.replay(replace(hidden_fit(), has_action_evidence=False), "smc", start=date(100))
    smc, history, none = result
    assert history.outcomes["quarantine_days"].median is None
    assert none.differences["deaths"].estimate is None and smc.differences["deaths"].estimate < 0
    assert smc.outcomes["quarantine_days"] == smc.since_hand_over["quarantine_days"]


def test_no_death_toll_is_given_without_deaths_or_a_stated_fatality():
    fit = replace(hidden_fit(), has_death_toll=False)
    result = calib.replay(fit, "smc")
    assert result.to_pandas()["deaths"].isna().all()
    for record in as_records(result):
        figures = record["deaths"], record["rebound"]["deaths"], record["bands"]["deaths"]["upper"]
        assert figures == (None, None, None) and record["cases"] > 0
    assert calib.bounds(fit).controllers[0].effort.deaths is None
    for refused in (calib.frontier, calib.tune):
        with pytest.raises(calib.InputError, match="stated fatality"):
            refused(fit, "smc")


def test_a_loss_to_history_through_imports_says_so():
    def reasons(imports):
        asked = {"gains": {"u": 0.62}, "limits": {"imports": imports}}
        return " ".join(calib.replay(hidden_fit(), "constant", **asked)[0].reasons)

    assert "--imports 0" in reasons(5000) and "imported" not in reasons(0)


def test_a_shift_of_a_fit_with_no_action_says_that_it_changes_nothing():
    epidemic = epidemic_of(hidden_fit())
    idle = replace(epidemic, best=replace(epidemic.best, action=np.zeros(DAYS)), draws=())
    assert (
        "changes nothing" in notes_on(plan_of(idle, parse_scenario({"measures": {"shift": 7}})))[-1]
    )


@pytest.mark.parametrize("days_past", [0, 1])
def test_a_history_past_the_data_says_that_it_is_not_what_happened(cli, fit, fit_file, days_past):
    last = fit.fitted.date[-1]
    done = cli("replay", fit_file, "--controller", "smc", "--until", last + dt.timedelta(days_past))
    said = f"history: After {last} this is not what happened"
    assert done.out.count(said) == days_past
