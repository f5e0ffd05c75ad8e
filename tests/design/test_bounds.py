import json

import pandas as pd
import pytest
from scipy.io import loadmat

import calib
from calib.models.all_models import MODELS


@pytest.fixture(scope="module")
def sheet(fit):
    return calib.bounds(fit)


def claims(own):
    return {claim.key: claim for claim in own.claims}


def test_gains_come_from_the_box_and_the_user_may_override_it(fit, sheet):
    assert {name: (own.lower, own.upper) for name, own in sheet.bounds.items()} == fit.bounds
    changed = calib.bounds(fit, bounds={"beta": (0.1, 0.3)})
    smc, twisting = changed.controllers
    assert smc.gains["u_above"] == pytest.approx(fit.bounds["alpha"][1] + 0.3 + 0.002)
    assert twisting.gains["u_offset"] == 0.3
    assert changed.bounds["beta"].status == "given"


def test_a_claim_names_the_assumed_bounds_behind_it(sheet):
    found = claims(sheet.controllers[0])
    assert "beta" in sheet.assumptions_behind(found["reach_time"])
    assert "beta" not in sheet.assumptions_behind(found["steady_share"])


def test_the_worst_corner_all_but_meets_the_proved_time():
    smc = calib.bounds("rio-paper").controllers[0]
    corners = smc.stress["corners"]
    assert corners.plants == corners.reached == 4
    assert corners.days_to_target == pytest.approx(claims(smc)["reach_time"].value, rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_stress_run_covers_every_draw(fit_of, model):
    for own in calib.bounds(fit_of(model)).controllers:
        deaths = calib.replay(fit_of(model), own.controller)[0].outcomes["deaths"]
        assert own.stress["draws"].plants == 40
        assert own.stress["draws"].deaths >= deaths.upper
        assert own.stress["corners"].deaths > deaths.estimate


def test_a_cap_that_is_too_low_gets_a_weaker_promise():
    smc = calib.bounds("rio-paper", cap=0.3).controllers[0]
    assert not smc.cap_is_enough and smc.stress["corners"].days_to_target is None
    assert claims(smc)["reach_time"].basis == "no guarantee"
    assert claims(smc)["fallback_rt"].value > 0.6 / 0.132 * (1 - 0.3 / 0.5)
    below_beta = calib.bounds("rio-paper", cap=0.46).controllers[0]
    assert below_beta.cap_is_enough and claims(below_beta)["reach_time"].basis == "proved"


def test_effort_is_compared_with_the_papers_bounds(fit, sheet):
    same = calib.bounds(fit, bounds={"alpha": (0.1, 0.6), "beta": (0.08, 0.5)})
    for ours, papers in zip(sheet.controllers, same.controllers, strict=True):
        assert ours.paper_effort == papers.effort == papers.paper_effort
    assert "need the same" in repr(same)


def test_the_exports_agree(cli, fit, fit_file, sheet, tmp_path):
    paths = [tmp_path / f"sheet.{ending}" for ending in ("json", "csv", "mat")]
    done = cli("bounds", fit_file, "--json", *(word for path in paths for word in ("-o", path)))
    record = json.loads(paths[0].read_text())
    assert record == json.loads(done.out) and record["bounds"]["alpha"] == list(fit.bounds["alpha"])
    days = claims(sheet.controllers[1])["reach_time"].value
    rows = pd.read_csv(paths[1]).set_index(["section", "subject", "key"])
    assert rows.loc[("claim", "super-twisting", "reach_time"), "value"] == pytest.approx(days)
    matlab = loadmat(paths[2], simplify_cells=True)
    assert tuple(matlab["bounds"]["alpha"]) == fit.bounds["alpha"]
    assert matlab["controllers"]["super_twisting"]["claims"]["reach_time"]["value"] == days
    assert cli("bounds", fit_file, "-o", tmp_path / "sheet.xls").code == 2


@pytest.mark.parametrize("words", ["--conditions realistic", "--conditions achieved"])
def test_nothing_is_proved_under_conditions_that_no_proof_covers(cli, fit_file, words):
    def bases(*more):
        sheets = json.loads(cli("bounds", fit_file, "--json", *more).out)["controllers"]
        claims = [claim for own in sheets for claim in own["claims"]]
        claims += [design["promise"] for own in sheets for design in own["designs"].values()]
        return {claim["basis"] for claim in claims}

    assert "proved" in bases() and "proved" not in bases(*words.split())


def test_the_sheet_is_written_as_latex(cli, fit_file, tmp_path):
    assert cli("bounds", fit_file, "-o", tmp_path / "sheet.tex").code == 0
    text = (tmp_path / "sheet.tex").read_text()
    assert r"\begin{tabular}" in text and r"\lambda_1" in text.replace("{1}", "1")
