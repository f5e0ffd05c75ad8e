"""`calib run` with two observation models, with series that lack a count, and with stored fits."""

import datetime as dt
import html
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from calib import workers
from calib.analysis.subjects import subject_of
from calib.jobs.run import make_plan

QUICK = {"intervals": "wald", "draws": 0}
PID = Path(__file__).parents[2] / "examples" / "pid.py"


@pytest.fixture(scope="module")
def series():
    """The example, as from a real place."""
    series = calib.load("example", end="2020-05-31")
    return replace(series, source=replace(series.source, simulated=False))


def without(series, *counts):
    return replace(series, **dict.fromkeys(counts, series.deaths * np.nan))


def text_of(folder):
    page = (folder / "report.html").read_text()
    return html.unescape(re.sub(r"<style>.*</style>|<[^>]+>", " ", page, flags=re.DOTALL))


def command_in(folder):
    page = (folder / "report.html").read_text()
    return shlex.split(html.unescape(re.search(r'<pre id="command">(.*)</pre>', page)[1]))[1:]


def contents(folder):
    return {
        p.relative_to(folder): p.read_bytes()
        for p in folder.rglob("[!.]*.*")
        if ".calib" not in p.parts
    }


def test_the_reported_fit_keeps_its_files_whatever_the_cores(series, tmp_path, monkeypatch):
    def files(name, cores, **keywords):
        monkeypatch.setattr(workers, "_forkable_cores", lambda: cores)
        choices = {
            "model": ["sirdq", "sird"],
            "controller": "smc",
            "intervals": "wald",
            "draws": 20,
        }
        calib.run(series, tmp_path / name, tables="csv", **choices, **keywords)
        return contents(tmp_path / name / "example")

    both, alone = files("both", 2), files("alone", 1, disease="none")
    assert both == files("one core", 1)
    for name in ("fit.json", "fit-sird.json", "replay.csv", "tables/controllers.csv"):
        assert both[Path(name)] == alone[Path(name)] != both["infections" / Path(name)]
    assert not any("infections" in path.parts for path in alone)
    assert "implausible" in text_of(tmp_path / "alone/example")
    assert "implausible" not in text_of(tmp_path / "both/example")


def test_each_option_goes_to_the_fit_that_has_it(series):
    fitting = {
        "fix": {"lambda2": 0.003, "fatality": 0.01, "beta": 0.3, "immune": 0.2},
        "ranges": {"lambda1": (0.05, 0.1), "case_delay": (5, 9)},
        "surveys": ["2020-05-01=0.02:0.01:0.03"],
        "reporting_share": 0.5,
        "fit_on": "totals",
        "mobility": "moves.csv",
    }

    def chosen(given, kind, model):
        own = subject_of(given, make_plan(None, None, None, None, fitting)).keywords[kind][model]
        return {*own, *own["fix"], *own["ranges"]} - {"fix", "ranges"}

    shared = {"beta", "mobility"}
    infections = {"disease", "surveys", "fatality", "case_delay", "immune"}
    assert chosen(series, "infections", "sirdq") == infections | shared
    assert chosen(series, "infections", "sird") == infections
    assert (
        chosen(series, "reported", "sirdq")
        == {"lambda1", "lambda2", "reporting_share", "fit_on"} | shared
    )
    assert "reporting_share" in chosen(without(series, "deaths"), "infections", "sirdq")


def test_the_command_names_every_new_choice(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pid.py").write_bytes(PID.read_bytes())
    options = "--end 2020-05-31 --model sirdq --disease covid-19 --mobility none --draws 0 "
    options += "--survey 2020-05-20=0.03:0.02:0.04 --range fatality=0.002:0.05 --intervals wald"
    law = f"{tmp_path / 'pid.py'}:pid"
    done = cli("run", "example", *options.split(), "--controller", law, "--json", "-o", "first")
    assert done.code == 0, done.err
    (record,) = json.loads(done.out)
    assert "fatality" not in record["fits"][0]["parameters"]
    assert {(run["units"], run["conditions"]) for run in record["runs"]} == {("rate", "ideal")}
    hidden = record["infections"]
    assert "fatality" in hidden["fits"][0]["parameters"]
    assert [hidden["realistic"][2][key] for key in ("label", "conditions")] == ["pid", "realistic"]
    assert [run["controller"] for run in hidden["frontier"]["runs"]] == ["history", "pid"]
    assert str(tmp_path) not in text_of(tmp_path / "first/example")
    assert cli(*command_in(tmp_path / "first/example")).code == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "first")


