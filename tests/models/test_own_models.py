"""A user's model, against the built-in ones and closed forms."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.models.all_models import MODELS, get_model

POINT = {"intervals": "wald", "draws": 0}
SIRD = {"S -> I": "alpha * S * I", "I -> R": "lambda1 * I", "I -> D": "lambda2 * I"}
SIRDQ = SIRD | {"S -> Q": "u * S", "Q -> S": "beta * S * Q"}
SEIR = {"S -> E": "alpha * S * I * (1 - u)", "E -> I": "sigma * E"} | dict(list(SIRD.items())[1:])


@pytest.mark.parametrize(("flows", "twin"), [(SIRDQ, "sirdq"), (SEIR, "seir")])
def test_a_copy_of_a_built_in_model_gives_its_fit(flows, twin):
    series = calib.load("example")
    own, built_in = (
        calib.fit(series, model=model, **POINT) for model in (calib.Model("copy", flows), twin)
    )
    assert own.r0.estimate == pytest.approx(built_in.r0.estimate, rel=2e-3)
    for name, ends in built_in.bounds.items():
        assert own.bounds[name] == pytest.approx(ends, rel=0.01)


def test_rt_counts_an_infectious_hospital():
    flows = SIRD | {"S -> I": "alpha * S * (I + 0.2 * H)", "I -> H": "eta * I", "H -> R": "rho * H"}
    model = get_model(calib.Model("ward", flows, {"eta": 0.05, "rho": 0.1}))
    r0 = 0.4 / 0.2 * (1 + 0.2 * 0.05 / 0.1)
    assert model.basic_reproduction([0.4, 0.14, 0.01, 0.05, 0.1]) == pytest.approx(r0)


def test_a_file_holds_the_model_and_two_of_one_name_stay_apart(tmp_path):
    series = calib.load("example")
    halved = SIRD | {"S -> I": "alpha * S * I / 2"}
    for number, flows in enumerate((SIRD, halved)):
        calib.fit(series, model=calib.Model("mine", flows), **POINT).save(
            tmp_path / f"{number}.json"
        )
    fits = [pickle.loads(pickle.dumps(calib.read_fit(tmp_path / f"{n}.json"))) for n in range(2)]
    assert fits[1].parameters["alpha"].estimate > 1.9 * fits[0].parameters["alpha"].estimate
    for fit in fits:
        deaths = calib.replay(fit, "history")[0].paths["deaths"].estimate
        np.testing.assert_allclose(deaths, fit.fitted.deaths, rtol=1e-9)
    assert "mine" not in MODELS


def test_a_file_with_more_than_arithmetic_is_refused(tmp_path):
    path = calib.fit(calib.load("example"), model=calib.Model("mine", SIRD), **POINT).save(
        tmp_path / "f"
    )
    content, marker = json.loads(path.read_text()), tmp_path / "ran"
    content["own_model"]["flows"]["S -> I"] = f"alpha * open({str(marker)!r}, 'w')"
    path.write_text(json.dumps(content))
    with pytest.raises(calib.InputError, match="plain arithmetic"):
        calib.read_fit(path)
    assert not marker.exists()


def test_the_command_takes_a_toml_file(cli, tmp_path):
    lines = [f'"{route}" = "{text}"' for route, text in SIRD.items()]
    (tmp_path / "plain.toml").write_text("\n".join(["format = 1", "[flows]", *lines]))
    done = cli("fit", "example", "--model", tmp_path / "plain.toml", "--draws", 0, "--json")
    assert json.loads(done.out)["model"] == "plain"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"I -> H": "eta * I", "H -> R": "0.1 * H"}, "Cannot tell the rate eta"),
        ({"I to H": "0.1 * I"}, "'S -> I'"),
        ({"I -> H": "0.1 * I"}, "no way through"),
        ({"I -> H": "0.1 * I", "H -> I": "0.1 * H"}, "no way through"),
        ({"I -> D": "0.01 * I"}, "never use lambda2"),
        ({"I -> R": "lambda1 * I * (1 - D)"}, "No flow leaves D"),
        ({"I -> R": "lambda1 * I.real"}, "plain arithmetic"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(calib.InputError, match=words):
        calib.Model("mine", SIRD | changes)


def test_the_hospital_example_runs():
    found = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "hospital.py"))
    fit = found["fit"]
    assert max(fit.diagnostics.errors.values()) < 0.05
    ill = calib.replay(fit, "history")[0].people["I"].max()
    assert 0.02 * ill < found["beds"] < 0.008 * 12 * ill
