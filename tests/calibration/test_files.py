import json
import math

import numpy as np
import pytest

import calib
from tests.simulated import Outbreak


@pytest.fixture(scope="module")
def fit():
    outbreak = Outbreak(days=60)
    gappy = outbreak.table.copy()
    gappy.loc[20, "recovered"] = np.nan
    return outbreak.fit(gappy, action=None, rates="staged", draws=20)


def strict(path):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(path.read_text(), parse_constant=refuse)


def test_a_fit_file_is_strict_json_with_the_promised_keys(fit, tmp_path):
    content = strict(fit.save(tmp_path / "fit.json"))
    assert (content["format"], content["model"]) == (3, "sirdq")
    assert (
        set(content["bounds"])
        == set(content["parameters"])
        == {"alpha", "beta", "lambda1", "lambda2"}
    )
    assert {"estimate", "lower", "upper", "status"} <= set(content["parameters"]["alpha"])
    assert (
        set(content["observed"])
        == set(content["fitted"])
        == {"date", "confirmed", "recovered", "deaths"}
    )
    assert content["observed"]["recovered"][20] is None
    assert len(content["source"]["checksum"]) == 64


def test_a_file_opens_whole(fit, tmp_path):
    first = fit.save(tmp_path / "first.json")
    opened = calib.read_fit(first)
    assert opened.bounds == fit.bounds
    assert opened.save(tmp_path / "second.json").read_bytes() == first.read_bytes()


def test_without_observations_a_file_holds_no_counts_and_still_replays(fit, tmp_path):
    path = fit.save(tmp_path / "fit.json", observed=False)
    content = strict(path)
    assert "observed" not in content
    assert not any(check["residuals"] for check in content["diagnostics"]["residuals"].values())
    assert calib.replay(calib.read_fit(path), "smc")[0].deaths == calib.replay(fit, "smc")[0].deaths


def test_the_same_seed_gives_the_same_bytes_and_another_only_other_draws(tmp_path):
    fits = [Outbreak(days=60).fit(draws=20, seed=seed) for seed in (1, 1, 2)]
    files = [fit.save(tmp_path / f"{n}.json").read_bytes() for n, fit in enumerate(fits)]
    assert files[0] == files[1] != files[2]
    assert fits[0].bounds == fits[2].bounds


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["format"], 4, "Upgrade calib"),
        (["format"], None, "no format number"),
        (["model"], "sir", "no model 'sir'"),
        (["parameters", "alpha", "status"], "sure", "parameters.alpha.status"),
        (["bounds", "beta"], [0.5, 0.1], "bounds on beta"),
        (["bounds", "beta"], [0.1, math.inf], "bounds on beta"),
        (["fitted", "deaths"], [1, 2], "differ in length"),
        (["history", "initial"], [[1, 2]], "first state"),
        (["history", "action", "knots"], [0], "knots"),
        (["draws", "rates", "alpha", "values"], "x", "list of numbers"),
        (["settings", "level"], 7, "level"),
        (["population"], -5, "population"),
        (["population"], 1e3, "does not add up"),
        (["fitted", "date"], lambda dates: dates[::-1], "forwards"),
        (["history", "rates", "alpha", "knots"], [], "no knots"),
        (["history", "rates", "alpha", "values"], [[1e9]], "above 8"),
        (["history", "rates", "alpha", "values"], [[None]], "missing"),
        (["parameters", "alpha", "estimate"], -1, "estimate of alpha"),
    ],
)
def test_a_damaged_file_gets_one_clear_error(fit, tmp_path, keys, value, words):
    path = fit.save(tmp_path / "fit.json")
    inner = content = strict(path)
    for key in keys[:-1]:
        inner = inner[key]
    inner[keys[-1]] = value(inner[keys[-1]]) if callable(value) else value
    path.write_text(json.dumps(content))
    with pytest.raises(calib.InputError, match=words):
        calib.read_fit(path)


@pytest.mark.parametrize("content", [b"", b"date,confirmed\n", b"\xff\xfe\x00", b"[1]"])
def test_another_kind_of_file_is_named_as_such(tmp_path, content):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(calib.InputError, match="not a fit file"):
        calib.read_fit(tmp_path / "x")


def test_a_failed_save_keeps_the_old_file(fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.json"
    path.write_text("old")

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(calib.InputError, match="No space"):
        fit.save(path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("fit.json", "old")]
