"""`calib run` on the command line."""

import html
import json
import re
import shlex
from dataclasses import replace

import pytest

import calib
from calib.analysis import subjects
from calib.errors import ComputationError
from calib.files import bundled_datasets
from calib.jobs.run import make_plan
from calib.models.all_models import MODELS
from calib.scenarios.runs import rows_csv

QUICK = ("--disease", "none", "--intervals", "wald", "--draws", "0")


def test_the_command_in_a_report_gives_the_same_bytes(cli, tmp_path, monkeypatch):
    folder = tmp_path / "private folder"
    folder.mkdir()
    # Named like a study, whose scenarios it must not be given.
    (folder / "india.csv").write_bytes((bundled_datasets() / "example.csv").read_bytes())
    options = "--population 5e6 --end 2020-05-20 --model sirdq --controller smc --from 2020-04-01 "
    options += "--range beta=0.1:0.5 --seed 3 --intervals wald --draws 20 --json "
    options += "--measure 2020-03-25=Schools --tables latex"
    done = cli("run", folder / "india.csv", *options.split(), "-o", tmp_path / "first")
    assert done.code == 0, done.err
    (record,) = json.loads(done.out)
    assert [run["controller"] for run in record["runs"]] == ["history", "none", "smc"]
    assert record["runs"][2]["hand_over_date"] == "2020-04-01"
    assert (record["scenarios"], record["left_out"]) == ([], [])

    first = tmp_path / "first" / "india"
    page = (first / "report.html").read_text()
    assert "private folder" not in page
    monkeypatch.chdir(folder)
    command = shlex.split(html.unescape(re.search(r'<pre id="command">(.*)</pre>', page)[1]))
    assert cli(*command[1:]).code == 0
    assert [m.name for m in calib.read_fit(first / "fit.json").measures] == ["Schools"]
    for name in ("fit.json", "replay.csv", "report.html", "tables/rates.tex"):
        assert (folder / "out" / "india" / name).read_bytes() == (first / name).read_bytes(), name


def test_failures_are_told_and_the_rest_is_written(cli, tmp_path, monkeypatch):
    def troubled(series, *, model, **keywords):
        if model == "seir":
            raise ComputationError("It broke down.")
        fit = calib.fit(series, model=model, **keywords)
        return replace(fit, diagnostics=replace(fit.diagnostics, converged=False))

    monkeypatch.setattr(subjects, "fit_series", troubled)
    monkeypatch.setenv("COLUMNS", "80")
    models = ("--model", "sird", "--model", "seir")
    done = cli("run", "example", *models, *QUICK, "--verbose", "-o", tmp_path)
    page = (tmp_path / "example" / "report.html").read_text()
    assert done.code == 1
    assert calib.read_fit(tmp_path / "example" / "fit.json").model == "sird"
    for text in (done.out, page):
        assert "The SIRD fit did not converge" in text
    for text in (done.err, page):
        assert "The SEIR model is left out. It broke down." in text
        assert "The scenario “Weekly decisions from 25 March” is left out." in text
    # A name or an interval that had been folded over two lines would not match.
    assert re.search(r"SIRD +input-output +[\d,]+ +[\d,]+ +\S+ *\n", done.out)
    assert re.search(r"λ2 +\S+ +\S+ to \S+ +\S+ to \S+ +identified", done.out)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--model sir", "no model 'sir'"),
        ("--controller pid", "no controller 'pid'"),
        ("--model sird --controller smc", "smc needs an action"),
        ("--model seir --scenario weekly-review", "seir has none"),
        ("--scenario absent.toml", "no scenario file absent.toml"),
        ("--from soon", "from"),
        ("--figures gif", "Choose from: png, svg, pdf"),
        ("--tables xls", "Choose from: csv, latex"),
        ("absent.csv", "no file absent.csv"),
    ],
)
def test_bad_input_is_refused_before_any_fit(cli, tmp_path, options, said):
    done = cli("run", "example", *options.split(), "-o", tmp_path / "out")
    assert (done.code, done.out) == (2, "")
    assert said in done.err
    assert "Fitting" not in done.err
    assert not (tmp_path / "out").exists()


def test_a_file_in_the_folders_place_is_refused_before_any_fit(cli, tmp_path):
    (tmp_path / "taken").write_text("mine")
    done = cli("run", "example", "-o", tmp_path / "taken" / "out")
    assert done.code == 2
    assert done.err.startswith("error: Cannot write in")


def test_replay_csv_is_what_a_replay_saves(example, tmp_path):
    replay = example.analysis.lead.controllers
    assert rows_csv([replay]).encode() == replay.save(tmp_path / "rows.csv").read_bytes()


def test_each_model_gets_only_what_applies_to_it():
    fitting = {"policy": "oxcgrt", "fix": {"beta": 0.3, "sigma": 0.2, "lambda1": 0.1, "typo": 1}}
    plan = make_plan(["seir", "sird", "sirdq"], ["input-state", "constant"], None, None, fitting)
    given = {model.name: plan.fit_keywords(model) for model in plan.models}
    assert {name: (own.get("policy"), set(own["fix"])) for name, own in given.items()} == {
        "sirdq": ("oxcgrt", {"beta", "lambda1", "typo"}),
        "seir": (None, {"sigma", "lambda1", "typo"}),
        "sird": (None, {"lambda1", "typo"}),
    }
    controllers = [s.control.controller for s in plan.controller_scenarios(MODELS["seir"])]
    assert controllers == ["history", "none", "constant"]


def test_indias_lockdown_phases_are_set_beside_the_controller(real_data, tmp_path):
    series = calib.load("india", start="2020-03-25", end="2020-05-23")
    (analysis,) = calib.run(series, tmp_path, model="seir", intervals="wald", draws=0)
    assert [phase.grade for phase in analysis.lead.phases.phases] == [1, 0.75, 0.5, 0.25]
    page = (tmp_path / "india" / "report.html").read_text()
    assert 'id="chart-phases-seir"' in page
    assert re.search(r'"cases observed"[^>]*>131,424</td><td data-label="cases under none"', page)
