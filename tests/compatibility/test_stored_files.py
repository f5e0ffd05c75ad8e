"""What b2af2c3 stored opens whole, and means what it did."""

import json
import tomllib

import numpy as np
import pytest
from scipy.io import loadmat

import calib
from calib.scenarios.scenario import read_scenario
from tests.compatibility.stored import FORMAT_2, STORED
from tests.compatibility.test_fit_format import holds


@pytest.mark.parametrize("name", FORMAT_2)
def test_format_2_opens_whole_and_replays_its_history(name, tmp_path):
    old, fit = json.loads(FORMAT_2[name].read_bytes()), calib.read_fit(FORMAT_2[name])
    copy = fit.save(tmp_path / "fit.json")
    new = json.loads(copy.read_bytes())
    # That release wrote format 1 where a fit needed nothing of format 2.
    assert old.pop("format") == (1 if name == "reported" else 2)
    assert [key for key in old if not holds({key: old[key]}, new)] == []
    history = calib.replay(calib.read_fit(copy), "history")["history"]
    assert history.paths["deaths"].estimate == pytest.approx(old["fitted"]["deaths"], rel=1e-6)


def assert_alike(old, new, where):
    if isinstance(old, dict):
        for key in old:
            assert_alike(old[key], new[key], f"{where}/{key}")
    elif np.asarray(old).dtype.kind == "f":
        np.testing.assert_allclose(new, old, rtol=1e-6, atol=1e-9, err_msg=where)
    else:
        assert np.array_equal(old, new), where


def test_an_export_holds_the_same_plant(tmp_path):
    new, _ = calib.export(calib.read_fit(FORMAT_2["infections"]), tmp_path / "plant.mat")
    old, new = (loadmat(path, simplify_cells=True) for path in (STORED / "plant.mat", new))
    del old["action_meaning"], old["__header__"]
    assert_alike(old, new, "plant")


def test_the_frontier_is_where_it_was(tmp_path):
    found = calib.frontier(calib.read_fit(FORMAT_2["infections"]), "smc", points=3)
    old = json.loads((STORED / "frontier.json").read_bytes())
    new = json.loads(found.save(tmp_path / "frontier.json").read_bytes())
    assert all(new[key] == old[key] for key in ("format", "start", "units", "cap"))
    for part, keys in {
        "points": ("quarantine_days", "deaths"),
        "runs": ("quarantine_days", "deaths", "least_quarantine_days"),
    }.items():
        before, now = ([row[key] for row in each[part] for key in keys] for each in (old, new))
        assert now == pytest.approx(before, rel=0.01)


def test_a_tuned_scenario_is_written_back_unchanged_and_sets_its_gains(tmp_path):
    old = tomllib.loads((STORED / "tuned.toml").read_text())
    copy = read_scenario(STORED / "tuned.toml").save(tmp_path / "copy.toml")
    assert tomllib.loads(copy.read_text()) == old
    run = calib.replay(calib.read_fit(FORMAT_2["infections"]), scenario=copy)["smc"]
    assert old["control"]["gains"].items() <= run.gains.items()