def test_with_no_deaths_the_run_goes_on_and_ranks_by_cases(series, tmp_path):
    series = without(series, "deaths")
    (result,) = calib.run(series, tmp_path, model="sirdq", controller="smc", **QUICK)
    assert result.infections is None
    assert result.left_out[0].startswith("The fit of hidden infections is left out.")
    assert result.lead.realistic is not None
    assert result.lead.frontier is None
    assert result.to_pandas().deaths.isna().all()
    page = (tmp_path / "example/report.html").read_text()
    assert '<td data-label="cases"' in page
    assert not re.search(r"<(th|h4)[^>]*>[^<]*[Dd]eaths", page)
    with pytest.raises(calib.InputError, match="no count of deaths"):
        calib.run(series, tmp_path, model="sirdq", disease="covid-19", **QUICK)


def test_dates_outside_the_diseases_leave_infections_out_unless_it_is_asked_for(series):
    late = replace(series, start=dt.date(2022, 3, 1))
    unasked, asked = (
        subject_of(late, make_plan(None, None, None, None, given))
        for given in ({}, {"disease": "covid-19"})
    )
    assert (list(unasked.keywords), list(asked.keywords)) == (
        ["reported"],
        ["infections", "reported"],
    )
    assert "outside the dates" in unasked.left_out[0]


def test_deaths_alone_have_only_the_fit_of_infections(series, tmp_path):
    series = without(series, "confirmed", "recovered")
    (result,) = calib.run(series, tmp_path, model="sirdq", controller="smc", **QUICK)
    assert result.models == {}
    assert result.lead.fit.disease.name == "covid-19"
    assert "smc" in repr(result)
    assert not (tmp_path / "example/fit.json").exists()
    assert calib.read_fit(tmp_path / "example/infections/fit.json").infections is not None
    assert not re.search(r"\bnan\b|New cases\s{2}|Cases so far", text_of(tmp_path / "example"))


def test_people_ill_have_only_the_reported_fit(series, tmp_path):
    ill = series.confirmed - series.recovered - series.deaths
    series = replace(without(series, "confirmed", "recovered", "deaths"), active=ill)
    (result,) = calib.run(series, tmp_path, model=["sirdq", "sird"], controller="smc", **QUICK)
    assert result.infections is None
    text = text_of(tmp_path / "example")
    assert f"The most people ill at once were {ill.max():,.0f}" in text
    assert not re.search(r"\bnan\b|Deaths so far", text)


def test_stored_fits_are_reported_as_they_replay(kuwait):
    text = text_of(kuwait.folder)
    assert "The observations are left out" in text
    assert all(credit in text for credit in ("Oxford COVID-19", "Ganyani"))
    assert command_in(kuwait.folder) == [
        "run",
        "kuwait",
        "--stored",
        "--tables",
        "csv",
        "-o",
        "out",
    ]
    fit = calib.read_fit("kuwait")
    again = calib.replay(fit, "smc", conditions="realistic")["smc"]
    rows = pd.read_csv(kuwait.folder / "infections/replay-realistic.csv").query("run == 'smc'")
    assert rows.deaths_upper.iloc[-1] == pytest.approx(again.outcomes["deaths"].upper)
    rates = pd.read_csv(kuwait.folder / "infections/tables/readings.csv").iloc[-1]
    r0 = [fit.r0.estimate, calib.read_fit("kuwait:reported").r0.estimate]
    assert [rates.infections, rates.reported] == pytest.approx(r0)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--stored kuwait --draws 50", "its draws cannot be chosen"),
        ("--stored kuwait --model seir", "its model cannot be chosen"),
        ("--stored kuwait --end 2020-05-01", "takes no source options"),
        ("--stored example", "Or name a study"),
        ("--stored out/kuwait/fit.json", "this run would replace"),
        ("example --disease none --fix fatality=0.01", "Add --disease"),
        ("example --disease flu", "no disease or file called flu"),
        ("kuwait", "Or add --stored"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(cli, tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    for name in ("CALIB_DATA", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    calib.read_fit("kuwait").save(tmp_path / "out/kuwait/fit.json")
    done = cli("run", *words.split(), "--verbose")
    assert (done.code, done.out) == (2, "")
    assert said in done.err
    assert not re.search("Fitting|Replaying", done.err)
