import datetime as dt
import json
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks.outside_plants import START, Outbreak, fit_of


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """A fit, the files three weeks later, and an advisor that was told the same."""
    folder, outbreak = tmp_path_factory.mktemp("office"), Outbreak(5)
    fit = fit_of(outbreak, intervals="wald", draws=0)
    advisor = calib.Advisor(fit, gains={"weekly_cases": 3000})
    for action in (0.6, 0.6, 0.5):
        advisor.observe(*outbreak.run(action), policy_index=100 * action)
    dates = pd.date_range(START, periods=len(outbreak.actions))
    totals = {"confirmed": np.cumsum(outbreak.cases), "deaths": np.cumsum(outbreak.deaths)}
    counts = pd.DataFrame({"date": dates, **totals})
    policy = pd.DataFrame({"date": dates, "stringency": 100 * np.array(outbreak.actions)})
    fit.save(folder / "fit.json", observed=False)
    files = {"counts": counts, "weekly": counts[::-7][::-1], "late": counts[-9:]}
    for name, table in (files | {"policy": policy, "recent": policy[-9:]}).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder, advisor.decide()


@pytest.fixture
def advise(office, monkeypatch, cli):
    monkeypatch.chdir(office[0])

    def run(options):
        return astuple(cli(*f"advise fit.json --set weekly_cases=3000 {options}".split()))

    return run


@pytest.mark.parametrize("counts", ["counts", "weekly"])
def test_the_files_give_the_decision_that_python_gives(office, advise, counts):
    status, out, _ = advise(f"--data {counts}.csv --policy policy.csv --json")
    answer, decision = json.loads(out), office[1]
    assert status == 0 and dt.date.fromisoformat(answer["date"]) == decision.date
    for key in ("action", "policy_index", "rt"):
        assert answer[key] == pytest.approx(getattr(decision, key), rel=1e-6)


def test_it_prints_the_level_the_reason_and_the_outlook_and_draws_them(office, advise):
    levels = "--levels Low=30:1,Middle=60:4,High=80:9"
    status, out, _ = advise(f"--data counts.csv --policy policy.csv {levels} --plot a.svg")
    assert status == 0 and "a week" in out and "with no change" in out
    assert "Limit" in (office[0] / "a.svg").read_text()


@pytest.mark.parametrize(
    "files", ["late.csv --policy policy.csv", "counts.csv --policy recent.csv"]
)
def test_a_gap_after_the_fit_is_refused(advise, files):
    status, _, err = advise(f"--data {files}")
    assert status == 2 and "gap" in err
