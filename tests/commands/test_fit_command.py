import json
from dataclasses import replace

import pytest

import calib
from calib.fitting import optimum
from tests.simulated import Outbreak, table

QUICK = ("--intervals", "wald", "--draws", "0")


def test_the_command_and_python_give_the_same_fit(cli, tmp_path):
    outbreak = Outbreak()
    outbreak.table.to_csv(tmp_path / "cases.csv", index=False)
    outbreak.action.to_csv(tmp_path / "action.csv", index=False)
    done = cli(
        *("fit", tmp_path / "cases.csv", "--population", outbreak.truth.population, "--json"),
        *("--action", tmp_path / "action.csv", "--rates", "constant", "--draws", 0),
        *("--range", "beta=0.1:0.6", "-o", tmp_path / "fit.json"),
    )
    expected = outbreak.fit(ranges={"beta": (0.1, 0.6)}).bounds
    assert done.code == 0
    assert calib.read_fit(tmp_path / "fit.json").bounds == expected
    assert json.loads(done.out)["bounds"] == {name: list(ends) for name, ends in expected.items()}


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        (range(10, 300, 10), [], "--population"),
        (range(10, 50, 10), ["--population", 1e6], "Too few days"),
        ([0] * 30, ["--population", 1e6], "no cases"),
        ([5] * 30, ["--population", 1e6], "no new cases"),
        (range(10, 300, 10), ["--population", 100], "population"),
        (range(10, 300, 10), ["--population", 1000, "--reporting-share", 0.1], "--reporting-share"),
        (range(10, 300, 10), ["--population", 1e6, "--start", "2021-01-01"], "--start"),
    ],
)
def test_an_unusable_series_exits_with_2(cli, tmp_path, counts, options, words):
    table(list(counts)).to_csv(tmp_path / "cases.csv", index=False)
    done = cli("fit", tmp_path / "cases.csv", "--counts", "total", *options, "-o", tmp_path / "f")
    assert (done.code, done.out) == (2, "")
    assert done.err.count("error:") == 1
    assert words in done.err.split("error:")[1]
    assert not (tmp_path / "f").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--model", "sir"], "sirdq, sird, seir"),
        (["--rates", "fixed"], "staged, constant"),
        (["--intervals", "guess"], "profile, bootstrap"),
        (["--level", "95"], "such as 0.95"),
        (["--fix", "beta"], "--fix KEY=VALUE"),
        (["--fix", "gamma=0.1"], "no parameter 'gamma'"),
        (["--fix", "lambda1=14"], "give 1/T"),
        (["--fix", "alpha=0"], "cannot be 0"),
        (["--fix", "alpha=nan"], "positive"),
        (["--fix", "initial_infected=1e9"], "population"),
        (["--range", "beta=0.5:0.1"], "the smaller first"),
        (["--range", "beta=0.1:0.5", "--fix", "beta=0.2"], "Keep one"),
        (["--action", "a.csv", "--policy", "b.csv"], "Give one"),
    ],
)
def test_a_bad_option_exits_with_2(cli, options, words):
    done = cli("fit", "example", *options)
    assert done.code == 2
    assert words in done.err


def test_a_fit_that_did_not_converge_says_so_and_is_kept(cli, tmp_path, monkeypatch):
    finish = optimum.minimise
    monkeypatch.setattr(optimum, "minimise", lambda *a: replace(finish(*a), converged=False))
    done = cli("fit", "example", *QUICK, "-o", tmp_path / "fit.json")
    assert done.code == 1
    assert "did not converge" in done.err
    assert not calib.read_fit(tmp_path / "fit.json").diagnostics.converged


def test_lmfit_reports_running_out_of_calls(monkeypatch):
    monkeypatch.setattr("calib.fitting.lmfit_solver._MOST_CALLS", 1)
    assert not Outbreak().fit(intervals="wald").diagnostics.converged


@pytest.mark.parametrize("smoothing", ["1e300", "1e12", "1e-300"])
def test_a_smoothing_that_would_break_the_solver_gets_its_range(cli, tmp_path, smoothing):
    done = cli("fit", "example", "--smoothing", smoothing, "-o", tmp_path / "fit.json")
    assert (done.code, "from 1e-6 to 1e6" in done.err) == (2, True)
